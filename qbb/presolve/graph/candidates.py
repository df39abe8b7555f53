"""Which problems are worth a look as graphs, and which of their variables are spins. No kernel is needed."""

import numpy as np

from qbb.model.arrays import entries
from qbb.model.problem import Problem
from qbb.standard.table import DomainTable, has_interval
from qbb.support.jit import Mask, Vector

_TINY = 30  # variables. A tree on fewer ends at its root, sooner than their graph is reduced
_DENSE = 0.2  # of Q's entries. With more, next to no vertex can go
_BUSY = 64  # entries in a variable's row and column of Q. An image in three dimensions has up to 54
_FEW = 0.1  # of the variables. To take out some of fewer gains too little


def may_shrink(problem: Problem) -> bool:
    """Whether enough variables are in no row and in few products. A dense problem costs one pass over Q."""
    n, Q = problem.n, problem.Q
    if n < _TINY or (np.count_nonzero(Q) if isinstance(Q, np.ndarray) else Q.nnz) > _DENSE * n * n:
        return False
    row, column, _ = entries(Q)
    degree = np.bincount(np.append(row, column)[np.tile(row != column, 2)], minlength=n)
    return bool(np.count_nonzero((degree > 0) & (degree <= _BUSY) & ~in_rows(problem)) > _FEW * n)


def in_rows(problem: Problem) -> Mask:
    """Which variables a row holds."""
    return np.bincount(entries(problem.constraints.A)[1], minlength=problem.n) > 0


def ends_of(table: DomainTable) -> tuple[Vector, Vector]:
    """The least and the greatest value of each domain."""
    return table.lower[table.start[:-1]], table.upper[table.start[1:] - 1]


def find_spins(problem: Problem, table: DomainTable) -> Mask:
    """The variables in no row that have at most two values, or along which the objective is concave."""
    values = np.add.reduceat(table.upper - table.lower + 1, table.start[:-1])
    curvature = problem.Q.diagonal() if problem.sense == "min" else -problem.Q.diagonal()
    return ((curvature <= 0) | ((values <= 2) & ~has_interval(table))) & ~in_rows(problem)
