"""When a node of a sparse model gets the dense relaxation."""

from types import SimpleNamespace

import numpy as np

import qbb
from qbb.bounding.certificate import INFEASIBLE
from qbb.bounding.relaxation import Step, Task
from qbb.bounding.rivalry import _LEAST_PRICE, Rivalry
from qbb.standard.frame import frame_of
from qbb.support.stopwatch import Stopwatch
from tests.bounding.cases import model_of


def history(dense_bound, limit, nodes=8):
    """Who works on each node, and its bound, where the graph's gives 0 for 0.4 of the price of a trial."""
    model, clock, calls = model_of(np.eye(9), np.ones(9), [qbb.Binary()] * 9), Stopwatch(), []

    def way(name, bound, work):
        def steps(*_):
            calls[-1] += name
            clock.count(name, work)
            yield Step(INFEASIBLE._replace(bound=bound), False)

        return SimpleNamespace(name=name, steps=steps, share=1.0)

    graph = way("g", 0.0, int(0.4 * _LEAST_PRICE))
    rivalry, bounds = Rivalry(way("d", dense_bound, 0), graph, limit, clock), []
    for _ in range(nodes):
        calls.append("")
        task = Task(model, frame_of(model, model.lower, model.upper), model.lower, None, 9.0)
        bounds.append([*rivalry.steps(task)][-1].certificate.bound)
    return calls, bounds


def test_the_dense_one_keeps_the_nodes_once_it_has_won():
    assert history(1.0, 10, 5) == (["g", "g", "gd", "d", "d"], [0, 0, 1, 1, 1])


def test_it_waits_longer_after_a_loss_and_the_better_bound_stands():
    assert history(-1.0, 10) == (["g", "g", "gd", *"ggggg"], [0] * 8)


def test_it_never_gets_a_node_that_is_too_large():
    assert history(1.0, 9)[0] == ["g"] * 8
