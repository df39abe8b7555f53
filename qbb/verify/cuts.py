"""Polynomials in a surface's coordinates z that are not negative at any feasible point of a node."""

from itertools import combinations

import numpy as np

from qbb.verify.exact import Matrix, Rationals, exact, is_finite, require
from qbb.verify.instance import Instance, coordinates
from qbb.verify.records import Surface
from qbb.verify.rows import Limits
from qbb.verify.values import Box

_WIDTH, _ABSENT = 5, -1  # the members that a clique may have, and what fills the other places


class Frame:
    """The coordinates x = centre_i + radius_i z_i of the surface's variables. All others must be fixed.

    Attributes:
        X: The substitution.
        is_inside: For z_0 = 1 and each z_i, whether it stays within [-1, 1].
    """

    def __init__(self, box: Box, surface: Surface) -> None:
        self.variables: list[int] = surface.variables.tolist()
        self.centre, self.radius = (list(map(exact, x.tolist())) for x in (surface.centre, surface.radius))
        listed = dict(zip(self.variables, self.centre, strict=True))
        require(len(listed) == len(self.radius) == len(self.variables), "its coordinates are ambiguous")
        require((surface.radius > 0).all(), "a radius is not positive")
        require(all(j in listed or values.is_fixed for j, values in enumerate(box)), "it omits a variable")
        centre = [listed.get(j, values.lower) for j, values in enumerate(box)]
        self.X = coordinates(centre, self.variables, self.radius)
        ranges = zip(self.variables, self.centre, self.radius, strict=True)
        self.is_inside = np.array(
            [True] + [c - r <= box[j].lower <= box[j].upper <= c + r for j, c, r in ranges]
        )


def row_cuts(instance: Instance, frame: Frame, surface: Surface, limits: dict[int, Limits]) -> Matrix:
    """The sum of y (activity - limit), with the lower limit where y > 0, and the upper where y < 0."""
    pairs = zip(surface.rows.tolist(), surface.duals.tolist(), strict=True)
    ends = [limits[r].low if y > 0 else limits[r].high for r, y in pairs]
    require(all(map(is_finite, ends)), "a multiplier's sign leans on an open side of its row")
    y = Matrix(np.zeros_like(surface.rows), surface.rows, Rationals.of_floats(surface.duals))
    combined = y @ instance.rows.activities(limits) @ frame.X
    return Matrix.sum([combined, Matrix.constant(-(y.value * Rationals.of(ends)).total())])


def product_cuts(instance: Instance, frame: Frame, surface: Surface, limits: dict[int, Limits]) -> Matrix:
    """The sum of gamma F G, less the least that each such product can be.

    A factor F is offset + slope * s. Its source s is a z_i, or else the part of a row's activity that varies
    with z. The product is linear in each source, and so least where both are at an end. If the sources are
    the same, they are at the same end, unless the product is convex in a source with values between.
    """
    N, source, left, right = len(frame.is_inside), surface.source, surface.left, surface.right
    require(len(source) == len(surface.slope) == len(surface.offset), "its factors are incomplete")
    require(len(left) == len(right) == len(surface.gamma), "its products are incomplete")
    require(frame.is_inside[source[source < N]].all(), "a factor's variable leaves [-1, 1]")
    rows, own = instance.rows.activities(limits) @ frame.X, np.arange(N)
    at_centre = dict(
        zip(rows.row[rows.column == 0].tolist(), rows.value[rows.column == 0].numbers(), strict=True)
    )
    ranges = [Limits(1, 1, True) if s == 0 else Limits(-1, 1, False) for s in source.tolist()]
    for k in np.flatnonzero(source >= N).tolist():
        (low, high, has_two), middle = limits[source[k] - N], at_centre.get(source[k] - N, 0)
        require(is_finite(low) and is_finite(high), "a factor's row has no finite range")
        ranges[k] = Limits(low - middle, high - middle, has_two)

    slope, offset, gamma = map(Rationals.of_floats, (surface.slope, surface.offset, surface.gamma))
    ends = Rationals.of([limit.low for limit in ranges] + [limit.high for limit in ranges])
    ends.top = ends.top.reshape(2, -1)
    F = offset + slope * ends
    corners = (gamma * F[:, left])[:, None] * F[:, right][None, :]
    is_concave = np.sign(surface.gamma) * np.sign(surface.slope[left]) * np.sign(surface.slope[right]) <= 0
    tied = (source[left] == source[right]) & (is_concave | np.array([r.has_two for r in ranges])[left])
    same, opposite = (np.minimum(corners.top[0, k], corners.top[1, 1 - k]) for k in (0, 1))
    least = Rationals(np.where(tied, same, np.minimum(same, opposite)), corners.bottom).total()

    moving, each = rows[rows.column > 0], np.arange(len(source))
    identity = Matrix(own, own, Rationals.of([1] * N))
    sources = Matrix.sum([identity, Matrix(moving.row + N, moving.column, moving.value)])
    factors = Matrix.sum([Matrix(each, source, slope) @ sources, Matrix(each, 0 * each, offset)])
    return Matrix.sum([Matrix(left, right, gamma).substituted(factors), Matrix.constant(-least)])


