"""Tools for making instances and measuring qbb. Run them from a checkout: they are not installed."""
