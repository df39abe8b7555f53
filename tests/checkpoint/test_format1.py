"""Files of format 1, whose inequalities have slack variables, lose nothing on their way to format 2."""

import numpy as np
import pytest

import qbb
from qbb.checkpoint.archive import pack, unpack
from tests.checkpoint.cases import feasible_points, kept, load
from tests.search.cases import WEAK, assert_encloses
from tests.solving.cases import assert_proves, best_of, values_at

pytestmark = [pytest.mark.usefixtures("handicapped"), pytest.mark.filterwarnings("error")]

# The nodes solved, and which rows are whole. Only the last file has allowances and Q_low.
FILES = {
    "format-1": (4, [True]),
    "format-1-inequalities": (5, [False, True, False]),
    "format-1-integer-slack": (12, [True, True, True]),
    "format-1-continuous-slack": (6, [False, False]),
    "format-1-root": (0, [True, True, True]),
    "format-1-allowances": (10, [False, False]),
}


@pytest.mark.parametrize("name", FILES)
def test_a_file_keeps_its_work_and_resumes_to_the_enumerated_optimum(name, path):
    problem = kept(name, path)
    _, _, objective, bound = unpack(path.read_bytes())[1]["history"][-1]
    stored = qbb.solve(problem, checkpoint=path, node_limit=0)
    assert (stored.status, stored.nodes) == ("node_limit", FILES[name][0])
    assert stored.bound == pytest.approx(bound, rel=1e-12)
    assert stored.objective == (None if np.isnan(objective) else pytest.approx(objective))
    assert unpack(path.read_bytes())[0]["format"] == 2
    optimum, result = best_of(problem, feasible_points(problem)), qbb.solve(problem, checkpoint=path, **WEAK)
    assert_proves(result, problem, optimum)
    assert_encloses(result, problem, optimum)


@pytest.mark.parametrize("name", FILES)
def test_every_point_of_an_old_box_is_in_a_new_one_under_a_bound_as_low(name, path):
    problem = kept(name, path)
    old, new = unpack(path.read_bytes())[1], load(path, problem)
    (part,), (snapshot,) = new.presolved.parts, new.snapshots
    n, nodes = part.model.n, snapshot.outcome.children
    bounds = {(*node.lower, *node.upper): node.bound for node in nodes}
    assert len(bounds) == len(nodes)
    for lower, upper, bound in zip(
        old["0/node_lower"], old["0/node_upper"], old["0/node_bound"], strict=True
    ):
        assert bounds[(*lower[:n], *upper[:n])] <= bound
    assert (len(nodes) < len(old["0/node_bound"])) >= name.endswith("slack")
    assert sum(node.share for node in nodes) == pytest.approx(old["0/node_share"].sum())
    assert snapshot.outcome.closed_bound == old["0/closed_bound"]

    points = feasible_points(problem)
    values = new.presolved.sign * values_at(problem.Q, problem.q, problem.constant, points)
    model = part.model
    for k in np.argsort(values)[:500]:
        (x,), value = new.presolved.project(points[k]), values[k] - new.presolved.offset + 1e-9
        sums = model.A.dense(n) @ x
        assert np.all((model.row_lower - 1e-10 <= sums) & (sums <= model.row_upper + 1e-10))
        holders = [node.bound for node in nodes if np.all((node.lower <= x) & (x <= node.upper))]
        assert min([snapshot.outcome.closed_bound, *holders]) <= value


@pytest.mark.parametrize("name", FILES)
def test_whole_rows_are_known_and_get_no_give(name, path):
    (part,) = load(path, kept(name, path)).presolved.parts
    assert part.model.whole.tolist() == FILES[name][1]
    assert np.array_equal(part.model.give == 0, part.model.whole)


@pytest.mark.parametrize(("name", "change"), [("0/A", 0.25), ("0/A", 2.0**42), ("0/b", 0.5), ("0/b", 1e-9)])
def test_an_integer_slack_alone_does_not_make_a_row_whole(name, change, path):
    problem = kept("format-1-root", path)
    header, arrays = unpack(path.read_bytes())
    changed = arrays[name].copy()
    changed.flat[0] += change
    path.write_bytes(pack(header, arrays | {name: changed}))
    assert load(path, problem).presolved.parts[0].model.whole.tolist() == [False, True, True]


def test_a_root_that_no_run_has_begun_is_presolved_again(path):
    problem = kept("format-1-root", path)
    header, arrays = unpack(path.read_bytes())
    assert load(path, problem).is_worth_resuming()
    path.write_bytes(pack(header | {"timings": {"presolve": 0.5}}, arrays))
    assert not load(path, problem).is_worth_resuming()


def test_a_best_point_that_is_no_longer_feasible_reopens_what_it_pruned(path):
    problem = kept("format-1-root", path)
    header, arrays = unpack(path.read_bytes())
    best = qbb.solve(qbb.Problem(problem.Q, problem.q, problem.domains), **WEAK)
    optimum = best_of(problem, feasible_points(problem))
    assert best.objective < optimum
    emptied = {name: array[:0] for name, array in arrays.items() if "node_" in name}
    path.write_bytes(pack(header, arrays | emptied | {"0/incumbent": np.append(best.x, [0, 0, 0])[None]}))
    with pytest.warns(UserWarning, match="starts again"):
        assert_proves(qbb.solve(problem, checkpoint=path, **WEAK), problem, optimum)
