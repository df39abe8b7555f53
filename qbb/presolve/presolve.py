"""From the user's problem to independent models in standard form, and back."""

from contextlib import suppress
from dataclasses import replace
from importlib import import_module

import numpy as np

from qbb.model.problem import Problem
from qbb.model.settings import Settings
from qbb.presolve import components
from qbb.presolve.basis import is_wide_range
from qbb.presolve.constants import with_constants
from qbb.presolve.dominance import Dominance
from qbb.presolve.graph.candidates import may_shrink
from qbb.presolve.isolated import solve_isolated
from qbb.presolve.lattice import decimal_step
from qbb.presolve.part import Part, build_part
from qbb.presolve.postsolve import NOTHING_ELIMINATED, Eliminated, postsolves
from qbb.presolve.presolved import Presolved, Shrunk, Verdict
from qbb.presolve.propagation import propagate
from qbb.presolve.reduction import Infeasible, Reduction, Stopped, Unbounded, heed
from qbb.presolve.row_reductions import simplify_rows
from qbb.presolve.switched_ranges import narrow_switched_ranges
from qbb.standard.gate import build_gate, distinct, row_name, variable_name
from qbb.standard.table import tabulate
from qbb.support.jit import Flag, Matrix, Vector

_MAX_ROUNDS = 30  # of all reductions; each round feeds the next, and most problems need two or three
_CHEAP = 3_000_000  # variables and entries that the rounds may visit in all, however little they change
_STALLED = 0.01  # beyond that, a round must narrow this share of the variables, or of the wide ones
_PROBING_ROUNDS = 2  # the second draws on what the first has fixed; more seldom find anything

# Importing a module compiles its kernels. These serve only rows, and so are imported where they are used.
_ROW_MODULES = ("big_m", "probing", "elimination.eliminate")
_WIDE_MODULES = ("rebasing.rebase", "rebasing.closing", "open_bounds.closing")  # for wide ranges of integers


def load_kernels(problem: Problem) -> None:
    """Import all that presolve may need for a problem, so that nothing compiles while it runs."""
    for name in _ROW_MODULES if problem.m else ():
        import_module(f"qbb.presolve.{name}")
    if may_shrink(problem):
        import_module("qbb.presolve.graph.shrink")
    kinds = [domain for domain in distinct(problem.domains)[0] if len(domain.pieces) == 1]
    for name in _WIDE_MODULES if is_wide_range(tabulate(kinds)).any() else ():
        import_module(f"qbb.presolve.{name}")


def presolve(
    problem: Problem,
    stop: Flag,
    tolerance: float = Settings.feasibility_tolerance,
    abandoned: Flag | None = None,
    eliminating: bool = False,
) -> Presolved | Verdict:
    """Reduce the problem. Once `stop` is set, skip whatever is optional; once `abandoned` is too, give up.

    Only if `eliminating` are variables substituted out or changed, which a bound in the user's cannot have.

    Raises:
        InputError: Some variables have no finite bounds, and none can be derived.
    """
    _, lower, upper = problem.constraints
    for j, domain in enumerate(problem.domains):
        if not domain.pieces:
            return Verdict("infeasible", message=f"the domain of {variable_name(problem, j)} is empty")
    for r in np.flatnonzero((lower == np.inf) | (upper == -np.inf))[:1]:
        return Verdict("infeasible", message=f"{row_name(problem, r)} has a side that no number meets")
    shrinking = eliminating and not stop[0] and may_shrink(problem)
    shrunk = _presolve_core(problem, stop, tolerance, abandoned) if shrinking else None
    if isinstance(shrunk, Verdict):
        return shrunk
    if shrunk is not None and (stop[0] or not shrunk.core.is_mixed()):
        return shrunk
    plain = _presolve(problem, problem, stop, tolerance, abandoned, eliminating)
    # A variable that stays among spins gets terms that cancel, which hides its ties from dominance.
    if shrunk is None or isinstance(plain, Verdict) or _size(plain) <= _size(shrunk):
        return plain
    return shrunk


