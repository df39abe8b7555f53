"""From the user's objective to a signed graph, by x = centre + radius * s for each two-valued variable."""

from typing import NamedTuple

import numpy as np

from qbb.model.arrays import entries
from qbb.model.exact import two_sum
from qbb.model.problem import Problem
from qbb.presolve.graph.signed import Graph
from qbb.presolve.graph.weights import Weights, add, unit
from qbb.support.jit import Indices, Mask, Matrix, Vector, kernel
from qbb.support.lanes import product_error

_RANGE = 1e90  # terms up to this, and down to its inverse, leave room for all of their digits
_NEGLIGIBLE = 1e-12  # of the least term: what rounding all terms to the unit may lose together


class Recoded(NamedTuple):
    """A graph with a vertex for each variable, and a bound on the error of its objective.

    A variable that is no spin stands for itself. It is pinned, as are its neighbours.
    """

    graph: Graph
    pinned: Mask
    rounding: float


def recode(problem: Problem, spins: Mask, lower: Vector, upper: Vector) -> Recoded | None:
    """The terms that hold a spin, to be minimised. None if there are none, or they are too far apart in size.

    An edge may be listed twice, or have the weight 0.
    """
    n, linear = problem.n, np.flatnonzero(problem.q)
    left, right, value = entries(problem.Q)
    left, right = np.append(left, linear), np.append(right, np.full(len(linear), n))
    value = np.append(value, problem.q[linear])
    spins, lower, upper = np.append(spins, False), np.append(lower, 1.0), np.append(upper, 1.0)
    reach = np.maximum(-lower, upper)
    own = (spins[left] | spins[right]) & (value != 0) & (reach[left] > 0) & (reach[right] > 0)
    left, right, value = left[own], right[own], value[own] if problem.sense == "min" else -value[own]
    scale = np.where(spins, reach, 1.0)
    sizes = np.abs(value) * scale[left] * scale[right]
    if not len(value) or sizes.sum() > _RANGE or min(sizes.min(), np.abs(value).min()) < 1 / _RANGE:
        return None

    factors = np.column_stack((*two_sum(upper / 2, -lower / 2), *two_sum(upper / 2, lower / 2)))
    factors[~spins] = 1.0, 0.0, 0.0, 0.0
    weight, extent = np.zeros(len(value) + n + 1, np.complex128), np.where(spins, 1.0, reach)
    lost = 2 * _expand(left, right, value, factors, extent, unit(sizes.sum()), weight)
    span = np.where(spins & (lower < upper), upper - lower, np.minimum(reach, 1.0))
    if lost and lost > _NEGLIGIBLE * np.min(np.abs(value) * span[left] * span[right]):
        return None
    pinned = ~spins
    pinned[left[~spins[right] & (right < n)]] = pinned[right[~spins[left]]] = True
    graph = Graph(np.append(left, np.arange(n + 1)), np.append(right, np.full(n + 1, n)), weight)
    return Recoded(graph, pinned, lost)


@kernel
def _expand(
    left: Indices,
    right: Indices,
    value: Vector,
    factors: Matrix,
    extent: Vector,
    unit: float,
    weight: Weights,
) -> float:
    """Multiply out each term, and return about what rounding to the unit loses.

    `factors` has the radius and the centre of each variable, as two numbers each, and `extent` the greatest
    size of its vertex. `weight` has an edge for each term, and then one from each vertex to the ground.
    """
    ground, lost = len(factors) - 1, 0.0
    for k in range(len(value)):
        for a in range(4):
            u, first = left[k] if a < 2 else ground, factors[left[k], a]
            for b in range(4 if first != 0 else 0):
                v, second = right[k] if b < 2 else ground, factors[right[k], b]
                if second == 0:
                    continue
                e = len(value) + (ground if u == v else min(u, v)) if u == v or max(u, v) == ground else k
                product = value[k] * first
                for part in (product, product_error(value[k], first, product)):
                    high = part * second
                    for term in (high, product_error(part, second, high)):
                        if term != 0:
                            kept = np.rint(term / unit) * unit
                            weight[e] = add(weight[e], complex(kept, 0.0))
                            lost += abs(term - kept) * extent[u] * extent[v]
    return lost
