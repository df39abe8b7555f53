"""Ways to find points. None of them proves anything, and what they find has yet to pass the gate."""
