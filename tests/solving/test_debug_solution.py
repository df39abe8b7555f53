"""With every point of a model known, check each step of the search by itself."""

import numpy as np
import pytest

import qbb
from qbb.bounding import cutting_surfaces
from qbb.cuts.cliques import NO_CLIQUES
from qbb.cuts.products import ITSELF, NO_PRODUCTS, SQUARE
from qbb.search import node_solver
from scripts.stress_rows import SHAPES
from tests.solving import cases


class Oracle:
    """All feasible points of a model, and their values."""

    def __init__(self, model):
        table = model.table
        values = [
            np.concatenate([np.arange(table.lower[k], table.upper[k] + 0.5) for k in range(first, last)])
            for first, last in zip(table.start[:-1], table.start[1:], strict=True)
        ]
        points = cases.grid(values)
        activity, Q = points @ model.A.dense(model.n).T, model.Q.dense(model.n)
        misses = np.maximum(model.row_lower - activity, activity - model.row_upper)
        self.points = points[np.all(misses < 1e-9, axis=1)]
        wide = self.points.astype(np.longdouble)
        self.values = cases.values_at(Q, model.q, model.constant, wide)
        self.noise = 1e-15 * cases.values_at(abs(Q), abs(model.q), abs(model.constant), abs(self.points))

    def inside(self, lower, upper):
        return np.all((lower <= self.points) & (self.points <= upper), axis=1)

    def check_bound(self, bound, chosen):
        assert np.all(bound <= (self.values + self.noise)[chosen])


@pytest.fixture
def audit(monkeypatch):
    """Checks every certificate, every tightening and every node's outcome, and counts what it saw."""
    seen = dict.fromkeys(("nodes", "triangles", "pentagons", "rows", "squares", "products", "tightened"), 0)
    oracles, now = {}, {}
    solve, certify, tighten = node_solver.NodeSolver.solve, cutting_surfaces.certify, node_solver.tighten
    frame_of = node_solver.frame_of

    def checked_solve(solver, node):
        tree = solver._tree
        if tree not in oracles:
            oracles[tree] = Oracle(tree.part.model)
        oracle = now["oracle"] = oracles[tree]
        lost = oracle.inside(node.lower, node.upper) & (oracle.values == oracle.values.min(initial=np.inf))
        outcome = solve(solver, node)
        for child in outcome.children:
            assert child.bound >= node.bound
            oracle.check_bound(child.bound, oracle.inside(child.lower, child.upper))
            lost &= ~oracle.inside(child.lower, child.upper)
        oracle.check_bound(outcome.closed_bound, lost)
        seen["nodes"] += 1
        return outcome

    def noting_box(model, lower, upper):
        now["box"] = now["oracle"].inside(lower, upper)
        return frame_of(model, lower, upper)

    def checked_certify(sub, proposal, cutoff, stop):
        certificate = certify(sub, proposal, cutoff, stop)
        now["oracle"].check_bound(certificate.bound, now["box"])
        fifth = proposal.surface.batch(NO_CLIQUES).members[:, 4]
        seen["triangles"] += np.sum(fifth < 0)
        seen["pentagons"] += np.sum(fifth >= 0)
        partner = proposal.surface.batch(NO_PRODUCTS).partner
        seen["rows"] += np.sum(partner == ITSELF)
        seen["squares"] += np.sum(partner == SQUARE)
        seen["products"] += np.sum(partner > 1)
        return certificate

    def checked_tighten(frame, certificate, cutoff, lower, upper, stop):
        narrowed = tighten(frame, certificate, cutoff, lower, upper, stop)
        removed = now["box"] & ~(now["oracle"].inside(lower, upper) & (narrowed >= 0))
        now["oracle"].check_bound(cutoff, removed)
        seen["tightened"] += removed.any()
        return narrowed

    monkeypatch.setattr(node_solver.NodeSolver, "solve", checked_solve)
    monkeypatch.setattr(node_solver, "frame_of", noting_box)
    monkeypatch.setattr(node_solver, "tighten", checked_tighten)
    monkeypatch.setattr(cutting_surfaces, "certify", checked_certify)
    return seen


@pytest.mark.parametrize("separator", ["lowrank", "barrier"])
@pytest.mark.usefixtures("blind", "finishing")
def test_no_step_loses_a_point(audit, separator):
    for seed in range(300, 321):
        problem, _ = cases.discrete(seed, points=5000)
        assert qbb.solve(problem, threads=1, separator=separator, triangles="on").status == "optimal"
    assert audit["nodes"] > 21
    assert audit["tightened"]


@pytest.mark.parametrize("rows", [0, 2])
@pytest.mark.usefixtures("blind", "finishing")
def test_no_clique_cuts_a_point(audit, rows):
    """Dense frustrated graphs are where triangles and pentagons do the work."""
    for seed in range(5):
        rng = np.random.default_rng(seed)
        A = rng.integers(0, 2, (rows, 13))
        sides = A @ rng.choice([-1, 1], 13)
        Q = 1 + 0.3 * rng.normal(size=(13, 13))
        problem = qbb.Problem(Q, rng.normal(size=13) / 5, qbb.Spin(), constraints=(A, sides, sides))
        assert qbb.solve(problem, threads=1, triangles="on").status == "optimal"
    assert audit["triangles"]
    assert audit["pentagons"]


@pytest.mark.parametrize("separator", ["lowrank", "barrier"])
@pytest.mark.usefixtures("blind", "finishing")
def test_no_row_or_product_of_one_cuts_a_point(audit, separator):
    for seed, shape in enumerate([*SHAPES] * 2):
        problem, _ = cases.with_inequalities(shape, seed, n=11)
        assert qbb.solve(problem, threads=1, separator=separator).status == "optimal"
    assert audit["rows"]
    assert separator == "barrier" or (audit["squares"] and audit["products"])


@pytest.mark.usefixtures("blind", "sparse_relaxation")
def test_no_step_of_the_sparse_relaxation_loses_a_point(audit):
    for seed, shape in enumerate(SHAPES):
        for problem, _ in cases.with_inequalities(shape, seed), cases.discrete(seed, points=2000):
            assert qbb.solve(problem, threads=1).status == "optimal"
    assert audit["nodes"] > 50
    assert audit["tightened"]
