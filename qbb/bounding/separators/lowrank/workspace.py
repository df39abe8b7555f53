"""The memory that the low-rank kernels work in. A worker reuses it from node to node."""

from functools import lru_cache
from itertools import accumulate
from typing import Annotated, Any, NamedTuple, TypeAlias

import numba
import numpy as np
from numpy.typing import NDArray

from qbb.cuts.cliques import WIDTH, Members
from qbb.support.jit import Indices, Matrix32, Vector32
from qbb.support.lane_pairs import Words
from qbb.support.lanes import LANES, TILE, aligned_zeros, round_up

Offsets: TypeAlias = Annotated[NDArray[np.uint32], numba.uint32[:, ::1]]

_CLIQUES_PER_VARIABLE = 80  # room for the active cliques of one size; a fifth of it is typical


class Rounded(NamedTuple):
    """C and V in 16 bits, each with its neighbours paired along a row and along a column."""

    C_across: Words
    C_down: Words
    V_across: Words
    V_down: Words
    panel: Words


class Factor(NamedTuple):
    """The factor V, and the objective <C, X> + sum_i a_i X_ii + 2 <F + G, V> that the sweeps minimise.

    Attributes:
        C: Off-diagonal coefficients, with the cuts' multiples moved in. Only the lower triangle is kept.
        G: The pull of the equalities' multipliers.
        F: A weak random force, which keeps every lane of V in use.
        diagonal: a_i + d_i, the surface's diagonal as of the last sweep.
        damping: Row i also pays damping_i |v_i - previous v_i|^2. A negative one over-relaxes.
        A: The equalities.
        R: Their residual, AV.
    """

    C: Matrix32
    X: Matrix32
    V: Matrix32
    G: Matrix32
    F: Matrix32
    a: Vector32
    diagonal: Vector32
    damping: Vector32
    A: Matrix32
    R: Matrix32
    block: Matrix32
    panel: Matrix32


class Family(NamedTuple):
    """The active cliques of one size, of which there are active[0].

    Attributes:
        offsets, signs: For each pair of members, its flat index in C and X, and the product of its signs.
        violation: As of the last step.
    """

    active: Indices
    members: Members
    offsets: Offsets
    signs: Matrix32
    gamma: Vector32
    step: Vector32
    violation: Vector32


class Candidates(NamedTuple):
    """Violated cliques that wait to be chosen, and a hash table of the active ones."""

    members: Members
    violation: Vector32
    table: Indices
    histogram: Indices
    lines: Matrix32


class Workspace(NamedTuple):
    """Everything that the kernels keep between calls.

    Attributes:
        spare: A copy of V that settles while the multipliers are frozen.
        scratch: A matrix of the size of C.
        noise: Standard normal numbers. The force on the model's variable j has the direction of row j,
            counted round.
    """

    factor: Factor
    rounded: Rounded
    spare: Matrix32
    scratch: Matrix32
    noise: Matrix32
    triangles: Family
    pentagons: Family
    candidates: Candidates


class Workspaces:
    """Workspaces of every shape up to a largest one, which all share the same memory."""

    def __init__(self, N: int, rank: int, p: int, seed: int) -> None:
        self._size = size = round_up(N)
        self._rows = round_up(p)
        self._buffer = aligned_zeros(sum(r * c for r, c in self._shapes(size, rank)), np.float32)
        # Apart from the floats, whose unused entries must stay finite.
        self._words = aligned_zeros(sum(r * c for r, c in _word_shapes(size, rank)), np.int32)
        self._noise = _noise(seed, 2 * size, rank)
        capacity = _CLIQUES_PER_VARIABLE * size
        self._families = _family(capacity, pairs=3), _family(capacity, pairs=10)
        self._candidates = (
            np.zeros((capacity, WIDTH), np.int16),
            np.zeros(capacity, np.float32),
            np.zeros(1 << (4 * capacity).bit_length(), np.int64),
            np.zeros(256, np.int64),
        )
        self._views: dict[tuple[int, int], Workspace] = {}

    def hold(self, N: int, p: int) -> bool:
        """Whether they are large enough for a subproblem of order N with p equalities."""
        return self._size >= N and self._rows >= p

    def get(self, N: int, rank: int) -> Workspace:
        """The workspace for a subproblem of order N. Its contents are whatever the last node left."""
        key = round_up(N), rank
        if key not in self._views:
            C, X, V, G, F, vectors, A, R, block, panel, spare, lines, scratch = _carve(
                self._buffer, self._shapes(*key)
            )
            factor = Factor(C, X, V, G, F, vectors[0], vectors[1], vectors[2], A, R, block, panel)
            candidates = Candidates(*self._candidates, lines)
            rounded = Rounded(*_carve(self._words, _word_shapes(*key)))
            self._views[key] = Workspace(
                factor, rounded, spare, scratch, self._noise, *self._families, candidates
            )
        return self._views[key]

    def _shapes(self, size: int, rank: int) -> list[tuple[int, int]]:
        square, tall, rows = (size, size), (size, rank), min(self._rows, size)
        factor = [
            square,
            square,
            tall,
            tall,
            tall,
            (3, size),
            (rows, size),
            (rows, rank),
            (TILE, rank),
            (rank, LANES),
        ]
        return [*factor, tall, (4, size), square]


def _word_shapes(size: int, rank: int) -> list[tuple[int, int]]:
    half = round_up(rank // 2)
    return [(size, round_up(size // 2)), (size // 2, size), (size, half), (size // 2, rank), (half, LANES)]


def _carve(buffer: NDArray[Any], shapes: list[tuple[int, int]]) -> list[NDArray[Any]]:
    """Matrices of these shapes, one after another in a buffer."""
    ends = accumulate(r * c for r, c in shapes)
    return [buffer[end - r * c : end].reshape(r, c) for end, (r, c) in zip(ends, shapes, strict=True)]


@lru_cache(maxsize=8)
def _noise(seed: int, rows: int, rank: int) -> Matrix32:
    """Threads and parts of one size share these numbers, which nothing changes."""
    return np.random.default_rng(seed).standard_normal((rows, rank), np.float32)


def _family(capacity: int, pairs: int) -> Family:
    return Family(
        np.zeros(1, np.int64),
        np.zeros((capacity, WIDTH), np.int16),
        np.zeros((capacity, pairs), np.uint32),
        np.zeros((capacity, pairs), np.float32),
        *np.zeros((3, capacity), np.float32),
    )
