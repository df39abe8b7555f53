"""What a tree asks of a master for a program. All of its answers are only proposals."""

from typing import NamedTuple, Protocol

import numpy as np

from qbb.bounding.lifted.program import Program
from qbb.cuts.linear import Linear
from qbb.standard.sparse import Sparse, from_entries
from qbb.support.jit import Indices, Matrix, Vector, fast_routine

SOLVED, CUT_OFF, INFEASIBLE, UNFINISHED, TOO_LARGE = range(5)  # how a solve ends
STATUS, SPENT, SERIAL = range(3)  # in an answer's `counts`; the last numbers the solves
ORPHAN = -1  # the parent of a request that has none

_NO_CUTOFF = 0.01  # of the value: what stands in for its way to the cutoff
_LAST_DIGITS = 2e-8  # of the value: a smaller gain is no reason to go on
_NOISE = 1e-11  # of the largest: a smaller multiplier in a row of the tableau is 0


class Request(NamedTuple):
    """A solve over a box of the model's variables.

    Attributes:
        cutoff: A value that reaches this is enough.
        coarseness: The value may fall short of the optimum by about this share of its way to the cutoff.
        work: About the most operations to spend.
        parent: The number of the solve from whose end this one had best start.
    """

    lower: Vector
    upper: Vector
    cutoff: float
    coarseness: float
    work: int
    parent: int


@fast_routine
def enough(request: Request, value: float) -> float:
    """By how much a value may fall short of the optimum."""
    way = request.cutoff - value if request.cutoff < np.inf else _NO_CUTOFF * abs(value)
    return max(request.coarseness * way, _LAST_DIGITS * abs(value))


class Answer(NamedTuple):
    """The columns' values and the rows' multipliers. After INFEASIBLE, y is a ray."""

    x: Vector
    y: Vector
    counts: Indices


def new_answer(program: Program) -> Answer:
    """Room for the answers about a program."""
    return Answer(np.zeros(len(program.cost)), np.zeros(program.rows.m), np.zeros(3, np.int64))


@fast_routine
def miss_of(rows: Linear, r: int, y: float, activity: float) -> float:
    """How far an activity of row r lies above where its multiplier y wants it."""
    aim = min(max(activity, rows.lower[r]), rows.upper[r])
    return activity - (aim if y == 0 else rows.upper[r] if y > 0 else rows.lower[r])


def tableau_of(block: Matrix, rows: Indices) -> Sparse:
    """A `tableau` from a dense block, whose columns are the multipliers of these rows of the program."""
    line, k = np.nonzero(np.abs(block) > _NOISE * np.abs(block).max(axis=1, initial=0.0, keepdims=True))
    return from_entries(line, rows[k], block[line, k], len(block))


class ProgramMaster(Protocol):
    """Solves one program over one box after another, each from where the last ended."""

    name: str
    program: Program
    answer: Answer

    def solve(self, request: Request) -> None:
        """Set `answer`."""

    def tableau(self, columns: Indices) -> Sparse:
        """For those of the columns that are basic, the rows' multipliers that leave no other basic one."""

    def usable(self, cuts: Linear) -> Linear:
        """Those of some cuts, the best first, that it can take."""

    def exchange_cuts(self, kept: Indices, cuts: Linear) -> None:
        """Keep only some rows, among them all that have a multiplier, and add these."""
