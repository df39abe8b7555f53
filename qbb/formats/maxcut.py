"""Max-Cut files: an edge list in which "i j w" is an edge of weight w."""

from qbb.formats import edge_list
from qbb.formats.reading import VERBS, Reading
from qbb.model.domains import Binary
from qbb.model.problem import Problem, Sense


def parse(text: str, sense: Sense | None) -> Reading:
    """Read a Max-Cut file. The default sense is "max"."""
    return interpret(edge_list.parse(text), sense)


def interpret(edges: edge_list.EdgeList, sense: Sense | None) -> Reading:
    """The weight of the cut, sum of w (x_i + x_j - 2 x_i x_j), where x_i in {0, 1} is the side of node i."""
    loops = edges.i == edges.j
    W = edge_list.EdgeList(edges.n, edges.i[~loops], edges.j[~loops], edges.values[~loops]).symmetric_matrix()
    problem = Problem(-W, W.sum(axis=1), Binary(), sense=sense or "max")
    description = (
        f"Max-Cut: {VERBS[problem.sense]} the weight of a cut, {edges.n} nodes, {len(edges.values)} edges"
    )
    if not loops.any():
        return Reading(problem, description)
    warning = (
        f"lines with i = j ({loops.sum()}) are loops, which no cut holds; "
        "if they are linear terms, pass --format qubo"
    )
    return Reading(problem, description, (warning,))
