"""Processes that share a cache, with one tiny kernel, by both ways into numba."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import qbb

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")

TOY = {
    "__init__": "",
    "constants": "OFFSET = 1\n",
    "routines": """
from qbb.support.jit import routine
from toy.constants import OFFSET

@routine
def shifted(x):
    return x + OFFSET
""",
    "kernels": """
import os
from qbb.support.jit import kernel
from toy import routines

GENERIC = os.environ.get("NUMBA_CPU_NAME") == "generic"  # as with lanes.TILE, the code tells its CPU

@kernel
def answer(x: int):
    return routines.shifted(x) + 100 * GENERIC
""",
}
REPORT = """
import json
from toy.kernels import answer
print(json.dumps([answer(0), "compiled" if answer.stats.cache_misses else "loaded"]))
"""
GENERIC = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}

# A numba whose own cache works, but in which a private name has moved or takes other arguments.
MOVED = """
from numba.core import caching, compiler
reduce = compiler.CompileResult._reduce
del compiler.CompileResult._reduce
caching.CompileResultCacheImpl.reduce = lambda _, result: reduce(result)
"""
CHANGED = """
from numba.core import caching, compiler
rebuild = compiler.CompileResult._rebuild
compiler.CompileResult._rebuild = lambda context, payload: rebuild(context, *payload)
caching.CompileResultCacheImpl.rebuild = lambda _, *arguments: compiler.CompileResult._rebuild(*arguments)
"""
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))"
KILLED = "import os; os.fsync = lambda file: (os.ftruncate(file, 2000), os.kill(os.getpid(), 9))"
# Each writer waits, with its file written but not yet in place, until all three have got as far.
TOGETHER = """
import os, pathlib, time
def wait(_):
    pathlib.Path(f"writer-{os.getpid()}").touch()
    while len(list(pathlib.Path().glob("writer-*"))) < 3:
        time.sleep(0.01)
os.fsync = wait
"""


class Toy:
    """A package with one kernel, and a cache of its own."""

    def __init__(self, folder, prelude=""):
        self.folder, self.prelude, self.cache = folder, prelude, folder / "cache" / "qbb"
        (folder / "toy").mkdir()
        for name, text in TOY.items():
            (folder / "toy" / f"{name}.py").write_text(text)

    def start(self, before="", **variables):
        environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
        environment |= {"PYTHONPATH": str(Path(qbb.__file__).parents[1]), **variables}
        environment["NUMBA_CACHE_DIR"] = str(self.cache.parent)
        command = [sys.executable, "-B", "-c", "\n".join((self.prelude, before, REPORT))]
        return subprocess.Popen(command, cwd=self.folder, env=environment, stdout=subprocess.PIPE)

    def run(self, before="", **variables):
        return outcome(self.start(before, **variables))

    def edit(self, module, old, new):
        path = self.folder / "toy" / f"{module}.py"
        path.write_text(path.read_text().replace(old, new))


def outcome(process):
    with process:
        try:
            output, _ = process.communicate(timeout=120)
        finally:
            process.kill()
    return process.returncode or tuple(json.loads(output))


@pytest.fixture(params=["", MOVED], ids=["direct", "public"])
def toy(request, tmp_path):
    return Toy(tmp_path, request.param)


def test_two_processors_alternate_without_compiling_again(toy):
    assert [toy.run(), toy.run(**GENERIC)] == [(1, "compiled"), (101, "compiled")]
    assert [toy.run(), toy.run(**GENERIC)] == [(1, "loaded"), (101, "loaded")]


def test_a_routine_or_a_constant_in_another_file_is_never_stale(toy):
    assert toy.run() == (1, "compiled")
    toy.edit("constants", "1", "2")
    assert toy.run() == (2, "compiled")
    toy.edit("routines", "x + OFFSET", "x - OFFSET")
    assert toy.run() == (-2, "compiled")
    toy.edit("routines", "x - OFFSET", "x + OFFSET")
    assert toy.run() == (2, "loaded")


def test_code_is_not_saved_under_source_that_changed_after_its_import(tmp_path):
    toy = Toy(tmp_path)
    edit = "import pathlib, toy.routines; pathlib.Path('toy/constants.py').write_text('OFFSET = 2')"
    assert toy.run(edit) == (1, "compiled")
    assert toy.run() == (2, "compiled")


@posix
def test_failed_and_killed_writes_leave_each_processor_its_own_code(toy):
    assert toy.run() == (1, "compiled")
    assert toy.run(FULL_DISK, **GENERIC) == (101, "compiled")
    assert len(list(toy.cache.iterdir())) == 1
    assert toy.run(KILLED, **GENERIC) == -signal.SIGKILL
    assert [toy.run(**GENERIC), toy.run()] == [(101, "compiled"), (1, "loaded")]


def test_concurrent_writes_leave_each_processor_its_own_code(toy):
    writers = [toy.start(TOGETHER), toy.start(TOGETHER), toy.start(TOGETHER, **GENERIC)]
    try:
        assert list(map(outcome, writers)) == [(1, "compiled"), (1, "compiled"), (101, "compiled")]
    finally:
        for writer in writers:
            writer.kill()
    assert [toy.run(), toy.run(**GENERIC)] == [(1, "loaded"), (101, "loaded")]


def test_a_corrupt_entry_is_compiled_again_and_replaced(toy):
    toy.run()
    (path,) = toy.cache.iterdir()
    path.write_bytes(path.read_bytes()[:-1000])
    assert [toy.run(), toy.run()] == [(1, "compiled"), (1, "loaded")]


def test_a_private_name_that_fails_only_on_loading_leads_to_the_public_cache(tmp_path):
    toy = Toy(tmp_path, CHANGED)
    assert [toy.run() for _ in range(3)] == [(1, "compiled"), (1, "compiled"), (1, "loaded")]


def test_the_public_cache_is_not_used_where_numba_chooses_its_folder(tmp_path):
    toy = Toy(tmp_path, MOVED + "caching.CacheImpl._locator_classes = [caching.InTreeCacheLocator]")
    assert toy.run() == (1, "compiled")
    toy.edit("constants", "1", "2")
    assert toy.run() == (2, "compiled")


def test_this_numba_takes_the_direct_way(tmp_path):
    toy = Toy(tmp_path)
    check = "from toy.kernels import answer; assert answer.stats.cache_path.endswith('qbb')"
    assert [toy.run(check), toy.run(check)] == [(1, "compiled"), (1, "loaded")]
