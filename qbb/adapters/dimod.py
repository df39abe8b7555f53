"""An exact dimod sampler for binary and constrained quadratic models."""

import math
from collections.abc import Callable, Hashable
from dataclasses import fields, replace
from typing import Any

import numpy as np

import qbb
from qbb.adapters._shared import distinct_names, matrix, opened, unsupported, without_residues
from qbb.model.amount import Amount, moved_sides
from qbb.model.constraints import Constraints
from qbb.model.domains import all_ranged
from qbb.model.extras import needs
from qbb.model.result import relative_gap

with needs("dimod", extra="dimod"):
    import dimod
    from dimod.sym import Sense

_RTOL = 1e-6  # dimod's own tolerance for a row
_INFO = ("status", "bound", "gap", "nodes", "seconds", "message")
_INFINITY = {dimod.INTEGER: 2.0**53 - 1, dimod.REAL: 1e30}  # dimod's default bounds, which stand for none


class QbbSampler(dimod.Sampler):
    """Returns one sample of least energy, or the best one found by a limit.

    The parameters are the keywords of `qbb.solve`, but `gap` is 0 by default: a constant part of the energy,
    however large, hides no better sample. The sample set's `info` holds `status`, `bound` (no feasible
    sample has less energy), `gap`, `nodes`, `seconds` and `message`. Without a feasible sample, the set is
    empty.
    """

    @property
    def parameters(self) -> dict[str, list[str]]:
        return {name: [] for name in (*(field.name for field in fields(qbb.Settings)), "callback", "client")}

    @property
    def properties(self) -> dict[str, Any]:
        return {"version": qbb.__version__}

    def sample(self, bqm: dimod.BinaryQuadraticModel, **parameters: Any) -> dimod.SampleSet:
        """Minimise a binary quadratic model."""
        labels = list(bqm.variables)
        domain = qbb.Spin() if bqm.vartype is dimod.SPIN else qbb.Binary()
        samples, info = self._solve(_problem(bqm, labels, domain), parameters)
        return dimod.SampleSet.from_samples_bqm((samples.astype(np.int8), labels), bqm, info=info)

    def sample_cqm(self, cqm: dimod.ConstrainedQuadraticModel, **parameters: Any) -> dimod.SampleSet:
        """Minimise a constrained quadratic model whose constraints are linear and hard."""
        labels = list(cqm.variables)
        problem = _problem(cqm.objective, labels, _domains(cqm, labels), _rows(cqm))
        samples, info = self._solve(problem, parameters)
        tolerance = parameters.get("feasibility_tolerance") or 0.0
        rtol = max(_RTOL, 2 * tolerance)  # once for the side, and once for the terms that meet it
        return dimod.SampleSet.from_samples_cqm((samples, labels), cqm, rtol, info=info)

    def _solve(self, problem: qbb.Problem, parameters: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        known = self.remove_unknown_kwargs(**parameters)
        options: dict[str, Any] = {"gap": 0.0} | {k: value for k, value in known.items() if value is not None}
        offset = problem.constant if _is_dwarfed(problem) else 0.0
        problem.constant -= offset
        if callable(options.get("callback")):
            options["callback"] = _seeing_offset(options["callback"], offset)
        result = _with_offset(qbb.solve(problem, **options), offset)
        info = {name: getattr(result, name) for name in _INFO}
        return np.empty((0, problem.n)) if result.x is None else np.array([result.x]), info


def _is_dwarfed(problem: qbb.Problem) -> bool:
    """Whether the energy is always nearer to 0 without the offset, which then only blurs the search.

    The offset of a penalty is not like that: it cancels the other terms at every good sample.
    """
    x = np.array([max(-domain.lower, domain.upper) for domain in problem.domains])
    if not np.isfinite(x).all():
        return False
    return bool(abs(problem.constant) >= 2 * (x @ (abs(problem.Q) @ x) + np.abs(problem.q) @ x))


def _with_offset(report: Any, offset: float) -> Any:
    """A `Result` or `Progress`, in terms of the whole energy."""
    if not offset:
        return report
    objective, bound = None if report.objective is None else report.objective + offset, report.bound + offset
    return replace(report, objective=objective, bound=bound, gap=relative_gap(objective, bound))


def _seeing_offset(callback: Callable[[Any], object], offset: float) -> Callable[[Any], object]:
    return lambda progress: callback(_with_offset(progress, offset))


def _problem(objective: Any, labels: list[Hashable], domains: Any, rows: Any = None) -> qbb.Problem:
    index = {label: i for i, label in enumerate(labels)}
    products = ((index[u], index[v], bias) for u, v, bias in objective.iter_quadratic())
    linear = dict(objective.iter_linear())
    return qbb.Problem(
        matrix(products, (len(labels), len(labels))),
        [float(linear.get(label, 0)) for label in labels],
        domains,
        constant=float(objective.offset),
        constraints=rows,
        names=distinct_names(labels),
    )


def _domains(cqm: dimod.ConstrainedQuadraticModel, labels: list[Hashable]) -> list[qbb.Domain]:
    kinds = list(map(cqm.vartype, labels))
    infinity = np.array([_INFINITY.get(kind, math.inf) for kind in kinds])
    lower, upper = opened(
        [list(map(bound, labels)) for bound in (cqm.lower_bound, cqm.upper_bound)], infinity
    )
    integer = [kind is not dimod.REAL for kind in kinds]
    ranges = all_ranged(lambda i: repr(labels[i]), lower, upper, integer, np.zeros(len(labels), bool))
    spin = qbb.Spin()
    return [spin if kind is dimod.SPIN else domain for kind, domain in zip(kinds, ranges, strict=True)]


def _rows(cqm: dimod.ConstrainedQuadraticModel) -> Constraints:
    entries, sides = [], []
    for k, (label, row) in enumerate(cqm.constraints.items()):
        if row.lhs.is_soft():
            raise unsupported(f"soft constraints, such as {label!r:.60}")
        if any(bias for _, _, bias in row.lhs.iter_quadratic()):
            raise unsupported(f"quadratic constraints, such as {label!r:.60}")
        entries += [(k, cqm.variables.index(variable), bias) for variable, bias in row.lhs.iter_linear()]
        lower = -math.inf if row.sense is Sense.Le else row.rhs
        upper = math.inf if row.sense is Sense.Ge else row.rhs
        sides.append((Amount.of(lower), Amount.of(row.lhs.offset), Amount.of(upper)))
    n, names = len(cqm.variables), list(map(str, cqm.constraints))
    return without_residues(moved_sides(matrix(entries, (len(sides), n)), sides, names), n)
