import numpy as np
import pytest
from scipy import sparse

import qbb
from tests.bounding.masters import cases


def optimum(Q, alpha, beta):
    cp = pytest.importorskip("cvxpy")
    d = cp.Variable(len(Q))
    cost = cp.sum(cp.maximum(cp.multiply(alpha, d), cp.multiply(beta, d)))
    return cp.Problem(cp.Minimize(cost), [Q + cp.diag(d) >> 0]).solve(solver="CLARABEL")


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("shape", cases.SHAPES)
def test_algorithm_2_is_strictly_feasible_and_near_the_optimum(shape):
    rng, n = np.random.default_rng(1), 15
    Q, alpha, beta = cases.matrix(rng, n, shape), rng.uniform(0, 0.5, n), rng.uniform(0.5, 1, n)
    alpha[::4] = 0
    best = optimum(Q, alpha, beta)
    for scale in (1e-9, 1.0, 1e9) if Q.any() else (1.0,):
        d = qbb.separate(scale * Q, alpha, beta) / scale
        assert np.linalg.eigvalsh(Q + np.diag(d))[0] > 0
        floor = 1e-4 * n * (np.linalg.norm(Q, 2) or 1)  # what the least sigma leaves
        assert np.maximum(alpha * d, beta * d).sum() == pytest.approx(best, rel=2e-3, abs=floor)


def test_the_parameters_count_and_the_arguments_stay():
    Q, ones = np.array([[0.0, 2], [0, 0]]), np.ones(2)
    assert qbb.separate(Q, ones, ones) == pytest.approx([1, 1], abs=1e-3)
    assert qbb.separate(Q, ones, ones, sml_sig=0.1).min() > 1.01
    assert (Q.tolist(), ones.tolist()) == ([[0, 2], [0, 0]], [1, 1])


@pytest.mark.parametrize(
    ("arguments", "keywords", "message"),
    [
        (([[1, 2]], [0], [1]), {}, "must be square"),
        ((sparse.coo_array((10**6, 10**6)), [0], [1]), {}, "Q: .* more than its limit of 10000"),
        (([[1]], [0, 0], [1]), {}, "alpha: expected 1 numbers"),
        (([[1]], [2], [1]), {}, r"alpha\[0\], beta\[0\]"),
        (([[1]], [0], [0]), {}, "beta > 0"),
        (([[1]], [0], [1]), {"sig_upd": 1}, "sig_upd"),
    ],
)
def test_bad_arguments(arguments, keywords, message):
    with pytest.raises(qbb.InputError, match=message):
        qbb.separate(*arguments, **keywords)
