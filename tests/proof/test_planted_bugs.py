"""Bugs planted in the solver's pruning. It then calls wrong values optimal, and the checker must object."""

import numpy as np
import pytest

import qbb
from qbb import verify
from qbb.proof import solver
from qbb.search import node_solver, tree
from tests.verify.cases import knapsacks, optimum

PROBLEMS = [knapsacks(seed) for seed in range(10)]


def inflated_bound(monkeypatch):
    bound = node_solver.sign_bound
    monkeypatch.setattr(node_solver, "sign_bound", lambda *given: bound(*given) + 300)


def inflated_certificate(monkeypatch):
    relax = node_solver.NodeSolver._relax

    def inflated(self, node, *given):
        certificate = relax(self, node, *given)
        if self._tree.x is not None:
            node.bound += 300
            self._entry.bound += 300
        return certificate

    monkeypatch.setattr(node_solver.NodeSolver, "_relax", inflated)


def lowered_cutoff(monkeypatch):
    cutoff_for = tree.cutoff_for
    monkeypatch.setattr(
        tree, "cutoff_for", lambda *given: (cutoff_for(*given)[0] - 300, cutoff_for(*given)[1])
    )


def bold_tightening(monkeypatch):
    def tighten(frame, certificate, cutoff, *rest):
        return honest(frame, certificate, certificate.bound + (cutoff - certificate.bound) / 1000, *rest)

    honest = node_solver.tighten
    monkeypatch.setattr(node_solver, "tighten", tighten)


def bold_propagation(monkeypatch):
    def propagate_rows(model, lower, upper, *rest):
        outcome = honest(model, lower, upper, *rest)
        upper[np.flatnonzero(lower < upper)[:1]] -= 1
        return outcome

    honest = solver.propagate_rows
    monkeypatch.setattr(solver, "propagate_rows", propagate_rows)


@pytest.mark.parametrize(
    "plant", [inflated_bound, inflated_certificate, lowered_cutoff, bold_tightening, bold_propagation]
)
def test_the_proof_of_a_wrong_optimum_is_rejected(plant, blind, path, monkeypatch):
    plant(monkeypatch)
    wrong = 0
    for seed, problem in enumerate(PROBLEMS):
        result = qbb.solve(problem, threads=1, proof=path)
        if result.status == "optimal" and result.objective != optimum(problem):
            wrong += 1
            report = verify.check(problem, path)
            assert not report and report.message.startswith("step "), seed
    assert wrong
