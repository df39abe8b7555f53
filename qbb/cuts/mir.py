"""Complemented mixed-integer rounding of one inequality, after Marchand and Wolsey.

Each continuous term is written as its distance from a bound, which may move with a switch. Distances that
only add to the left are dropped, and the others make up s >= 0. Each discrete term counts its steps z_j >= 0
from one of its ends. At any positive scale this leaves sum_j a_j z_j - s <= b. With r = floor(b) + 1 - b,

    sum_j (r floor(a_j) + max(0, r - (floor(a_j) + 1 - a_j))) z_j - s  <=  r floor(b)

then holds for all whole z. It still does if b is rounded up, and r, a_j and the new coefficients down.
The choice of bounds, ends and scale is only a proposal.
"""

from typing import NamedTuple

import numpy as np

from qbb.cuts.directed import product_up, sum_up
from qbb.cuts.draft import Draft, add_column, add_term, clear, new_draft, per_unit, raise_side, safe_side
from qbb.cuts.survey import FRACTIONAL, Space, Survey
from qbb.standard.sparse import Sparse
from qbb.support.jit import Indices, Vector, int64, routine

TIE = 1e-6  # distances from two bounds that differ by less are equal, but for the give and an LP's tolerance

_LEAST_PART = 0.001  # a side nearer than this to a whole number gives a weak cut, or one of wild coefficients
_LARGEST = 2.0**50  # below this, floor(a) + 1 is exact
_LEAST_EFFICACY = 1e-5  # less is not worth writing out
_DIVISORS, _DOUBLINGS, _FLIPS = 16, 3, 16  # trials of each kind; each is a pass over the terms


class Nearest(NamedTuple):
    """The bounds nearest to the point: -x_j (at 2j) or x_j (at 2j + 1) + slope x[switch] <= level."""

    switch: Indices
    slope: Vector
    level: Vector
    distance: Vector


class Terms(NamedTuple):
    """The discrete terms of an inequality, as sum_k weight[k] z_k.

    Attributes:
        at, span: The value of each z at the point, and its greatest.
        sign: 1 where z counts from the lower end, and -1 where from the upper.
        inner: The terms that are at neither end.
    """

    sign: Vector
    weight: Vector
    at: Vector
    span: Vector
    inner: Indices


class Rounder(NamedTuple):
    """The memory for rounding. `discrete` is an inequality with bounds in place of its continuous terms."""

    nearest: Nearest
    terms: Terms
    discrete: Draft


def new_rounder(survey: Survey) -> Rounder:
    """A rounder for the point of a scene."""
    n = len(survey.space.x)
    sign, weight, at, span = np.empty((4, n))
    return Rounder(_nearest(survey), Terms(sign, weight, at, span, np.empty(n, np.int64)), new_draft(survey))


def _nearest(survey: Survey) -> Nearest:
    """A bound that moves is preferred to an end that is no nearer."""
    lower, upper, step, x = survey.space
    level = np.column_stack((-lower, upper)).ravel()
    distance = np.column_stack((x - lower, upper - x)).ravel()
    nearest = Nearest(np.zeros(len(level), np.int64), np.zeros(len(level)), level, distance)
    if len((bounds := survey.bounds).level):
        slack = np.where(step[bounds.switch] > 0, np.maximum(bounds.slack, 0.0), np.inf)
        place = 2 * bounds.variable + (bounds.sign > 0)
        np.minimum.at(distance, place, slack)
        k, winner = np.flatnonzero(slack <= distance[place] + TIE), np.full(len(level), -1)
        winner[place[k]] = k
        k = winner[winner >= 0]
        for ours, theirs in zip(nearest, (bounds.switch, bounds.slope, bounds.level, slack), strict=True):
            ours[place[k]] = theirs[k]
    return nearest


@routine
def _bound_for(distance: Vector, j: int, a: float) -> tuple[int, float]:
    """The bound that replaces the continuous term a x_j, and the coefficient in s of the distance from it.

    Of two that are equally near, it is the one whose distance is dropped.
    """
    above = distance[2 * j + 1] < distance[2 * j] + (TIE if a < 0 else -TIE)
    return 2 * j + above, a if above else -a


@routine
def _add_bound(draft: Draft, nearest: Nearest, bound: int, factor: float) -> None:
    """Add a multiple of a bound, all but the term of its own column."""
    raise_side(draft.side, factor, nearest.level[bound])
    if nearest.slope[bound] != 0:
        add_term(draft, nearest.switch[bound], factor, nearest.slope[bound])


@routine
def _substitute(base: Draft, step: Vector, nearest: Nearest, discrete: Draft) -> tuple[float, float]:
    """Fill `discrete` from the base. Return s at the point, and its squared norm."""
    clear(discrete)
    discrete.side[0], s, norm = safe_side(base.side), 0.0, 0.0
    for k in range(base.size[0]):
        j, a = base.support[k], base.value[base.support[k]]
        if a == 0:
            continue
        if step[j] > 0:
            add_term(discrete, j, a, 1.0)
        else:
            bound, share = _bound_for(nearest.distance, j, a)
            _add_bound(discrete, nearest, bound, -share)
            if share > 0:
                s, norm = s + share * nearest.distance[bound], norm + share * share
    return s, norm


