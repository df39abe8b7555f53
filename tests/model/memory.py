"""A ceiling on what Python and NumPy allocate."""

import tracemalloc
from contextlib import contextmanager


@contextmanager
def memory_below(limit):
    """Fail if the block ever holds `limit` bytes, even in pages that it never touches."""
    tracemalloc.start()
    try:
        yield
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < limit
