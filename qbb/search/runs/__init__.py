"""Runs of cheap nodes: a piece of the tree that is searched under one program, inside compiled code."""
