"""Directions in which the objective may fall without end. They are only proposed here."""

from collections.abc import Iterator

import numpy as np

from qbb.jit import Flag, Vector
from qbb.model.arrays import dense
from qbb.presolve.open_bounds.linear_program import LinearProgram
from qbb.presolve.reduction import Reduction

_AXES = 10  # how many variables are tried by themselves, the least convex first
_EIGENVECTORS = 3
_STEPS = 10  # of Frank and Wolfe's method from each start


def propose_rays(region: Reduction, points: list[Vector], stop: Flag) -> Iterator[Vector]:
    """Directions that the rows and bounds leave open: first flat ones that descend at a point, then concave."""
    Q, rows, is_open = dense(region.Q), region.rows, region.open
    low, high = -1.0 * np.isinf(region.lower), 1.0 * np.isinf(region.upper)
    cone = rows._replace(lower=np.where(np.isinf(rows.lower), -np.inf, 0.0))
    cone = cone._replace(upper=np.where(np.isinf(rows.upper), np.inf, 0.0))
    flat = (Q * is_open)[is_open]
    flat = flat[flat.any(axis=1)]
    flat /= np.abs(flat).max(axis=1, keepdims=True)
    program = LinearProgram(cone.extended(flat, np.zeros(len(flat)), np.zeros(len(flat))), low, high, stop)
    for x in points:
        yield _vertex(program, (2 * Q @ x + region.q) * is_open)

    program = LinearProgram(cone, low, high, stop)
    for start in _starts(Q[np.ix_(is_open, is_open)]):
        for sign in (1.0, -1.0):
            d = np.zeros(len(Q))
            d[is_open] = sign * start
            yield np.clip(d, low, high)
            d = _vertex(program, -d)
            for _ in range(_STEPS if d.any() else 0):
                yield d
                move = _vertex(program, (Q @ d) * is_open) - d
                slope, curvature = d @ Q @ move, move @ Q @ move
                if slope >= 0:
                    break
                d = d + move * (min(-slope / curvature, 1.0) if curvature > 0 else 1.0)


def _starts(Q: Vector) -> Iterator[Vector]:
    for j in np.argsort(Q.diagonal(), kind="stable")[:_AXES]:
        yield 1.0 * (np.arange(len(Q)) == j)
    values, vectors = np.linalg.eigh(Q)
    yield from vectors.T[values < 0][:_EIGENVECTORS]


def _vertex(program: LinearProgram, cost: Vector) -> Vector:
    d = program.point() if program.minimise(cost) == "solved" else None
    return np.zeros(len(cost)) if d is None else d
