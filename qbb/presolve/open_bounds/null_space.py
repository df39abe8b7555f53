"""The directions along which some lines of the data do not change, within the data's doubt.

A line is a row of Q, the vector q or a row of A. By Oettli and Prager's theorem, some data within the
doubt D has Md = 0 exactly if |Md| <= D|d| in every line. A singular value decomposition proposes the
directions, and that test decides. Lines that are exact where the directions move must be exactly null.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from qbb.model.arrays import dense
from qbb.presolve.open_bounds.doubt import ROUNDED, Doubt, is_exact, product_sizes
from qbb.presolve.open_bounds.exact_rank import exact_rank
from qbb.presolve.reduction import Reduction, heed
from qbb.support.jit import EPSILON, Flag, Indices, Mask, Matrix, Vector

NOISE = 1e-8  # an entry of a direction below this share of the largest is probably meant to be 0
MAX_PERIOD = 10_000  # with longer periods, any ratio would pass for a rational one within the doubt
_MAX_INEXACT = 200  # more variables make the exact rank dear, and rounded data all but never pass it

IN_DOUBT = "the objective is so nearly flat along them that float64 cannot tell whether it has a minimum"
NO_PERIOD = (
    "the objective is flat along a direction that moves these integers, but by no whole steps of up to "
    f"{MAX_PERIOD}, so ever better points may lie ever farther out"
)


class Undecided(Exception):
    """A direction that moves these variables can neither be used nor be ruled out."""

    def __init__(self, cause: str, variables: Indices) -> None:
        self.cause, self.variables = cause, variables


class Lines(NamedTuple):
    """Lines over the variables that may move, each divided by its greatest doubt.

    Attributes:
        unit: Column k stands for x[variables[k]] / unit[k].
    """

    value: Matrix
    doubt: Matrix
    variables: Indices
    unit: Vector


class Basis(NamedTuple):
    """Null directions in the region's own variables. Each moves one pivot, and leaves the others still.

    Attributes:
        directions: One in each column. It is whole on the integers, and 1 on a pivot that is continuous.
    """

    directions: Matrix
    pivots: Indices


def lines_of(region: Reduction, doubt: Doubt, moving: Mask, A: Matrix, *, slope: bool) -> Lines:
    """The rows of Q and of A, and also q if the `slope` counts."""
    variables, diagonal = np.flatnonzero(moving), np.abs(region.Q.diagonal())
    Q, A = dense(region.Q[:, variables]), A[:, variables]
    values, doubts = [Q, A], [doubt.Q * product_sizes(Q, diagonal, diagonal[variables]), doubt.A * np.abs(A)]
    if slope:
        values.append(region.q[None, variables])
        doubts.append(doubt.q[None, variables])
    value, size = np.vstack(values), np.vstack(doubts)
    value, size = value[size.any(axis=1)], size[size.any(axis=1)]
    unit = _units(size, diagonal[variables])
    largest = (size * unit).max(axis=1, keepdims=True, initial=0.0)
    return Lines(value * unit / largest, size * unit / largest, variables, unit)


def _units(size: Matrix, diagonal: Vector) -> Vector:
    """Units in which Q's diagonal is 1, and each other variable weighs as much as those in its lines."""
    unit = np.where(diagonal > 0, diagonal, np.inf) ** -0.5
    while not unit.all():
        known = (size * unit).max(axis=1, initial=0.0)
        weight = (size[known > 0] / known[known > 0, None]).max(axis=0, initial=0.0)
        reached = (unit == 0) & (weight > 0)
        if reached.any():
            unit[reached] = 1 / weight[reached]
        else:
            unit[(unit == 0) & ~size.any(axis=0)] = 1.0
            unit[np.flatnonzero(unit == 0)[:1]] = 1.0
    return unit


def nearly_null(lines: Lines) -> Matrix:
    """Orthonormal columns, in the lines' units, that span the directions that may be null."""
    m, n = lines.value.shape
    if not lines.value.size:
        return np.eye(n)
    _, values, vectors = np.linalg.svd(lines.value, full_matrices=m < n)
    noise = math.sqrt(m) + math.sqrt(n) + 4 * EPSILON * values[0]  # the norm of random errors of size 1
    return vectors[np.count_nonzero(values > noise) :].T


def null_basis(region: Reduction, doubt: Doubt, lines: Lines, integer: Mask, stop: Flag) -> Basis:
    """A basis of the null directions, in which those that move `integer` variables move them by whole steps.

    Raises:
        Undecided: A direction that is nearly null is not null, or has no such steps.
    """
    null, whole = nearly_null(lines), integer[lines.variables]
    pivots = _pivots(null, whole)
    scaled = np.linalg.solve(null[pivots].T, null.T).T.astype(np.float64)
    scaled[pivots] = np.eye(len(pivots))
    scaled[np.ix_(whole, ~whole[pivots])] = 0.0
    directions = np.zeros((len(region.q), len(pivots)))
    for k, pivot in enumerate(pivots.tolist()):
        heed(stop)
        d = _confirmed(lines, scaled[:, k], np.arange(len(null)) == pivot, IN_DOUBT) * lines.unit
        d /= d[pivot]
        directions[lines.variables, k] = _whole_multiple(lines, d, whole) if whole[pivot] else d
    basis = Basis(directions, lines.variables[pivots])
    _confirm_exact_lines(region, doubt, basis, integer, stop)
    return basis


