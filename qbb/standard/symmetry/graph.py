"""A model as a labelled graph, whose automorphisms are symmetries of the model.

The vertices are the model's variables, then the gate's other variables, and then the rows. An automorphism
keeps every vertex's kind and every edge's label. So it maps the objective, the domains and the set of rows to
themselves, digit for digit, and a point and its image have the same value and are feasible alike.

Both the model's rows and the user's are there, since a point must pass both. Presolve may have made two rows
alike to which the gate gives different allowances, and it may have cut off an optimum but not its image.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qbb.standard.form import Model
from qbb.standard.gate import Gate
from qbb.standard.rows import Rows
from qbb.standard.sparse import Sparse, column_at, from_entries, row_of
from qbb.standard.table import DomainTable
from qbb.support.jit import Indices, Mask, Vector, kernel

_ROW_LABELS = ("lower", "upper", "lower_size", "upper_size", "cap", "lost")  # with `reach`, all of its give


class Graph(NamedTuple):
    """Vertices of several kinds, of which the first n are the model's variables.

    Attributes:
        layers: Symmetric matrices over the first so many vertices. A nonzero entry is an edge and its label.
    """

    n: int
    kind: Indices
    layers: tuple[Sparse, ...]

    @property
    def size(self) -> int:
        """The numbers that a pass over the graph reads."""
        return len(self.kind) + sum(len(layer.value) for layer in self.layers)

    def first_fault(self, image: Indices) -> int:
        """A vertex whose kind or edges a permutation does not keep, or -1 if it is an automorphism."""
        for vertex in np.flatnonzero(self.kind[image] != self.kind)[:1]:
            return int(vertex)
        for layer in self.layers:
            if (row := _first_unmatched(layer, image, np.zeros(len(image)))) >= 0:
                return row
        return -1


def build_graph(model: Model, rows: Rows, gate: Gate, lower: Vector, upper: Vector) -> Graph | None:
    """The graph of a model with these rows, or None if its variables differ at a glance.

    Args:
        lower, upper: The model's box, in all of the gate's variables.
    """
    n, count = model.n, len(lower)
    own = classes(model.q, model.q_low, model.diagonal)
    if own.max() == n - 1:
        return None
    kind = np.append(classes(own, _domain_classes(model.table)), np.full(count - n, -1))
    layers = [layer for layer in (model.Q, model.Q_low) if len(layer.value)]
    if not (rows.m or gate.rows.m):
        return Graph(n, kind, tuple(layers))
    kind = classes(kind, _domain_classes(gate.table), lower, upper)
    stated = gate.rows.with_entries(((lower != 0) | (upper != 0))[gate.rows.column])
    reduced = rows.take(np.flatnonzero(~_restates_an_equality(rows, stated)))
    stated, reduced = _oriented(stated), _oriented(reduced)
    labels = [np.append(getattr(stated, name), getattr(reduced, name)) for name in _ROW_LABELS]
    row_kind = classes(np.arange(stated.m + reduced.m) < stated.m, *labels)
    return Graph(n, np.append(kind, count + row_kind), (*layers, _incidence(stated, reduced, count)))


def classes(*keys: Vector | Indices | Mask) -> Indices:
    """Numbers from 0 for some items, which are equal exactly where all of their keys are."""
    order = np.lexsort(keys)
    is_new = np.zeros(len(order), bool)
    for key in keys:
        ranked = key[order]
        is_new[1:] |= ranked[1:] != ranked[:-1]
    number = np.empty(len(order), np.int64)
    number[order] = np.cumsum(is_new)
    return number


def _domain_classes(table: DomainTable) -> Indices:
    pieces, known = classes(table.lower, table.upper, table.integer).tolist(), dict[tuple[int, ...], int]()
    domains = (tuple(pieces[first:end]) for first, end in pairwise(table.start.tolist()))
    return np.array([known.setdefault(domain, len(known)) for domain in domains], np.int64)


def _restates_an_equality(rows: Rows, stated: Rows) -> Mask:
    """Which rows are equalities of the user's, entry for entry but for their sign.

    They say nothing new, and would hide the symmetry of an assignment: the model lacks one of its equalities,
    which the others imply.
    """
    restates = np.zeros(rows.m, bool)
    _, own, theirs = np.intersect1d(rows.origin, stated.origin, return_indices=True)
    alike = (np.diff(rows.start)[own] == np.diff(stated.start)[theirs]) & (rows.lower == rows.upper)[own]
    ours, users = rows.take(own[alike]), stated.take(theirs[alike])
    users = _signed(users, np.where(ours.total(ours.value != users.value) > 0, -1.0, 1.0))
    differences = ours.total((ours.column != users.column) | (ours.value != users.value))
    restates[own[alike]] = (differences == 0) & (ours.lower == users.lower) & (ours.upper == users.upper)
    return restates


def _oriented(rows: Rows) -> Rows:
    """The rows, each with the sign that its own numbers choose, or with both if they choose none."""
    by_sides = [rows.upper > -rows.lower, rows.upper < -rows.lower]
    lean = np.select(by_sides, [1.0, -1.0], rows.total(np.sign(rows.value)))
    kept, negated = np.flatnonzero(lean >= 0), np.flatnonzero(lean <= 0)
    return _signed(rows.take(np.append(kept, negated)), np.repeat([1.0, -1.0], [len(kept), len(negated)]))


def _signed(rows: Rows, sign: Vector) -> Rows:
    """The rows, each multiplied by 1 or -1."""
    is_kept = sign > 0
    return rows._replace(
        value=rows.value * sign[rows.row],
        lower=np.where(is_kept, rows.lower, -rows.upper),
        upper=np.where(is_kept, rows.upper, -rows.lower),
        lower_size=np.where(is_kept, rows.lower_size, rows.upper_size),
        upper_size=np.where(is_kept, rows.upper_size, rows.lower_size),
    )


def _incidence(stated: Rows, reduced: Rows, variables: int) -> Sparse:
    """The edges between the variables and both sets of rows."""
    row = variables + np.append(stated.row, stated.m + reduced.row)
    column = np.append(stated.column, reduced.column)
    label = 1.0 + classes(np.append(stated.value, reduced.value), np.append(stated.reach, reduced.reach))
    order = np.argsort(column, kind="stable")
    ends = np.append(column[order], row), np.append(row[order], column)
    return from_entries(*ends, np.append(label[order], label), variables + stated.m + reduced.m)


@kernel
def _first_unmatched(M: Sparse, image: Indices, zeros: Vector) -> int:
    """The first row with an entry that differs from its image, or -1.

    With none, the permutation maps the nonzeros into themselves, and so onto themselves.
    """
    for i in range(len(M.start) - 1):
        (values, columns), (targets, places) = row_of(M, i), row_of(M, image[i])
        for k in range(len(targets)):
            zeros[column_at(places, k)] = targets[k]
        for k in range(len(values)):
            if zeros[image[column_at(columns, k)]] != values[k]:
                return i
        for k in range(len(targets)):
            zeros[column_at(places, k)] = 0.0
    return -1
