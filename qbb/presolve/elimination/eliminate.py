"""Take variables out of a reduced problem, whose box is finite.

This is the last step of presolve. The allowance of a combined row is known only from above, so no reduction
may follow that takes a point for feasible and drops others in its favour.
"""

import numpy as np

from qbb.presolve.big_m import tighten_coefficients
from qbb.presolve.elimination.helpers import settle_helpers
from qbb.presolve.elimination.objective import substitute_in_objective
from qbb.presolve.elimination.pivots import choose_pivots, definitions_of
from qbb.presolve.elimination.roles import roles_of
from qbb.presolve.elimination.rows import substitute_in_rows
from qbb.presolve.elimination.switch_rows import open_implied_sides
from qbb.presolve.postsolve import NO_DEFINITIONS, NOTHING_ELIMINATED, Eliminated, joined
from qbb.presolve.reduction import Reduction, heed
from qbb.presolve.row_reductions import tidy_rows
from qbb.presolve.settling import settle_singletons


def eliminate(reduction: Reduction) -> Eliminated:
    """Rewrite the rows and the objective without some variables. No variable gets fixed."""
    roles = roles_of(reduction)
    helpers, rounding = settle_helpers(reduction, roles)
    pivots, defined = choose_pivots(reduction, roles), NO_DEFINITIONS
    heed(reduction.abandoned)
    if len(pivots):
        rows, pivots = substitute_in_rows(reduction, pivots)
    if len(pivots):
        reduction.rows, defined = rows, definitions_of(reduction.rows, pivots)
        _tidy(reduction)
    if not (len(helpers.variable) or len(defined.variable)):
        return NOTHING_ELIMINATED
    heed(reduction.abandoned)
    definitions = joined([helpers, defined])
    in_products = bool(roles.products[definitions.variable].any())
    if not (in_products or reduction.q[definitions.variable].any()):
        return Eliminated(definitions, None, 0.0)
    constant, error = substitute_in_objective(reduction, definitions, in_products)
    return Eliminated(definitions, constant, rounding + error)


def _tidy(reduction: Reduction) -> None:
    """Drop the sides that the box or other sides imply, and make bounds of the rows on one variable."""
    tidy_rows(reduction)
    open_implied_sides(reduction)
    rows, lower, upper, free = reduction.rows, reduction.lower, reduction.upper, reduction.free
    reduction.rows = rows._replace(lower=rows.lower.copy(), upper=rows.upper.copy())
    settle_singletons(reduction)
    if np.any(reduction.free != free):
        reduction.rows, reduction.lower, reduction.upper = rows, lower, upper
    tidy_rows(reduction)
    if tighten_coefficients(reduction):
        tidy_rows(reduction)
