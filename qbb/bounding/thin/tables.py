"""The pass over the tables, and the way back.

With T' for a table less its first entry, and k_u for the variables of the scope, eliminating v computes

    T_v = min over k_v of  cost_v(k_v) + k_v sum_u w_uv k_u + sum of T'_c over the children c.

The least of the terms' sum is then the sum of all first entries. Integer sums may wrap around on the way, but
each ends within its step's peak, and only then are two compared.
"""

from typing import Annotated, Any, NamedTuple, TypeAlias

import numba
import numpy as np
from numpy.typing import NDArray

from qbb.bounding.thin.buckets import Buckets
from qbb.bounding.thin.choice import WIDEST
from qbb.bounding.thin.terms import Terms
from qbb.support.jit import Flag, Indices, Mask, Vector, int64, kernel, routine

Vector8: TypeAlias = Annotated[NDArray[np.int8], numba.int8[::1]]
Vector16: TypeAlias = Annotated[NDArray[np.int16], numba.int16[::1]]
Offsets: TypeAlias = Annotated[NDArray[np.uint32], numba.uint32[::1]]

_ALIGNMENT = 64  # entries, so that a large table starts on a cache line
_BASE, _OWN, _IS_PLAIN, _RECORD = WIDEST, WIDEST + 1, WIDEST + 2, WIDEST + 3  # after a child's strides

unsigned: Any = np.uint64  # as an index, it spares the test for a negative one, which would stop vectorising


class Arena(NamedTuple):
    """The memory of the tables, after some for one step's own use. All but one of these are empty."""

    bytes: Vector8
    shorts: Vector16
    floats: Vector


class Layout(NamedTuple):
    """Where the tables lie.

    Attributes:
        found: The variables whose children's tables are kept for the way back. A parent of one is one too.
        offset: Where each table starts in the arena.
        length: The entries of the arena.
        children, gathered: The most children of a step, and the most entries in their blocks together.
    """

    found: Mask
    offset: Indices
    length: int
    children: int
    gathered: int

    def nbytes(self, itemsize: int) -> int:
        """The memory of a pass, with entries of so many bytes."""
        return self.length * itemsize + 4 * self.gathered + 8 * _RECORD * self.children


class _Scratch(NamedTuple):
    """What one step knows of its indices.

    Attributes:
        reader: A record for each child: its stride along each axis of the step, where its present block
            starts, its stride along the step's own variable, and whether its block is in one piece.
        gather: For each child, the offset of each entry of the block.
        axis, weight: By variable, its axis in the step, and by axis, the weight of its product with v.
        field: The sum of w_uv k_u over the block's axes, for each of its entries.
        digit: The present value on each axis outside the block.
    """

    reader: Indices
    gather: Offsets
    axis: Indices
    weight: Vector
    field: Vector
    digit: Indices


