"""Put a part in a reduced basis, where that makes its search much smaller."""

import math
from typing import NamedTuple

import numpy as np

from qbb.model.constraints import as_constraints
from qbb.model.domains import Integer
from qbb.presolve.basis import Basis, is_range, is_wide_range, own_gate
from qbb.presolve.finite_rows import constrained, finite_rows
from qbb.presolve.lattice import objective_step
from qbb.presolve.part import Part
from qbb.presolve.rebasing.change import MAX_VARIABLES, Change, find_change
from qbb.presolve.rebasing.exact_form import exact_form
from qbb.presolve.rebasing.lll import factor
from qbb.presolve.rebasing.nearest_plane import log_size, mean_distance
from qbb.standard import sparse
from qbb.standard.feasibility import stated_rows
from qbb.standard.form import model_over, objective_and_error
from qbb.standard.table import DomainTable
from qbb.support.jit import Flag, Mask, Matrix

_GAIN = 4.0  # the factor that a new basis must gain: it costs sparsity, and may turn bounds into rows
_ALL_INTEGERS = Integer(-math.inf, math.inf)


class Rebased(NamedTuple):
    """A part whose objective is 0 at y = 0, and a bound on the error of what stands for its old one."""

    part: Part
    basis: Basis
    rounding: float


def rebase(part: Part, in_rows: Mask, stop: Flag) -> Rebased | None:
    """The part in a reduced basis. None unless it is a closest vector problem that gains from one.

    Args:
        in_rows: Which of the user's variables are in a row. The others may have their stated bounds back:
            those that presolve derived would only be needless rows.
    """
    model, n, stated = part.model, part.model.n, part.gate.table
    if model.m or len(part.postsolve.lower) or not 1 < n <= MAX_VARIABLES or not is_range(model.table).all():
        return None
    wide, Q = is_wide_range(stated)[:n], model.Q.dense(n)
    if not wide.any() or (L := factor(Q)) is None:
        return None
    alone, first = is_range(stated)[:n] & ~in_rows[part.variables], stated.start[:n]
    lower = np.where(alone, stated.lower[first], model.lower)
    upper = np.where(alone, stated.upper[first], model.upper)
    form = exact_form(Q, model.Q_low.dense(n), model.q, model.q_low)
    change = find_change(form, wide, lower, upper, stop)
    if change is None or (new := factor(change.form.rounded(change.form.Q))) is None:
        return None
    return _changed(part, change) if _gains(L, new) else None


def _gains(old: Matrix, new: Matrix) -> bool:
    """Whether a basis has much shorter vectors, or a much smaller enumeration. Both are Cholesky factors."""
    shortening = np.mean(np.log(np.linalg.norm(old, axis=1) / np.linalg.norm(new, axis=1)))
    radius = mean_distance(new.diagonal())
    saving = log_size(old.diagonal(), radius) - log_size(new.diagonal(), radius)
    return bool(max(2 * shortening, saving) > math.log(_GAIN))


def _changed(part: Part, change: Change) -> Rebased:
    basis, form, lower, upper, row_lower, row_upper = change
    (Q, Q_low, Q_lost), (q, q_low, q_lost), n = form.split(form.Q), form.split(form.q), len(lower)
    table = DomainTable(np.arange(n + 1), lower, upper, np.ones(n, bool))
    kept = np.isfinite(row_lower) | np.isfinite(row_upper)
    bounds = as_constraints((basis.U[kept], row_lower[kept], row_upper[kept]) if kept.any() else None, n)
    rows = finite_rows(stated_rows(bounds, table, part.rows.tolerance), lower, upper, np.zeros(n))
    model = model_over(table, sparse.square(Q), q, 0.0)._replace(q_low=q_low)
    model = constrained(model._replace(Q_low=sparse.square(Q_low)) if Q_low.any() else model, rows)
    gate, reach = own_gate(table, rows), np.maximum(-lower, upper)
    step = 0.0 if Q_low.any() or q_low.any() else objective_step(model.Q, q, [_ALL_INTEGERS] * n)
    step = step if part.step or step >= 1 else 0.0  # else it is the last digit that cancellation has left
    new = Part(model, rows, step, step, part.variables, gate, np.zeros(0), [], basis=basis)
    at_origin = objective_and_error(part.model, basis.origin)[1]  # the user's objective is summed likewise
    return Rebased(new, basis, at_origin + float(reach @ (Q_lost @ reach + q_lost)))
