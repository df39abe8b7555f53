"""Which equalities define which of their variables. A *pivot* is the entry of such a variable in such a row.

A slack, which is in no other row and has no cost, can always go. Any other variable goes only if the division
by its pivot is exact, and if little fill and no cancellation come of it.
"""

import numpy as np

from qbb.presolve.elimination.roles import Roles, common, divides_exactly, switch_in_rows
from qbb.presolve.postsolve import Definitions
from qbb.presolve.reduction import Reduction
from qbb.standard.rows import Rows
from qbb.standard.sparse import Sparse
from qbb.support.jit import Indices, Mask, kernel

_FILL = 2  # entries that the other rows may gain in all
_FEW_PRODUCTS = 2  # of a variable that becomes two, which doubles them
_GROWTH = 1e3  # how much larger than a variable the terms that define it may be
_MAX_ENTRIES = 4e6  # of a Q whose products are substituted, which sorts them all


def choose_pivots(reduction: Reduction, roles: Roles) -> Indices:
    """Pivots that can be used together, in order. Variables with the fewest entries have the first choice."""
    rows, n = reduction.rows, len(reduction.q)
    defines = (rows.lower == rows.upper) & (np.diff(rows.start) > 1)
    k = np.flatnonzero(defines[rows.row] & roles.plain[rows.column])
    if not len(k):
        return k
    counts, j = np.bincount(rows.column, minlength=n), rows.column[k]
    priced = (roles.products[j] > 0) | (reduction.q[j] != 0)
    safe = roles.sharp[j] & _is_stable(reduction, k) & ~(priced & (rows.lost[rows.row[k]] > 0))
    k = k[((counts[j] == 1) & ~priced) | (safe & _keeps_structure(reduction, roles, counts, k))]
    if not len(k):
        return k
    order = np.argsort((counts + roles.products)[rows.column[k]], kind="stable")
    columns = Sparse(rows.start, rows.column, rows.value).transposed(n)
    return np.flatnonzero(_compatible(rows, columns, k[order]))


def definitions_of(rows: Rows, pivots: Indices) -> Definitions:
    """What the pivots' rows say of their variables."""
    r, others = rows.row[pivots], np.ones(len(rows.value), bool)
    others[pivots] = False
    own = rows.with_entries(others).take(r)
    terms = Sparse(own.start, own.column, -own.value)
    return Definitions(rows.column[pivots], terms, own.lower, rows.value[pivots], own.give > 0)


def _is_stable(reduction: Reduction, k: Indices) -> Mask:
    rows = reduction.rows
    size = np.abs(rows.value) * np.maximum(-reduction.lower, reduction.upper)[rows.column]
    return divides_exactly(rows.value[k]) & (rows.total(size)[rows.row[k]] <= _GROWTH * size[k])


def _keeps_structure(reduction: Reduction, roles: Roles, counts: Indices, k: Indices) -> Mask:
    """Whether there is little fill, and a row on the variable and a switch keeps two variables.

    A product of several variables that are not switches would spoil a separable objective. But a sum of
    discrete variables may go into a few products with discrete ones, which then gain what its row loses.
    """
    rows, switch_in = reduction.rows, switch_in_rows(reduction)
    j, r, lengths = rows.column[k], rows.row[k], np.diff(rows.start)
    paired = np.flatnonzero(((lengths == 2) & (switch_in >= 0))[rows.row])
    own_switch = common(rows.column[paired], switch_in[rows.row[paired]], len(counts))[j]
    doubleton, shifted = lengths[r] == 2, (lengths[r] == 3) & (switch_in[r] >= 0)
    real = reduction.continuous
    is_sum = (rows.total(real[rows.column])[r] == 1) & ((abs(reduction.Q) @ real)[j] == 0)
    products = doubleton | ((shifted | is_sum) & (roles.products[j] <= _FEW_PRODUCTS))
    products = (products & (reduction.Q.size <= _MAX_ENTRIES)) | (roles.products[j] == 0)
    pairs = doubleton | (own_switch == -1) | (shifted & (own_switch == switch_in[r]))
    return products & pairs & ((counts[j] - 1) * (lengths[r] - 2) <= _FILL)


@kernel
def _compatible(rows: Rows, columns: Sparse, candidates: Indices) -> Mask:
    """Take each candidate unless a defining row would then hold two variables that leave, or any row two
    loose ones. So no definition waits for another, and each loose variable can be reconciled by itself.
    """
    m, chosen = len(rows.lower), np.zeros(len(rows.value), np.bool_)
    holds, holds_loose, defines = np.zeros(m, np.bool_), np.zeros(m, np.bool_), np.zeros(m, np.bool_)
    for k in candidates:
        r, j = rows.row[k], rows.column[k]
        loose, blocked = rows.give[r] > 0, holds[r]
        for place in range(columns.start[j], columns.start[j + 1]):
            blocked |= defines[columns.column[place]] or (loose and holds_loose[columns.column[place]])
        if not blocked:
            chosen[k] = defines[r] = True
            for place in range(columns.start[j], columns.start[j + 1]):
                holds[columns.column[place]] = True
                holds_loose[columns.column[place]] |= loose
    return chosen
