"""Finite bounds for open variables, each from a surface whose terms rise toward the open ends.

A term can rise because the rows' multipliers leave it a slope, or because the objective is convex there.
A slope that is to vanish must do so exactly, so multipliers are moved to rational values that achieve it.
"""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from qbb.model.arrays import dense
from qbb.presolve.open_bounds.linear_program import LinearProgram, combination, usable
from qbb.presolve.open_bounds.ray_check import Exact, exact_solution
from qbb.presolve.reduction import Reduction, heed, principal
from qbb.proof.presolve import follow, settle
from qbb.proof.root import Root, as_sums
from qbb.standard.rows import Rows
from qbb.support.jit import Flag, Indices, Mask, Matrix, Vector
from qbb.verify.exact import exact, is_finite
from qbb.verify.instance import coordinates
from qbb.verify.minorant import Term
from qbb.verify.records import LARGEST_CORE, Surface
from qbb.verify.values import Values

_OBJECTIVE = -1  # its place among the multipliers of the rows
_ZERO = 1e-7  # a slope below this share of its terms is meant to be 0
_MARGIN = 1e-6  # of a new bound's distance from the surface's centre
_PENALTIES = (0.0, 1.0, 1e3, 1e6)  # on the squares of the equalities, against the objective's largest entry
_ROUNDS = 10  # each of which has closed a bound


def narrow_wide_ranges(root: Root, reduction: Reduction, x: Vector | None, stop: Flag) -> None:
    """Narrow what the rows bound; and what the objective does, if x is a point below the root's level.

    Raises:
        Infeasible: The root is closed.
    """
    for _ in range(_ROUNDS):
        before = np.count_nonzero(_wide_ends(reduction))
        for surface in _Proposals(root, reduction, x, stop).surfaces() if before else ():
            _narrow(root, reduction, surface)
            follow(root, reduction)
        settle(root, reduction, stop)
        if np.count_nonzero(_wide_ends(reduction)) in (0, before):
            return


def _wide_ends(reduction: Reduction) -> Mask:
    """The lower and the upper ends that are open, or as good as open."""
    near = reduction.nearest(np.zeros(len(reduction.q)))
    far = np.abs(np.array([reduction.lower, reduction.upper]) - near)
    return reduction.wide & (2 * far >= np.minimum(reduction.upper - reduction.lower, 1e6))


def _narrow(root: Root, reduction: Reduction, surface: Surface) -> None:
    """Close the root by a surface, or else give the wide variables the ranges that it leaves them."""
    is_closed = not len(surface.weight) and root.level == math.inf and root.attempt(surface)
    if is_closed or (proven := root.minorant(surface)) is None:
        return
    (lower, upper), wide = root.ends(), reduction.wide
    level = proven.weight * exact(root.level) if proven.weight else 0
    for k, term in enumerate(proven.terms):
        if wide[term.j] and is_finite(
            rest := proven.bound_with(k, Values(((term.origin, term.origin, False),)))
        ):
            lower[term.j], upper[term.j] = _sublevel(term, level - rest)
    root.narrow(surface, lower, upper)


def _sublevel(term: Term, room: Fraction) -> tuple[float, float]:
    """An interval outside which a term exceeds `room`."""
    if term.square > 0:
        middle = -term.slope / (2 * term.square)
        reach = math.sqrt(max(float(middle**2 + room / term.square), 0.0))
        ends = np.array([middle - reach, middle + reach], float)
    elif term.slope and not term.square:
        ends = np.array(
            [-np.inf, room / term.slope] if term.slope > 0 else [room / term.slope, np.inf], float
        )
    else:
        return -np.inf, np.inf
    origin, moves = float(term.origin), float(term.radius) * ends
    margin = _MARGIN * (np.abs(moves[np.isfinite(moves)]).max() + _MARGIN * abs(origin)) or _MARGIN**2
    return origin + moves[0] - margin, origin + moves[1] + margin


