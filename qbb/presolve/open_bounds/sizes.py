"""Up to which sizes the methods for open bounds may use dense matrices."""

MAX_ORDER = 10_000  # such a square takes 800 MB, and a factorisation holds several


def is_holdable(rows: int, columns: int) -> bool:
    """Whether a dense matrix of this shape may be formed."""
    return rows * columns <= MAX_ORDER**2
