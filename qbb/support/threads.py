"""Keep BLAS from starting threads of its own beside the search's."""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_limit = ExitStack()
_users = 0
_limited: ThreadpoolController | None = None


@lru_cache(maxsize=1)
def _controller(modules: int) -> ThreadpoolController:
    """Finding the loaded libraries takes milliseconds, so it is repeated only after more imports."""
    return ThreadpoolController()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Limit BLAS to one thread. The limit is the process's, so the last of concurrent users lifts it.

    Each entry also limits the libraries that have been loaded since the last.
    """
    global _users, _limited
    with _lock:
        controller = _controller(len(sys.modules))
        if _users == 0 or controller is not _limited:
            _limit.enter_context(controller.limit(limits=1, user_api="blas"))
            _limited = controller
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _limit.close()
