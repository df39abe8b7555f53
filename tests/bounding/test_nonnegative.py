"""The nonnegative separator reaches its relaxation's value, and is chosen where that pays."""

from itertools import permutations
from unittest.mock import patch

import numpy as np
import pytest

import qbb
from qbb.bounding.cutting_surfaces import CuttingSurfaces
from qbb.bounding.dense import DenseRelaxation
from qbb.bounding.relaxation import Task
from qbb.bounding.separators.nonnegative.ellipsoid import ellipsoid_of
from qbb.bounding.separators.nonnegative.separator import NonnegativeSeparator
from qbb.standard.frame import frame_of
from qbb.support.stopwatch import Stopwatch
from qbb.support.threads import single_threaded_blas
from tests.bounding import cases
from tests.bounding.cases import GO


def bound_of(model, cutoff, lower=None, upper=None, inheritance=None):
    """The bound of a box, the operations that it took, and what the children would inherit."""
    lower, upper, clock = (
        model.lower if lower is None else lower,
        model.upper if upper is None else upper,
        Stopwatch(),
    )
    separator = NonnegativeSeparator(lambda: cutoff, GO, clock)
    relaxation = DenseRelaxation(CuttingSurfaces(None, separator, GO, clock), GO)
    with np.errstate(all="ignore"), single_threaded_blas():
        *_, step = relaxation.steps(Task(model, frame_of(model, lower, upper), lower, inheritance, cutoff))
    return step.certificate.bound, clock.work, relaxation.bequest(relaxation.hints(step.certificate))


def assignment(n, seed):
    """A model, its permutations as points, and their values."""
    rng = np.random.default_rng(seed)
    Q = np.kron(*(np.triu(M, 1) + np.triu(M, 1).T for M in rng.integers(10, size=(2, n, n))))
    A = np.vstack((np.kron(np.eye(n), np.ones(n)), np.kron(np.ones(n), np.eye(n))))
    points = np.eye(n)[list(permutations(range(n)))].reshape(-1, n * n)
    model = cases.model_of(Q, np.zeros(n * n), [qbb.Binary()] * n**2, (A, np.ones(2 * n), np.ones(2 * n)))
    return model, points, np.einsum("pi,ij,pj->p", points, Q, points)


def over_a_simplex(Q):
    return cases.model_of(Q, np.zeros(len(Q)), [qbb.Interval(0, 1)] * len(Q), ([np.ones(len(Q))], [1], [1]))


@pytest.mark.parametrize("cutoff", [0.5, 5**-0.5 - 1e-6])
def test_the_pentagon_gets_the_inverse_of_its_theta_number(cutoff):
    """The least value is 1/2, and the relaxation's is 1 / sqrt(5)."""
    cycle = np.roll(np.eye(5), 1, axis=0)
    bound = bound_of(over_a_simplex(np.eye(5) + cycle + cycle.T), cutoff)[0]
    assert min(cutoff, 0.43) <= bound <= 5**-0.5


@pytest.mark.parametrize("seed", range(4))
def test_a_small_assignment_closes_at_its_optimum_and_never_beyond(seed):
    model, _, values = assignment(6, seed)
    assert values.min() - 0.9 <= bound_of(model, values.min() - 0.9)[0] <= values.min()
    assert bound_of(model, values.min() + 1.0)[0] <= values.min()


def test_a_child_is_cheaper_from_its_parent_than_from_nothing():
    work = np.zeros(2)
    for seed in range(4):
        model, points, values = assignment(7, seed)
        inheritance, upper = bound_of(model, values.min() - 0.9)[2], model.upper.copy()
        upper[points[values.argmin()].argmax()] = 0
        least = values[(points <= upper).all(axis=1)].min()
        for k, start in enumerate((inheritance, None)):
            bound, spent, _ = bound_of(model, 0.99 * least, model.lower, upper, start)
            work[k] += spent
            assert 0.95 * least <= bound <= least
    assert work[0] < work[1]


def test_a_slope_that_dwarfs_the_curvature_gets_its_bound():
    model = cases.model_of(1e-60 * np.eye(3), [1, 2, 3], [qbb.Interval(0, 1)] * 3, ([np.ones(3)], [1], [1]))
    assert 0.99 <= bound_of(model, 0.99)[0] <= 1


@pytest.mark.parametrize("routine", ["qr", "eigh"])
def test_a_trial_that_fails_leaves_the_node_to_be_split(routine, monkeypatch):
    def separate(*arguments, plain=NonnegativeSeparator.separate):
        with patch.object(np.linalg, routine, side_effect=np.linalg.LinAlgError):
            return plain(*arguments)

    monkeypatch.setattr(NonnegativeSeparator, "separate", separate)
    monkeypatch.setattr("qbb.bounding.escalation.Escalation._is_due", lambda *_: True)
    monkeypatch.setattr("qbb.bounding.escalation._WIN", np.inf)
    cycle = np.roll(np.eye(5), 1, axis=0)
    problem = qbb.Problem(np.eye(5) + 2 * cycle, domains=qbb.Interval(0, 1), constraints=([[1] * 5], 1, 1))
    result = qbb.solve(problem, threads=1, relaxation="surfaces")
    assert (result.status, result.objective) == ("optimal", pytest.approx(0.5))


def test_the_ellipsoid_of_a_simplex_does_not_grow_and_holds_its_vertices():
    for n in (3, 300):
        row = np.append(n - 2.0, np.ones(n)) / np.sqrt(n)
        ellipsoid = ellipsoid_of(row[None], np.ones(n + 1))
        vertex = np.append([1.0, 1.0], -np.ones(n - 1))
        assert ellipsoid.room == pytest.approx(4 * (1 - 1 / n))
        assert np.sum((vertex - ellipsoid.centre) ** 2) == pytest.approx(ellipsoid.room)


def test_a_simplex_of_many_variables_closes_at_the_root():
    """A planted optimum: Q is semidefinite with x in its null space, plus entries that x does not feel."""
    rng, n = np.random.default_rng(0), 60
    x = np.pad(rng.dirichlet(np.ones(4)), (0, n - 4))
    B = rng.normal(size=(10, n))
    B -= (B @ x)[:, None]
    extra = np.triu(30 * rng.random((n, n)), 1) * (np.outer(x, x) == 0)
    problem = qbb.Problem(
        B.T @ B + extra + 2, domains=qbb.Interval(0, 1), constraints=(np.ones((1, n)), [1], [1])
    )
    result = qbb.solve(problem, threads=1, node_limit=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(2, rel=1e-6))


def test_a_cardinality_row_of_one_half_gets_no_trial(monkeypatch):
    monkeypatch.setattr(NonnegativeSeparator, "start", lambda *_: pytest.fail("a trial"))
    Q = np.random.default_rng(0).normal(size=(110, 110))
    result = qbb.solve(
        qbb.Problem(Q, domains=qbb.Spin(), constraints=(np.ones((1, 110)), [0], [0])),
        threads=1,
        node_limit=4,
    )
    assert result.nodes > 1
