"""A Pyomo solver. Importing this module makes `SolverFactory("qbb")` work, in both of its interfaces."""

import math
import re
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import qbb
from qbb.adapters._shared import distinct_names, matrix, solve, unsupported, without_residues
from qbb.model.amount import moved_sides
from qbb.model.domains import INTEGRALITY, clip, nearly_whole
from qbb.model.errors import InputError
from qbb.model.extras import needs

with needs("pyomo", extra="pyomo"):
    import pyomo.environ as pyo
    from pyomo.common.collections import ComponentMap
    from pyomo.common.timing import HierarchicalTimer
    from pyomo.contrib.solver.common import util
    from pyomo.contrib.solver.common.base import Availability, LegacySolverWrapper, SolverBase
    from pyomo.contrib.solver.common.config import BranchAndBoundConfig
    from pyomo.contrib.solver.common.factory import SolverFactory
    from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
    from pyomo.contrib.solver.common.solution_loader import NoSolutionSolutionLoader, SolutionLoader
    from pyomo.core.base.range import NumericRange
    from pyomo.network import Port
    from pyomo.repn import generate_standard_repn
    from pyomo.repn.util import categorize_valid_components

    from qbb.adapters._pyomo_rows import linear_row

_UNDERSTOOD = {
    *(pyo.Block, pyo.Var, pyo.Objective, pyo.Constraint),
    *(pyo.Param, pyo.Set, pyo.SetOf, pyo.RangeSet, pyo.Expression, pyo.ExternalFunction, pyo.Suffix),
    *(pyo.BooleanVar, pyo.BuildAction, pyo.BuildCheck, Port),
}
_CONFIG = {"time_limit": "time_limit", "rel_gap": "gap", "abs_gap": "abs_gap"}
_CONDITIONS = {
    "optimal": TerminationCondition.convergenceCriteriaSatisfied,
    "infeasible": TerminationCondition.provenInfeasible,
    "unbounded": TerminationCondition.unbounded,
    "time_limit": TerminationCondition.maxTimeLimit,
    "node_limit": TerminationCondition.iterationLimit,
    "precision_limit": TerminationCondition.iterationLimit,  # minStepLength is an error to classic Pyomo
    "memory_limit": TerminationCondition.interrupted,
    "interrupted": TerminationCondition.interrupted,
}
_MOST_VALUES = 100_000  # of a range whose step is not 1, which has to be listed


class QbbSolver(SolverBase):
    """Solves models with a quadratic objective and linear constraints.

    `solver_options` (`options` in the classic interface) are keywords of `qbb.solve`.
    """

    CONFIG = BranchAndBoundConfig()

    def available(self) -> Availability:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return tuple(map(int, re.findall(r"\d+", qbb.__version__)[:3]))

    def solve(self, model: Any, **keywords: Any) -> Results:
        started = datetime.now(UTC)
        config = self.config(value=keywords, preserve_implicit=True)
        problem, variables = _translate(model)
        timer = config.timer or HierarchicalTimer()
        timer.start("solve")
        result = solve(problem, _options(config), _log(config.tee))
        timer.stop("solve")

        results = _results(result, model, variables)
        results.solver_name, results.solver_version, results.solver_config = self.name, self.version(), config
        results.timing_info.start_timestamp, results.timing_info.timer = started, timer
        results.timing_info.wall_time = (datetime.now(UTC) - started).total_seconds()
        if config.raise_exception_on_nonoptimal_result and result.status != "optimal":
            raise _explained(util.NoOptimalSolutionError, result)
        if config.load_solutions:
            if result.x is None:
                raise _explained(util.NoFeasibleSolutionError, result)
            results.solution_loader.load_solution()
        return results


class _ClassicSolver(LegacySolverWrapper, QbbSolver):
    """The solver in the classic interface, with qbb's message as the termination message."""

    def _map_results(self, model: Any, results: Results) -> tuple[Any, Any]:
        classic, solution = super()._map_results(model, results)
        if results.extra_info.message:
            classic.solver.termination_message = results.extra_info.message
        return classic, solution


SolverFactory.register("qbb", doc="Global optima of nonconvex integer quadratic programs")(
    QbbSolver, _ClassicSolver
)


class _Loader(SolutionLoader):
    def __init__(self, model: Any, values: ComponentMap) -> None:
        self._pyomo_model = model
        self._values = values

    def get_number_of_solutions(self) -> int:
        return 1

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Mapping[Any, float]:
        wanted = self._values if vars_to_load is None else vars_to_load
        return ComponentMap(
            (variable, self._values[variable]) for variable in wanted if variable in self._values
        )

    def get_duals(self, cons_to_load: Any = None) -> Any:
        raise util.NoDualsError

    def get_reduced_costs(self, vars_to_load: Any = None) -> Any:
        raise util.NoReducedCostsError


