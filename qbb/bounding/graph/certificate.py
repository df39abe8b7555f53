"""The theorem of `bounding/certificate.py`, for a surface whose matrix has entries only on a node's graph.

Cycles change the weights of edges that are there already, so they add no fill.
"""

from typing import NamedTuple

import numpy as np

from qbb.bounding.certificate import Certificate, certify_separable
from qbb.bounding.graph.factorisation import factorise, solve
from qbb.bounding.graph.form import Form, Prices, are_odd
from qbb.bounding.graph.ordering import Pattern
from qbb.standard.frame import gap_of
from qbb.support.jit import EPSILON, Flag, Vector, kernel

_LEAST_DIAGONAL = 1e-200  # beside which no underflow in a factorisation matters


class Priced(NamedTuple):
    """At every point of the box, z'Cz is at least the form with these weights, plus constant - error."""

    weight: Vector
    constant: float
    error: float


def subtract(form: Form, prices: Prices) -> Priced:
    """Take the cycles' multiples from a form. One counts only if it is odd and its multiplier is positive."""
    (start, code), edges = prices.cycles, len(form.weight)
    gamma = np.where(are_odd(form.graph, prices.cycles) & (prices.gamma > 0), prices.gamma, 0.0)
    length = np.diff(start)
    weight = form.weight + np.bincount(code >> 1, np.repeat(gamma, length) * (1 - 2 * (code & 1)), edges)
    size = 2 * np.abs(form.weight).sum() + np.abs(form.square).sum() + 4 * gamma @ (length + 1)
    additions = len(code) + int(length.max(initial=0)) + 16
    return Priced(weight, float(-2 * gamma @ (length - 2)), float(additions * EPSILON * size))


def certify_loose(form: Form, priced: Priced, z: Vector) -> Certificate:
    """The certificate with B = 0, in which each product that is left counts at its least."""
    N = form.graph.N
    rest = 2 * float(np.abs(priced.weight[N - 1 :]).sum())
    error = priced.error + (len(priced.weight) + 4) * EPSILON * (rest + abs(priced.constant))
    slope = np.append(0.0, priced.weight[: N - 1])
    return certify_separable(form.frame, priced.constant - rest, slope, -form.square, error, z)


def certify_convex(
    form: Form, priced: Priced, pattern: Pattern, diagonal: Vector, z: Vector, stop: Flag
) -> Certificate | None:
    """The certificate in which B has this diagonal, and z is a guess. None unless B is shown to be convex."""
    N, diagonal = form.graph.N, np.maximum(diagonal, _LEAST_DIAGONAL)
    if (factor := factorise(form.graph, pattern, priced.weight, diagonal, stop)) is None:
        return None
    # A factorisation perturbs entry [i, j] by less than (N + 3) EPSILON sqrt(B_ii B_jj).
    # N times that on the diagonal dominates it.
    diagonal = diagonal * (1 + 2 * N * (N + 3) * EPSILON)
    diagonal[0] = 0.0
    d, b = diagonal - form.square, np.append(0.0, priced.weight[: N - 1])
    chords = np.zeros(N)
    _chord_slopes(form, z, chords)
    newton = solve(pattern, factor, np.minimum(d, 0.0) * chords - b)
    certificates = (_tangent(form, priced, diagonal, d, w) for w in (z.copy(), newton))
    return max(certificates, key=lambda certificate: certificate.bound)


def _tangent(form: Form, priced: Priced, diagonal: Vector, d: Vector, w: Vector) -> Certificate:
    N, w[0] = form.graph.N, 1.0
    pull, sizes = diagonal * w, np.abs(diagonal * w)
    _add_products(form, priced.weight, w, pull, sizes)
    slope = pull + np.append(0.0, priced.weight[: N - 1])
    size = (2 + np.abs(w)) @ sizes + 2 * np.abs(slope).sum() + np.abs(d).sum() + abs(priced.constant)
    error = priced.error + (3 * N + 16) * EPSILON * size
    return certify_separable(form.frame, priced.constant - float(w @ pull), slope, d, error, w)


@kernel
def _add_products(form: Form, weight: Vector, w: Vector, pull: Vector, sizes: Vector) -> None:
    """Add Bw, without B's diagonal, and the magnitudes of its terms."""
    for e in range(len(w) - 1, len(weight)):
        i, j = form.graph.left[e], form.graph.right[e]
        pull[i], sizes[i] = pull[i] + weight[e] * w[j], sizes[i] + abs(weight[e] * w[j])
        pull[j], sizes[j] = pull[j] + weight[e] * w[i], sizes[j] + abs(weight[e] * w[i])


@kernel
def _chord_slopes(form: Form, z: Vector, slopes: Vector) -> None:
    """Half the slope of each l_i at z_i."""
    for i in range(1, len(z)):
        a, b = gap_of(form.frame, i, z[i])
        slopes[i] = 0.5 * (a + b)
