"""The sparse standard form that the search works on, its structure, and the gate for points."""
