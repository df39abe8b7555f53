"""The bound of a node: Algorithm 1, with its pool, masters and separators, and the certificate."""
