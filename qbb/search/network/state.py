"""What a run over a network works on."""

from typing import NamedTuple

import numpy as np

from qbb.bounding.network.messages import Workspace, new_workspace
from qbb.bounding.network.multipliers import Multipliers, new_multipliers
from qbb.bounding.network.network import Network
from qbb.bounding.network.residual import WORK, Residual, new_residual
from qbb.support.jit import Indices, Matrix, Matrix8, Matrix32, Vector, routine
from qbb.support.lanes import LANES, load, store

OPEN, NODES, NODE_LIMIT, WORK_LIMIT = range(4)  # the `counts`
CUTOFF, CLOSED = range(2)  # the `values`
BOUND, SHARE, REACHED = range(3)  # the `facts` of a node

_STACK_BYTES = 64e6  # for each of its arrays: a run that would need more hands its nodes to the queue
_LEAST_DEPTH = 2  # a node's children must fit


class Stack(NamedTuple):
    """The open nodes, one to a row. The last is solved next.

    Attributes:
        live, multipliers: Those of a `Residual`, and all of its `Multipliers`, each in one row. Since any
            multipliers will do, deep nodes may share the last row of those.
        facts: A node's bound, its share of the tree, and in units the bound that the network has reached.
    """

    live: Matrix8
    multipliers: Matrix32
    facts: Matrix


class Run(NamedTuple):
    """The node in hand, the open ones, and what the search has learnt.

    Attributes:
        excess: That of the last certificate.
        blame: Each group's share in closing the latest nodes.
    """

    residual: Residual
    multipliers: Multipliers
    space: Workspace
    excess: Matrix
    stack: Stack
    blame: Vector
    counts: Indices
    values: Vector


def new_run(network: Network) -> Run:
    """Room for the runs over a network."""
    (count, width), multipliers = network.unary.shape, new_multipliers(network)
    depth, saved = (
        int(np.clip(_STACK_BYTES // size, _LEAST_DEPTH, count + _LEAST_DEPTH))
        for size in (count * width, multipliers.all.nbytes)
    )
    stack = Stack(
        np.zeros((depth, count * width), np.int8),
        np.zeros((saved, multipliers.all.size), np.float32),
        np.zeros((depth, 3)),
    )
    return Run(
        residual=new_residual(network),
        multipliers=multipliers,
        space=new_workspace(network),
        excess=np.zeros((count + 1, width)),
        stack=stack,
        blame=np.zeros(count),
        counts=np.zeros(4, np.int64),
        values=np.zeros(2),
    )


@routine
def save(run: Run, row: int) -> None:
    """Copy the node in hand to a row of the stack."""
    live, multipliers, width = run.residual.live, run.multipliers.all, run.excess.shape[1]
    for g in range(len(live)):
        for a in range(width):
            run.stack.live[row, g * width + a] = live[g, a]
    row = min(row, len(run.stack.multipliers) - 1)
    for k in range(len(multipliers)):
        for c in range(0, width, LANES):
            store(run.stack.multipliers, row, k * width + c, load(multipliers, k, c))


@routine
def restore(run: Run, row: int) -> None:
    """Take in hand the node in a row of the stack. This counts the work of saving it too."""
    live, multipliers, width = run.residual.live, run.multipliers.all, run.excess.shape[1]
    for g in range(len(live)):
        for a in range(width):
            live[g, a] = run.stack.live[row, g * width + a]
    row = min(row, len(run.stack.multipliers) - 1)
    for k in range(len(multipliers)):
        for c in range(0, width, LANES):
            store(multipliers, k, c, load(run.stack.multipliers, row, k * width + c))
    run.residual.counts[WORK] += 4 * (len(multipliers) + len(live)) * width // LANES
