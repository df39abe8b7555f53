"""Read format 5: a reduced graph, and a checkpoint of the problem that it leaves."""

from typing import Any

import numpy as np

from qbb.checkpoint.archive import Arrays
from qbb.checkpoint.contents import Checkpoint
from qbb.checkpoint.fields import Fields, number, require
from qbb.checkpoint.reader import decode
from qbb.model.arrays import MAX_MAGNITUDE
from qbb.model.problem import Problem
from qbb.presolve.graph.candidates import ends_of, find_spins
from qbb.presolve.graph.core import Core
from qbb.presolve.graph.rules import VOTERS, Rules
from qbb.presolve.graph.signed import Graph
from qbb.presolve.presolved import Shrunk
from qbb.standard.gate import Gate, build_gate

_TRIALS = 8  # random points. A wrong weight shows at each, and a wrong literal at about every other
_ROUNDING = 1e-12  # of the objective's terms: its values are summed with one rounding


def decode_core(header: dict[str, Any], arrays: Arrays, problem: Problem) -> Checkpoint:
    """Like `reader.decode`.

    Raises:
        ValueError: Something is missing, malformed, or at odds with the problem.
    """
    require(all(domain.pieces for domain in problem.domains), "the instance has an empty domain")
    gate = build_gate(problem, number(header, "feasibility_tolerance", 0.0))
    core = _core(Fields(arrays), problem, gate)
    reduced = core.problem()
    _check_objective(core, reduced)
    saved = decode(header, arrays, reduced)
    return saved._replace(presolved=Shrunk.around(saved.presolved, core, gate))


def _core(fields: Fields, problem: Problem, gate: Gate) -> Core:
    n, (lower, upper) = problem.n, ends_of(gate.table)
    require(np.isfinite(upper - lower), "a graph is reduced, but a bound is open")
    spins = fields.flags("is_spin", n)
    require(find_spins(problem, gate.table)[spins], "a spin is in a row, or needs more than two values")

    left = fields.indices("edge_left", -1, n + 1)
    right = fields.indices("edge_right", len(left), n + 1)
    high, low = (
        fields.floats(name, len(left), least=-MAX_MAGNITUDE, most=MAX_MAGNITUDE)
        for name in ("edge_weight", "edge_low")
    )
    pairs = np.minimum(left, right) * (n + 1) + np.maximum(left, right)
    require(len(np.unique(pairs)) == len(pairs), "an edge is listed twice")
    require(left[left == right] == n, "an edge is a loop")

    vertex = fields.indices("rule_vertex", -1, n)
    literals = fields.indices("rule_literal", VOTERS * len(vertex), 2 * n + 2)
    require(np.append(spins, True)[np.append(vertex, literals >> 1)], "a rule is not about spins")
    return Core(problem, spins, lower, upper, Graph(left, right, high + 1j * low), Rules(vertex, literals))


def _check_objective(core: Core, reduced: Problem) -> None:
    """At random points, the reduced objective is the user's at the restored point."""
    problem, random = core.stated, np.random.default_rng(0)
    reach = np.maximum(-core.lower, core.upper)
    allowed = _ROUNDING * (reach @ (abs(problem.Q) @ reach + np.abs(problem.q)) + abs(problem.constant))
    free = np.append(core.spins, False) & core.in_graph()
    for _ in range(_TRIALS):
        point = np.append(np.where(core.spins, 1.0, random.uniform(core.lower, core.upper)), 1.0)
        point[free] = random.choice((-1.0, 1.0), np.count_nonzero(free))
        miss = reduced.evaluate(point) - problem.evaluate(core.restore(point))
        require(abs(miss) <= allowed, "its objective is not the instance's")
