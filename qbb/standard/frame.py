"""A node's own coordinates: fixed variables substituted out, and the rest mapped to z_i in [-1, 1].

With z_0 = 1, the objective there is z'Cz plus a constant. A frame holds what is known of C without forming
it, and so costs a pass over the nonzeros.
"""

from typing import NamedTuple

import numpy as np

from qbb.standard.form import Model, expand
from qbb.standard.sparse import column_at, row_of
from qbb.standard.table import DomainTable, neighbours, piece_at
from qbb.support.jit import EPSILON, Indices, Vector, kernel, routine

TWO_VALUES = 2.0  # the spacing of a variable that is -1 or 1
CONTINUOUS = 0.0
IRREGULAR = -1.0  # several pieces: ask the table


class Frame(NamedTuple):
    """The coordinates x = centre_i + radius_i z_i. Arrays over the z_i have an entry 0 for z_0.

    Attributes:
        constant: The objective at z = 0, less a bound on the error of that and of `slope`.
        floor, ceiling: A crude bound on the objective over the box, and a value that it stays well below.
        variable: The model's index of each z_i (-1 for z_0).
        place: The i of each of the model's variables, or 0 if it is fixed.
        lower, upper: The ends of S_i at this node, in the model's coordinates.
        spacing: The distance between neighbouring values of z_i, or CONTINUOUS or IRREGULAR.
        slope: C[0, i], which is half the linear coefficient of z_i.
        products: The sum of |C[i, j]| over j >= 1.
    """

    constant: float
    floor: float
    ceiling: float
    variable: Indices
    place: Indices
    centre: Vector
    radius: Vector
    lower: Vector
    upper: Vector
    spacing: Vector
    slope: Vector
    products: Vector
    table: DomainTable

    @property
    def N(self) -> int:
        """The number of the z_i, with z_0."""
        return len(self.variable)

    @property
    def terms(self) -> Vector:
        """The sum of |C[i, j]| over all j: how much each z_i matters to the objective."""
        return self.products + np.abs(self.slope)

    def point(self, z: Vector, lower: Vector, upper: Vector) -> Vector:
        """The point of a box, in the model's coordinates, that is nearest to z."""
        x = lower.copy()
        x[self.variable[1:]] = (self.centre + self.radius * z)[1:]
        return np.minimum(np.maximum(x, lower), upper)


@routine
def gap_of(frame: Frame, i: int, z: float) -> tuple[float, float]:
    """The ends (a, b) of the gap of z_i's domain around z, which is first clipped to the box.

    The envelopes of z_i^2 are l_i(z) = (a + b) z - a b and u_i(z) = 1.
    """
    if frame.spacing[i] == TWO_VALUES:
        return -1.0, 1.0
    centre, radius = frame.centre[i], frame.radius[i]
    x = min(max(centre + radius * z, frame.lower[i]), frame.upper[i])
    below, above = neighbours(frame.table, frame.variable[i], x)
    return (below - centre) / radius, (above - centre) / radius


@kernel
def lower_envelope(frame: Frame, z: Vector) -> Vector:
    """l_i(z_i) for every i."""
    envelope = np.empty(len(z))
    for i in range(len(z)):
        a, b = gap_of(frame, i, z[i])
        envelope[i] = z[i] * z[i] + max((z[i] - a) * (b - z[i]), 0.0)
    return envelope


@routine
def _spacing(table: DomainTable, i: int, lower: float, upper: float) -> float:
    k = piece_at(table, i, lower)
    if upper <= table.upper[k]:
        return 2 / (upper - lower) if table.integer[k] else CONTINUOUS
    return TWO_VALUES if lower == table.upper[k] and upper == table.lower[k + 1] else IRREGULAR


@routine
def _objective_range(constant: float, doubt: float, slope: Vector, products: Vector) -> tuple[float, float]:
    """The constant has been lowered by its doubt, and so may be twice that too low."""
    reach = 0.0
    for i in range(len(slope)):
        reach += products[i] + 2 * abs(slope[i])
    reach = reach * (1 + (2 * len(slope) + 16) * EPSILON) + (2 * EPSILON * abs(constant) if reach else 0.0)
    if not reach + abs(constant) < np.inf:  # a NaN would pass for a closed gap in the tree
        return -np.inf, np.inf
    return constant - reach, constant + 2 * doubt + (1.25 * reach if reach else 1 + abs(constant))


@kernel
def frame_of(model: Model, lower: Vector, upper: Vector) -> Frame:
    """The frame of the box [lower, upper], whose ends are values of the domains."""
    n, N = len(lower), 1
    middle, pull, place = np.empty(n), np.zeros(n), np.zeros(n, np.int64)
    for j in range(n):
        middle[j] = 0.5 * (lower[j] + upper[j])
        N += lower[j] < upper[j]
    variable, arrays = np.empty(N, np.int64), np.zeros((7, N))
    centre, radius, low, high, spacing = arrays[0], arrays[1], arrays[2], arrays[3], arrays[4]
    variable[0], radius[0], low[0], high[0], spacing[0] = -1, 1.0, 1.0, 1.0, TWO_VALUES
    i = 1
    for j in range(n):
        if lower[j] < upper[j]:
            variable[i], place[j], centre[i], low[i], high[i] = j, i, middle[j], lower[j], upper[j]
            radius[i] = own = max(upper[j] - middle[j], middle[j] - lower[j])
            spacing[i] = _spacing(model.table, j, lower[j], upper[j])
            values, columns = row_of(model.Q, j)
            for k in range(len(values)):
                pull[column_at(columns, k)] += abs(values[k]) * own
            i += 1

    work, slope, products = np.empty((3, n)), arrays[5], arrays[6]
    constant, doubt = expand(model, middle, work)
    for i in range(1, N):
        slope[i], products[i] = radius[i] * work[0, variable[i]], radius[i] * pull[variable[i]]
        doubt += 2 * radius[i] * work[2, variable[i]]
    constant -= doubt
    floor, ceiling = _objective_range(constant, doubt, slope, products)
    return Frame(
        constant,
        floor,
        ceiling,
        variable,
        place,
        centre,
        radius,
        low,
        high,
        spacing,
        slope,
        products,
        model.table,
    )
