"""What tells one instance from another. Checkpoints hold this digest, so its recipe can never change."""

import hashlib
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from qbb.model.arrays import AnyMatrix, entries
from qbb.model.problem import Problem

_BLOCK = 256  # rows of a matrix at a time, to keep the copies small


def digest(problem: Problem) -> str:
    """The SHA-256 of the problem's numbers. Names, and whether a matrix is sparse, make no difference."""
    total = hashlib.sha256()
    for numbers in _numbers(problem):
        total.update((np.asarray(numbers, np.float64) + 0.0).astype("<f8").tobytes())
    return total.hexdigest()


def _numbers(problem: Problem) -> Iterator[ArrayLike]:
    A, lower, upper = problem.constraints
    yield [problem.n, problem.m, problem.sense == "max", problem.constant]
    yield from (problem.q, lower, upper)
    yield [len(domain.pieces) for domain in problem.domains]
    yield [piece for domain in problem.domains for piece in domain.pieces]
    yield from _triples(problem.Q)
    yield from _triples(A)


def _triples(matrix: AnyMatrix) -> Iterator[ArrayLike]:
    """(i, j, value) for each nonzero entry, row by row, and then -1."""
    for first in range(0, matrix.shape[0], _BLOCK):
        i, j, values = entries(matrix[first : first + _BLOCK])
        yield np.column_stack((i + first, j, values))[np.lexsort((j, i))]
    yield -1
