"""Implied bounds: the variable bounds themselves, as cuts. `variable_bounds` says why they hold."""

import numpy as np

from qbb.cuts.draft import at_most
from qbb.cuts.linear import NO_ROWS, Linear
from qbb.cuts.survey import Survey
from qbb.standard.sparse import Sparse
from qbb.support.jit import Flag


def implied_cuts(survey: Survey, stop: Flag) -> tuple[Linear, int]:
    """The implied bounds that the point violates, and the operations spent."""
    bounds = survey.bounds
    k = np.flatnonzero(bounds.slack < 0)
    if stop[0] or not len(k):
        return NO_ROWS, len(bounds.level)
    column = np.column_stack((bounds.variable[k], bounds.switch[k])).ravel()
    value = np.column_stack((bounds.sign[k], bounds.slope[k])).ravel()
    return at_most(Sparse(2 * np.arange(len(k) + 1), column, value), bounds.level[k]), len(bounds.level)
