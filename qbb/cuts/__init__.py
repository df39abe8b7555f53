"""Cuts: inequalities of degree at most two that hold at every feasible point of a node."""
