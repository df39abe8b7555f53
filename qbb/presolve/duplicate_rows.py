"""Which rows differ only in their sides."""

import numpy as np

from qbb.standard.rows import Rows
from qbb.support.jit import Indices, kernel, routine, row_kernel

_MIXER = -7046029254386353131  # 2^64 over the golden ratio, as a signed number: Knuth's multiplier


def first_alike(rows: Rows) -> Indices:
    """For each row, the first that has the same entries, cap and integrality."""
    bits = (array.view(np.int64) for array in (rows.value, rows.reach, rows.cap))
    return _first_alike(rows, *bits)


@routine
def _mixed(digest: int, word: int) -> int:
    digest = (digest ^ word ^ (word >> 32)) * _MIXER
    return digest ^ (digest >> 32)


@routine
def _are_alike(rows: Rows, r: int, s: int) -> bool:
    shift = rows.start[s] - rows.start[r]
    if rows.start[s + 1] - rows.start[r + 1] != shift:
        return False
    for k in range(rows.start[r], rows.start[r + 1]):
        if rows.column[k] != rows.column[k + shift] or rows.value[k] != rows.value[k + shift]:
            return False
        if rows.reach[k] != rows.reach[k + shift]:
            return False
    return rows.cap[r] == rows.cap[s] and rows.integer[r] == rows.integer[s]


@row_kernel(kernel)
def _first_alike(rows: Rows, value: Indices, reach: Indices, cap: Indices) -> Indices:
    """Look each row up in a hash table with linear probing. The three arrays hold the bits of its floats."""
    size = 1
    while size < 2 * len(cap):
        size *= 2
    slots, first = np.empty(size, np.int64), np.empty(len(cap), np.int64)
    slots[:] = -1
    for r in range(len(cap)):
        digest = cap[r]
        for k in range(rows.start[r], rows.start[r + 1]):
            digest = _mixed(_mixed(_mixed(digest, rows.column[k]), value[k]), reach[k])
        slot = digest & (size - 1)
        while slots[slot] >= 0 and not _are_alike(rows, r, slots[slot]):
            slot = (slot + 1) & (size - 1)
        if slots[slot] < 0:
            slots[slot] = r
        first[r] = slots[slot]
    return first
