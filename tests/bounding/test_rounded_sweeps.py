"""The low-rank separator's products in 16 bits, against the same in float64."""

import numba
import numpy as np
import pytest

from qbb.bounding.separators.lowrank import sweeps
from qbb.bounding.separators.lowrank.workspace import Workspaces
from qbb.support.lanes import TILE


@numba.njit
def products(work, N, scale):
    factor, rounded = work.factor, work.rounded
    sweeps.round_objective(factor.C, N, scale, rounded)
    sweeps.round_rows(factor.V, N - N, len(factor.V), rounded)
    sweeps.gram(factor, rounded, N > 0, factor.V, N, factor.X)
    for top in range(0, N, TILE):
        unit = np.float32(1) / (scale * sweeps._ONE)
        sweeps._gather(rounded.C_across, rounded.C_down, rounded.V_down, N, top, unit, work.spare[top:])


@pytest.mark.parametrize(
    ("N", "rank"), [(2, 16), (16, 16), (17, 32), (41, 48), (64, 48), (75, 64), (111, 80)]
)
def test_they_agree_to_the_last_few_bits(N, rank):
    random, work = np.random.default_rng(N), Workspaces(120, 80, 0, 0).get(N, rank)
    V, C = random.normal(size=(N, rank)), np.tril(random.uniform(-1, 1, (N, N)), -1)
    V /= np.linalg.norm(V, axis=1, keepdims=True)
    work.factor.V[:N], work.factor.C[:N, :N] = V, C
    products(work, N, np.float32(2**14))
    tile = np.arange(N) // TILE
    assert np.tril(work.factor.X[:N, :N]) == pytest.approx(np.tril(V @ V.T), abs=3e-4)
    assert work.spare[:N] == pytest.approx(((C + C.T) * (tile[:, None] != tile)) @ V, abs=1e-3)
