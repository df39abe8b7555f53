"""Format 3 adds the postsolve, and is written only where there is one."""

import numpy as np
import pytest

import qbb
from qbb.checkpoint.archive import pack, unpack
from tests.checkpoint.cases import chains, kept, load
from tests.checkpoint.test_format2 import assert_same
from tests.presolve.cases import presolve_fully
from tests.presolve.test_elimination import buy_in, knapsack_with_slack

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("family", [buy_in, knapsack_with_slack])
def test_the_postsolve_is_read_as_it_was_written_and_the_search_resumes(family, path):
    problem = family()
    qbb.solve(problem, checkpoint=path, node_limit=0)
    assert unpack(path.read_bytes())[0]["format"] == 3
    for pair in zip(presolve_fully(problem).parts, load(path, problem).presolved.parts, strict=True):
        for name in ("model", "variables", "gate", "fixed", "postsolve"):
            assert_same(*(getattr(part, name) for part in pair))
    resumed, direct = qbb.solve(problem, checkpoint=path), qbb.solve(problem)
    assert resumed.status == "optimal" and resumed.x == pytest.approx(direct.x, abs=1e-6)
    assert np.array_equal(qbb.solve(problem, checkpoint=path, node_limit=0).x, resumed.x)


def test_a_search_without_a_postsolve_is_saved_in_format_2(path, whole_graph):
    qbb.solve(chains(60, 4), checkpoint=path, node_limit=0)
    assert unpack(path.read_bytes())[0]["format"] == 2


def test_the_kept_file_resumes_to_the_optimum(path):
    problem = kept("format-3", path)
    resumed = qbb.solve(problem, checkpoint=path)
    assert resumed.status == "optimal" and resumed.objective == pytest.approx(qbb.solve(problem).objective)


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("defined_variable", 0, "in two parts"),
        ("defined_variable", 24, "defined_variable is out of range"),
        ("defined_divisor", 0, "holds a zero"),
        ("defined_terms", 1, "does not add up"),
        ("part_defined", 7, "does not add up"),
        ("term_column", 16, "term_column is out of range"),
        ("term_value", 3, "objective is not the instance's"),
    ],
)
def test_a_damaged_postsolve_is_refused(name, value, cause, path):
    qbb.solve(buy_in(), checkpoint=path, node_limit=0)
    header, arrays = unpack(path.read_bytes())
    damaged = arrays[name].copy()
    damaged[0] = value
    path.write_bytes(pack(header, arrays | {name: damaged}))
    with pytest.raises(qbb.InputError, match=cause):
        load(path, buy_in())
