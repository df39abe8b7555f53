"""Finite bounds for variables that have none, or a proof that the problem is unbounded."""
