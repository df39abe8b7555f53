"""A node's objective on its graph, and odd cycles with their multipliers."""

from typing import NamedTuple

import numpy as np

from qbb.cuts.cycle_search import NO_CYCLES, Cycles, Graph, graph_of
from qbb.standard.form import Model
from qbb.standard.frame import Frame
from qbb.standard.sparse import spans
from qbb.support.jit import Indices, Mask, Vector, kernel


class Form(NamedTuple):
    """In a frame, z'Cz is  2 sum_e weight_e z[left_e] z[right_e] + sum_i square_i z_i^2."""

    frame: Frame
    graph: Graph
    weight: Vector
    square: Vector


class Prices(NamedTuple):
    """A cycle of L edges adds  2 gamma (sum_e s_e y_e - (L - 2)),  which is never positive."""

    cycles: Cycles
    gamma: Vector

    def take(self, chosen: Indices) -> "Prices":
        """The chosen cycles."""
        start, entry = spans(self.cycles.start[chosen], self.cycles.start[chosen + 1])
        return Prices(Cycles(start, self.cycles.code[entry]), self.gamma[chosen])

    def joined(self, new: Cycles) -> "Prices":
        """These cycles, and some more with the multiplier 0."""
        start, code = self.cycles
        cycles = Cycles(np.append(start, start[-1] + new.start[1:]), np.append(code, new.code))
        return Prices(cycles, np.append(self.gamma, np.zeros(new.m)))


NO_PRICES = Prices(NO_CYCLES, np.zeros(0))


def form_of(model: Model, frame: Frame) -> Form:
    """The objective in a frame."""
    row, column, value = model.Q.entries()
    i, j, radius = frame.place[row], frame.place[column], frame.radius
    k = np.flatnonzero((i > 0) & (i < j))
    weight = np.append(frame.slope[1:], value[k] * (radius[i[k]] * radius[j[k]]))
    square = np.append(0.0, model.diagonal[frame.variable[1:]] * radius[1:] ** 2)
    return Form(frame, graph_of(frame.N, i[k], j[k]), weight, square)


def are_odd(graph: Graph, cycles: Cycles) -> Mask:
    """Which cycles are closed and odd, as their inequality needs."""
    verdict = np.empty(cycles.m, bool)
    _check(graph, cycles, np.zeros(graph.N, bool), verdict)
    return verdict


@kernel
def _check(graph: Graph, cycles: Cycles, is_end: Mask, verdict: Mask) -> None:
    for c in range(len(verdict)):
        odd, loose = 0, False
        for k in range(cycles.start[c], cycles.start[c + 1]):
            i, j = graph.left[cycles.code[k] >> 1], graph.right[cycles.code[k] >> 1]
            odd, is_end[i], is_end[j] = odd ^ (cycles.code[k] & 1), not is_end[i], not is_end[j]
        for k in range(cycles.start[c], cycles.start[c + 1]):
            i, j = graph.left[cycles.code[k] >> 1], graph.right[cycles.code[k] >> 1]
            loose, is_end[i], is_end[j] = loose | is_end[i] | is_end[j], False, False
        verdict[c] = odd == 1 and not loose
