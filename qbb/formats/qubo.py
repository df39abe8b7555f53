"""QUBO files: an edge list in which "i j v" sets Q_ij = Q_ji = v, for x'Qx over binary x."""

from qbb.formats import edge_list
from qbb.formats.reading import VERBS, Reading
from qbb.model.domains import Binary
from qbb.model.problem import Problem, Sense


def parse(text: str, sense: Sense | None) -> Reading:
    """Read a QUBO file. The default sense is "min"."""
    return interpret(edge_list.parse(text), sense)


def interpret(edges: edge_list.EdgeList, sense: Sense | None) -> Reading:
    """The problem in which a line adds v x_i if i = j, and 2 v x_i x_j otherwise."""
    problem = Problem(edges.symmetric_matrix(), domains=Binary(), sense=sense or "min")
    return Reading(
        problem, f"QUBO: {VERBS[problem.sense]} x'Qx over {{0, 1}}^{edges.n}; a line sets both Q_ij and Q_ji"
    )