def lay_out(terms: Terms, tree: Buckets, found: Mask) -> Layout:
    """Room for a pass that is to find the values of some variables."""
    offset, parent = np.zeros(len(found), np.int64), tree.parent
    children = np.bincount(parent[parent >= 0], minlength=len(found))
    own = -(-int((tree.block * (terms.size + 1)).max()) // _ALIGNMENT) * _ALIGNMENT
    length = _stack(tree, found, own, offset)
    return Layout(found, offset, length, int(children.max()), int((children * tree.block).max()))


def eliminate(
    terms: Terms, tree: Buckets, layout: Layout, dtype: type, stop: Flag
) -> tuple[Vector, Indices] | None:
    """The first entry of each table, and the best value's number for each variable found. None if stopped."""
    n, itemsize = len(terms.size), np.dtype(dtype).itemsize
    raw = np.empty(layout.length * itemsize + _ALIGNMENT, np.uint8)
    memory = raw[-raw.ctypes.data % _ALIGNMENT :][: layout.length * itemsize]
    kinds: tuple[Any, ...] = np.int8, np.int16, np.float64
    arena = Arena(*(memory.view(kind) if kind is dtype else np.empty(0, kind) for kind in kinds))
    scratch = _Scratch(
        np.zeros(layout.children * _RECORD, np.int64),
        np.zeros(layout.gathered, np.uint32),
        np.zeros(n, np.int64),
        np.zeros(WIDEST),
        np.zeros(tree.block.max()),
        np.zeros(WIDEST, np.int64),
    )
    firsts, choice = np.zeros(n), np.zeros(n, np.int64)
    _pass(terms, tree, layout, arena, scratch, firsts, choice, stop)
    return None if stop[0] else (firsts, choice)


@kernel
def _stack(tree: Buckets, found: Mask, own: int, offset: Indices) -> int:
    """Place the tables on two stacks that grow toward each other, and return the room that they need.

    A table goes on the other stack than its children, which are then on top of theirs, and leave it.
    """
    side, height, most = np.zeros(len(found), np.int64), np.zeros(2, np.int64), 0
    for step in range(len(tree.order) - 1, -1, -1):
        v = tree.order[step]
        side[v] = 0 if tree.parent[v] < 0 else 1 - side[tree.parent[v]]
    for v in tree.order:
        unit = _ALIGNMENT if tree.entries[v] >= _ALIGNMENT else 1
        offset[v] = height[side[v]]
        height[side[v]] = (offset[v] + tree.entries[v] + unit - 1) // unit * unit
        most, c = max(most, height[0] + height[1]), tree.child[v]
        while c >= 0 and not found[v]:
            height[side[c]], c = min(height[side[c]], offset[c]), tree.sibling[c]
        if tree.parent[v] < 0:
            height[0] = height[1] = 0
    length = own + (most + _ALIGNMENT - 1) // _ALIGNMENT * _ALIGNMENT
    for v in tree.order:
        unit = _ALIGNMENT if tree.entries[v] >= _ALIGNMENT else 1
        end = (offset[v] + tree.entries[v] + unit - 1) // unit * unit
        offset[v] = length - end if side[v] else own + end - tree.entries[v]
    return length


@routine
def _prepare(terms: Terms, tree: Buckets, offset: Indices, scratch: _Scratch, v: int) -> int:
    """Fill the scratch for the step of v, and return the number of its children."""
    reader, gather, axis, weight, field, digit = scratch
    graph, first, axes, block = terms.graph, tree.first[v], tree.axes[v], tree.block[v]
    for i in range(axes):
        axis[tree.scope[first + i]], weight[i], digit[i] = i, 0.0, 0
    for e in range(graph.start[v], graph.start[v + 1]):
        u = graph.column[e]
        if axis[u] < axes and tree.scope[first + axis[u]] == u:
            weight[axis[u]] = graph.value[e]
    field[0], length = 0.0, 1
    for i in range(tree.inner[v]):
        u = tree.scope[first + i]
        for a in range(1, terms.size[u]):
            term = weight[i] * terms.k[terms.start[u] + a]
            for t in range(length):
                field[unsigned(a * length + t)] = field[unsigned(t)] + term
        length *= terms.size[u]
    children, c = 0, tree.child[v]
    while c >= 0:
        record, row, stride = children * _RECORD, children * block, 1
        for i in range(axes):
            reader[record + i] = 0
        for i in range(tree.axes[c]):
            u = tree.scope[tree.first[c] + i]
            reader[record + (_OWN if u == v else axis[u])], stride = stride, stride * terms.size[u]
        gather[row], length, is_plain = 0, 1, True
        for i in range(tree.inner[v]):
            size, stride = terms.size[tree.scope[first + i]], reader[record + i]
            for t in range(length * (size - 1)):
                gather[unsigned(row + length + t)] = gather[unsigned(row + t)] + stride
            is_plain, length = is_plain and stride == length, length * size
        reader[record + _BASE], reader[record + _IS_PLAIN] = offset[c], is_plain
        children, c = children + 1, tree.sibling[c]
    return children


@routine
def _advance(terms: Terms, tree: Buckets, scratch: _Scratch, v: int, children: int) -> None:
    """Go on to the next block."""
    reader, digit = scratch.reader, scratch.digit
    for i in range(tree.inner[v], tree.axes[v]):
        move = 1 if digit[i] + 1 < terms.size[tree.scope[tree.first[v] + i]] else -digit[i]
        digit[i] += move
        for record in range(0, children * _RECORD, _RECORD):
            reader[record + _BASE] += move * reader[record + i]
        if move > 0:
            return


@routine
def _outer_field(terms: Terms, tree: Buckets, scratch: _Scratch, v: int) -> float:
    total = 0.0
    for i in range(tree.inner[v], tree.axes[v]):
        if scratch.weight[i] != 0:
            total += (
                scratch.weight[i] * terms.k[terms.start[tree.scope[tree.first[v] + i]] + scratch.digit[i]]
            )
    return total


@routine
def _begin(T: Any, terms: Terms, scratch: _Scratch, v: int, children: int, block: int) -> None:
    """Write what all blocks share, for each value of v, after one block's room for partial sums."""
    entry, field = T.dtype.type, scratch.field
    firsts = entry(0)
    for child in range(children):
        firsts = entry(firsts + T[scratch.reader[child * _RECORD + _BASE]])
    for a in range(terms.size[v]):
        cost, k = terms.cost[terms.start[v] + a], terms.k[terms.start[v] + a]
        for t in range(block):
            T[unsigned((a + 1) * block + t)] = entry(entry(cost + k * field[unsigned(t)]) - firsts)


@routine
def _fill(T: Any, k: Vector, scratch: _Scratch, children: int, block: int, out: int, field: float) -> None:
    """Compute the block at `out`, where v has the values k."""
    entry, reader, gather = T.dtype.type, scratch.reader, scratch.gather
    for a in range(len(k)):
        source, shift = (a + 1) * block, entry(k[a] * field)
        for child in range(children):
            record = child * _RECORD
            base = reader[record + _BASE] + a * reader[record + _OWN]
            if reader[record + _IS_PLAIN]:
                for t in range(block):
                    T[unsigned(t)] = entry(T[unsigned(source + t)] + T[unsigned(base + t)])
            else:
                for t in range(block):
                    at = unsigned(base) + gather[unsigned(child * block + t)]
                    T[unsigned(t)] = entry(T[unsigned(source + t)] + T[at])
            source = 0
        if a == 0:
            for t in range(block):
                T[unsigned(out + t)] = entry(T[unsigned(source + t)] + shift)
        else:
            for t in range(block):
                T[unsigned(out + t)] = min(T[unsigned(out + t)], entry(T[unsigned(source + t)] + shift))


@routine
def _read(arena: Arena, at: int) -> float:
    if len(arena.floats):
        return arena.floats[at]
    return float(arena.shorts[at]) if len(arena.shorts) else float(arena.bytes[at])


@routine
def _best_value(terms: Terms, tree: Buckets, offset: Indices, arena: Arena, choice: Indices, v: int) -> int:
    """The best value of v, given the choices in its scope."""
    field, least, best, graph = 0.0, np.inf, int64(0), terms.graph
    for e in range(graph.start[v], graph.start[v + 1]):  # earlier neighbours are still at k = 0
        field += graph.value[e] * terms.k[terms.start[graph.column[e]] + choice[graph.column[e]]]
    for a in range(terms.size[v]):
        total, c = terms.cost[terms.start[v] + a] + terms.k[terms.start[v] + a] * field, tree.child[v]
        while c >= 0:
            at, stride = offset[c], 1
            for i in range(tree.first[c], tree.first[c] + tree.axes[c]):
                u = tree.scope[i]
                at, stride = at + stride * (a if u == v else choice[u]), stride * terms.size[u]
            total, c = total + _read(arena, at), tree.sibling[c]
        if total < least:
            least, best = total, a
    return best


@kernel
def _pass(
    terms: Terms,
    tree: Buckets,
    layout: Layout,
    arena: Arena,
    scratch: _Scratch,
    firsts: Vector,
    choice: Indices,
    stop: Flag,
) -> None:
    offset, begun = layout.offset, 0
    for step in range(len(tree.order)):
        v = tree.order[step]
        children, block = _prepare(terms, tree, offset, scratch, v), tree.block[v]
        k = terms.k[terms.start[v] : terms.start[v + 1]]
        if len(arena.floats):
            _begin(arena.floats, terms, scratch, v, children, block)
        elif len(arena.shorts):
            _begin(arena.shorts, terms, scratch, v, children, block)
        else:
            _begin(arena.bytes, terms, scratch, v, children, block)
        for out in range(offset[v], offset[v] + tree.entries[v], block):
            if stop[0]:
                return
            field = _outer_field(terms, tree, scratch, v)
            if len(arena.floats):
                _fill(arena.floats, k, scratch, children, block, out, field)
            elif len(arena.shorts):
                _fill(arena.shorts, k, scratch, children, block, out, field)
            else:
                _fill(arena.bytes, k, scratch, children, block, out, field)
            _advance(terms, tree, scratch, v, children)
        firsts[v] = _read(arena, offset[v])
        if tree.parent[v] < 0:
            for back in range(step, begun - 1, -1):
                u = tree.order[back]
                if layout.found[u]:
                    choice[u] = _best_value(terms, tree, offset, arena, choice, u)
            begun = step + 1
