"""A package's public names, imported on first use."""

from collections.abc import Mapping
from importlib import import_module
from importlib.util import find_spec
from typing import Any


def attribute(package: str, homes: Mapping[str, str], name: str) -> Any:
    """A package's `__getattr__`: `name` from the submodule that `homes` gives, or the submodule `name`."""
    if name in homes:
        return getattr(import_module(f"{package}.{homes[name]}"), name)
    if name.isidentifier() and not name.startswith("_") and find_spec(f"{package}.{name}"):
        return import_module(f"{package}.{name}")
    raise AttributeError(f"module {package!r} has no attribute {name!r}")
