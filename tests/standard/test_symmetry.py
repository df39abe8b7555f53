import math
from itertools import permutations, product

import numpy as np
import pytest

from qbb import Binary, Integer, Interval, Problem, Values
from qbb.presolve.finite_rows import constrained, finite_rows
from qbb.presolve.presolve import presolve
from qbb.standard import sparse
from qbb.standard.form import build_model
from qbb.standard.gate import build_gate
from qbb.standard.symmetry import refinement
from qbb.standard.symmetry.graph import build_graph
from qbb.standard.symmetry.orbits import find_orbits

GO = np.zeros(1, bool)
NEXT = np.nextafter(1.0, 2.0)


def standard(Q, q, domains, constraints=None):
    """The arguments of `build_graph`, with no presolve."""
    problem = Problem(Q, q, domains, constraints=constraints)
    gate = build_gate(problem, 1e-9)
    model = build_model(sparse.square(np.array(Q, float)), problem.q, 0.0, problem.domains)
    rows = finite_rows(gate.rows, model.lower, model.upper, gate.width)
    return {"model": constrained(model, rows), "rows": rows, "gate": gate}


def leaders(model, rows, gate, box=None, stop=GO):
    graph = build_graph(model, rows, gate, model.lower, model.upper)
    orbits = graph and find_orbits(graph, *(box or (model.lower, model.upper)), None, stop)
    return orbits.leader.tolist() if orbits else list(range(model.n))


def of_graph(adjacency):
    return standard(adjacency, np.zeros(len(adjacency)), Binary())


def cycles(*lengths):
    ends = np.cumsum(lengths)
    following = np.concatenate([np.roll(np.arange(e - k, e), 1) for e, k in zip(ends, lengths, strict=True)])
    step = np.eye(ends[-1])[following]
    return step + step.T


@pytest.fixture
def blind(monkeypatch):
    """All hashes collide, so only the exact check tells vertices apart."""
    monkeypatch.setattr("qbb.standard.symmetry.orbits.refined", lambda _, c, __: blank(c))
    monkeypatch.setattr(refinement, "_absorb", lambda *_: 0)

    def blank(colour):
        return refinement.Colouring.of(0 * colour)


@pytest.mark.parametrize("fixture", ["blind", "never_full", None])
def test_orbits_are_those_of_all_permutations(request, fixture):
    if fixture:
        request.getfixturevalue(fixture)
    random, symmetric = np.random.default_rng(0), 0
    for _ in range(150):
        n = random.integers(3, 6)
        move, Q, q = (
            random.permutation(n),
            np.diag(random.random(n) < 0.1) * 1.0,
            1.0 * (random.random(n) < 0.1),
        )
        edge, a, rows = random.choice(n, 2), random.integers(-1, 2, n), set()
        for _ in range(random.choice([6, 12, 12])):
            Q[edge[0], edge[1]] = Q[edge[1], edge[0]] = 2
            edge, a = move[edge], a[move]
            rows.add(tuple(a))
        upper, A = 2.0 - (random.random(n) < 0.1), np.array(sorted(rows), float)
        group = [
            p
            for p in map(np.array, permutations(range(n)))
            if (Q[p][:, p] == Q).all() and (q[p] == q).all() and (upper[p] == upper).all()
            if set(map(tuple, A[:, p])) == rows
        ]
        truth = np.min(group, axis=0)
        found = leaders(**standard(Q, q, Integer(0, 2), (A, None, np.ones(len(A)))), box=(0 * upper, upper))
        assert (truth[found] == truth).all()
        assert fixture == "blind" or found == truth.tolist()
        symmetric += len(group) > 1
    assert symmetric > 50


def pair(Q=((1, 0, 1), (0, 1, 1), (1, 1, 0)), q=(1, 1, 0), second=None, entry=1.0, side=1.0):
    """Two variables that are alike, each in a row with a third."""
    domains = [Values(0, 1, 3), second or Values(0, 1, 3), Binary()]
    return standard(Q, q, domains, ([[1, 0, 1], [0, entry, 1]], None, [1, side]))


def altered(name, **fields):
    arguments = pair()
    if name == "gate":
        fields = {"rows": arguments["gate"].rows._replace(**fields)}
    return arguments | {name: arguments[name]._replace(**fields)}


FLAWS = {
    "square": pair(Q=((1, 0, 1), (0, NEXT, 1), (1, 1, 0))),
    "product": pair(Q=((1, 0, 1), (0, 1, NEXT), (1, NEXT, 0))),
    "cost": pair(q=(1, NEXT, 0)),
    "value": pair(second=Values(0, NEXT, 3)),
    "values": pair(second=Values(0, 1, 2, 3)),
    "entry": pair(entry=NEXT),
    "side": pair(side=NEXT),
    "q_low": altered("model", q_low=np.array([0, 1e-20, 0])),
    "Q_low": altered("model", Q_low=sparse.square(np.diag([0, 1e-20, 0]))),
    **{
        f"{owner} {field}": altered(owner, **{field: np.array([0.125, 0.25])})
        for owner, field in product(("rows", "gate"), ("lower_size", "upper_size", "cap", "lost", "upper"))
    },
    **{f"{owner} reach": altered(owner, reach=np.array([math.inf, 0, 0, 0])) for owner in ("rows", "gate")},
}


