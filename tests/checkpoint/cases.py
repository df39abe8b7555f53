"""The files that are kept here, and ways to open a checkpoint.

The files stand for users' own: never write them again.
"""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import qbb
from qbb.checkpoint.file import CheckpointFile
from tests.search import cases
from tests.solving.cases import grid

HERE = Path(__file__).parent


def load(path, problem):
    return CheckpointFile(path, problem, 0.0).load()


def kept(name, path):
    """Copy a kept file to `path`, and return its problem."""
    shutil.copy(HERE / f"{name}.qbb", path)
    return qbb.read(HERE / f"{name}.json")


def chains(n, length, rows=False):
    """Spins in paths of some length, each of which is its own mirror image."""
    i = np.flatnonzero(np.arange(1, n) % length)
    Q = sparse.csr_array((np.random.default_rng(0).normal(size=len(i)), (i, i + 1)), shape=(n, n))
    A = sparse.csr_array((np.ones(n), (np.arange(n) // 4, np.arange(n))))
    return qbb.Problem(Q, None, qbb.Spin(), constraints=(A, -2, 2) if rows else None)


def feasible_points(problem):
    """Those of a problem in small integers, whose rows are whole or in tenths."""
    points = grid([[t for t in range(-3, 4) if t in domain] for domain in problem.domains])
    A, lower, upper = problem.constraints
    sums = (A @ points.T).T
    return points[((lower - 1e-10 <= sums) & (sums <= upper + 1e-10)).all(axis=1)]


def assert_refused(path, data, cause, problem=None):
    path.write_bytes(data)
    with pytest.raises(qbb.InputError, match=f"{re.escape(str(path))}: .*{cause}"):
        qbb.solve(problem or cases.with_rows(), checkpoint=path)
    assert path.read_bytes() == data
    assert list(path.parent.iterdir()) == [path]