class _Proposals:
    """Surfaces for the box as it is now, centred at a point of it."""

    def __init__(self, root: Root, reduction: Reduction, x: Vector | None, stop: Flag) -> None:
        self._root, self._reduction, self._stop, self._has_level = root, reduction, stop, x is not None
        self._rows: Rows = reduction.gate.rows
        self._free, self._wide = np.flatnonzero(reduction.free), reduction.wide
        self._centre = reduction.nearest(np.zeros(len(reduction.q)) if x is None else x)
        self._radius = np.where(self._wide, 1.0, reduction.upper - reduction.lower)
        self._gradient = 2 * (reduction.Q @ self._centre) + reduction.q
        self._is_linear = abs(reduction.Q) @ (1.0 * reduction.free) == 0

    def surfaces(self) -> Iterator[Surface]:
        """First those that may bound many variables at once, and then one for each end that is still wide."""
        reduction, rows, n = self._reduction, self._rows, len(self._centre)
        is_curved = bool((self._wide & ~self._is_linear).any())
        if self._has_level:
            yield from self._convex() if is_curved else (self._linear(self._duals(self._gradient)),)
        if not rows.m:
            return
        if self._has_level and not is_curved:
            rows = self._with_level(rows)
        program = LinearProgram(rows, reduction.lower, reduction.upper, self._stop)
        for end, j in np.argwhere(_wide_ends(reduction)).tolist():
            if _wide_ends(reduction)[end, j]:
                outcome = program.minimise((1.0 - 2 * end) * (np.arange(n) == j))
                if outcome in ("solved", "infeasible"):
                    y = usable(rows, program.duals() if outcome == "solved" else program.dual_ray())
                    weight = -y[self._rows.m :].sum()
                    yield self._linear(self._exactly(weight, y[: self._rows.m], self._wide))

    def _with_level(self, rows: Rows) -> Rows:
        """The rows, and one that keeps the objective's tangent near the level."""
        cost, value = self._gradient, self._reduction.sign * self._reduction.problem.evaluate(self._centre)
        most = cost @ self._centre + max(self._root.level - value, 0.0)
        return rows.extended(cost[None], np.array([-np.inf]), np.array([most]))

    def _duals(self, cost: Vector, linear: Mask | None = None) -> Exact:
        """Multipliers under which the wide variables that are `linear` do not fall toward an open end."""
        reduction, y = self._reduction, np.zeros(self._rows.m)
        linear = self._wide if linear is None else linear
        if self._rows.m:
            program = LinearProgram(self._rows, reduction.lower, reduction.upper, self._stop)
            if program.minimise(cost) == "solved" or program.minimise(cost * linear) == "solved":
                y = usable(self._rows, program.duals())
        return self._exactly(1.0, y, linear)

    def _exactly(self, weight: float, y: Vector, linear: Mask) -> Exact:
        """Multipliers near these, under which the slopes of some variables are 0 if they nearly are."""
        rows, n, instance = self._rows, len(linear), self._root.instance
        slope = weight * self._gradient - combination(rows, y, n)
        size = np.abs(weight * self._gradient) + combination(
            rows._replace(value=np.abs(rows.value)), np.abs(y), n
        )
        level = np.flatnonzero(linear & (np.abs(slope) < _ZERO * size)).tolist()
        equations: dict[int, Exact] = {j: {} for j in level}
        for k in np.flatnonzero(np.isin(rows.column, list(equations)) & (y[rows.row] != 0)):
            equations[rows.column[k]][int(rows.row[k])] = -Fraction(rows.value[k])
        if weight and equations:
            moved, centre = np.array(list(equations)), list(map(exact, self._centre.tolist()))
            terms = instance.objective.substituted(coordinates(centre, list(equations), [1] * len(moved)))
            terms = terms[(terms.row == 0) & (terms.column > 0)]
            for j, value in zip(moved[terms.column - 1], terms.value.numbers(), strict=True):
                equations[j][_OBJECTIVE] = value
        guess = {r: Fraction(value) for r, value in [(_OBJECTIVE, weight), *enumerate(y.tolist())] if value}
        return exact_solution(list(equations.values()), guess)

    def _linear(self, multipliers: Exact, order: Indices | None = None) -> Surface:
        order = self._free if order is None else order
        places, values = as_sums(multipliers) if multipliers else (np.zeros(0, np.int64), np.zeros(0))
        is_row = places != _OBJECTIVE
        frame = order, self._centre[order], self._radius[order]
        return Surface(values[~is_row], *frame, rows=places[is_row], duals=values[is_row])

    def _convex(self) -> Iterator[Surface]:
        """Surfaces that are strictly convex in the wide variables, if need be through the equalities."""
        reduction, rows = self._reduction, self._rows
        equalities = rows.take(np.flatnonzero(rows.lower == rows.upper))
        for penalty in _PENALTIES if equalities.m else _PENALTIES[:1]:
            is_squared = np.bincount(equalities.column, minlength=len(self._wide)) * penalty > 0
            in_core = reduction.free & (~self._is_linear | is_squared)
            if (core := np.flatnonzero(in_core)).size > LARGEST_CORE or not (in_core & reduction.wide).any():
                return
            heed(self._stop)
            order = np.append(core, np.flatnonzero(reduction.free & ~in_core))
            surface = self._linear(self._duals(self._gradient, self._wide & ~in_core), order)
            weight, radius = surface.weight.sum(), self._radius[core]
            y = np.bincount(surface.rows, surface.duals, rows.m).astype(np.float64)
            slope = (weight * self._gradient - combination(rows, y, len(in_core)))[core] * radius
            H = weight * dense(principal(reduction.Q, core)) * np.outer(radius, radius)
            if penalty:
                E = equalities.dense(len(in_core))[:, core] * radius
                gamma = penalty * np.abs(H).max() / np.maximum((E**2).sum(axis=1), 1e-100) * E.any(axis=1)
                H += E.T @ (gamma[:, None] * E)
                surface = self._with_squares(surface, equalities, gamma)
            if (d := _diagonal(H, own := self._wide[core])) is not None:
                w = np.zeros(len(core))
                yield surface._replace(d=d, w=w.copy())
                w[own] = np.linalg.lstsq(H[np.ix_(own, own)], -slope[own] / 2)[0]
                yield surface._replace(d=d, w=w)

    def _with_squares(self, surface: Surface, equalities: Rows, gamma: Vector) -> Surface:
        offset, each = (
            equalities.activity(self._centre[equalities.column], -equalities.lower),
            np.arange(len(gamma)),
        )
        source = len(surface.variables) + 1 + equalities.origin
        return surface._replace(
            source=source, slope=np.ones(len(each)), offset=offset, left=each, right=each, gamma=-gamma
        )


def _diagonal(H: Matrix, own: Mask) -> Vector | None:
    """A d that is negative on some variables, and makes H + diag(d) positive definite, if any does."""
    block, cross, d = H[np.ix_(own, own)], H[np.ix_(own, ~own)], np.zeros(len(H))
    try:
        inverse = np.linalg.inv(np.linalg.cholesky(block))
        width = np.linalg.norm(inverse, axis=0)  # of the ellipsoid, along each variable
        d[own] = -0.5 / (width * np.linalg.norm(inverse / width, 2)) ** 2
        rest = H[np.ix_(~own, ~own)] - cross.T @ np.linalg.solve(block + np.diag(d[own]), cross)
        d[~own] = 1.01 * max(-np.linalg.eigvalsh(rest).min(initial=0.0), 1e-9 * np.abs(rest).max(initial=0.0))
    except np.linalg.LinAlgError:
        return None
    return d
