"""The finisher enumerates a convex node under its plain surface, and names the split if that is too large."""

import numpy as np
import pytest

import qbb
from qbb.search import finisher
from tests.presolve.rebasing.cases import hard, squares


def test_least_squares_in_a_box_need_few_nodes():
    rng = np.random.default_rng(0)
    B = rng.normal(size=(42, 42))
    result = qbb.solve(squares(B, B @ rng.uniform(-3, 3, 42), qbb.Integer(-3, 3)), threads=1)
    assert result.status == "optimal" and result.nodes < 5


@pytest.mark.parametrize("is_convex", [True, False])
def test_only_a_convex_node_has_a_top_level_to_split(monkeypatch, is_convex):
    tops, finish = [], finisher.Finisher.finish

    def noting(self, *arguments):
        bound = finish(self, *arguments)
        tops.append(self.top)
        return bound

    monkeypatch.setattr(finisher.Finisher, "finish", noting)
    monkeypatch.setattr(finisher, "_budget", lambda _: 1.0)
    monkeypatch.setattr(finisher, "_LATTICE_BUDGET", 1.0)
    spins = qbb.Problem(np.random.default_rng(0).normal(size=(70, 70)), None, qbb.Spin())
    qbb.solve(hard(24) if is_convex else spins, threads=1, node_limit=1, triangles="off")
    assert [top is not None for top in tops] == [is_convex]


def test_a_gap_that_wide_ranges_hold_open_is_not_split_at_the_top_level():
    """The last two variables are singular within rounding. Only their splits raise the bound."""
    Q, v = np.zeros((6, 6)), np.array([2.3, 1.5, 1.1, 1.7])
    Q[:4, :4] = 1e11 * (np.outer(v, v) + 1e-3 * np.eye(4))
    Q[4:, 4:] = [[1.0756017543043219e10, -4.230926799721065e9], [-4.230926799721065e9, 1.6642536620048354e9]]
    q = [*2.6e11 * v, 1.0902607887512457e10, -4.288588756343326e9]
    domains = [qbb.Integer(-15, 15)] * 4 + [qbb.Integer(-1e14, 1e14)] * 2
    assert qbb.solve(qbb.Problem(Q, q, domains), threads=1, node_limit=400).status == "optimal"


def test_a_row_that_spoils_plain_enumerations_leaves_the_others_their_budget():
    rng = np.random.default_rng(0)
    B, centre, weights = rng.normal(size=(50, 40)), rng.uniform(0, 8, 40), rng.integers(1, 10, 40)
    budget = weights[None], None, np.floor(0.9 * weights @ centre)
    result = qbb.solve(squares(B, B @ centre, qbb.Integer(0, 10), constraints=budget), threads=1)
    assert result.status == "optimal" and result.nodes < 150
