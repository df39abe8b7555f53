"""Get a kernel's code from the cache, or compile it and put it there.

There are two ways to move code in and out of numba. The direct one starts faster, but uses private
names. Where those have moved, numba's public cache does it. That cache overlooks changes in other files
and is not safe from failed writes, so it only ever sees a temporary folder, whose files make one entry.
"""

import hashlib
import pickle
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeAlias

import numba

from qbb.support.cache.sources import source_digest
from qbb.support.cache.store import Entry, cache_folders
from qbb.support.cache.target import target_digest

Dispatcher: TypeAlias = Any  # what numba.njit returns
Signature: TypeAlias = tuple[Any, ...]

_config: Any = numba.config
_config_lock = threading.Lock()


def load_or_compile(
    function: Callable[..., Any],
    signature: Signature,
    provide: Callable[[Callable[[], bool]], None],
    **options: Any,
) -> Dispatcher:
    """`numba.njit(**options)(function)`, with its code for `signature` ready.

    If the cache lacks that code, `provide` is called first, with a test of whether it has it by now.
    """

    def jit(cache: bool = False) -> Dispatcher:
        return numba.njit(cache=cache, **options)(function)

    if entry := _entry(function):
        # numba's own files are valid for one path only.
        public = replace(entry, target=_digest(entry.target, function.__code__.co_filename))
        if not (entry.exists() or public.exists()):
            provide(lambda: entry.exists() or public.exists())
        files = public.read()
        if files is None:
            with suppress(ImportError, AttributeError, TypeError):  # a private name has moved or changed
                return _directly(jit(), signature, entry)
        with suppress(OSError, RuntimeError):  # numba has no folder to write to
            return _through_public_cache(jit, signature, public, files)
    provide(lambda: False)
    dispatcher = jit()
    dispatcher.compile(signature)
    return dispatcher


def _entry(function: Callable[..., Any]) -> Entry | None:
    """Where a function's code belongs, or None if its source does not determine that code."""
    source = source_digest(function.__module__)
    if source is None or function.__closure__:
        return None
    name = f"{function.__module__}.{function.__name__}"
    return Entry(folders(), name, target_digest(), _digest(source, function.__code__.co_firstlineno))


@cache
def folders() -> tuple[Path, ...]:
    """Where this process looks for code. It writes to the last."""
    return cache_folders(_config.CACHE_DIR)


def _digest(*parts: str | int) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _directly(dispatcher: Dispatcher, signature: Signature, entry: Entry) -> Dispatcher:
    if not hasattr(dispatcher, "_cache"):
        raise AttributeError("numba keeps a dispatcher's cache elsewhere")
    dispatcher._cache = _DirectCache(entry)
    dispatcher.compile(signature)
    return dispatcher


class _DirectCache:
    """What a dispatcher asks of its cache. All the private names that it takes are here."""

    def __init__(self, entry: Entry) -> None:
        from numba.core.compiler import CompileResult
        from numba.core.runtime import rtsys
        from numba.core.serialize import dumps

        result: Any = CompileResult
        self._reduce, self._rebuild = result._reduce, result._rebuild
        self._start_runtime, self._dumps = rtsys.initialize, dumps
        self._entry = entry
        self.cache_path = str(entry.folders[-1])

    def load_overload(self, _: Signature, context: Any) -> Any:
        """Compiled code needs only numba's runtime. Readying its compiler too would slow start-up."""
        self._start_runtime(context)
        data = self._entry.read()
        return None if data is None else self._rebuild(context, *pickle.loads(data))

    def save_overload(self, _: Signature, result: Any) -> None:
        if not result.library.has_dynamic_globals:  # addresses, which hold in this process only
            self._entry.write(self._dumps(self._reduce(result)))


def _through_public_cache(
    jit: Callable[[bool], Dispatcher], signature: Signature, entry: Entry, files: bytes | None
) -> Dispatcher:
    with TemporaryDirectory(prefix="qbb-", ignore_cleanup_errors=True) as temporary:
        with _config_lock:
            chosen, _config.CACHE_DIR = _config.CACHE_DIR, temporary
            try:
                dispatcher = jit(True)
            finally:
                _config.CACHE_DIR = chosen
        folder = Path(dispatcher.stats.cache_path)
        if not folder.is_relative_to(temporary):
            raise OSError(f"numba would cache in {folder}, where code may be stale")
        for name, data in (pickle.loads(files) if files else {}).items():
            (folder / name).write_bytes(data)
        dispatcher.compile(signature)
        if dispatcher.stats.cache_misses:
            entry.write(pickle.dumps({path.name: path.read_bytes() for path in folder.iterdir()}))
    return dispatcher
