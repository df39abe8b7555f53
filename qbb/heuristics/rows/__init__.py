"""Incumbents for models with rows."""

from qbb.heuristics.rows.schedule import RowHeuristics

__all__ = ["RowHeuristics"]
