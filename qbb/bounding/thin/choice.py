"""Which models may be thin. This is told without a kernel, so that the others never load one."""

import numpy as np

from qbb.standard.form import Model
from qbb.standard.table import has_interval

WIDEST = 31  # a table has at most 2 to this power entries

_MOST_VALUES = 1024  # of a variable: a step holds a block of entries for each
_LISTED = 1_000_000  # values in all, beyond a few for each of the model's numbers: planning lists them
_DENSITY = 0.25  # of products among all pairs: beyond it, a model that is narrow enough is soon enumerated


def may_be_thin(model: Model) -> bool:
    """Whether the model has no rows, small finite domains, and no more products than a thin graph can."""
    n, table = model.n, model.table
    if model.m:
        return False
    neighbours = np.count_nonzero(model.Q.value) - np.count_nonzero(model.diagonal)
    if neighbours > n * min(_DENSITY * n, 2 * WIDEST) or has_interval(table).any():
        return False
    counts = np.add.reduceat(table.upper - table.lower + 1, table.start[:-1])
    return bool(counts.max() <= _MOST_VALUES and counts.sum() <= _LISTED + 4 * model.size)
