"""The separators, which find new cutting surfaces."""
