"""Orbital branching: of the parts of a node that a symmetry maps to each other, only one is searched."""
