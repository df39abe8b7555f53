"""An independent part of the problem, ready for a tree."""

from dataclasses import dataclass

import numpy as np

from qbb.jit import Indices, Vector
from qbb.model.domains import Domain, Values, clip
from qbb.model.standard_form import Model, build_model
from qbb.presolve.components import Block
from qbb.presolve.gate import Gate, narrow_gate, variable_name
from qbb.presolve.lattice import objective_step
from qbb.presolve.magnitudes import check_magnitudes
from qbb.presolve.reduction import Reduction
from qbb.presolve.slacks import standardise
from qbb.presolve.symmetry import Mirror, find_mirrors


@dataclass(frozen=True, eq=False)
class Part:
    """An independent part of the problem.

    Attributes:
        step: Any two feasible values of the model's objective differ by a multiple of this; 0 if unknown.
        variables: The user's number of each variable of the model, but for the slacks, which follow them.
        gate: The user's domains of these variables and the user's rows on them.
        fixed: The values of the fixed variables in those rows, which come last in the gate.
        mirrors: The symmetries that the model's domains break.
    """

    model: Model
    step: float
    variables: Indices
    gate: Gate
    fixed: Vector
    mirrors: list[Mirror]

    def admit(self, x: Vector) -> Vector | None:
        """The gate for candidate solutions: x, with its slacks set, if the user's model allows it.

        A row of the user's that spans several parts holds all over their boxes, so x must be in the box.
        """
        model, n = self.model, len(self.variables)
        x = np.array(x, np.float64)
        own = x[:n]
        inside = (own >= model.lower[:n]) & (own <= model.upper[:n])
        if not inside.all() or not self.gate.admits(np.concatenate((own, self.fixed))):
            return None
        if n < len(x):
            slacks = (model.A[:, :n] @ own - model.b)[model.slack >= 0]  # exact where they are integers
            x[n:] = np.minimum(np.maximum(slacks, model.lower[n:]), model.upper[n:])
        return x

    def project(self, x: Vector) -> Vector:
        """A candidate from a point in the reduced box, as feasible and as good. Its slacks are not set."""
        model, n = self.model, len(self.variables)
        point = model.lower.copy()
        point[:n] = x[self.variables]
        for mirror in self.mirrors:
            mirror.reflect(point)
        point = np.clip(point, model.lower, model.upper)
        between = (point > model.lower) & (point < model.upper)
        for j in np.flatnonzero(between & model.separable & (model.Q.diagonal() <= 0)):
            low, high = model.lower[j], model.upper[j]
            chord = 2 * model.Q[j] @ point + model.q[j] + model.Q[j, j] * (low + high - 2 * point[j])
            point[j] = low if chord > 0 else high
        return point


def build_part(reduction: Reduction, block: Block, labels: Indices, own_rows: Indices) -> Part:
    """The part for a block, with the constant 0.

    Args:
        labels: The component of each of the user's variables.
        own_rows: The user's rows whose free variables are all in the block.
    """
    variables, Q, q, rows = block
    standard = standardise(
        rows, reduction.lower[variables], reduction.upper[variables], reduction.continuous[variables]
    )
    domains = _reduced_domains(reduction, block)
    step = objective_step(Q, q, domains)
    mirrors = find_mirrors(Q, q, domains, standard, labels[variables])
    for members, centre, pivot in mirrors:
        domains[members[pivot]] = clip(domains[members[pivot]], centre[pivot], np.inf)

    if standard.domains:
        Q, q = np.pad(Q, (0, len(standard.domains))), np.pad(q, (0, len(standard.domains)))
    model = build_model(Q, q, 0.0, domains + standard.domains, standard[:3])
    check_magnitudes(model, len(variables), lambda j: variable_name(reduction.problem, variables[j]))
    gate, others = narrow_gate(reduction.problem.domains, reduction.gate, variables, own_rows)
    return Part(model, step, variables, gate, reduction.lower[others], mirrors)


def _reduced_domains(reduction: Reduction, block: Block) -> list[Domain]:
    """The domains within the box. Along a variable in no row with Q_jj <= 0, only the two ends matter."""
    concave = block.Q.diagonal() <= 0
    concave[block.rows.column] = False
    arrays = block.variables, reduction.lower[block.variables], reduction.upper[block.variables], concave
    domains, known = [], dict[tuple[Domain, float, float, bool], Domain]()
    for j, lower, upper, ends in zip(*(array.tolist() for array in arrays), strict=True):
        key = reduction.problem.domains[j], lower, upper, ends
        if (domain := known.get(key)) is None:
            domain = known[key] = Values(lower, upper) if ends else clip(key[0], lower, upper)
        domains.append(domain)
    return domains
