"""Solve a gurobipy model. Gurobi only holds the model, so its licence's size limit does not apply."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import qbb
from qbb.adapters._shared import distinct_names, opened, unsupported, without_residues
from qbb.model.constraints import Constraints
from qbb.model.domains import all_ranged
from qbb.model.errors import InputError
from qbb.model.extras import needs

with needs("gurobipy", extra="gurobi"):
    from gurobipy import GRB, Model, Var

_INFINITY = 1e20  # Gurobi takes larger bounds and right-hand sides as infinite
_REFUSED = {
    "NumQConstrs": "quadratic constraints",
    "NumSOS": "SOS constraints",
    "NumGenConstrs": "general constraints (indicator, min, max, abs, piecewise-linear, nonlinear, ...)",
    "NumNLConstrs": "nonlinear constraints",
    "NumPWLObjVars": "a piecewise-linear objective",
    "IsMultiObj": "multiple objectives",
    "NumScenarios": "multiple scenarios",
}
_PARAMETERS: dict[str, tuple[str, Callable]] = {  # the keyword of qbb.solve, and the value's conversion
    "TimeLimit": ("time_limit", float),
    "NodeLimit": ("node_limit", int),
    "SoftMemLimit": ("memory_limit", lambda gigabytes: 1000 * gigabytes),
    "MIPGap": ("gap", float),
    "MIPGapAbs": ("abs_gap", float),
    "Threads": ("threads", lambda count: count if count > 0 else None),
    "Seed": ("seed", int),
}
_STATUSES = {
    "optimal": GRB.OPTIMAL,
    "infeasible": GRB.INFEASIBLE,
    "unbounded": GRB.UNBOUNDED,
    "time_limit": GRB.TIME_LIMIT,
    "node_limit": GRB.NODE_LIMIT,
    "memory_limit": GRB.MEM_LIMIT,
    "precision_limit": GRB.SUBOPTIMAL,
    "interrupted": GRB.INTERRUPTED,
}


@dataclass(frozen=True, kw_only=True)
class Solution:
    """The attributes that `Model.optimize` would set, which gurobipy lets no one else write.

    `Status` is a constant such as `GRB.OPTIMAL`, and `X` has the value of each `Var`. Without a feasible
    point, `X` is empty and `ObjVal` is None. `Message` is that of qbb's result.
    """

    Status: int
    ObjVal: float | None
    ObjBound: float
    MIPGap: float
    NodeCount: int
    Runtime: float
    X: dict[Var, float]
    Message: str = ""


def solve_gurobi(model: Model, **options: Any) -> Solution:
    """Solve a model with a linear or quadratic objective and linear constraints.

    The parameters TimeLimit, NodeLimit, SoftMemLimit, MIPGap, MIPGapAbs, Threads and Seed count where they
    differ from Gurobi's defaults. `options`, the keywords of `qbb.solve`, override them.
    """
    if not isinstance(model, Model):
        raise InputError(f"expected a gurobipy Model, got {model!r:.60}")
    model.update()
    result = qbb.solve(_problem(model), **(_changed_parameters(model) | options))
    return Solution(
        Status=_STATUSES[result.status],
        ObjVal=result.objective,
        ObjBound=result.bound,
        MIPGap=result.gap,
        NodeCount=result.nodes,
        Runtime=result.seconds,
        X={} if result.x is None else dict(zip(model.getVars(), result.x.tolist(), strict=True)),
        Message=result.message,
    )


def _problem(model: Model) -> qbb.Problem:
    for attribute, feature in _REFUSED.items():
        if hasattr(GRB.Attr, attribute) and model.getAttr(attribute):  # older versions lack some features
            raise unsupported(feature)
    if hasattr(Model, "getNLObj") and model.getNLObj() is not None:
        raise unsupported("a nonlinear objective")
    variables, rows = model.getVars(), model.getConstrs()
    senses = np.array(model.getAttr("Sense", rows), str)
    sides = opened(np.array(model.getAttr("RHS", rows)), _INFINITY)
    lower = np.where(senses == GRB.LESS_EQUAL, -np.inf, sides)
    upper = np.where(senses == GRB.GREATER_EQUAL, np.inf, sides)
    constraints = Constraints(model.getA(), lower, upper, names=model.getAttr("ConstrName", rows))
    names = model.getAttr("VarName", variables)
    return qbb.Problem(
        model.getQ(),
        model.getAttr("Obj", variables),
        _domains(model, variables, names),
        constant=model.ObjCon,
        sense="max" if model.ModelSense == GRB.MAXIMIZE else "min",
        constraints=without_residues(constraints, len(variables)),
        names=distinct_names(names),
    )


def _domains(model: Model, variables: list[Var], names: list[str]) -> list[qbb.Domain]:
    kinds = np.array(model.getAttr("VType", variables), str)
    lower, upper = (opened(np.array(model.getAttr(side, variables)), _INFINITY) for side in ("LB", "UB"))
    lower = np.where(kinds == GRB.BINARY, np.maximum(lower, 0), lower)
    upper = np.where(kinds == GRB.BINARY, np.minimum(upper, 1), upper)
    integer = np.isin(kinds, (GRB.BINARY, GRB.INTEGER, GRB.SEMIINT))
    semi = np.isin(kinds, (GRB.SEMICONT, GRB.SEMIINT))
    return all_ranged(names.__getitem__, lower, upper, integer, semi, reach=model.Params.IntFeasTol)


def _changed_parameters(model: Model) -> dict[str, Any]:
    options = {}
    for parameter, (keyword, convert) in _PARAMETERS.items():
        _, _, value, _, _, default = model.getParamInfo(parameter)
        if value != default and value < GRB.INFINITY:
            options[keyword] = convert(value)
    return options
