"""What is left of a problem once its graph is reduced, as a problem of its own, and the ways between them."""

from copy import copy
from typing import NamedTuple

import numpy as np

from qbb.model.arrays import AnyMatrix, entries
from qbb.model.domains import Spin, Values
from qbb.model.problem import Problem
from qbb.presolve.graph.rules import Rules
from qbb.presolve.graph.signed import Graph
from qbb.support.jit import Indices, Mask, Vector


class Core(NamedTuple):
    """A reduced graph, with a vertex for each variable of the user's problem and then the ground.

    Attributes:
        spins: The variables that take `lower` for -1 and `upper` for 1. The graph has all of their terms.
        graph: It has no edge twice, and no loop but the ground's.
    """

    stated: Problem
    spins: Mask
    lower: Vector
    upper: Vector
    graph: Graph
    rules: Rules

    def problem(self) -> Problem:
        """The problem in the vertices. The ground, and each spin without an edge, is fixed at 1.

        No weight is rounded: its two parts lie on either side of the diagonal.
        """
        stated, (left, right, weight), n = self.stated, self.graph, self.stated.n
        weight, loop = weight if stated.sense == "min" else -weight, left == right
        row, column, value = entries(stated.Q)
        others = ~(self.spins[row] | self.spins[column])
        row = np.concatenate((row[others], left, right[~loop]))
        column = np.concatenate((column[others], right, left[~loop]))
        value = np.concatenate((value[others], weight.real, weight.imag[~loop]))
        problem, A = copy(stated), stated.constraints.A  # the constructor would refuse n + 1 at its limit
        problem.Q = _like(stated.Q, (n + 1, n + 1), row, column, value)
        problem.q = np.append(np.where(self.spins, 0.0, stated.q), weight.imag[loop].sum())
        problem.constraints = stated.constraints._replace(A=_like(A, (stated.m, n + 1), *entries(A)))
        problem.names = stated.names and (*stated.names, "")
        kinds = Values(1), Spin()
        roles = zip(stated.domains, self.spins.tolist(), self.in_graph()[:n].tolist(), strict=True)
        problem.domains = (*(kinds[stays] if spin else domain for domain, spin, stays in roles), kinds[0])
        return problem

    def restore(self, point: Vector) -> Vector:
        """The user's point, which has the same objective."""
        point = point.copy()
        self.rules.undo(point)
        return np.where(self.spins, np.where(point[:-1] > 0, self.upper, self.lower), point[:-1])

    def project(self, x: Vector) -> Vector:
        """A point of `problem` that is as feasible as the user's x, and as good."""
        x = self._at_ends(x)
        point = np.append(np.where(self.spins, np.where(x > self.lower, 1.0, -1.0), x), 1.0)
        self.rules.redo(point)
        return np.where(np.append(self.spins, False) & ~self.in_graph(), 1.0, point)

    def in_graph(self) -> Mask:
        """Which vertices have an edge."""
        return np.bincount(np.append(self.graph.left, self.graph.right), minlength=self.stated.n + 1) > 0

    def is_mixed(self) -> bool:
        """Whether a variable that is no spin has an edge."""
        return bool((self.in_graph()[:-1] & ~self.spins).any())

    def _at_ends(self, x: Vector) -> Vector:
        """Move each spin that lies within a concave range to the better end."""
        inside = np.flatnonzero(self.spins & (self.lower < x) & (x < self.upper))
        if not len(inside):
            return x
        stated, x, diagonal = self.stated, x.copy(), self.stated.Q.diagonal()
        row, column, value = entries(stated.Q + stated.Q.T)
        start, sign = np.searchsorted(row, np.arange(stated.n + 1)), 1.0 if stated.sense == "min" else -1.0
        for j in inside.tolist():
            low, high, own = self.lower[j], self.upper[j], slice(start[j], start[j + 1])
            chord = value[own] @ x[column[own]] + stated.q[j] + diagonal[j] * (low + high - 2 * x[j])
            x[j] = low if sign * chord > 0 else high
        return x


def _like(kind: AnyMatrix, shape: tuple[int, int], row: Indices, column: Indices, value: Vector) -> AnyMatrix:
    """A matrix with these entries, which is sparse if `kind` is."""
    if isinstance(kind, np.ndarray):
        matrix = np.zeros(shape)
        matrix[row, column] = value
        return matrix
    kept = value != 0
    return type(kind)((value[kept], (row[kept], column[kept])), shape=shape)
