"""Reductions that see the objective as a signed graph on its two-valued variables.

Each is exact: the objective of what is left, at any point, is the user's at the restored point. So the
objective keeps its step, and a bound on the one is a bound on the other.
"""
