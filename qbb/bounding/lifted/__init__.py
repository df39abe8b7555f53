"""Bounds that cost a node a few pivots: one convex program serves a whole tree, and only its box changes."""
