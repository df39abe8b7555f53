"""Permutations of the variables that change nothing: a model as a graph, and the orbits within a box."""
