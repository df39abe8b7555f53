"""The order of open nodes, and the queue's sums."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from qbb.search.node import Node
from qbb.search.queue import NodeQueue


def nodes(*bounds):
    return [Node(np.zeros(2), np.ones(2), bound, share=0.125) for bound in bounds]


def waiting(*bounds):
    """A best-first queue that is on no plunge."""
    queue = NodeQueue(depth_first=False)
    queue.push(nodes(0, *bounds), cutoff=100)
    queue.pop()
    return queue


def drain(queue, frugal=False):
    return [queue.pop(frugal).bound for _ in range(len(queue))]


def test_the_best_bound_comes_first():
    queue = waiting(5, 1, 9, 3)
    assert [node.bound for node in queue] == drain(queue) == [1, 3, 5, 9]


def test_a_frugal_choice_is_the_nearest_to_being_pruned():
    assert drain(waiting(5, 1, 9, 3), frugal=True) == [9, 5, 3, 1]


@pytest.mark.parametrize(("child", "order"), [(10, [10, 1, 5, 10]), (90, [1, 5, 90, 90])])
def test_a_plunge_follows_one_child_while_its_bound_is_near_the_best(child, order):
    queue = waiting(1, 5)
    queue.push(nodes(child, child), cutoff=100)
    assert queue.bound == 1
    assert drain(queue) == order


def test_without_an_incumbent_the_search_plunges():
    queue = waiting(1, 5)
    queue.push(nodes(90, 91), cutoff=math.inf)
    assert drain(queue) == [90, 1, 5, 91]


def test_depth_first_takes_the_latest_children_in_their_order():
    queue = NodeQueue(depth_first=True)
    queue.push(nodes(1, 2), cutoff=100)
    queue.push(nodes(99, 98), cutoff=100)
    assert queue.bound == 1
    assert drain(queue) == [99, 98, 1, 2]


def test_shedding_frees_warm_starts_and_turns_to_depth_first():
    queue, heavy = waiting(1), nodes(50, 60)
    for node in heavy:
        node.inheritance = SimpleNamespace(nbytes=10**6)
    queue.push(heavy, cutoff=100)
    assert queue.nbytes > 2 * 10**6
    queue.shed()
    assert queue.nbytes < 10**4
    assert [node.inheritance for node in heavy] == [None, None]
    queue.push(nodes(98, 99), cutoff=100)
    assert drain(queue) == [98, 99, 1, 50, 60]


@pytest.mark.parametrize("depth_first", [False, True])
def test_random_use_agrees_with_a_set(depth_first):
    rng, queue, held = np.random.default_rng(0), NodeQueue(depth_first), set()
    for action in rng.choice(["push", "pop", "prune"], 2000, p=[0.5, 0.45, 0.05]):
        if action == "push":
            new = nodes(*rng.integers(0, 20, rng.integers(4)).tolist())
            queue.push(new, cutoff=20)
            held.update(new)
        elif action == "prune":
            cutoff = int(rng.integers(10, 20))
            expected = {node for node in held if node.bound >= cutoff}
            assert set(queue.prune(cutoff)) == expected
            held -= expected
        elif held:
            held.remove(queue.pop(frugal=rng.random() < 0.3))
        assert (set(queue), len(queue), queue.share) == (held, len(held), len(held) / 8)
        assert queue.bound == min((node.bound for node in held), default=math.inf)
    drain(queue)
    assert queue.nbytes == 0
