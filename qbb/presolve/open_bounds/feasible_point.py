"""A feasible point, however open the bounds. HiGHS proposes it, and the gate decides."""

import numpy as np

from qbb.model.domains import clip
from qbb.presolve.open_bounds.linear_program import LinearProgram
from qbb.presolve.reduction import Reduction, heed
from qbb.standard.repair import admitted
from qbb.standard.rows import finite_part
from qbb.support.jit import EPSILON, Flag, Vector

# Branching on open integers need never end. So values are sought only this far from the relaxation's
# point, and, in the open piece of a union, out to this many times the union's finite ends.
_REACH = 1e3
# HiGHS's tolerances are absolute. The rounding of larger values comes near them, and its search then turns
# down one point after another.
_LARGE = 1e5
_ENDLESS = 1e14  # a size beyond this comes from a side that stands for infinity


def feasible_point(region: Reduction, target: Vector, stop: Flag) -> Vector | None:
    """A feasible point near the target, or None if none was found.

    The attempts are: the target, the relaxation's point nearest to it, the mixed-integer program's, and
    that with its continuous variables solved anew, since integers that were nearly whole have moved.
    """
    x, unit = region.nearest(target), _units(region)
    for attempt in (_relaxation, _mixed_integer, _continuous_rest):
        if (point := admitted(region.gate, x, region.lower, region.upper)) is not None:
            return point
        heed(stop)
        proposal = _nearest(attempt(region, x, unit, stop), x / unit)
        if proposal is None:
            return None
        x = region.nearest(proposal * unit)
    return admitted(region.gate, x, region.lower, region.upper)


def _units(region: Reduction) -> Vector:
    """The power of two in which HiGHS sees each variable. It is 1 but for intervals of large values.

    An interval's size is the least that matches a side or a discrete term of one of its rows.
    """
    rows, unit = region.rows, np.full(len(region.q), np.inf)
    interval = region.continuous & (np.diff(region.gate.table.start) == 1)
    size = np.abs(finite_part(np.array([rows.lower, rows.upper]))).max(axis=0)
    size += rows.total(np.abs(rows.value) * ~interval[rows.column])
    np.minimum.at(unit, rows.column, np.where(size > 0, size, np.inf)[rows.row] / np.abs(rows.value))
    known = interval & np.isfinite(unit)
    unit[~known] = unit[known].min() if known.any() else 1.0
    unit = np.minimum(unit, region.upper - region.lower)
    return np.where(interval & (unit > _LARGE) & (unit < _ENDLESS), _power_of_two(unit), 1.0)


def _power_of_two(values: Vector) -> Vector:
    """The greatest power of two that is no greater than each value."""
    return np.ldexp(0.5, np.frexp(values)[1])


def _program(region: Reduction, lower: Vector, upper: Vector, unit: Vector, stop: Flag) -> LinearProgram:
    """The rows over a box, in the variables x / unit. Each row keeps the size of its coefficients."""
    rows, value = region.rows, region.rows.value * unit[region.rows.column]
    growth = _power_of_two(rows.total(np.abs(value)) / rows.total(np.abs(rows.value)).clip(EPSILON**4))
    rows = rows._replace(value=value / growth[rows.row], lower=rows.lower / growth, upper=rows.upper / growth)
    return LinearProgram(rows, lower / unit, upper / unit, stop)


def _relaxation(region: Reduction, x: Vector, unit: Vector, stop: Flag) -> LinearProgram:
    return _program(region, region.lower, region.upper, unit, stop)


def _mixed_integer(region: Reduction, x: Vector, unit: Vector, stop: Flag) -> LinearProgram:
    table = region.gate.table
    integer = np.logical_and.reduceat(table.integer, table.start[:-1])
    reach = np.where(integer & region.wide, _REACH, np.inf)
    lower, upper = region.values_around(x - reach)[0], region.values_around(x + reach)[1]
    program = _program(region, lower, upper, unit, stop)
    program.make_integer(np.flatnonzero(integer))
    _choose_pieces(program, region, lower, upper)
    return program


def _continuous_rest(region: Reduction, x: Vector, unit: Vector, stop: Flag) -> LinearProgram:
    places = zip(region.problem.domains, x, strict=True)
    lower, upper, integer = np.array(
        [next(p for p in domain.pieces if t <= p.upper) for domain, t in places]
    ).T
    lower, upper = np.maximum(lower, region.lower), np.minimum(upper, region.upper)
    return _program(region, np.where(integer, x, lower), np.where(integer, x, upper), unit, stop)


def _choose_pieces(program: LinearProgram, region: Reduction, lower: Vector, upper: Vector) -> None:
    """Hold each variable that has several pieces within the ends of one, picked by binary variables."""
    start, column, value = list[int](), list[int](), list[float]()
    n = last = len(lower)
    for j in np.flatnonzero(np.diff(region.gate.table.start) > 1).tolist():
        heed(region.abandoned)
        lows, highs, _ = zip(*clip(region.problem.domains[j], lower[j], upper[j]).pieces, strict=True)
        reach = _REACH * max(abs(end) for end in (*lows, *highs) if abs(end) < np.inf)
        picks, last = range(last, last + len(lows)), last + len(lows)
        start += [len(column), len(column) + len(picks), len(column) + 2 * len(picks) + 1]
        column += [*picks, j, *picks, j, *picks]
        value += [1.0] * len(picks)
        value += [1.0, *(-max(end, -reach) for end in lows), 1.0, *(-min(end, reach) for end in highs)]
    if start:
        program.make_integer(program.add_variables(np.zeros(last - n), np.ones(last - n)))
        sides = np.tile([[1.0, 0.0, -np.inf], [1.0, np.inf, 0.0]], len(start) // 3)
        program.add_rows(np.array(start), np.array(column), np.array(value), *sides)


def _nearest(program: LinearProgram, target: Vector) -> Vector | None:
    """The program's solution with about the least sum of |x_j - target_j|."""
    n = len(target)
    above, below = program.add_variables(np.zeros(2 * n), np.full(2 * n, np.inf)).reshape(2, n)
    column = np.column_stack((np.arange(n), above, below)).ravel()
    program.add_rows(3 * np.arange(n), column, np.tile([1.0, -1.0, 1.0], n), target, target)
    program.minimise(np.concatenate((np.zeros(above[0]), np.ones(2 * n))))
    x = program.point()
    return None if x is None else x[:n]
