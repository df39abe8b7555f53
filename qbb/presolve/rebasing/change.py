"""Find a change of variables x = origin + Uy that keeps an optimum, and say what it makes of the problem.

U is whole and has a whole inverse, so it maps the integer points onto themselves. The origin is feasible, so
only the ellipsoid of the points that are no worse matters, and that gives y a box. A bound on x that the
ellipsoid crosses becomes a row. The others are implied.
"""

from typing import NamedTuple

import numpy as np

from qbb.presolve.basis import Basis
from qbb.presolve.rebasing.ellipsoid import whole_ranges
from qbb.presolve.rebasing.exact_form import ExactForm
from qbb.presolve.rebasing.lll import reduce_basis
from qbb.presolve.rebasing.nearest_plane import nearby_point
from qbb.support.jit import Flag, Mask, Vector

MAX_VARIABLES = 200  # twice what enumeration can hope for. Beyond it, float64 cannot reduce a basis either

_MAX_TERMS = 2.0**38  # of an entry of Uy over the box: rows of this size are summed exactly in a node


class Change(NamedTuple):
    """A basis, and the problem in its terms.

    Attributes:
        form: The objective, less its value at the origin.
        lower, upper: The box of y. It holds 0.
        row_lower, row_upper: The sides of Uy, which are infinite where they are implied.
    """

    basis: Basis
    form: ExactForm
    lower: Vector
    upper: Vector
    row_lower: Vector
    row_upper: Vector


def find_change(form: ExactForm, wide: Mask, lower: Vector, upper: Vector, stop: Flag) -> Change | None:
    """A change for the integers of a box, which may be open. Those that are not wide are only shifted.

    Returns None unless the form is proven strictly convex, and the box holds a point near its centre.
    """
    order, count = np.argsort(~wide, kind="stable"), int(wide.sum())
    reduced = reduce_basis(form._replace(Q=form.Q[np.ix_(order, order)], q=form.q[order]), count, stop)
    if reduced is None or stop[0] or (y := nearby_point(reduced, count, lower[order], upper[order])) is None:
        return None
    n, place, form = len(y), np.argsort(order), reduced.form.around(y)
    U, inverse = reduced.U[place], reduced.inverse[:, place]
    if (
        ranges := whole_ranges(form.rounded(form.Q), form.rounded(form.q), np.vstack((np.eye(n), U)))
    ) is None:
        return None
    (low, least), (high, most) = (np.split(ends, 2) for ends in ranges)
    origin = U @ y + 0.0
    below, above = lower - origin, upper - origin
    row_lower, row_upper = np.where(least < below, below, -np.inf), np.where(most > above, above, np.inf)
    for j in np.flatnonzero(np.count_nonzero(U, axis=1) == 1).tolist():  # such a row is a bound, by 1 or -1
        k = int(np.abs(U[j]).argmax())
        ends = sorted(U[j, k] * np.array([row_lower[j], row_upper[j]]))
        low[k], high[k] = max(low[k], ends[0]), min(high[k], ends[1])
        row_lower[j], row_upper[j] = -np.inf, np.inf
    if not (np.abs(U) @ np.maximum(-low, high)).max() < _MAX_TERMS:
        return None
    basis = Basis(origin, U, inverse, origin + np.maximum(least, below), origin + np.minimum(most, above))
    return Change(basis, form, low + 0.0, high + 0.0, row_lower, row_upper)
