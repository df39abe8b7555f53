"""Directions in which the objective may fall without end. They are only proposed here."""

from collections.abc import Iterator

import numpy as np

from qbb.model.arrays import dense
from qbb.presolve.open_bounds.linear_program import LinearProgram
from qbb.presolve.open_bounds.sizes import is_holdable
from qbb.presolve.reduction import Reduction
from qbb.standard.rows import Rows
from qbb.support.jit import Flag, Matrix, Vector

_FLAT = 1e-12  # an eigenvalue below this share of the largest may be 0
_AXES = 10  # how many variables are tried by themselves, the least convex first
_EIGENVECTORS = 3
_STEPS = 10  # of Frank and Wolfe's method from each start


def propose_rays(region: Reduction, points: list[Vector], stop: Flag) -> Iterator[Vector]:
    """Directions that the rows and bounds leave open: concave ones, and flat ones that descend at a point."""
    rows, is_open = region.rows, region.open
    low, high = -1.0 * np.isinf(region.lower), 1.0 * np.isinf(region.upper)
    cone = rows._replace(lower=np.where(np.isinf(rows.lower), -np.inf, 0.0))
    cone = cone._replace(upper=np.where(np.isinf(rows.upper), np.inf, 0.0))
    if not is_holdable(len(is_open), len(is_open)):
        yield from _plain_rays(region, cone, low, high, stop)
        return
    Q = dense(region.Q) * np.outer(is_open, is_open)
    values, vectors = np.linalg.eigh(Q)
    zero = _FLAT * np.abs(values).max()

    if values[0] < -zero:
        program = LinearProgram(cone, low, high, stop)
        axes = np.flatnonzero(is_open)[np.argsort(Q.diagonal()[is_open], kind="stable")[:_AXES]]
        starts = [*(1.0 * (np.arange(len(Q)) == j) for j in axes), *vectors.T[values < -zero][:_EIGENVECTORS]]
        for start in (sign * start for start in starts for sign in (1.0, -1.0)):
            yield np.clip(start, low, high)
            yield from _descend(Q, _vertex(program, -start), program)

    slopes = [g for x in points if (g := (2 * (region.Q @ x) + region.q) * is_open).any()]
    if slopes and np.count_nonzero(np.abs(values) <= zero) > np.count_nonzero(~is_open):
        flat = Q[Q.any(axis=1)]
        flat /= np.abs(flat).max(axis=1, keepdims=True)
        program = LinearProgram(
            cone.extended(flat, np.zeros(len(flat)), np.zeros(len(flat))), low, high, stop
        )
        null = vectors[:, np.abs(values) <= zero]
        for g in slopes:
            yield _vertex(program, g)
            yield _vertex(
                program, null @ (g @ null)
            )  # HiGHS misses a slope that is small beside the rest of g


def _plain_rays(region: Reduction, cone: Rows, low: Vector, high: Vector, stop: Flag) -> Iterator[Vector]:
    """What needs no dense matrix: concave axes, and the steepest direction of the variables in no product."""
    n, diagonal = len(low), region.Q.diagonal()
    concave = np.flatnonzero(region.open & (diagonal < 0))
    for j in concave[np.argsort(diagonal[concave], kind="stable")[:_AXES]]:
        yield from (ends * (np.arange(n) == j) for ends in (high, low))
    linear = region.open & (abs(region.Q) @ np.ones(n) == 0)
    if region.q[linear].any():
        yield _vertex(LinearProgram(cone, low * linear, high * linear, stop), region.q * linear)


def _descend(Q: Matrix, d: Vector, program: LinearProgram) -> Iterator[Vector]:
    """The iterates of Frank and Wolfe's method for d'Qd over the program's polytope."""
    for _ in range(_STEPS if d.any() else 0):
        yield d
        move = _vertex(program, Q @ d) - d
        slope, curvature = float(d @ Q @ move), float(move @ Q @ move)
        if slope >= 0:
            return
        d = d + move * (min(-slope / curvature, 1.0) if curvature > 0 else 1.0)


def _vertex(program: LinearProgram, cost: Vector) -> Vector:
    d = program.point() if program.minimise(cost) == "solved" else None
    return np.zeros(len(cost)) if d is None else d