@pytest.mark.parametrize("flaw", FLAWS)
def test_any_difference_breaks_a_symmetry(flaw):
    assert leaders(**pair()) == [0, 0, 2]
    assert leaders(**FLAWS[flaw]) == [0, 1, 2]


@pytest.mark.parametrize("flaw", FLAWS)
def test_the_exact_check_needs_no_help_from_the_hashes(flaw):
    def is_symmetric(model, rows, gate):
        graph = build_graph(model, rows, gate, model.lower, model.upper)
        swaps = (np.array([1, 0, 2, *others]) for others in permutations(range(3, 7)))
        return graph is not None and any(graph.first_fault(swap) < 0 for swap in swaps)

    assert is_symmetric(**pair())
    assert not is_symmetric(**FLAWS[flaw])


def test_integers_are_not_intervals():
    assert leaders(**standard(np.ones((2, 2)), [0, 0], [Integer(0, 2), Interval(0, 2)])) == [0, 1]


def test_a_box_keeps_the_symmetries_that_keep_it():
    assert leaders(**of_graph(cycles(6)), box=(np.eye(6)[0], np.ones(6))) == [0, 1, 2, 3, 2, 1]


def test_a_hexagon_is_not_two_triangles():
    random, joined = np.random.default_rng(0), 0
    for order in (random.permutation(12) for _ in range(20)):
        found, in_hexagon = leaders(**of_graph(cycles(6, 3, 3)[order][:, order])), order < 6
        assert (in_hexagon[found] == in_hexagon).all()
        joined += found.count(0) == 6
    assert joined > 10


def test_the_frucht_graph_is_regular_and_has_no_symmetry():
    chords = np.eye(12)[(np.arange(12) + np.array([-5, -2, -4, 2, 5, -2, 2, 5, -2, -5, 4, 2])) % 12]
    assert leaders(**of_graph(cycles(12) + chords)) == list(range(12))


def test_strongly_regular_graphs_with_the_same_parameters_stay_apart():
    ring, step, one = 1 - np.eye(4), np.roll(np.eye(4), 1, axis=0), np.eye(4)
    shrikhande = np.kron(step, one) + np.kron(one, step) + np.kron(step, step)
    both = np.kron(np.diag([1, 0]), np.kron(ring, one) + np.kron(one, ring))
    both, order = both + np.kron(np.diag([0, 1]), shrikhande + shrikhande.T), np.roll(np.arange(32), -2)
    found, is_rook = leaders(**of_graph(both[order][:, order])), order < 16
    assert found.count(0) > 2
    assert (is_rook[found] == is_rook).all()


@pytest.mark.parametrize("seed", range(5))
def test_an_assignment_on_a_grid_keeps_its_mirrors_through_presolve_in_any_order(seed):
    random, places = np.random.default_rng(seed), np.array(list(product(range(2), range(3))))
    flow, order = np.triu(random.permutation(36).reshape(6, 6) + 1, 1), random.permutation(36)
    Q = np.kron(flow, np.abs(places[:, None] - places).sum(axis=2))[order][:, order]
    A = np.vstack((np.kron(np.eye(6), np.ones(6)), np.kron(np.ones(6), np.eye(6))))[:, order]
    sign = random.choice([-1.0, 1.0], 12)
    (part,) = presolve(Problem(Q, None, Binary(), constraints=(sign[:, None] * A, sign, sign)), GO).parts
    assert part.model.m == 11
    assert len(set(leaders(part.model, part.rows, part.gate))) == 12


def test_a_model_without_symmetry_costs_a_few_passes(monkeypatch):
    passes, edges = [], np.triu(np.random.default_rng(0).random((200, 200)) < 0.1, 1)
    monkeypatch.setattr(refinement.Budget, "spend", lambda *_: passes.append(1))
    assert leaders(**of_graph(1.0 * (edges + edges.T))) == list(range(200))
    assert len(passes) <= 4


def test_a_search_that_is_stopped_or_spent_finds_nothing(monkeypatch):
    assert leaders(**of_graph(cycles(5))) == [0] * 5
    assert leaders(**of_graph(cycles(5)), stop=np.ones(1, bool)) == list(range(5))
    monkeypatch.setattr(refinement, "_LEAST_WORK", 0)
    assert leaders(**of_graph(cycles(5))) == list(range(5))
