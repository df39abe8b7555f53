"""Continuous variables that leave the model: slacks, those that an equality defines, and helpers."""
