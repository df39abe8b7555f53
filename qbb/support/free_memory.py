"""How much memory the machine, or the container or batch job that holds this process, has left."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

_MEMBERSHIP = Path("/proc/self/cgroup")
_MOUNT = Path("/sys/fs/cgroup")


class Supply(NamedTuple):
    """Bytes in all, and those that can be taken without swapping."""

    total: float
    free: float


class _Layout(NamedTuple):
    """Where a version of Linux's control groups keeps its figures. Cached files are as good as free."""

    folder: str
    limit: str
    usage: str
    cached: tuple[str, ...]


_LAYOUTS = {
    "": _Layout("", "memory.max", "memory.current", ("active_file", "inactive_file")),
    "memory": _Layout(
        "memory",
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
}


def supply() -> Supply:
    """The least that the machine and the process's control groups offer."""
    import psutil

    machine = psutil.virtual_memory()
    offers = [Supply(machine.total, machine.available)]
    for folder, layout in _groups():
        with suppress(OSError, ValueError):  # a group without a limit has no such file, or "max" in it
            if (limit := int((folder / layout.limit).read_text())) < machine.total:
                offers.append(Supply(limit, limit - _held(folder, layout)))
    return Supply(min(offer.total for offer in offers), min(offer.free for offer in offers))


def _groups() -> Iterator[tuple[Path, _Layout]]:
    """The process's groups and their ancestors. In a container, its own group is mounted as the root."""
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controller, name = line.split(":", 2)
            if layout := _LAYOUTS.get(controller):
                own = Path(name.lstrip("/"))
                yield from ((_MOUNT / layout.folder / group, layout) for group in (own, *own.parents))


def _held(folder: Path, layout: _Layout) -> int:
    figures = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
    return int((folder / layout.usage).read_text()) - sum(int(figures.get(key, 0)) for key in layout.cached)
