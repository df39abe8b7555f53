"""All that a run holds, as arrays for its kernels. A *box* is a matrix of two rows: lower and upper ends."""

from typing import NamedTuple

import numpy as np

from qbb.bounding.lifted.lagrangian import Separable, new_separable
from qbb.bounding.lifted.program import Program
from qbb.search.runs.rounding import Rounding, new_rounding
from qbb.standard.form import Model
from qbb.standard.propagation import Agenda, new_agenda
from qbb.support.jit import Indices, Matrix, Vector, routine

# The columns of `facts`, for each node. A *branch* is 2j for the lower child of a split of x_j, and 2j + 1
# for the upper; -1 if there is nothing to learn from it. PARENT is for the master's request.
BOUND, SHARE, BRANCH, DISTANCE, PARENT, ATTEMPT = range(6)
# The entries of `counts`: where the run stands, and what it has spent and may spend.
OPEN, SPLITTING, TRIAL, PENDING, FRUITLESS, DIVING = range(6)
NODES, WORK, TRIAL_WORK, NODE_LIMIT, WORK_LIMIT = range(6, 11)
# The entries of `values`.
CUTOFF, CLOSED = range(2)

_ROOM = 1 << 20  # numbers in the boxes of the open nodes,
_FEWEST, _MOST = 8, 512  # of which there are this many; the best is found by a scan


class Candidates(NamedTuple):
    """How the node in hand may be split, with an entry for each branch.

    Attributes:
        end: The new end of the child's range.
        distance: How far that is from the relaxed point, in the pseudocosts' unit; 0 for no candidate.
        proven: The child's bound if it has been tried, else -inf.
    """

    end: Vector
    distance: Vector
    proven: Vector


class Pseudocosts(NamedTuple):
    """For each branch: the sum of its gains in bound for each unit of distance, and their number.

    Attributes:
        most: The greatest gain for each unit that the split itself can make.
    """

    total: Vector
    seen: Vector
    most: Vector


class Run(NamedTuple):
    """The open nodes, and the one in hand, which is in the last row of `boxes` and `facts`.

    Attributes:
        boxes: For each node, the lower ends and then the upper.
        root: The box beyond which the root's certificate has shown that nothing beats the cutoff.
        lower, upper: The box for the master: that of the node in hand, or of a child on trial.
        point: A candidate for the incumbent.
        least_patience: The operations that a master may spend on a node in any case.
    """

    boxes: Matrix
    facts: Matrix
    root: Matrix
    lower: Vector
    upper: Vector
    point: Vector
    candidates: Candidates
    pseudocosts: Pseudocosts
    terms: Separable
    agenda: Agenda
    rounding: Rounding
    counts: Indices
    values: Vector
    least_patience: int


def new_run(
    model: Model, program: Program, root: Matrix, pseudocosts: Pseudocosts, least_patience: int
) -> Run:
    """A run with no node."""
    n = model.n
    room = min(max(_ROOM // (2 * n), _FEWEST), _MOST) + 1
    lower, upper, point = np.zeros((3, n))
    return Run(
        np.empty((room, 2 * n)),
        np.zeros((room, ATTEMPT + 1)),
        root,
        lower,
        upper,
        point,
        Candidates(*np.zeros((3, 2 * n))),
        pseudocosts,
        new_separable(program),
        new_agenda(model),
        new_rounding(model),
        np.zeros(WORK_LIMIT + 1, np.int64),
        np.zeros(2),
        least_patience,
    )


@routine
def move(run: Run, source: int, target: int) -> None:
    """Copy a node to another row."""
    for rows in (run.boxes, run.facts):
        old, new = rows[source], rows[target]
        for k in range(len(old)):
            new[k] = old[k]


@routine
def push(run: Run) -> int:
    """Put a copy of the node in hand among the open ones, and return its row."""
    row = run.counts[OPEN]
    move(run, len(run.boxes) - 1, row)
    run.counts[OPEN] = row + 1
    return row
