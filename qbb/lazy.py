"""Imports that wait until they are needed: a package's public names, and optional libraries."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from qbb.model.errors import BackendError


class MissingExtra(BackendError, ImportError):
    """An optional library is not installed."""


def attribute(package: str, homes: Mapping[str, str], name: str) -> Any:
    """A package's `__getattr__`: `name` from the submodule that `homes` gives, or the submodule `name`."""
    if name in homes:
        return getattr(import_module(f"{package}.{homes[name]}"), name)
    if name.isidentifier() and not name.startswith("_") and find_spec(f"{package}.{name}"):
        return import_module(f"{package}.{name}")
    raise AttributeError(f"module {package!r} has no attribute {name!r}")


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
