"""Incumbents for models with one-hot rows, by moves that keep those rows met. This file loads no kernels."""

import numpy as np

from qbb.presolve.part import Part
from qbb.standard.structure.knapsacks import has_two_values

_MOST_VARIABLES = 20_000  # a move reads every member, so a descent on more would take a second
_MOST_PRODUCTS = 2**24  # each worker copies Q, and this many entries take 128 MB


def suits_choices(part: Part) -> bool:
    """Whether it is not too large, and has a one-hot set of three or more. A pair is only one variable."""
    model = part.model
    if not model.m or model.n > _MOST_VARIABLES or len(model.Q.value) > _MOST_PRODUCTS:
        return False
    if not has_two_values(model.table).any():  # which spares reading the rows
        return False
    cliques = part.structure.conflicts
    return bool(np.any(cliques.one_hot & (np.diff(cliques.start) > 2)))
