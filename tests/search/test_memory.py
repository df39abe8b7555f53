"""The default memory limit, and the room under a limit."""

import math

import pytest

import qbb
from qbb.search import memory
from qbb.support import free_memory
from qbb.support.free_memory import Supply
from tests.search import cases
from tests.search.cases import WEAK


def pretend(monkeypatch, used, total, free):
    monkeypatch.setattr(memory, "resident_bytes", lambda: used)
    monkeypatch.setattr(memory, "supply", lambda: Supply(total, free))


@pytest.mark.parametrize(
    ("megabytes", "used", "total", "free", "room"),
    [
        (500, 2e8, 16e9, 1e8, 3e8),
        (100, 2e8, 16e9, 8e9, 0),
        (None, 2e9, 16e9, 8e9, 7.2e9),
        (None, 2e9, 100e9, 8e9, 7e9),
        (None, 9e9, 16e9, 1e8, 0),
        (None, 2e8, 16e9, 1e8, 8e8),
        (None, 2e8, 5e8, 1e7, 5e7),
    ],
)
def test_the_room_under_a_limit_or_the_default(monkeypatch, megabytes, used, total, free, room):
    pretend(monkeypatch, used, total, free)
    assert memory.room(megabytes) == pytest.approx(room)


@pytest.mark.parametrize(("used", "status"), [(15e9, "memory_limit"), (1e8, "time_limit")])
def test_a_full_machine_stops_only_the_search_that_has_filled_it(monkeypatch, used, status):
    pretend(monkeypatch, used, 16e9, 1e8)
    monkeypatch.setattr(memory, "_UNWATCHED", 0)
    result = qbb.solve(cases.endless(), time_limit=60 if status == "memory_limit" else 0.3, **WEAK)
    assert result.status == status and -math.inf < result.bound < result.objective


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/job/step",
            {
                "job/step/memory.max": "max",
                "job/memory.max": "9000",
                "job/memory.current": "5000",
                "job/memory.stat": "anon 2000\nactive_file 1000\ninactive_file 2000",
            },
        ),
        (
            "5:cpu:/\n4:memory:/seen/from/the/host",
            {
                "memory/memory.limit_in_bytes": "9000",
                "memory/memory.usage_in_bytes": "5000",
                "memory/memory.stat": "total_inactive_file 3000",
            },
        ),
    ],
)
def test_a_control_group_limits_the_supply(monkeypatch, tmp_path, membership, files):
    monkeypatch.setattr(free_memory, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(free_memory, "_MOUNT", tmp_path)
    assert free_memory.supply().total > 1e8
    for name, text in {"cgroup": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert free_memory.supply() == (9000, 7000)
