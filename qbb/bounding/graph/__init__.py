"""Bounds for large sparse nodes without rows, at the cost of their graph of products."""
