"""Branching rules: which S_i to split, and where."""

import numpy as np

from qbb.bounding.certificate import Certificate
from qbb.standard.frame import CONTINUOUS, TWO_VALUES, Frame, gap_of
from qbb.standard.hints import Hints
from qbb.standard.table import DomainTable, neighbours, piece_at
from qbb.support.jit import EPSILON, Mask, Vector, kernel, routine

# A rule that sees no reason to branch still must, and then takes the variable with the largest terms.
_FALLBACK = 1e-9
_SPLIT_WORTH = 0.6  # splitting a range does less than fixing a variable does
_SLIGHT = 1e-3  # of the largest variable's terms: an interval with smaller products can wait
_EXACT = 1e-6  # of a variable's products: a surface that adds less to them has them as they are
_CENTRAL = 0.8  # a split stays this near the centre of a range, so that both children are smaller


def scores(rule: str, frame: Frame, d: Vector, hints: Hints) -> Vector:
    """How much the rule wants to branch on each z_i, under a surface with the diagonal d."""
    z = hints.z
    if rule == "auto" and hints.blame is not None:
        return hints.blame * np.where(frame.spacing == TWO_VALUES, 1.0, _SPLIT_WORTH)
    distance, lower_gap = _distances(frame, z)
    if rule == "fractional":
        # Intervals are never fractional: they are split by their envelope gap once the rest is settled.
        return distance + 1e-6 * np.abs(d) * (1 - z**2) / (np.abs(d).max() + 1e-300)
    envelope_gap = np.where(d > 0, 1 - z**2, lower_gap) if hints.variance is None else hints.variance
    return envelope_gap * (frame.radius**2 if rule == "envelope" else np.abs(d))


def without_futile(score: Vector, frame: Frame, certificate: Certificate, blurred: bool) -> Vector:
    """The scores, less those of intervals that are not worth splitting, if any other variable is.

    A split of an interval tightens only its products, and only where the surface has relaxed them. In a
    blurred node, it gains only rounding, of which the largest terms cause the most: no score then counts.
    """
    products, interval = frame.products, frame.spacing == CONTINUOUS
    relaxed = np.abs(certificate.d) + certificate.weight > _EXACT * products
    futile = interval & (blurred | ~relaxed | (products <= _SLIGHT * frame.terms.max()))
    others = ~futile & (frame.variable >= 0)
    if not others.any():
        return np.zeros(len(score)) if blurred else score
    if not futile.any():
        return score
    return np.where(futile, 0.0, np.maximum(score, others * EPSILON * (score.max() or 1.0)))


@kernel
def _distances(frame: Frame, z: Vector) -> tuple[Vector, Vector]:
    """For each z_i: its distance to S_i, as a share of the gap that it lies in, and l_i(z_i) - z_i^2."""
    distance, lower_gap = np.empty(len(z)), np.empty(len(z))
    distance[0], lower_gap[0] = 0.0, 0.0
    for i in range(1, len(z)):
        a, b = gap_of(frame, i, z[i])
        distance[i] = max(min(z[i] - a, b - z[i]), 0.0) / (b - a) if a < b else 0.0
        lower_gap[i] = max((z[i] - a) * (b - z[i]), 0.0)
    return distance, lower_gap


@routine
def split_near(table: DomainTable, j: int, x: float, low: float, high: float) -> tuple[float, float]:
    """Values of S_j that split a range at x, or as near to it as is not near an end.

    Within an interval both children keep the point: a row may be met only between two neighbouring floats.
    """
    middle, reach = 0.5 * (low + high), 0.5 * _CENTRAL * (high - low)
    point = min(max(x, middle - reach, low), middle + reach, high)
    point = point if low < point < high else middle
    below, above = neighbours(table, j, point)
    k = piece_at(table, j, point)
    if below < above or (low < point < high and point < table.upper[k] and not table.integer[k]):
        return below, above
    if point < high:  # a value of S_j: cut just beside it
        return point, neighbours(table, j, np.nextafter(point, np.inf))[1]
    return neighbours(table, j, np.nextafter(point, -np.inf))[0], point


def indivisible(frame: Frame, lower: Vector, upper: Vector) -> Mask:
    """Which z_i are in an interval with no float inside it, so that any split would lose that inside."""
    j = frame.variable[1:]
    is_last = (lower[j] < upper[j]) & (np.nextafter(lower[j], np.inf) >= upper[j])
    return np.append(False, is_last & (frame.spacing[1:] == CONTINUOUS))


@kernel
def choose_split(
    frame: Frame, score: Vector, z: Vector, lower: Vector, upper: Vector
) -> tuple[int, float, float, bool]:
    """The best split of a box that has been narrowed since its frame was made of it.

    Returns (j, below, above, down first): the children are x_j <= below and x_j >= above. A split falls into
    a gap of S_j where there is one at the relaxed point. j is -1 if the narrowing has done as much as the
    best split would. A variable with the score -inf is never chosen while there is another.
    """
    best, most, top = 1, -1.0, 0.0
    for i in range(1, len(z)):
        top = max(top, score[i])
    largest = 1e-300
    for i in range(1, len(z)):
        largest = max(largest, frame.products[i] + abs(frame.slope[i]))
    for i in range(1, len(z)):
        size = frame.products[i] + abs(frame.slope[i])
        merit = (score[i] / top if top > 0 and score[i] > 0 else 0.0) + _FALLBACK * size / largest
        if merit > most and score[i] != -np.inf:
            best, most = i, merit
    j, centre, radius = frame.variable[best], frame.centre[best], frame.radius[best]
    # Between neighbouring floats the centre is an end, and the radius is the whole range.
    if upper[j] - lower[j] <= radius and (lower[j] > frame.lower[best] or upper[j] < frame.upper[best]):
        return -1, 0.0, 0.0, True
    x = centre + radius * (z[best] if abs(z[best]) <= 2 else 0.0)
    below, above = split_near(frame.table, j, x, lower[j], upper[j])
    return j, below, above, x - below <= above - x
