"""What tells one instance from another. Checkpoints hold this digest, so its recipe can never change."""

import hashlib
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from qbb.model.arrays import AnyMatrix, entries
from qbb.model.problem import Problem
from qbb.standard.gate import distinct
from qbb.standard.sparse import spans
from qbb.standard.table import tabulate

_BLOCK = 1 << 18  # about so many entries of a matrix at a time, to keep the copies small


def digest(problem: Problem) -> str:
    """The SHA-256 of the problem's numbers. Names, and whether a matrix is sparse, make no difference."""
    total = hashlib.sha256()
    for numbers in _numbers(problem):
        total.update((np.asarray(numbers, np.float64) + 0.0).astype("<f8", copy=False).tobytes())
    return total.hexdigest()


def _numbers(problem: Problem) -> Iterator[ArrayLike]:
    A, lower, upper = problem.constraints
    yield [problem.n, problem.m, problem.sense == "max", problem.constant]
    yield from (problem.q, lower, upper)
    kinds, kind = distinct(problem.domains)
    table = tabulate(kinds)
    start, piece = spans(table.start[kind], table.start[kind + 1])
    yield np.diff(start)
    yield np.column_stack((table.lower, table.upper, table.integer))[piece]
    yield from _triples(problem.Q)
    yield from _triples(A)


def _triples(matrix: AnyMatrix) -> Iterator[ArrayLike]:
    """(i, j, value) for each nonzero entry, row by row and in the order of the columns, and then -1."""
    height = max(_BLOCK * matrix.shape[0] // max(matrix.size, 1), 1)  # a sparse size counts the nonzeros
    for first in range(0, matrix.shape[0], height):
        block = matrix[first : first + height]
        i, j, values = entries(block if isinstance(block, np.ndarray) else block.sorted_indices())
        yield np.column_stack((i + first, j, values))
    yield -1
