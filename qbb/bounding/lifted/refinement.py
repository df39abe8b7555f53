"""Whether an LP with tangents for the squares has come near enough to its program, and where it has not."""

import numpy as np

from qbb.bounding.lifted.balance import balanced
from qbb.bounding.lifted.lagrangian import bound_of, new_separable
from qbb.bounding.lifted.master import Answer, Request, enough
from qbb.bounding.lifted.program import Program
from qbb.bounding.lifted.tangents import envelopes
from qbb.support.jit import Indices, Mask, Vector

_UNSEEN = 5e-9  # a tangent that is violated by less is within the LP's tolerance
_SLIGHT = 0.1  # of the mean violation: a smaller one can wait


def wanting(
    program: Program,
    request: Request,
    answer: Answer,
    squares: Indices,
    value: float,
    heights: Vector,
    unit: float,
) -> tuple[Mask, int]:
    """Which squares want a tangent at the answer's point, and the operations spent.

    The LP has this value, with their terms at `unit` times these heights. None does if the answer is good
    enough, or if its balanced form is, which then takes its place.
    """

    def shortfalls(x: Vector) -> Vector:
        terms = program.square * envelopes(program, x, request.lower, request.upper)
        return terms[squares] - unit * heights

    def proven(candidate: Answer) -> float:
        return bound_of(program, candidate, request.lower, request.upper, new_separable(program))

    violation, slight, none = shortfalls(answer.x).clip(0.0), enough(request, value), np.zeros(0, bool)
    wanted = violation > max(_UNSEEN * unit, _SLIGHT * violation.mean())
    if violation.sum() <= slight or not wanted.any():
        return none, 0
    bound = proven(answer)
    if bound >= min(request.cutoff, value + violation.sum() - slight):
        return none, 0
    x, y, is_feasible, spent = balanced(program, answer.x, answer.y)
    reached = value + shortfalls(x).sum() + program.cost @ (x - answer.x) if is_feasible else np.inf
    rival = proven(Answer(x, y, answer.counts))
    if not max(bound, rival) >= min(request.cutoff, reached - slight):
        return wanted, spent
    answer.x[:], answer.y[:] = x, y if rival > bound else answer.y
    return none, spent
