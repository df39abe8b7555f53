"""How far the user's numbers may lie from the ones that they stand for.

Whole numbers and short binary fractions are exact. Any other has been rounded from a decimal, is the result
of some sums in float64, or has been cut to the digits that a file keeps. X'X is singular for collinear X,
but the floats that stand for it are not: their least eigenvalue has either sign. So no ray may rest on
what is smaller than this doubt.
"""

import re
from typing import NamedTuple

import numpy as np

from qbb.model.arrays import AnyMatrix, entries
from qbb.model.domains import LARGEST_INTEGER
from qbb.presolve.reduction import Reduction
from qbb.support.jit import EPSILON, Indices, Mask, Matrix, Vector

ROUNDED = 32 * EPSILON  # what a long sum in float64 may lose, against its terms
_CANCELLED = 8 * ROUNDED  # q is often X'y, and may lose this much where the size of those terms is unknown
_CONVERTED = 4 * EPSILON  # a decimal loses half a unit in the last place, and testing a direction a few more
_FRACTION_BITS = 16  # a binary fraction with more places may be all that cancellation has left of a sum
_SHORT_BITS = 45  # the mantissa of a rounded number is this short only once in 256 times
_KEPT_DIGITS = (12, 13, 14)  # writers keep at least 12, so shorter numbers are meant as they stand
_FACTORS = (1.0, 2.0, 4.0, 0.5)  # by which readers and writers convert between x'Qx, x'Qx / 2 and triangles
_RUN = re.compile("0{5}|9{5}")  # marks a sum such as 1e9 + 0.01, which is long without having been cut
_SAMPLE = 1000  # long numbers whose digits are counted


class Doubt(NamedTuple):
    """The doubt of a problem's data, for some of its variables.

    Attributes:
        Q, A: The relative doubt of those entries that are not exact.
        q: The doubt of each linear coefficient, once the fixed variables are substituted.
        stated_rows: The user's A, whose whole numbers no scaling has hidden. If sparse, it is by columns.
        altered: The variables with a coefficient that presolve has rounded.
        granted: Whether a proof may rest on the doubt. It may not where finite sides limit the answer.
    """

    Q: float
    A: float
    q: Vector
    stated_rows: AnyMatrix
    altered: Mask
    granted: bool = True

    def on(self, variables: Indices) -> "Doubt":
        """The same for fewer variables."""
        A = self.stated_rows[:, variables]
        if not isinstance(A, np.ndarray):  # only the rows that hold them, so that the cost is theirs alone
            rows, places = np.unique(A.indices, return_inverse=True)
            A = type(A)((A.data, places, A.indptr), shape=(len(rows), len(variables)))
        return self._replace(q=self.q[variables], stated_rows=A, altered=self.altered[variables])


def doubt_of(reduction: Reduction) -> Doubt:
    """The doubt for all of the user's variables.

    In |Xx - y|^2 the constant is y'y. So it tells how large the terms of q were, even if they all cancelled.
    """
    problem, fixed = reduction.problem, np.where(reduction.free, 0.0, np.abs(reduction.lower))
    A = problem.constraints.A
    of_Q = _relative_doubt(entries(problem.Q)[2])
    of_q, terms = max(_relative_doubt(problem.q), of_Q), np.abs(reduction.q)
    lengths = 2 * np.sqrt(np.abs(reduction.Q.diagonal())) * max(reduction.sign * problem.constant, 0.0) ** 0.5
    q = np.where(2 * lengths >= terms, ROUNDED * np.maximum(lengths, terms), _CANCELLED * terms)
    if of_q > ROUNDED:
        q += of_q * terms
    else:
        typed, unsure = np.zeros(problem.n, bool), reduction.wide & (terms > 0)
        typed[unsure] = [_is_typed(value) for value in terms[unsure].tolist()]
        typed |= (terms == 0) & typed[unsure].all()  # among long numbers, a 0 may be a sum that cancelled
        q[typed] = _CONVERTED * terms[typed]
    q += 2 * max(of_Q, _CANCELLED) * (abs(reduction.Q) @ fixed)
    altered = reduction.linear_terms(less=reduction.linear_terms()) != 0
    if reduction.Q_low is not None:
        altered |= abs(reduction.Q_low) @ np.ones(problem.n) > 0
    by_columns = A if isinstance(A, np.ndarray) else A.tocsc()
    return Doubt(of_Q, _relative_doubt(entries(A)[2]), q, by_columns, altered)


def is_exact(values: Vector) -> Mask:
    """Which values are whole or short binary fractions, and small enough for that to be no accident."""
    fraction, mantissa = np.modf(values)[0], np.ldexp(np.frexp(values)[0], _SHORT_BITS)
    short = (np.ldexp(fraction, _FRACTION_BITS) % 1 == 0) & (mantissa % 1 == 0)
    return ((fraction == 0) | short) & (np.abs(values) <= LARGEST_INTEGER)


def product_sizes(Q: Matrix, left: Vector, right: Vector) -> Matrix:
    """What each entry's doubt is relative to, where `left` and `right` are Q_ii and Q_jj for its place.

    An inner product of two columns is rounded against their lengths, however much of it cancels.
    """
    return np.where(Q != 0, np.maximum(np.abs(Q), np.outer(np.abs(left) ** 0.5, np.abs(right) ** 0.5)), 0.0)


def _relative_doubt(values: Vector) -> float:
    """Half a unit in the last place, if the longest value has as many digits as a file keeps."""
    values = np.abs(values[~is_exact(values)])
    mantissas = 10 ** (_KEPT_DIGITS[0] - 2) * (values / 10 ** np.floor(np.log10(values)).clip(-300))
    long = values[np.abs(mantissas - np.rint(mantissas)) > ROUNDED * mantissas]
    digits = max(map(_digits, long[:: len(long) // _SAMPLE + 1].tolist()), default=0)
    return 5 * 10.0**-digits if digits in _KEPT_DIGITS else ROUNDED


def _is_typed(value: float) -> bool:
    """Whether a value is a short decimal, or the sum of two. No long sum ends in one by chance."""
    digits = _significant(value)
    return len(digits) < _KEPT_DIGITS[0] or (len(digits) in _KEPT_DIGITS and bool(_RUN.search(digits)))


def _significant(value: float) -> str:
    return repr(value).partition("e")[0].replace(".", "").strip("0")


def _digits(value: float) -> int:
    """How many digits a long value was written with. Halving it may shorten it by chance."""
    shortest = min((_significant(factor * value) for factor in _FACTORS), key=len)
    return 0 if _RUN.search(shortest) else max(len(shortest), _KEPT_DIGITS[0])