@routine
def _count_steps(discrete: Draft, space: Space, terms: Terms) -> tuple[float, int]:
    """Count each term from its nearer end. Return the side, and how many are inner if any is fractional."""
    b, inner, fractional = discrete.side[0], int64(0), int64(0)
    for k in range(discrete.size[0]):
        j = discrete.support[k]
        a, step, low, high, x = discrete.value[j], space.step[j], space.lower[j], space.upper[j], space.x[j]
        sign, end = (1.0, low) if x - low <= high - x else (-1.0, high)
        at, b = abs(x - end) / step, b - a * end
        terms.sign[k], terms.weight[k] = sign, sign * a * step
        terms.at[k], terms.span[k] = at, (high - low) / step
        if (at > FRACTIONAL) & (a != 0):
            terms.inner[inner] = k
            inner, fractional = inner + 1, fractional + (abs(at - np.floor(at + 0.5)) > FRACTIONAL)
    return b, inner * (fractional > 0)


@routine
def _rounded(a: float, r: float) -> float:
    """About the coefficient in the cut of a term whose weight is a."""
    beyond = r - (np.floor(a) + 1 - a)
    return r * np.floor(a) + (beyond if beyond > 0 else 0.0)


@routine
def _efficacy(terms: Terms, count: int, inner: int, b: float, s: float, norm: float, scale: float) -> float:
    """About how far the cut at a scale is from the point, or 0 if it is not violated or would be unsound."""
    r = np.floor(scale * b) + 1 - scale * b
    if not _LEAST_PART < r < 1 - _LEAST_PART:
        return 0.0
    excess, norm = -r * np.floor(scale * b) - scale * s, scale * scale * norm
    for t in range(inner):
        excess += _rounded(scale * terms.weight[terms.inner[t]], r) * terms.at[terms.inner[t]]
    if not excess > _LEAST_EFFICACY:
        return 0.0
    for k in range(count):
        c = _rounded(scale * terms.weight[k], r)
        norm += c * c
    return excess / np.sqrt(norm)


@routine
def _flip(terms: Terms, k: int, b: float) -> float:
    """Count a term from its other end, and return the new side."""
    terms.sign[k], terms.weight[k] = -terms.sign[k], -terms.weight[k]
    terms.at[k] = terms.span[k] - terms.at[k]
    return b + terms.weight[k] * terms.span[k]


@routine
def _best_scale(terms: Terms, count: int, inner: int, b: float, s: float, norm: float) -> float:
    """Try scales that make an inner weight whole, then their doubles, then other ends. 0 if none cuts."""
    best, chosen, trials, last = _LEAST_EFFICACY, 0.0, int64(0), 0.0
    for t in range(inner):
        scale = 1 / abs(terms.weight[terms.inner[t]])
        if (trials < _DIVISORS) & (scale != last):
            efficacy, trials, last = _efficacy(terms, count, inner, b, s, norm, scale), trials + 1, scale
            if efficacy > best:
                best, chosen = efficacy, scale
    if chosen == 0:
        return chosen
    scale = chosen
    for _ in range(_DOUBLINGS):
        scale *= 2
        efficacy = _efficacy(terms, count, inner, b, s, norm, scale)
        if efficacy > best:
            best, chosen = efficacy, scale
    for t in range(inner):
        if (t < _FLIPS) & (terms.span[terms.inner[t]] < np.inf):
            flipped = _flip(terms, terms.inner[t], b)
            efficacy = _efficacy(terms, count, inner, flipped, s, norm, chosen)
            if efficacy > best:
                best, b = efficacy, flipped
            else:
                _flip(terms, terms.inner[t], b)
    return chosen


@routine
def _add_rounded(cut: Draft, discrete: Draft, signs: Vector, scale: float, space: Space, A: Sparse) -> None:
    """Add the discrete terms of the cut, and its side."""
    width, b = len(space.x) + 1 - len(A.start), safe_side(discrete.side)
    for k in range(discrete.size[0]):
        j = discrete.support[k]
        b = sum_up(b, product_up(-discrete.value[j], space.lower[j] if signs[k] > 0 else space.upper[j]))
    b = product_up(scale, b)
    r, largest = -sum_up(b, -np.floor(b) - 1), abs(b)
    raise_side(cut.side, r, np.floor(b))
    for k in range(discrete.size[0]):
        j = discrete.support[k]
        a = -product_up(scale, product_up(-signs[k] * discrete.value[j], space.step[j]))
        beyond, largest = -sum_up(-r, sum_up(np.floor(a) + 1, -a)), largest + abs(a)
        c = -sum_up(product_up(-r, np.floor(a)), -beyond * (beyond > 0))
        add_column(cut, A, width, j, per_unit(cut.side, space, j, signs[k], c))
    if not ((largest < _LARGEST) & (r > 0)):
        cut.side[0] = np.inf


@routine
def _add_distances(cut: Draft, base: Draft, scale: float, step: Vector, nearest: Nearest, A: Sparse) -> None:
    """Add at most -s."""
    for k in range(base.size[0]):
        j = base.support[k]
        bound, share = _bound_for(nearest.distance, j, base.value[j])
        if (step[j] == 0) & (share > 0):
            factor = product_up(scale, share)
            _add_bound(cut, nearest, bound, factor)
            add_column(cut, A, len(step) + 1 - len(A.start), j, factor if bound & 1 else -factor)


@routine
def round_off(base: Draft, space: Space, A: Sparse, rounder: Rounder, cut: Draft) -> None:
    """Add to an empty `cut` the best rounding of the base, if one seems violated."""
    nearest, terms, discrete = rounder.nearest, rounder.terms, rounder.discrete
    s, norm = _substitute(base, space.step, nearest, discrete)
    b, inner = _count_steps(discrete, space, terms)
    scale = _best_scale(terms, discrete.size[0], inner, b, s, norm)
    cut.work[0] += base.size[0] + discrete.size[0] + _DIVISORS * inner
    if scale > 0:
        _add_rounded(cut, discrete, terms.sign, scale, space, A)
        _add_distances(cut, base, scale, space.step, nearest, A)
