"""Runs under the bound of a network: a depth-first search in one kernel."""
