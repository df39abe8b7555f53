"""An independent part of the problem, ready for a tree."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qbb.model.arrays import MAX_MAGNITUDE
from qbb.model.domains import Domain, Values, clip
from qbb.model.errors import InputError
from qbb.model.problem import Problem
from qbb.presolve.basis import Basis
from qbb.presolve.components import Block
from qbb.presolve.finite_rows import constrained, finite_rows
from qbb.presolve.lattice import objective_step
from qbb.presolve.postsolve import NO_POSTSOLVE, Postsolve, reconciled
from qbb.presolve.reduction import Reduction, principal
from qbb.presolve.symmetry import Mirror, find_mirrors
from qbb.standard import sparse
from qbb.standard.form import Model, build_model
from qbb.standard.gate import Gate, narrow_gate, variable_name
from qbb.standard.repair import admitted
from qbb.standard.rows import Rows
from qbb.standard.structure import Structure, find_structure
from qbb.support.jit import Indices, Mask, Vector


@dataclass(frozen=True, eq=False)
class Part:
    """An independent part of the problem.

    Attributes:
        rows: The model's rows, with what decides their give.
        step: Any two feasible values of the model's objective differ by a multiple of this; 0 if unknown.
        grain: The step, or else the objective's last decimal place; 0 if it has neither.
        variables: The user's number of each variable of the model.
        gate: The user's domains of these variables, then of the postsolve's, and the user's rows on them.
        fixed: The values of the fixed variables in those rows, which come last in the gate.
        mirrors: The symmetries that the model's domains break.
        postsolve: The variables that have left the model.
        basis: If the model is in another basis: how it gives `variables`. The gate is then the model's own.
    """

    model: Model
    rows: Rows
    step: float
    grain: float
    variables: Indices
    gate: Gate
    fixed: Vector
    mirrors: list[Mirror]
    postsolve: Postsolve = NO_POSTSOLVE
    basis: Basis | None = None

    @cached_property
    def structure(self) -> Structure:
        """The conflicts, one-hot sets, implications and on/off pairs in the model's rows."""
        return find_structure(self.model, self.rows)

    def admit(self, x: Vector) -> Vector | None:
        """The gate for candidate solutions: x, rid of noise, if it is feasible.

        A row of the user's that spans several parts holds all over their boxes, so x must be in the box.
        """
        model = self.model
        if not ((x >= model.lower) & (x <= model.upper)).all():
            return None
        if (point := self._completed(x)) is None:
            return None
        mended = point[: model.n]
        if self.basis is not None and not self.basis.covers(mended):
            return None
        if len(self.postsolve.lower) and (mended != x).any() and self._completed(mended) is None:
            return x  # `restore` has only the model's variables to go by, and mends these again
        return mended

    def restore(self, point: Vector, x: Vector) -> None:
        """Write a point that `admit` has returned into x, which has all of the user's variables."""
        defined, n = self.postsolve.definitions.variable, self.model.n
        if len(defined):
            completed = self._completed(point)
            point = self._extended(point) if completed is None else completed
            x[defined] = point[n : n + len(defined)]
        x[self.variables] = point[:n] if self.basis is None else self.basis.point(point)

    def gate_box(self, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
        """A box of the model's variables, in all of the gate's."""
        _, least, most = self.postsolve
        return np.concatenate((lower, least, self.fixed)), np.concatenate((upper, most, self.fixed))

    def _extended(self, x: Vector) -> Vector:
        """A point of the model in all of the gate's variables."""
        definitions, lower, upper = self.postsolve
        defined = np.clip(definitions.values(x), lower, upper) if len(lower) else lower
        return np.concatenate((x, defined, self.fixed))

    def _completed(self, x: Vector) -> Vector | None:
        """A point that the gate admits, and that is x but for noise; or None."""
        point, box = self._extended(x), self.gate_box(self.model.lower, self.model.upper)
        mended, loose = admitted(self.gate, point, *box), self.postsolve.definitions.loose
        if mended is None and loose.any():
            point = reconciled(self.gate, point, self.model.n + np.flatnonzero(loose))
            return admitted(self.gate, np.clip(point, *box), *box)
        return mended

    def project(self, x: Vector) -> Vector:
        """A candidate from a point in the reduced box, as feasible and as good."""
        model, point = self.model, x[self.variables]
        if self.basis is not None:
            return self.basis.coordinates(point, model.lower, model.upper)
        for mirror in self.mirrors:
            mirror.reflect(point)
        point = np.clip(point, model.lower, model.upper)
        between = (point > model.lower) & (point < model.upper)
        for j in np.flatnonzero(between & model.separable & (model.diagonal <= 0)).tolist():
            low, high, (values, columns) = model.lower[j], model.upper[j], sparse.row_of(model.Q, j)
            slope = 2 * values @ (point if sparse.is_full(model.Q) else point[columns]) + model.q[j]
            point[j] = low if slope + model.diagonal[j] * (low + high - 2 * point[j]) > 0 else high
        return point


def build_part(
    reduction: Reduction,
    block: Block,
    q_low: Vector,
    labels: Indices,
    own_rows: Indices,
    postsolve: Postsolve,
    allows: Callable[[Mirror], bool] = bool,
) -> Part:
    """The part for a block, with the constant 0.

    Args:
        q_low: What rounding took from the linear term of each of the user's variables.
        labels: The component of each of the user's variables.
        own_rows: The user's rows whose free variables are all in the block or its postsolve.
        allows: Whether a symmetry may be broken.
    """
    variables, Q, q, rows = block
    lower, upper = reduction.lower[variables], reduction.upper[variables]
    for j in np.flatnonzero(np.maximum(-lower, upper) > MAX_MAGNITUDE)[:1]:
        name, size = variable_name(reduction.problem, variables[j]), max(-lower[j], upper[j])
        raise InputError(f"{name}: a bound of size {size:g} is beyond the limit of {MAX_MAGNITUDE:g}")
    rows = finite_rows(rows, lower, upper, reduction.gate.width[variables])
    domains, matrix, q_low = _reduced_domains(reduction, block), sparse.square(Q), q_low[variables]
    Q_low = None if reduction.Q_low is None else sparse.square(principal(reduction.Q_low, variables))
    step, mirrors = 0.0, []
    if not (q_low.any() or (Q_low is not None and Q_low.value.any())):
        step, Q_low = objective_step(matrix, q, domains), None
        mirrors = list(filter(allows, find_mirrors(matrix, q, domains, rows, labels[variables])))
    for members, centre, pivot in mirrors:
        domains[members[pivot]] = clip(domains[members[pivot]], centre[pivot], np.inf)

    model = constrained(build_model(matrix, q, 0.0, domains), rows)
    model = model._replace(q_low=q_low, Q_low=Q_low or model.Q_low)
    gate, others = part_gate(reduction.problem, reduction.gate, variables, postsolve, own_rows)
    return Part(model, rows, step, step, variables, gate, reduction.lower[others], mirrors, postsolve)


def part_gate(
    problem: Problem, whole: Gate, variables: Indices, postsolve: Postsolve, own_rows: Indices
) -> tuple[Gate, Indices]:
    """The gate of a part, and the fixed variables that come last in it."""
    return narrow_gate(problem.domains, whole, np.append(variables, postsolve.definitions.variable), own_rows)


def only_ends(block: Block) -> Mask:
    """Along a variable in no row with Q_jj <= 0, only the two ends matter."""
    concave = block.Q.diagonal() <= 0
    concave[block.rows.column] = False
    return concave


def _reduced_domains(reduction: Reduction, block: Block) -> list[Domain]:
    """The domains within the box, or their ends."""
    concave = only_ends(block)
    arrays = block.variables, reduction.lower[block.variables], reduction.upper[block.variables], concave
    domains, known = [], dict[tuple[object, float, float, bool], Domain]()
    for j, lower, upper, ends in zip(*(array.tolist() for array in arrays), strict=True):
        stated = reduction.problem.domains[j]
        key = () if ends else stated.pieces, lower, upper, ends
        if (domain := known.get(key)) is None:
            domain = known[key] = Values(lower, upper) if ends else clip(stated, lower, upper)
        domains.append(domain)
    return domains
