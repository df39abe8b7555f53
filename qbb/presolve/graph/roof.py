"""Roof duality (Hammer, Hansen and Simeone): spins that a minimum cut fixes.

Let the literals s and -s of each vertex be independent nodes. An edge then asks two pairs of nodes to agree,
and the least value of that relaxation is a minimum cut, with the false nodes on the side of the sinks. The
cut function is submodular. So at any point, making the least such side false, and the opposite literals true,
loses nothing. A pinned neighbour counts as true in both of its literals, so this holds whatever its value.

The flow is exact, so it is its own proof: a rounded one would leave every saturated arc in doubt.
"""

from typing import NamedTuple

import numpy as np

from qbb.presolve.graph.rules import Rules, following
from qbb.presolve.graph.signed import Adjacency, Graph, adjacency
from qbb.presolve.graph.weights import Weights, add, is_less, magnitude
from qbb.support.jit import Flag, Indices, Mask, kernel, routine

# A flow gets so many phases, of a few passes over the arcs each, and more for the share of the nodes that it
# has cut off from the sinks. That share is about what it will fix.
_FIRST_PHASES, _EARNED_PHASES = 8, 1000


class Network(NamedTuple):
    """A preflow. Node 2v + side is a literal of v, and arc 2a + side is the copy of arc a that leaves it.

    Attributes:
        excess: What each node has to pass on. A node with less than nothing is a sink.
        room: What more each arc can carry.
        distance: At most the number of arcs with room from a node to a sink; the number of nodes for no way.
    """

    arcs: Adjacency
    excess: Weights
    room: Weights
    distance: Indices


def fix_by_roof(graph: Graph, pinned: Mask, stop: Flag) -> tuple[Graph, Rules]:
    """The graph with the ground in place of each vertex that can be fixed. It may have an edge twice."""
    (left, right, weight), n = graph, len(pinned)
    arcs, ground = adjacency(graph, ~pinned[left] & ~pinned[right], n), n - 1
    room = np.repeat(np.where(arcs.weight.real < 0, -arcs.weight, arcs.weight), 2)
    network = Network(arcs, np.zeros(2 * n, np.complex128), room, np.empty(2 * n, np.int64))
    queue, label, exposed = np.empty(2 * n, np.int64), np.full(2 * n, -1), np.zeros(2 * n, bool)
    _supply(graph, pinned, network.excess, exposed)
    _label_components(arcs, label, queue)

    # Where no cycle is frustrated, the literals form two mirror images. A cut of one settles every vertex.
    opposite = np.arange(2 * n) ^ 1
    image = (label > label[opposite]) & (np.bincount(label, exposed) == 0)[label]
    network.excess[image] = 0
    unfinished = np.isin(label, label[_saturate(network, queue, stop)])
    false = network.distance < 2 * n
    false[image] = ~false[opposite[image]]
    false[unfinished | unfinished[opposite]] = False
    present = np.bincount(left, minlength=n) + np.bincount(right, minlength=n) > 0
    fixed, negative = (false[::2] != false[1::2]) & present & ~pinned, false[::2]

    flipped = (fixed & negative)[left] != (fixed & negative)[right]
    left, right = (np.where(fixed[end], ground, end) for end in (left, right))
    rest = Graph(left, right, np.where(flipped, -weight, weight))
    return rest, following(np.flatnonzero(fixed), 2 * ground + negative[fixed])


def _saturate(network: Network, queue: Indices, stop: Flag) -> Indices:
    """Push the excess to the sinks. Return the nodes that could still send some. The distances end exact."""
    first_arc, phases = np.repeat(network.arcs.start[:-1], 2), 0
    linked = np.repeat(np.diff(network.arcs.start) > 0, 2)
    while True:
        _measure(network, queue)
        reaches = network.distance < len(queue)
        active = np.flatnonzero(reaches & (network.excess.real > 0))
        if not len(active) or stop[0] or phases >= _FIRST_PHASES + _EARNED_PHASES * np.mean(~reaches[linked]):
            return active
        queue[: len(active)], phases = active, phases + 1
        _push(network, queue, len(active), first_arc.copy())


@kernel
def _supply(graph: Graph, pinned: Mask, excess: Weights, exposed: Mask) -> None:
    """Give each node what it gains by being true. It is exposed if a pinned neighbour has a part in that."""
    for e in range(len(graph.left)):
        v, other, weight = graph.left[e], graph.right[e], graph.weight[e]
        if pinned[v]:
            v, other = other, v
        if pinned[other] and not pinned[v]:
            for node in range(2 * v, 2 * v + 2):
                gain = weight if node & 1 else -weight
                if other < len(pinned) - 1:
                    gain, exposed[node] = magnitude(weight), True
                excess[node] = add(excess[node], gain)


@routine
def _reached(arcs: Adjacency, a: int, node: int) -> int:
    """Where the copy of arc a that leaves this node ends."""
    return 2 * arcs.target[a] + ((node & 1) ^ (arcs.weight[a].real > 0))


@kernel
def _label_components(arcs: Adjacency, label: Indices, stack: Indices) -> None:
    for root in range(len(label)):
        if label[root] < 0:
            label[root], stack[0], count = root, root, 1
            while count:
                count -= 1
                node = stack[count]
                for a in range(arcs.start[node >> 1], arcs.start[(node >> 1) + 1]):
                    other = _reached(arcs, a, node)
                    if label[other] < 0:
                        label[other], stack[count], count = root, other, count + 1


@kernel
def _measure(network: Network, queue: Indices) -> None:
    """Make the distances exact."""
    arcs, excess, room, distance = network
    far, head, tail = len(distance), 0, 0
    for node in range(far):
        distance[node] = far
        if excess[node].real < 0:
            distance[node], queue[tail], tail = 0, node, tail + 1
    while head < tail:
        node, head = queue[head], head + 1
        for a in range(arcs.start[node >> 1], arcs.start[(node >> 1) + 1]):
            other = _reached(arcs, a, node)
            if distance[other] == far and room[2 * arcs.twin[a] + (other & 1)].real > 0:
                distance[other], queue[tail], tail = distance[node] + 1, other, tail + 1


@kernel
def _push(network: Network, queue: Indices, tail: int, next_arc: Indices) -> None:
    """Goldberg and Tarjan's pushes from the nodes in a ring, for about as long as `_measure` takes."""
    arcs, excess, room, distance = network
    far, head, work = len(distance), 0, 0
    while head < tail and work < far + len(room):
        node, head = queue[head % far], head + 1
        first, end = arcs.start[node >> 1], arcs.start[(node >> 1) + 1]
        while excess[node].real > 0 and distance[node] < far:
            a, work = next_arc[node], work + 1
            if a == end:
                least = far
                for a in range(first, end):
                    if room[2 * a + (node & 1)].real > 0:
                        least = min(least, distance[_reached(arcs, a, node)] + 1)
                distance[node], next_arc[node], work = least, first, work + end - first
                continue
            other, arc = _reached(arcs, a, node), 2 * a + (node & 1)
            if room[arc].real == 0 or distance[other] >= distance[node]:
                next_arc[node] += 1
                continue
            amount = room[arc] if is_less(room[arc], excess[node]) else excess[node]
            back, was_idle = 2 * arcs.twin[a] + (other & 1), excess[other].real <= 0
            room[arc], room[back] = add(room[arc], -amount), add(room[back], amount)
            excess[node], excess[other] = add(excess[node], -amount), add(excess[other], amount)
            if was_idle and excess[other].real > 0:
                queue[tail % far], tail = other, tail + 1
