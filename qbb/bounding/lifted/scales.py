"""The natural sizes in a program, by which a master's tolerances go."""

import numpy as np

from qbb.bounding.lifted.program import Program
from qbb.standard.sparse import Sparse
from qbb.support.jit import Vector

_SLIGHT = 1e-9  # of the largest: a smaller term or range is as good as none


def scales_of(program: Program, A: Sparse) -> tuple[Vector, Vector, float]:
    """The size of each column, of each row of A, and of the objective.

    A wide range says nothing, since it may stand for an open one. So no column counts for more than 1.
    """
    n, width = program.n, np.minimum(program.columns.upper - program.columns.lower, 1.0)
    terms = np.abs(program.cost) * width
    terms[:n] += np.abs(program.square + program.P.diagonal()) * width[:n] ** 2
    width[width <= _SLIGHT * width.max()] = 1.0
    height = A.largest(width)
    unit = float(np.median(terms[terms > _SLIGHT * terms.max()])) if terms.any() else 1.0
    return width, np.where(height > 0, height, 1.0), unit
