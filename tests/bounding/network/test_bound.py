"""Networks, their propagation and their certificate, against every point."""

import numpy as np
import pytest

import qbb
from qbb.bounding.network import limits
from qbb.bounding.network.certificate import certify
from qbb.bounding.network.choice import any_network, promising_network
from qbb.bounding.network.multipliers import Multipliers, new_multipliers
from qbb.bounding.network.network import Network, build_network
from qbb.bounding.network.residual import WORK, Residual, narrow, new_residual
from qbb.support.jit import Matrix, kernel
from tests.bounding.lifted.cases import part_of
from tests.bounding.network import cases


@kernel
def bound_of(network: Network, residual: Residual, multipliers: Multipliers, excess: Matrix) -> float:
    return certify(network, residual, multipliers, excess) if narrow(network, residual) else np.inf


@pytest.mark.parametrize("family", cases.SHAPES)
def test_any_multipliers_bound_every_point_and_every_value(family):
    checked = 0
    for seed in cases.SEEDS:
        rng = np.random.default_rng(seed)
        for part, points, values in cases.parts_of(*cases.disguised(family, seed)):
            groups, model = any_network(part), part.model
            network, lane = build_network(part, groups)
            variable, group = groups.literal >> 1, groups.group
            takes = points[:, variable] == np.where(
                groups.literal & 1, model.upper[variable], model.lower[variable]
            )
            residual, multipliers = new_residual(network), new_multipliers(network)
            excess = np.zeros((groups.total + 1, network.unary.shape[1]))
            for scale, kept in ((0, 1), (1e-3, 0.8), (1, 0.5), (1e-2, 0.3), (1e20, 0.8)):
                is_live = rng.random(len(lane)) < kept
                if len(points):
                    is_live |= rng.permutation(takes)[0]
                residual.live[group, lane] = is_live
                multipliers.all[:] = scale * rng.normal(size=multipliers.all.shape)
                units, inside = (
                    bound_of(network, residual, multipliers, excess),
                    ~takes[:, ~is_live].any(axis=1),
                )
                assert not takes[inside][:, residual.live[group, lane] == 0].any()
                raised = units + excess[group, lane] * (residual.size[group] > 1)
                for point, value in zip(takes[inside][:50], values[inside][:50], strict=True):
                    assert raised[point].max() < network.ceiling
                    assert network.constant + network.unit * raised[point].max() <= value
                    checked += 1
                assert not inside.any() or network.constant + network.unit * units <= values[inside].min()
    assert checked > 500


@pytest.mark.parametrize("poison", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("kind", ["message", "toll", "price"])
def test_a_multiplier_that_is_not_finite_proves_nothing(kind, poison):
    part = part_of(cases.disguised(cases.assignment, 8)[0])
    network, lane = build_network(part, groups := any_network(part))
    residual, multipliers = new_residual(network), new_multipliers(network)
    residual.live[groups.group, lane] = 1
    getattr(multipliers, kind)[0, 1] = poison
    assert bound_of(network, residual, multipliers, np.zeros((groups.total + 1, 16))) == -np.inf


def _assignment(flow, distance):
    shape = cases.assignment(None, len(flow))
    return qbb.Problem(np.kron(flow, distance), None, qbb.Binary(), constraints=shape[:3])


def test_an_assignment_gets_back_its_last_row_and_takes_its_sparser_side():
    path, full = np.eye(5, k=1), 1 + np.arange(25).reshape(5, 5) - np.diag(1 + 6 * np.arange(5))
    for problem in _assignment(path, full), _assignment(full, path):
        groups = promising_network(part_of(problem))
        assert (groups.total, len(groups.pairs)) == (5, 4)
        assert np.bincount(groups.column).tolist() == [5] * 5


def test_only_wide_groups_get_a_network_unasked():
    for size, is_promising in ((3, False), (12, True)):
        shape, Q = cases.partition(None, [size] * 3), np.random.default_rng(0).random((3 * size, 3 * size))
        part = part_of(qbb.Problem(Q - np.diag(Q.diagonal()), None, qbb.Binary(), constraints=shape[:3]))
        assert any_network(part) is not None
        assert (promising_network(part) is not None) == is_promising
    assert any_network(part_of(qbb.Problem([[1, 3], [3, 1]], [0.3, 1], qbb.Integer(-4, 4)))) is None


def test_labels_do_not_widen_the_tables_beyond_their_budget(monkeypatch):
    rng, n = np.random.default_rng(0), 8 * 16
    knapsack = np.arange(n) % 16 + 16 * (np.arange(n) >= n / 2)
    rows = [(np.repeat(np.eye(8), 16, axis=1), 1, 1), (np.eye(32)[:, knapsack], None, 2)]
    part = part_of(qbb.Problem(rng.random((n, n)), None, qbb.Binary(), constraints=rows))
    assert build_network(part, any_network(part))[0].unary.shape == (8, 32)
    monkeypatch.setattr(limits, "_MOST_ENTRIES", 36 * 16**2)
    assert build_network(part, any_network(part))[0].unary.shape == (8, 16)


@pytest.mark.parametrize("end", [0, -1])
def test_a_chain_of_implications_is_propagated_in_a_few_passes(end):
    n, rng = 200, np.random.default_rng(0)
    rows = np.eye(n - 1, n) - np.eye(n - 1, n, 1), None, 0
    part = part_of(qbb.Problem(np.diag(rng.normal(size=n - 2), 2), None, qbb.Binary(), constraints=rows))
    network, lane = build_network(part, groups := any_network(part))
    n = part.model.n
    residual, excess = new_residual(network), np.zeros((n + 1, 16))
    residual.live[groups.group, lane] = groups.literal != (2 * n - 1 if end else 0)
    bound_of(network, residual, new_multipliers(network), excess)
    assert (residual.size == 1).all()
    assert residual.counts[WORK] < 100 * n
