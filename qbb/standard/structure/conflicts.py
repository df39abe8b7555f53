"""Sets of literals of which at most one, or exactly one, is true."""

from typing import NamedTuple

import numpy as np

from qbb.standard.rows import Rows
from qbb.standard.structure.knapsacks import Knapsack, greatest
from qbb.support.jit import EPSILON, Indices, Mask

_Sets = tuple[Indices, Indices]  # the size of each set, and the literals of one after another


class Conflicts(NamedTuple):
    """Cliques: at most one of literal[start[c] : start[c + 1]] is true, and exactly one if one_hot[c].

    A clique has two or more literals, in increasing order, and is listed once.
    """

    start: Indices
    literal: Indices
    one_hot: Mask


def find_conflicts(rows: Rows, sides: list[Knapsack]) -> Conflicts:
    """The largest clique of each side, and the other conflicts of its heaviest literal.

    A clique is one-hot if some side, of any row, needs one of the same literals to be true.
    """
    cliques = _joined([sets for side in sides for sets in _conflicts(rows, side)])
    size, literal = _joined([cliques, *(_clauses(rows, side) for side in sides)])
    count, first = len(cliques[0]), _first_equal(size, literal)
    one_hot, kept = np.zeros(len(size), bool), first == np.arange(len(size))
    one_hot[first[count:]], kept[count:] = True, False
    return Conflicts(np.append(0, np.cumsum(size[kept])), literal[np.repeat(kept, size)], one_hot[kept])


def _conflicts(rows: Rows, side: Knapsack) -> tuple[_Sets, _Sets]:
    """Any two literals that fill more than half of the room conflict. One lighter literal may join them."""
    weight, room = side.weight, side.room[rows.row]
    member, lightest = (2 * weight > room) & (weight > 0), np.full(rows.m, np.inf)
    np.minimum.at(lightest, rows.row[member], weight[member])
    joining = greatest(rows, weight * ~member)
    joining = joining[joining >= 0]
    member[joining] = weight[joining] + lightest[rows.row[joining]] > room[joining]
    member &= (rows.total(member) > 1)[rows.row]

    top = side.heaviest[rows.row]
    others = np.flatnonzero(~member & (weight > 0) & (weight + weight[top] > room))
    others = others[others != top[others]]
    pairs = np.sort(np.column_stack((side.literal[others], side.literal[top[others]])))
    return _by_row(rows, member, side.literal), (np.full(len(pairs), 2), pairs.ravel())


def _clauses(rows: Rows, side: Knapsack) -> _Sets:
    """Where all literals together are too heavy, one of their opposites is true."""
    overfull = rows.total(side.weight) * (1 - np.diff(rows.start) * EPSILON) > side.room
    return _by_row(rows, overfull[rows.row] & (side.literal >= 0), side.literal ^ 1)


def _by_row(rows: Rows, chosen: Mask, literal: Indices) -> _Sets:
    size = np.bincount(rows.row[chosen])
    return size[size > 0], literal[chosen]


def _joined(collections: list[_Sets]) -> _Sets:
    sizes, literals = zip(*collections, strict=True)
    return np.concatenate(sizes), np.concatenate(literals)


def _first_equal(size: Indices, literal: Indices) -> Indices:
    """For each set, the first that equals it. A hash proposes that, and the literals are then compared."""
    own, start = np.arange(len(size)), np.cumsum(size) - size
    if not len(size):
        return own
    keys = np.random.default_rng(0).integers(2**63, size=literal.max() + 1, dtype=np.uint64)
    _, places, group = np.unique(
        np.add.reduceat(keys[literal], start), return_index=True, return_inverse=True
    )
    first = np.where(size[places[group]] == size, places[group], own)
    same = literal == literal[np.arange(len(literal)) + np.repeat(start[first] - start, size)]
    return np.where(np.logical_and.reduceat(same, start), first, own)