def clique_cuts(frame: Frame, surface: Surface) -> Matrix:
    """The sum of multiples of  floor(k / 2) + the products of all pairs among k members.

    Member 2i is z_i, and 2i + 1 is -z_i. The sum over the pairs is linear in each member, and so least at a
    corner of [-1, 1]^k. There it is half of (the members' sum squared - k), and an odd sum is not 0.
    """
    require(len(surface.members) == _WIDTH * len(surface.multiples), "its cliques are incomplete")
    require((surface.multiples >= 0).all(), "the multiplier of a clique is negative")
    require((surface.members >= _ABSENT).all(), "a member of a clique is unknown")
    members, multiples = surface.members.reshape(-1, _WIDTH), Rationals.of_floats(surface.multiples)
    present = members != _ABSENT
    require(frame.is_inside[members[present] >> 1].all(), "a member of a clique leaves [-1, 1]")
    parts = [Matrix.constant((multiples * Rationals((present.sum(axis=1) // 2).astype(object))).total())]
    signed, count = Rationals.joined([multiples, -multiples]), len(members)
    for a, b in combinations(range(_WIDTH), 2):
        both = np.flatnonzero(present[:, a] & present[:, b])
        first, second = members[both, a], members[both, b]
        parts.append(Matrix(first >> 1, second >> 1, signed[both + count * ((first ^ second) & 1)]))
    return Matrix.sum(parts)


def cycle_cuts(frame: Frame, surface: Surface) -> Matrix:
    """The sum of multiples of  k - 2 - the products along the k edges of an odd cycle.

    An edge is two members. Each z_i is in an even number of a cycle's edges, and an odd number of its members
    have a minus sign. So at a corner, where the cut is least, the products multiply to -1, and one is -1.
    """
    prices, cycle, ends = surface.prices, surface.cycle, surface.edges.reshape(-1, 2)
    (i, j), signs = (ends >> 1).T, ends.sum(axis=1) & 1
    require(len(cycle) == len(ends) and (cycle < len(prices)).all(), "its cycles are incomplete")
    require((prices >= 0).all(), "the multiplier of a cycle is negative")
    require(frame.is_inside[ends >> 1].all() and (i != j).all(), "an edge leaves [-1, 1], or is a loop")
    visits = np.unique(cycle[:, None] << 32 | ends >> 1, return_counts=True)[1]
    is_odd = np.bincount(cycle[signs == 1], minlength=len(prices)) % 2 == 1
    require((visits % 2 == 0).all() and is_odd.all(), "a cycle is not closed, or not odd")
    gamma = Rationals.of_floats(prices)
    products = Matrix(i, j, gamma[cycle] * Rationals((2 * signs - 1).astype(object)))
    return Matrix.sum([products, Matrix.constant(gamma[cycle].total() - 2 * gamma.total())])