def _pivots(null: Matrix, integer: Mask) -> Indices:
    """Well-conditioned pivots, with as many integers among them as there can be."""
    rest, pivots = null.copy(), []
    for _ in range(null.shape[1]):
        length = np.linalg.norm(rest, axis=1)
        pivot = int(np.argmax(length * integer if np.any(length[integer] > NOISE) else length))
        rest -= np.outer(rest @ rest[pivot], rest[pivot] / length[pivot] ** 2)
        pivots.append(pivot)
    return np.array(pivots, np.int64)


def _confirmed(lines: Lines, d: Vector, held: Mask, cause: str) -> Vector:
    """A null direction near d, with d's zeros and `held` entries. Without d's noise, if there is one."""
    clean = np.where(held | (np.abs(d) > NOISE * np.abs(d).max()), d, 0.0)
    for guess in (clean.copy(), d.copy()):
        for refit in (True, False):
            residual, allowed = lines.value @ guess, lines.doubt @ np.abs(guess)
            if np.all(np.abs(residual) <= allowed):
                return guess
            if refit:
                loose, used = ~held & (guess != 0), allowed > 0
                system = lines.value[np.ix_(used, loose)] * guess[loose] / allowed[used, None]
                length = np.linalg.norm(system, axis=0).clip(EPSILON)
                guess[loose] *= (
                    1 - np.linalg.lstsq(system / length, residual[used] / allowed[used])[0] / length
                )
    raise Undecided(cause, lines.variables[clean != 0])


def _whole_multiple(lines: Lines, d: Vector, integer: Mask) -> Vector:
    """The least multiple of d that is whole on the integers."""
    period = 1
    for step in d[integer].tolist():
        period *= Fraction(step * period).limit_denominator(MAX_PERIOD // period).denominator
    whole = np.where(integer, np.rint(period * d), period * d)
    try:
        found = _confirmed(lines, whole / lines.unit, integer, NO_PERIOD) * lines.unit
    except Undecided:
        raise Undecided(NO_PERIOD, lines.variables[integer & (d != 0)]) from None
    return np.where(integer, whole, found)


def is_exactly_null(lines: Matrix, doubt: Doubt, basis: Basis, integer: Mask, stop: Flag) -> bool:
    """Whether the user's floats, with no doubt, have null directions like these in all of the lines."""
    for support, directions in _groups(basis.directions):
        own = lines[:, support]
        if doubt.altered[support].any() or (len(support) > _MAX_INEXACT and not is_exact(own).all()):
            return False
        if not _has_null_space(own, directions, integer[support], stop):
            return False
    return True


def _confirm_exact_lines(region: Reduction, doubt: Doubt, basis: Basis, integer: Mask, stop: Flag) -> None:
    """Raise Undecided unless the lines that have no doubt, and that seem null, are exactly null."""
    for support, directions in _groups(basis.directions):
        lines = np.vstack(
            (2 * dense(region.Q[:, support]), region.q[support], dense(doubt.stated_rows[:, support]))
        )
        lines = lines[is_exact(lines).all(axis=1)]
        still = np.abs(lines @ directions) <= NOISE * (np.abs(lines) @ np.abs(directions))
        if not _has_null_space(lines[still.all(axis=1)], directions, integer[support], stop):
            raise Undecided(IN_DOUBT, support)


def _has_null_space(lines: Matrix, directions: Matrix, integer: Mask, stop: Flag) -> bool:
    """Whether the lines are exactly null if the integers move as the directions say, and others as needed."""
    lines, steps = lines[lines.any(axis=1)], directions * integer[:, None]
    if not len(lines):
        return True
    moves = np.hstack((np.eye(len(integer))[:, ~integer], steps[:, steps.any(axis=0)]))
    rank = exact_rank(lines, moves, stop)
    return rank <= moves.shape[1] - directions.shape[1] and rank <= _evident_rank(lines, moves)


def _evident_rank(lines: Matrix, moves: Matrix) -> int:
    """The rank of the product, as far as it stands out from the rounding of its terms."""
    size = np.abs(lines) @ np.abs(moves)
    columns = np.sqrt(size.max(axis=0)).clip(1.0)
    rows = (size / columns).max(axis=1, keepdims=True).clip(EPSILON)
    columns *= (size / columns / rows).max(axis=0).clip(EPSILON)
    values = np.linalg.svd(lines @ moves / rows / columns, compute_uv=False)
    return int(np.count_nonzero(values > ROUNDED * sum(size.shape)))


def _groups(directions: Matrix) -> Iterator[tuple[Indices, Matrix]]:
    """Each connected set of directions that share variables: those variables, and its entries on them."""
    labels, moves = np.arange(directions.shape[1]), directions != 0
    for row in moves[moves.sum(axis=1) > 1]:
        labels[np.isin(labels, labels[row])] = labels[row].min()
    for label in np.unique(labels):
        support = np.flatnonzero(moves[:, labels == label].any(axis=1))
        yield support, directions[np.ix_(support, labels == label)]
