"""When a kernel gets its code: as its module is imported, or once a model turns out to have rows.

A process may `install` a `Builder` of its own, which has the compiling done elsewhere.
"""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any

import numba

FIRST_COMPILE = "compiling for this machine: it takes up to a minute or two, on the first run only"


class Deferred:
    """A kernel that has been declared. Its code is loaded or compiled at the first use of `built`."""

    def __init__(self, function: Callable[..., Any], build: Callable[[], Any]) -> None:
        self.function, self._build = function, build
        self._built: Any = None

    @property
    def built(self) -> Any:
        """The kernel itself."""
        if self._built is None:
            self._built = self._build()
        return self._built

    def __call__(self, *arguments: Any) -> Any:
        return self.built(*arguments)

    @property
    def _numba_type_(self) -> Any:
        """What numba asks of it, when it compiles a kernel that calls this one."""
        return numba.typeof(self.built)


class Builder:
    """Builds each kernel in this process, as soon as it is declared."""

    def expect(self, modules: list[str], rows: bool) -> None:
        """Hear that some modules will be imported next, and whether with their kernels for rows."""

    def declare(self, kernel: Deferred) -> Any:
        """What is to stand for a kernel in its module."""
        return kernel.built

    def provide(self, function: Callable[..., Any], is_cached: Callable[[], bool]) -> None:
        """Hear that the cache lacks a kernel. Unless it is there afterwards, it is compiled here."""
        _log_first_compile()


builder = Builder()
for_rows: list[Deferred] = []  # all that have been declared so far


@contextmanager
def install(other: Builder) -> Iterator[None]:
    """Replace the process's builder. That is for programs to do, and never for the library."""
    global builder
    previous, builder = builder, other
    try:
        yield
    finally:
        builder = previous


def load(modules: Iterable[str], rows: bool = False) -> None:
    """Import some modules, and so build their kernels. With `rows`, build all that wait for rows too."""
    modules = list(modules)
    builder.expect(modules, rows)
    for name in modules:
        import_module(name)
    for kernel in for_rows if rows else ():
        _ = kernel.built


@cache
def _log_first_compile() -> None:
    logger = logging.getLogger("qbb")
    logger.addHandler(logging.NullHandler())  # or Python would print the warning where nobody asked for a log
    logger.warning("%s; `qbb --compile` does it ahead of time", FIRST_COMPILE)
