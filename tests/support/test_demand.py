"""Who compiles a kernel, and when."""

import pytest

from tests.support.test_processes import Toy

MORE = """
from qbb.support.jit import kernel, row_kernel
from toy import kernels

@kernel
def twice(x: int):
    return 2 * kernels.answer(x)

@row_kernel(kernel)
def for_rows(x: int):
    return x + 7
"""
# Every process notes what it writes to the cache.
NOTING = """
from qbb.support.cache.store import Entry
def write(entry, data, real=Entry.write):
    with open("written", "a") as file:
        print(entry.kernel, file=file)
    real(entry, data)
Entry.write = write
"""
CREW = """
from qbb.support import crew, demand
demand.builder = members = crew.Crew(2, lambda: None)
{before}
demand.load(["toy.more"], rows={rows})
members.dismiss()
from toy.more import twice
assert twice(1) == 4
"""


@pytest.fixture
def toy(tmp_path):
    toy = Toy(tmp_path)
    (tmp_path / "toy" / "more.py").write_text(MORE)
    (tmp_path / "toy" / "__init__.py").write_text(NOTING)
    return toy


def written(toy):
    return sorted(line.split(".")[-1] for line in (toy.folder / "written").read_text().splitlines())


@pytest.mark.parametrize(("rows", "more"), [(False, []), (True, ["for_rows"])])
def test_a_crew_compiles_each_kernel_once(toy, rows, more):
    assert toy.run(CREW.format(before="", rows=rows)) == (1, "loaded")
    assert written(toy) == ["answer", *more, "twice"]


def test_what_a_failed_crew_leaves_is_compiled_here(toy):
    assert toy.run(CREW.format(before="crew._PROGRAM = 'raise SystemExit(1)'", rows=False)) == (1, "compiled")


def test_a_kernel_for_rows_that_nobody_has_loaded_still_works(toy):
    assert toy.run("from toy.more import for_rows; assert for_rows(1) == 8") == (1, "compiled")
    assert written(toy) == ["answer", "for_rows", "twice"]


def test_the_first_compile_is_logged_once(toy):
    logged = "import logging; logging.basicConfig(filename='log'); import toy.more"
    assert [toy.run(logged), toy.run(logged)] == [(1, "compiled"), (1, "loaded")]
    (line,) = (toy.folder / "log").read_text().splitlines()
    assert line.startswith("WARNING:qbb:compiling")


def test_nothing_is_printed_unless_a_log_is_asked_for(toy, capfd):
    assert toy.run() == (1, "compiled")
    assert capfd.readouterr() == ("", "")
