"""Bounds from rays along which the objective never falls, such as x+ and x- growing together.

Call an interval with one open end *uphill* if the objective's slope toward that end is not negative anywhere
in the box. Let d move only such variables, each toward its open end, and let no row object to a move along
-d. From any feasible point, that move costs nothing until one of the variables meets its finite end. So an
optimum lies on one of these faces, and the box shrinks to the hull of what the rows leave of each.
"""

from copy import copy
from fractions import Fraction

import numpy as np

from qbb.model.arrays import entries
from qbb.presolve.open_bounds.linear_program import LinearProgram
from qbb.presolve.propagation import propagate
from qbb.presolve.reduction import Infeasible, Reduction, heed
from qbb.presolve.row_sums import NO_PRODUCTS, Products, row_sums
from qbb.standard.rows import Rows, finite_part
from qbb.standard.table import is_interval
from qbb.support.jit import Flag, Indices, Vector

_WORK = 1e7  # each ray passes over the whole problem some times, and all may visit so many entries,
_MAX_RAYS = 500  # but each also starts a linear program
_MAX_FACES = 20  # the faces of a longer ray are seldom all bounded
_DENOMINATOR = 10**6  # a ray's entries are read as fractions up to this


def narrow_by_retreat(reduction: Reduction, stop: Flag) -> bool:
    """Narrow the box along a ray through each uphill variable. Return whether any bound has closed."""
    rows, was_open = reduction.rows, reduction.open
    if not (rows.m and was_open.any()):
        return False
    ways = _uphill(reduction)
    cone = rows._replace(
        lower=np.where(rows.upper < np.inf, 0.0, -np.inf), upper=np.where(rows.lower > -np.inf, 0.0, np.inf)
    )
    tries = min(int(_WORK / reduction.size), _MAX_RAYS)
    for j in np.flatnonzero(ways).tolist():
        if tries and reduction.open[j]:
            tries -= 1
            heed(stop)
            if (moved := _ray(cone, ways * reduction.open, j, stop)) is not None:
                _narrow_to_faces(reduction, moved, ways, stop)
    return bool(np.any(was_open != reduction.open))


def _uphill(reduction: Reduction) -> Vector:
    """1 or -1 toward the open end of each uphill variable, and else 0."""
    lower, upper, n = reduction.lower, reduction.upper, len(reduction.q)
    ways = (1.0 * np.isinf(upper) - np.isinf(lower)) * is_interval(reduction.gate.table)
    if reduction.Q_low is not None:
        ways[abs(reduction.Q_low) @ np.ones(n) > 0] = 0.0
    j, i, value = entries(reduction.Q)
    rate = 2 * value * ways[j]
    worst = np.select([rate > 0, rate < 0], [lower[i], upper[i]])
    ways[j[np.isinf(worst)]] = 0.0
    terms = Products(np.searchsorted(j, np.arange(n + 1)), rate, finite_part(worst))
    return ways * (row_sums((ways * reduction.q).reshape(-1, 1), terms, NO_PRODUCTS) >= 0)


def _ray(cone: Rows, ways: Vector, j: int, stop: Flag) -> Indices | None:
    """The variables of a short direction that moves j, and that the cone holds in exact arithmetic."""
    lower, upper = np.where(ways < 0, -np.inf, 0.0), np.where(ways > 0, np.inf, 0.0)
    lower[j] = upper[j] = ways[j]
    program = LinearProgram(cone, lower, upper, stop)
    if program.minimise(ways) != "solved" or (point := program.point()) is None:
        return None
    d = {
        k: Fraction(point[k]).limit_denominator(_DENOMINATOR)
        for k in np.flatnonzero(point * ways > 0).tolist()
    }
    moved, rates = np.array([k for k in d if d[k]], np.int64), dict[int, Fraction]()
    if not 0 < len(moved) <= _MAX_FACES:
        return None
    for k in np.flatnonzero(np.isin(cone.column, moved)).tolist():
        r = int(cone.row[k])
        rates[r] = rates.get(r, 0) + Fraction(cone.value[k]) * d[int(cone.column[k])]
    holds = all(float(cone.lower[r]) <= rate <= float(cone.upper[r]) for r, rate in rates.items())
    return moved if holds else None


def _narrow_to_faces(reduction: Reduction, moved: Indices, ways: Vector, stop: Flag) -> None:
    """Narrow the box to the hull of the faces on which one of the moved variables is at its finite end."""
    boxes = []
    for j in moved.tolist():
        face = copy(reduction)
        face.lower, face.upper = reduction.lower.copy(), reduction.upper.copy()
        face.lower[j] = face.upper[j] = reduction.lower[j] if ways[j] > 0 else reduction.upper[j]
        try:
            propagate(face, stop)
        except Infeasible:
            continue
        boxes.append((face.lower, face.upper))
    if boxes:
        lowers, uppers = zip(*boxes, strict=True)
        reduction.narrow(np.min(lowers, axis=0), np.max(uppers, axis=0))
