"""One solve from end to end: presolve, plant the trees, search, and report."""

import math
import threading
from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np

from qbb.bounding import methods
from qbb.bounding.subproblem import objective_range, restrict_model
from qbb.jit import Flag
from qbb.model.arrays import as_vector
from qbb.model.problem import Problem
from qbb.model.result import Progress, Result
from qbb.model.settings import Settings, thread_count
from qbb.presolve.presolve import Part, Presolved, Verdict, presolve
from qbb.search.node import Node
from qbb.search.report import Reporter, result_without_search
from qbb.search.search import Processor, Search, State
from qbb.search.tree import Tree
from qbb.search.worker import Worker
from qbb.threads import single_threaded_blas


def run(
    problem: Problem, settings: Settings, start: Any, callback: Callable[[Progress], object] | None, client: Any
) -> Result:
    """What `qbb.solve` does, once its arguments are checked."""
    start = None if start is None else as_vector(start, "start", problem.n)
    methods.prepare(settings)
    stop = np.zeros(1, bool)
    with single_threaded_blas():
        began = perf_counter()
        deadline = began + (math.inf if settings.time_limit is None else settings.time_limit)
        try:
            presolved = _presolve_until(problem, deadline, stop)
            if isinstance(presolved, Verdict):
                return result_without_search(problem, presolved.status, presolved.x, perf_counter() - began)
            trees = [_plant(part, settings, stop) for part in presolved.parts]
        except KeyboardInterrupt:
            return result_without_search(problem, "interrupted", None, perf_counter() - began)
        if start is not None:
            presolved.check(start)
            for tree, x in zip(trees, presolved.project(start), strict=True):
                tree.offer(x)

        search = Search(trees, presolved.offset, settings, stop)
        search.timings["presolve"] = perf_counter() - began
        reporter = Reporter(problem, presolved, search, began, callback)
        workers: list[Processor] = [Worker(settings, k, stop) for k in range(thread_count(settings))]
        return reporter.result(search.run(workers, deadline, reporter.observe))


def _presolve_until(problem: Problem, deadline: float, stop: Flag) -> Presolved | Verdict:
    if deadline - perf_counter() > threading.TIMEOUT_MAX:
        return presolve(problem, stop)
    timer = threading.Timer(deadline - perf_counter(), stop.fill, [True])
    timer.start()
    try:
        return presolve(problem, stop)
    finally:
        timer.cancel()


def _plant(part: Part, settings: Settings, stop: Flag) -> Tree:
    """A tree that holds its root. However soon the search stops, it has a bound, and if it can, a point."""
    model = part.model
    bound, _ = objective_range(restrict_model(model, model.lower, model.upper, np.ones(1, bool)))
    tree = Tree(part, [Node(model.lower, model.upper, bound)], settings.node_order == "depth")
    tree.offer(model.lower)
    return tree