def _size(presolved: Presolved) -> int:
    return sum(part.model.n for part in presolved.parts)


def _presolve_core(
    problem: Problem, stop: Flag, tolerance: float, abandoned: Flag | None
) -> Shrunk | Verdict | None:
    """Reduce the graph, and then what is left. None if the graph stays as it is."""
    from qbb.presolve.graph.shrink import shrink

    gate = build_gate(problem, tolerance)
    if (found := shrink(problem, gate.table, stop)) is None:
        return None
    core, rounding = found
    inner = _presolve(core.problem(), problem, stop, tolerance, abandoned, eliminating=True)
    if isinstance(inner, Verdict):
        return inner  # it has no point, since a core is bounded
    return Shrunk.around(replace(inner, rounding=inner.rounding + rounding), core, gate)


def _presolve(
    problem: Problem, stated: Problem, stop: Flag, tolerance: float, abandoned: Flag | None, eliminating: bool
) -> Presolved | Verdict:
    """Presolve the problem that the user has stated, or its core."""
    try:
        reduction = Reduction(problem, tolerance, abandoned)
        _reduce(reduction, stop)
        if reduction.rows.m:
            _narrow_switched(reduction, stop)
        if reduction.wide.any():
            _close_bounds(reduction, stop)
        if reduction.rows.m > 1:
            _probe(reduction, stop)
        return _assemble(reduction, stated, eliminating and not stop[0], stop)
    except Infeasible as proof:
        return infeasibility(problem, proof)
    except Unbounded as proof:
        return Verdict("unbounded", proof.x, ray=proof.ray)
    except Stopped:
        return Verdict("time_limit")


def infeasibility(problem: Problem, proof: Infeasible) -> Verdict:
    """The verdict, with the row that failed if that is known."""
    if proof.row < 0:
        return Verdict("infeasible")
    cause = f"{row_name(problem, proof.row)} cannot be met within the domains and the other rows"
    return Verdict("infeasible", message=cause)


def _reduce(reduction: Reduction, stop: Flag) -> None:
    """Apply the reductions until they change nothing, or too little. No fixed variable is left in a row."""
    dominance, visited = Dominance(reduction), 0
    for _ in range(_MAX_ROUNDS):
        box, sides, wide = _box(reduction), _sides(reduction), np.count_nonzero(reduction.wide)
        heed(reduction.abandoned)
        if reduction.rows.m:
            _reduce_rows(reduction, stop)
        if stop[0]:
            return
        dominance.narrow()
        narrowed = np.count_nonzero((_box(reduction) != box).any(axis=0))
        if not narrowed and np.array_equal(_sides(reduction), sides):
            return
        visited += reduction.size
        closed = wide - np.count_nonzero(reduction.wide)
        if visited > _CHEAP and narrowed < _STALLED * box.shape[1] and closed <= _STALLED * wide:
            break
    simplify_rows(reduction)


def _reduce_rows(reduction: Reduction, stop: Flag) -> None:
    """One pass of the reductions that read only the rows. A problem with none never loads their kernels."""
    from qbb.presolve.big_m import tighten_coefficients

    propagate(reduction, stop)
    heed(reduction.abandoned)
    simplify_rows(reduction)
    if not stop[0] and tighten_coefficients(reduction):
        simplify_rows(reduction)


def _narrow_switched(reduction: Reduction, stop: Flag) -> None:
    with suppress(Stopped):
        if stop[0] or not narrow_switched_ranges(reduction, stop):
            return
    _reduce(reduction, stop)


def _probe(reduction: Reduction, stop: Flag) -> None:
    from qbb.presolve.probing import probe

    for _ in range(_PROBING_ROUNDS):
        if stop[0] or not probe(reduction, stop):
            return
        _reduce(reduction, stop)


