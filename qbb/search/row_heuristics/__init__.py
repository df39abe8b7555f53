"""Incumbents for models with rows."""

from qbb.search.row_heuristics.schedule import RowHeuristics

__all__ = ["RowHeuristics"]
