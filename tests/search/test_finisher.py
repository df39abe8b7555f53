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
