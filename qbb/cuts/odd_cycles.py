"""Odd cycles over the columns of products, with each variable's range mapped to z_i in [-1, 1].

`cycle_search` says why they hold. The linear terms are the edges to its ground.
"""

import numpy as np
from scipy.sparse import csr_array

from qbb.cuts.cycle_search import NO_CYCLES, Cycles, Effort, Graph, find_cycles, graph_of
from qbb.cuts.draft import at_most
from qbb.cuts.linear import NO_ROWS, Linear
from qbb.cuts.survey import Survey
from qbb.standard.sparse import Sparse
from qbb.support.jit import EPSILON, Flag, Indices, Vector

_EXTREME = 1e50  # a range beyond this, or below its inverse, could overflow in a product
_REACHES = (150, 2000, 2**40)  # edges around each vertex. The longer cycles wait until short ones are rare:
_PLENTY = 0.05  # fewer than these for each vertex
_QUOTA = 2  # cycles through a vertex
_VIOLATION, _TOLL = 1e-3, 1e-6
_ROOM, _WORK = 20, 50_000  # entries of cycles, and operations of a search, for each edge
_ENTRY_WORK = 150  # operations of NumPy for each edge, and each entry of a cycle


def cycle_cuts(survey: Survey, stop: Flag) -> tuple[Linear, int]:
    """Cycles that the point violates, and the operations spent. The search is exact unless it takes long."""
    lower, upper, _, _, left, right = survey.scene.columns
    n = survey.width - len(left)
    width = (upper - lower)[:n]
    is_free = (width > 1 / _EXTREME) & (survey.reach[:n] < _EXTREME)
    variable, product = np.flatnonzero(is_free), np.flatnonzero(is_free[left] & is_free[right])
    if not len(product):
        return NO_ROWS, 0
    vertex = np.cumsum(is_free.astype(np.int64))
    graph = graph_of(len(variable) + 1, vertex[left[product]], vertex[right[product]])
    # z_i = scale_i x + shift_i, and its two terms are never larger than size_i together.
    scale = np.append(0.0, 2 / width[variable])
    shift = np.append(1.0, -(lower + upper)[variable] / width[variable])
    size = np.append(1.0, 2 * survey.reach[variable] * scale[1:])
    edges = _edges(graph, scale, shift, np.append(0, variable), n + product, survey.width)
    constant = shift[graph.left] * shift[graph.right]
    cycles, work = _violated(graph, edges @ survey.scene.x + constant, stop)

    signs = csr_array(
        (1.0 - 2 * (cycles.code & 1), cycles.code >> 1, cycles.start), (cycles.m, len(constant))
    )
    A, length = signs @ edges, np.diff(cycles.start)
    error = (2 * length + 16) * EPSILON * (abs(signs) @ (1 + size[graph.left] * size[graph.right]))
    rows = Sparse(A.indptr.astype(np.int64), A.indices.astype(np.int64), A.data)
    work += _ENTRY_WORK * (len(constant) + len(cycles.code))
    return at_most(rows, length - 2 - signs @ constant + error), work


def _edges(
    graph: Graph, scale: Vector, shift: Vector, variable: Indices, product: Indices, width: int
) -> csr_array:
    """Each edge's z_i z_j in the columns, less its constant."""
    i, j = graph.left, graph.right
    column = np.array([variable[i], variable[j], np.append(variable[1:], product)])
    value = np.array([scale[i] * shift[j], shift[i] * scale[j], scale[i] * scale[j]])
    return csr_array((value.T.ravel(), column.T.ravel(), 3 * np.arange(len(i) + 1)), (len(i), width))


def _violated(graph: Graph, y: Vector, stop: Flag) -> tuple[Cycles, int]:
    work, sources = 0, np.arange(graph.N)
    for reach in _REACHES:
        effort = Effort(reach, _QUOTA, _VIOLATION, _TOLL, _ROOM * len(y), _WORK * len(y))
        cycles, _, spent = find_cycles(graph, y, sources, NO_CYCLES, effort, stop)
        work += spent
        if cycles.m > _PLENTY * graph.N or reach > len(graph.edge):
            break
    return cycles, work
