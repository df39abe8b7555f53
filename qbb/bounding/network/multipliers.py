"""The multipliers of level-1 RLT (Adams and Johnson), and the costs that they leave.

With w the weights on the labels, the rows that they price are:

    message[k, a]      x_ga times the one-hot row of the group h at the far end of arc k
    toll[g, b, a]      x_ga times the limit of label b, in which only g and its neighbours are counted
    price[b]           the limit of label b

Tolls and prices are not positive, unless their rows are equalities. What is left of a table's entry is

    cost[a, b] - message[k, a] - message[reverse of k, b] - toll[g, b, a] w_hb - toll[h, a, b] w_ga.
"""

from typing import NamedTuple

from qbb.bounding.network.network import Network
from qbb.support.jit import Matrix32, routine
from qbb.support.lane_math import aligned_matrix, lesser
from qbb.support.lanes import LANES, load, store, transpose_block


class Multipliers(NamedTuple):
    """The multipliers of the node in hand.

    Attributes:
        all: The rows of the next three, for saving them.
        toll: Its row g * width + b is toll[g, b].
        price: One row.
        mirror: The transpose of `toll`, as of the last `reflect`.
    """

    all: Matrix32
    message: Matrix32
    toll: Matrix32
    price: Matrix32
    mirror: Matrix32


def new_multipliers(network: Network) -> Multipliers:
    """All zero."""
    count, width = network.unary.shape
    arcs, tolls = len(network.arcs.other), count * width * bool(len(network.capacity))
    rows = aligned_matrix(arcs + tolls + 1, width)
    return Multipliers(rows, rows[:arcs], rows[arcs:-1], rows[-1:], aligned_matrix(width, tolls))


@routine
def reflect(network: Network, multipliers: Multipliers, g: int) -> None:
    """Give the tolls of a group the sign that they must have, and copy them to the mirror."""
    toll, width = multipliers.toll, multipliers.toll.shape[1]
    for c in range(0, width, LANES):
        if not network.stars_fill_labels:
            for row in range(g * width, (g + 1) * width):
                store(toll, row, c, lesser(load(toll, row, c), 0.0))
        for row in range(g * width, (g + 1) * width, LANES):
            transpose_block(toll, row, c, multipliers.mirror, row)