def _close_bounds(reduction: Reduction, stop: Flag) -> None:
    """Give every variable finite bounds, and narrow those that are very wide."""
    from qbb.presolve.open_bounds.closing import narrow_wide_ranges, refuse_open
    from qbb.presolve.open_bounds.retreat import narrow_by_retreat

    try:
        while narrow_wide_ranges(reduction, stop) or narrow_by_retreat(reduction, stop):
            _reduce(reduction, stop)
    except Stopped:
        if reduction.open.any():
            raise
        _reduce(reduction, stop)
    if np.any(reduction.open & is_wide_range(reduction.gate.table)):
        from qbb.presolve.rebasing.closing import close_in_reduced_basis

        close_in_reduced_basis(reduction, stop)
    if reduction.open.any():
        refuse_open(reduction, stop)


def _box(reduction: Reduction) -> Matrix:
    return np.array([reduction.lower, reduction.upper])


def _sides(reduction: Reduction) -> Matrix:
    return np.array([reduction.rows.lower, reduction.rows.upper])


def _assemble(reduction: Reduction, stated: Problem, eliminating: bool, stop: Flag) -> Presolved:
    """Solve the isolated variables, and build a part for each group of the others.

    Variables leave only once the groups are known, so that each stays with those that define it.
    """
    heed(reduction.abandoned)
    problem, gate = reduction.problem, reduction.gate
    q, q_low = _linear_terms(reduction)
    loss = solve_isolated(reduction, q, q_low)
    labels = components.label_components(reduction)
    groups = components.gather(labels, reduction.rows)
    heed(reduction.abandoned)
    owners, count = components.owners(gate.rows, groups), int(groups.max(initial=-1)) + 1
    settled, *own_rows = components.members(owners + 1, count + 1)
    eliminated = _eliminate(reduction) if eliminating else NOTHING_ELIMINATED
    groups[eliminated.definitions.variable] = -1
    if eliminated.constant is not None:
        q, q_low = _linear_terms(reduction)
    inside = reduction.nearest(np.zeros(len(q)))
    reduction.check_rows(settled, inside)
    parts, own = [], postsolves(eliminated.definitions, groups, count, reduction.lower, reduction.upper)
    for block, rows, postsolve in zip(components.split(reduction, groups, q), own_rows, own, strict=True):
        heed(reduction.abandoned)
        parts.append(build_part(reduction, block, q_low, labels, rows, postsolve))
    heed(reduction.abandoned)
    loss += _rebase(reduction, parts, inside, stop) if eliminating else 0.0
    if not all(part.step for part in parts):
        source = stated if eliminated.constant is None else reduction
        table = gate.table if stated is problem else tabulate(distinct(stated.domains)[0])
        grain = decimal_step(source.Q, source.q, np.concatenate((table.lower, table.upper, inside)))
        parts = [replace(part, grain=part.step or grain) for part in parts]
    parts, offset, rounding = with_constants(reduction, parts, inside, eliminated)
    rounding += loss + eliminated.rounding
    return Presolved(parts, reduction.sign, offset, rounding, problem, reduction.lower, reduction.upper, gate)


def _linear_terms(reduction: Reduction) -> tuple[Vector, Vector]:
    q = reduction.linear_terms()
    return q, reduction.linear_terms(less=q)


def _eliminate(reduction: Reduction) -> Eliminated:
    if not reduction.continuous[reduction.rows.column].any():
        return NOTHING_ELIMINATED
    from qbb.presolve.elimination.eliminate import eliminate

    return eliminate(reduction)


def _rebase(reduction: Reduction, parts: list[Part], x: Vector, stop: Flag) -> float:
    """Replace the parts that gain from a reduced basis, and move x to their origins. Return the rounding."""
    wide, rounding = is_wide_range(reduction.gate.table), 0.0
    if not wide.any():
        return rounding
    from qbb.presolve.rebasing.rebase import rebase

    in_rows = np.bincount(reduction.gate.rows.column, minlength=len(x)) > 0
    for k, part in enumerate(parts):
        if not stop[0] and (rebased := rebase(part, in_rows, stop)) is not None:
            parts[k], basis, own = rebased.part, rebased.basis, part.variables
            x[own], reduction.lower[own], reduction.upper[own] = basis.origin, basis.lower, basis.upper
            rounding += rebased.rounding
    return rounding
