"""What a call costs on tiny problems, as in a loop:  python -m scripts.latency [--n 10] [--threads 1]."""

import argparse
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

import qbb

_REPEATS = 10  # of each call, of which the quickest counts


def families(n: int, seed: int) -> dict[str, Callable[[], qbb.Problem]]:
    """For each kind of problem, a function that makes one from arrays that are at hand."""
    random = np.random.default_rng(seed)
    Q, q = random.integers(-50, 51, (n, n)), random.integers(-50, 51, n)
    G, g, weights = random.normal(size=(n, n)), random.normal(size=n), random.integers(1, 30, (1, n))
    target = G @ random.uniform(-3, 3, n)
    make = partial(partial, qbb.Problem)
    return {
        "qubo": make(Q, q, qbb.Binary),
        "spin": make(G, None, qbb.Spin),
        "integer": make(G, g, qbb.Integer(-3, 3)),
        "boxqp": make(Q, q, qbb.Interval(0, 1)),
        "least squares": make(G.T @ G, -2 * G.T @ target, qbb.Integer(-10, 10)),
        "sparse": make(csr_array(Q * (random.random((n, n)) < 0.3)), q, qbb.Binary),
        "cardinality": make(Q, q, qbb.Binary, constraints=(np.ones((1, n)), n // 2, n // 2)),
        "knapsack": make(Q, q, qbb.Binary, constraints=(weights, None, weights.sum() // 3)),
    }


def milliseconds(calls: list[Callable[[], Any]], clock: Callable[[], float]) -> NDArray[np.float64]:
    """The least time of each call. They take turns, so that a busy moment does not hit all tries of one."""
    times = np.empty((_REPEATS, len(calls)))
    for turn, k in np.ndindex(times.shape):
        began = clock()
        calls[k]()
        times[turn, k] = clock() - began
    return 1e3 * times.min(axis=0)


def main(argv: Sequence[str] | None = None) -> None:
    """Print a row for each family."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n", type=int, default=10, help="variables")
    parser.add_argument("--count", type=int, default=20, help="problems of each family")
    parser.add_argument("--threads", type=int)
    parser.add_argument("--time-limit", type=float)
    parser.add_argument("--cpu", action="store_true", help="count CPU time, as on a busy machine")
    arguments = parser.parse_args(argv)
    clock = time.process_time if arguments.cpu else time.perf_counter
    solve = partial(qbb.solve, threads=arguments.threads, time_limit=arguments.time_limit)
    drawn = [families(arguments.n, seed) for seed in range(arguments.count)]
    names = list(drawn[0])
    makers = [family[name] for name in names for family in drawn]
    making = milliseconds(makers, clock).reshape(len(names), -1)
    solving = milliseconds([partial(solve, make()) for make in makers], clock).reshape(len(names), -1)
    print(f"{'milliseconds':14} {'Problem':>8} {'solve':>8} {'slowest':>8}")
    for name, made, solved in zip(names, making, solving, strict=True):
        print(f"{name:14} {np.median(made):8.2f} {np.median(solved):8.2f} {solved.max():8.2f}")


if __name__ == "__main__":
    main()