def _options(config: Any) -> dict[str, Any]:
    options = {keyword: config[name] for name, keyword in _CONFIG.items() if config[name] is not None}
    if config.threads:
        options["threads"] = config.threads
    return options | config.solver_options.value()


def _log(streams: Sequence[Any]) -> Any:
    def write_line(line: str) -> None:
        for stream in streams:
            print(line, file=stream, flush=True)

    return write_line if streams else None


def _explained(error: Any, result: qbb.Result) -> Exception:
    """One of Pyomo's errors, with the cause if qbb knows it."""
    return error(f"{error.default_message}\nqbb: {result.message}") if result.message else error()


def _results(result: qbb.Result, model: Any, variables: list[Any]) -> Results:
    results = Results()
    results.termination_condition = _CONDITIONS[result.status]
    results.extra_info.nodes, results.extra_info.message = result.nodes, result.message
    if util.get_objective(model) is not None:
        results.incumbent_objective, results.objective_bound = result.objective, result.bound
    if result.x is None:
        results.solution_loader = NoSolutionSolutionLoader(
            model, f"no feasible point is known: {result.status}"
        )
    else:
        results.solution_status = (
            SolutionStatus.optimal if result.status == "optimal" else SolutionStatus.feasible
        )
        results.solution_loader = _Loader(model, ComponentMap(zip(variables, result.x.tolist(), strict=True)))
    return results


def _translate(model: Any) -> tuple[qbb.Problem, list[Any]]:
    """The problem, and its variables: those that are in an active component and not fixed."""
    _check_constructed(model)
    for kind, components in categorize_valid_components(model, valid=_UNDERSTOOD)[1].items():
        raise unsupported(f"a {kind.__name__}, such as {components[0].name}")
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        raise unsupported("several active objectives")
    objective = generate_standard_repn(objectives[0].expr if objectives else 0, quadratic=True)
    if objective.nonlinear_expr is not None:
        raise unsupported(f"an objective that is not quadratic: it has {objective.nonlinear_expr!s:.80}")

    columns = ComponentMap()

    def column(variable: Any) -> int:
        return columns.setdefault(variable, len(columns))

    linear = dict(zip(map(column, objective.linear_vars), objective.linear_coefs, strict=True))
    pairs = zip(objective.quadratic_vars, objective.quadratic_coefs, strict=True)
    products = [(column(u), column(v), value) for (u, v), value in pairs]
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    entries, sides = [], []
    for k, row in enumerate(map(linear_row, constraints)):
        entries += [(k, column(variable), value) for variable, value in row.coefficients]
        sides.append((row.lower, row.constant, row.upper))

    variables, n = list(columns), len(columns)
    rows = moved_sides(matrix(entries, (len(sides), n)), sides, [row.name for row in constraints])
    problem = qbb.Problem(
        matrix(products, (n, n)),
        [linear.get(i, 0) for i in range(n)],
        _domains(variables),
        constant=objective.constant,
        sense="max" if objectives and objectives[0].sense == pyo.maximize else "min",
        constraints=without_residues(rows, n),
        names=distinct_names([variable.name for variable in variables]),
    )
    return problem, variables


def _check_constructed(model: Any) -> None:
    """Refuse an abstract model, whose components are all empty."""
    if not hasattr(model, "component_data_objects"):
        raise InputError(f"expected a Pyomo model, got {model!r:.60}")
    if not model.is_constructed():
        raise InputError("the model is abstract, or not constructed: solve what create_instance() returns")


def _domains(variables: list[Any]) -> list[qbb.Domain]:
    """Variables with the same set and the same bounds share one domain."""
    known: dict[tuple[int, Any], qbb.Domain] = {}
    domains = []
    for variable in variables:
        key = id(variable.domain), variable.bounds
        if key not in known:
            known[key] = _domain(variable)
        domains.append(known[key])
    return domains


def _domain(variable: Any) -> qbb.Domain:
    """The variable's set, which may be any union of ranges and values, within its bounds."""
    lower, upper = variable.bounds
    bounds = -math.inf if lower is None else lower, math.inf if upper is None else upper
    whole = [nearly_whole(bound, INTEGRALITY) for bound in bounds]
    domain = qbb.Union(_piece(part, variable.name) for part in variable.domain.ranges())
    return clip(domain, *(whole if domain.is_integer else bounds))


def _piece(part: Any, name: str) -> qbb.Domain:
    if not isinstance(part, NumericRange):
        raise unsupported(f"a domain that is not a set of numbers, such as that of {name}")
    (lower, upper, _), step = part.normalize_bounds(), abs(part.step)
    if step == 0:
        return qbb.Interval(lower, upper)
    if step == 1 and float(part.start).is_integer():
        return qbb.Integer(lower, upper)
    if (upper - lower) / step >= _MOST_VALUES:
        raise unsupported(
            f"a domain of over {_MOST_VALUES} values in steps of {step}, such as that of {name}"
        )
    return qbb.Values(lower + step * k for k in range(round((upper - lower) / step) + 1))
