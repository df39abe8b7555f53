"""`miqp`, which follows `scipy.optimize.milp`."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult

from qbb.adapters._shared import opened, solve, without_residues
from qbb.formats.report import OUTCOMES
from qbb.model.arrays import as_matrix
from qbb.model.domains import INTEGRALITY, Domain, all_ranged
from qbb.model.errors import InputError
from qbb.model.problem import Problem

_INFINITY = 1e20  # as in HiGHS, behind milp
_OPTIONS = {"mip_rel_gap": "gap", "mip_abs_gap": "abs_gap"}
_STATUSES = {
    "optimal": 0,
    **dict.fromkeys(("time_limit", "node_limit", "memory_limit", "precision_limit"), 1),
    "infeasible": 2,
    "unbounded": 3,
    "interrupted": 4,
}


def miqp(
    Q: Any,
    c: Any = None,
    *,
    integrality: Any = None,
    bounds: Any = None,
    constraints: Any = None,
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """Minimise x'Qx + c'x globally. There is no factor 1/2, and Q need be neither symmetric nor convex.

    Args:
        Q: A square matrix, dense or sparse.
        c: The linear coefficients. Default: zero.
        integrality: For all variables or for each: 0 continuous (the default), 1 integer,
            2 semi-continuous, 3 semi-integer.
        bounds: A `Bounds`, or its arguments as a tuple. As in `milp`, the default is x >= 0.
        constraints: A `LinearConstraint`, its arguments as a tuple, or a sequence of these.
        options: `disp`, `time_limit`, `node_limit`, `mip_rel_gap`, `mip_abs_gap`, and any keyword of
            `qbb.solve`. `presolve` is accepted and has no effect.

    Returns:
        The fields of `milp`: `status` (0 optimal, 1 a limit, 2 infeasible, 3 unbounded, 4 interrupted),
        `success`, `message`, `x`, `fun`, `mip_node_count`, `mip_dual_bound` and `mip_gap`.
    """
    Q = as_matrix(Q, "Q")
    n = Q.shape[0]
    domains = _domains(integrality, bounds, n)
    problem = Problem(Q, c, domains, constraints=without_residues(_rows(constraints), n))
    given = {name: value for name, value in (options or {}).items() if value is not None}
    keywords = {_OPTIONS.get(name, name): value for name, value in given.items()}
    keywords.pop("presolve", None)
    log = print if keywords.pop("disp", False) else None
    result = solve(problem, keywords, log)
    return OptimizeResult(
        status=_STATUSES[result.status],
        success=result.status == "optimal",
        message=f"{result.status}: {result.message or OUTCOMES[result.status]}",
        x=result.x,
        fun=result.objective,
        mip_node_count=result.nodes,
        mip_dual_bound=result.bound,
        mip_gap=result.gap,
    )


def _domains(integrality: Any, bounds: Any, n: int) -> list[Domain]:
    try:
        kinds = np.broadcast_to(0 if integrality is None else integrality, n)
    except ValueError:
        raise InputError(f"integrality: expected one number, or {n}") from None
    if not np.isin(kinds, (0, 1, 2, 3)).all():
        raise InputError("integrality: each entry must be 0, 1, 2 or 3")
    try:
        if not isinstance(bounds, Bounds):
            bounds = Bounds(0, math.inf) if bounds is None else Bounds(*bounds)
        lower, upper = (np.broadcast_to(np.asarray(side, float), n) for side in (bounds.lb, bounds.ub))
    except (TypeError, ValueError):
        raise InputError(f"bounds: expected a Bounds or (lower, upper), each one number or {n}") from None
    lower, upper = opened(lower, _INFINITY), opened(upper, _INFINITY)
    return all_ranged("x[{}]".format, lower, upper, np.isin(kinds, (1, 3)), kinds >= 2, reach=INTEGRALITY)


def _rows(constraints: Any) -> list[tuple[Any, Any, Any]]:
    try:
        blocks = _linear_constraints(constraints)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"constraints: expected a LinearConstraint, its arguments, or a sequence of these ({error})"
        ) from None
    return [(block.A, opened(block.lb, _INFINITY), opened(block.ub, _INFINITY)) for block in blocks]


def _linear_constraints(spec: Any) -> list[LinearConstraint]:
    if spec is None or isinstance(spec, LinearConstraint):
        return [] if spec is None else [spec]
    if len(spec) == 3:  # either (A, lower, upper) or three constraints
        with suppress(TypeError, ValueError):
            return [LinearConstraint(*spec)]
    return [item if isinstance(item, LinearConstraint) else LinearConstraint(*item) for item in spec]
