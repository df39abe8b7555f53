"""Optional libraries, and the error that says how to install one."""

from collections.abc import Iterator
from contextlib import contextmanager

from qbb.model.errors import BackendError


class MissingExtra(BackendError, ImportError):
    """An optional library is not installed."""


@contextmanager
def needs(library: str, extra: str) -> Iterator[None]:
    """Turn a failed import of an optional library into an error that says what to install."""
    try:
        yield
    except ImportError as error:
        raise MissingExtra(
            f"cannot import {library} ({error}): install qbb with the extra [{extra}], "
            f"or run: pip install --upgrade {library}"
        ) from error
