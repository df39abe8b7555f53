"""The linear relaxation with odd cycles, in which each edge has a y_e of its own in [-1, 1].

Its dual packs the cycles into the weights of the edges, and needs no factorisation. A proximal term holds y
near a centre, so that the multipliers can take their steps in turn. The centre then follows y.
"""

import numpy as np
from numpy import uint64

from qbb.bounding.certificate import Certificate
from qbb.bounding.graph.ascent import Ascent
from qbb.bounding.graph.certificate import certify_loose, subtract
from qbb.bounding.graph.form import Prices
from qbb.standard.frame import TWO_VALUES, lower_envelope
from qbb.standard.hints import Hints
from qbb.support.jit import Flag, Vector, fast_kernel

_PASSES = 6  # in a round
_PASS_WORK = 5  # operations for each edge, and each entry of a cycle
_SEARCH = 5.0  # what a round's search may cost, against its passes
_FIRST_STEP = 3.0  # y starts so many steps from 0


class Packing(Ascent):
    """An `Ascent` for any graph."""

    name = "odd cycles"

    def start(self) -> "Packing":
        """Begin from the multipliers that it was given."""
        form, ease = self._scaled, np.append(0.0, 1 / self._lengths[1:])
        self._give = ease[form.graph.left] + ease[form.graph.right]
        self._weight = subtract(form, self._prices).weight
        self._square = np.where(form.frame.spacing == TWO_VALUES, 0.0, form.square.clip(0.0))[1:]
        self._y = np.clip(-_FIRST_STEP * self._give * self._weight, -1, 1)
        return self

    def advance(self, cutoff: float) -> None:
        self._exchange(self._y, _SEARCH * _PASSES * _PASS_WORK * self._size)
        _pack(self._prices, self._weight, self._square, self._give, self._y, _PASSES, self._stop)
        self._clock.count("master", _PASSES * _PASS_WORK * self._size)

    def refine(self) -> None:
        """It has no force."""

    def certify(self) -> Certificate:
        return certify_loose(self.form, self._priced(), self._z())

    def hints(self) -> Hints:
        """A variable is blamed for how far its edges are from their products, and for being in a gap."""
        (frame, graph, weight, square), z = self.form, self._z()
        misses = self._at_ends(np.abs(weight * (self._y - z[graph.left] * z[graph.right])))
        return Hints(z, blame=misses + np.abs(square) * (lower_envelope(frame, z) - z**2))

    def _z(self) -> Vector:
        return np.append(1.0, self._y[: self.form.graph.N - 1])


@fast_kernel
def _pack(
    prices: Prices, weight: Vector, square: Vector, give: Vector, y: Vector, passes: int, stop: Flag
) -> None:
    """Pass over the cycles. Each y_e minimises  2 weight y + square y^2 + (y - centre)^2 / give.

    `weight` includes the cycles' multiples. Only the first edges, which are the ground's, have a square.
    A row of `aim` is an edge's y before it is clipped, its response to the weight, and the weight.
    """
    (start, code), gamma, aim = prices.cycles, prices.gamma, np.empty((len(y), 3))
    for _ in range(passes):
        if stop[0]:
            return
        for e in range(len(y)):
            stiffer = 1 + give[e] * square[e] if e < len(square) else 1.0
            aim[e, 0] = (y[e] - give[e] * weight[e]) / stiffer
            aim[e, 1], aim[e, 2] = give[e] / stiffer, weight[e]
        for c in range(len(gamma)):
            violation, softness = 2.0, 0.0
            for k in range(uint64(start[c]), uint64(start[c + 1])):
                edge = uint64(code[k] >> 1)
                violation += (1 - 2 * (code[k] & 1)) * min(max(aim[edge, 0], -1.0), 1.0) - 1
                softness += aim[edge, 1]
            change = max(violation / softness, -gamma[c])
            gamma[c] += change
            for k in range(uint64(start[c]), uint64(start[c + 1] if change else 0)):
                edge, signed = uint64(code[k] >> 1), change * (1 - 2 * (code[k] & 1))
                aim[edge, 0] -= aim[edge, 1] * signed
                aim[edge, 2] += signed
        for e in range(len(y)):
            y[e], weight[e] = min(max(aim[e, 0], -1.0), 1.0), aim[e, 2]
