"""Reaching a Dask cluster: the caller's client, a scheduler's address, or a cluster started here."""

import asyncio
import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from qbb.model.errors import BackendError, InputError
from qbb.model.extras import needs
from qbb.model.settings import Settings, thread_count

with needs("distributed", "dask"):
    import distributed

_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 10  # enough for a scheduler that was started a moment ago
# A terminal sends Ctrl-C to local workers too. They are to hand in their work, and be closed from here.
_IGNORE_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"


@contextmanager
def connect(client: Any, settings: Settings) -> Iterator[distributed.Client]:
    """A client for the length of a solve. One that the caller gave stays open."""
    with ExitStack() as stack:
        if client is not None:
            _check(client, settings)
        elif settings.scheduler == "local":
            client = _open(
                stack.enter_context(_local_cluster(thread_count(settings))).scheduler_address, stack
            )
        else:
            client = _open(str(settings.scheduler), stack)
        yield client


def _check(client: Any, settings: Settings) -> None:
    if settings.scheduler is not None:
        raise InputError("client: give a client or a scheduler, not both")
    if not isinstance(client, distributed.Client) or client.asynchronous:
        raise InputError(f"client: expected a synchronous distributed.Client, got {client!r:.60}")
    if client.status != "running":
        raise BackendError(f"client: it is not connected to a scheduler (its status is {client.status!r})")


def _open(address: str, stack: ExitStack) -> distributed.Client:
    if not address.strip():
        raise InputError("scheduler: expected an address such as tcp://host:8786, or 'local'")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise BackendError(f"cannot reach a Dask scheduler at {address!r:.200}: {error}") from None
    stack.callback(_close, client)
    return client


def _close(client: distributed.Client) -> None:
    """Close a client, without the traceback that it logs if it was trying to reach a lost scheduler."""

    def keep(record: logging.LogRecord) -> bool:
        return not (record.exc_info and isinstance(record.exc_info[1], asyncio.CancelledError))

    logger = logging.getLogger("distributed.client")
    logger.addFilter(keep)
    try:
        client.close()
    finally:
        logger.removeFilter(keep)


@contextmanager
def _local_cluster(workers: int) -> Iterator[distributed.LocalCluster]:
    """Processes of one thread each, which listen on the loopback interface alone."""
    environment = dict(os.environ)  # Dask sets its workers' variables in this process
    try:
        with distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            memory_limit=0,
            host=_LOOPBACK,
            dashboard_address=f"{_LOOPBACK}:0",  # None would still take the usual port, for health checks
            scheduler_kwargs={"dashboard": False},
            preload=[_IGNORE_CTRL_C],
            silence_logs=logging.CRITICAL,
        ) as cluster:
            yield cluster
    finally:
        for name in os.environ.keys() - environment.keys():
            del os.environ[name]
        os.environ.update(environment)
