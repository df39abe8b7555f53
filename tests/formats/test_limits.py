"""Hostile sizes are refused before memory is allocated for them, and large files cost what they weigh."""

import gzip
import json
import os
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

import qbb
from qbb.formats.json_instance import MAX_CONTAINERS
from qbb.formats.source import MAX_BYTES, MAX_LINES, MAX_VALUES
from qbb.model.arrays import MAX_ROWS, MAX_VARIABLES
from tests.formats.samples import QPLIB, edited

MEBIBYTE = 2**20
CAPPED_READ = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))
import qbb
for path in sys.argv[1:]:
    try:
        print(qbb.read(path))
    except qbb.InputError as error:
        print(error)
"""


def inflating(head, unit, size):
    """A small gzip file that holds `head`, then `unit` repeated for `size` bytes."""
    return gzip.compress(head) + gzip.compress(unit * (MEBIBYTE // len(unit))) * (size // MEBIBYTE)


def oversized_files():
    sparse = {"shape": [10**9, 10**9], "entries": []}
    yield "bomb.json", inflating(b"{", b" ", 4 * MAX_BYTES), "file is larger than the limit of 256 MiB"
    yield "blanks.lp", inflating(b"min", b" ", 128 * MEBIBYTE), "larger than the limit of 32 MiB"
    yield "lines.mc", b"3 3" + b"\n" * (MAX_LINES + 1), "more lines than the limit"
    yield "values.json", b'{"Q": [[' + b"0," * (MAX_VALUES + 1), "more values than the limit"
    yield "lists.json", b'{"Q": [' + b"[]," * MAX_CONTAINERS, "more lists, objects and strings"
    yield "terms.lp", b"min x" + b"+x" * (MAX_VALUES + 1), "more terms than the limit"
    yield "rows.lp", inflating(b"min x\nst\n", b"x >= 1\n", 30 * MEBIBYTE), "more rows than the limit"
    yield "deep.json", b'{"Q": ' + b"[" * 10**6 + b"]" * 10**6 + b"}", "nested too deeply"
    yield "unions.json", b'{"Q": [[1]], "domains": ' + b'{"union": [' * 99 + b"]}" * 99 + b"}", "nested"
    yield "deep.lp", b"min " + b"[" * 10**6, "line 1"
    yield "digits.json", b'{"Q": [[' + b"9" * 10**6 + b"]]}", "too large"
    yield "shape.json", json.dumps({"Q": sparse, "domains": "spin"}).encode(), "limit of 1000000"
    wide = [[0] * (MAX_VARIABLES + 1)]
    yield "wide.json", json.dumps({"Q": wide, "domains": "spin"}).encode(), "limit of 1000000"
    yield "n.in", b"1000000000\n1 2", "limits of 1 to 1000000"
    yield "dense.in", b"10001\n1 2", "limit of 10000: give the model sparse"
    tall = [[0] * 10_001, *[[]] * 10_000]
    yield "dense.json", json.dumps({"Q": tall, "domains": "spin"}).encode(), "give it sparse, as an object"
    rows = {"A": {"shape": [MAX_ROWS + 1, 1], "entries": []}, "upper": 1}
    instance = {"Q": [[1]], "domains": "spin", "constraints": rows}
    yield "m.json", json.dumps(instance).encode(), "1000001 rows are more than the limit of 1000000"
    instance["constraints"] = [{"A": {"shape": [MAX_ROWS, 1], "entries": []}, "upper": 1}] * 1000
    yield "blocks.json", json.dumps(instance).encode(), "constraints[1]: 2000000 rows are more than the limit"
    yield "n.mc", b"1000000000 1\n1 2 1", "limits of 1 to 1000000"
    yield "m.mc", b"3 1000000000000\n1 2 1", "outside the limits"
    yield "n.qplib", edited(QPLIB, "3 # variables", "1000000000").encode(), "limits of 0 to 1000000"


@pytest.mark.parametrize("extension", ["lp", "mps"])
@pytest.mark.parametrize(("m", "n", "cause"), [(9, 10, "variables"), (9, 19, "variables"), (10, 9, "rows")])
def test_lp_and_mps_files_are_counted(tmp_path, monkeypatch, extension, m, n, cause):
    """Neither declares its size, and a file at the real limits takes seconds to read."""
    fitting, large = (tmp_path / f"{name}.{extension}" for name in "ab")
    for path, shape in ((fitting, (9, 9)), (large, (m, n))):
        rows = np.ones(shape), None, 1
        qbb.write(qbb.Problem(np.eye(shape[1]), domains="binary", constraints=rows), path)
    for module in ("model.arrays", "formats.lp_screen", "formats.mps_screen"):
        monkeypatch.setattr(f"qbb.{module}.MAX_VARIABLES", 9)
        monkeypatch.setattr(f"qbb.{module}.MAX_ROWS", 9)
    assert qbb.read(fitting).m == 9
    with pytest.raises(qbb.InputError, match=f"{cause} .*than the limit of 9"):
        qbb.read(large)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
def test_oversized_files_are_refused_under_a_memory_cap(tmp_path):
    causes = {}
    for name, contents, cause in oversized_files():
        (tmp_path / name).write_bytes(contents)
        causes[name] = cause
    with (tmp_path / "long.json").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    causes["long.json"] = causes["/dev/zero"] = "larger than the limit"
    done = subprocess.run(
        [sys.executable, "-c", CAPPED_READ, *causes],
        cwd=tmp_path,
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},  # each thread reserves address space
        capture_output=True,
        text=True,
        check=True,
    )
    for (name, cause), message in zip(causes.items(), done.stdout.splitlines(), strict=True):
        assert message.startswith(name) and cause in message


def write_dense(path, n):
    Q = np.random.default_rng(n).normal(size=(n, n)).round(6)
    lines = "".join(f"{i + 1} {j + 1} {Q[i, j]}\n" for i in range(n) for j in range(i + 1, n))
    m = n * (n - 1) // 2
    match path.suffix:
        case ".in":
            np.savetxt(path, np.vstack([Q[0], Q]), fmt="%g", header=str(n), comments="")
        case ".mc" | ".sparse":
            path.write_text(f"{n} {m}\n{lines}")
        case ".qplib":
            path.write_text(f"a\nQBN\nminimize\n{n}\n{m}\n{lines}0\n0\n0\n1e30\n" + "0\n" * 5)
        case _:
            qbb.write(qbb.Problem(Q, domains="binary"), path)


@pytest.mark.parametrize("extension", ["json", "in", "mc", "sparse", "qplib", "lp", "mps"])
def test_memory_grows_no_faster_than_the_file(tmp_path, extension):
    path = tmp_path / f"a.{extension}"
    write_dense(path, 2)
    qbb.read(path)  # imports do not count
    for n in (60, 180):
        write_dense(path, n)
        tracemalloc.start()
        try:
            assert qbb.read(path).n == n
            _, peak = tracemalloc.get_traced_memory()
        finally:
            tracemalloc.stop()
        assert peak < 15 * path.stat().st_size + MEBIBYTE / 4
