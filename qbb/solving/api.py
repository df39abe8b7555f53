"""`qbb.solve`. It stands apart from the solver so that importing qbb does not import numba."""

from collections.abc import Callable
from typing import Any

from qbb.model.errors import InputError
from qbb.model.problem import Problem
from qbb.model.result import Progress, Result
from qbb.model.settings import Settings, with_options


def solve(
    problem: Problem,
    settings: Settings | None = None,
    *,
    start: Any = None,
    callback: Callable[[Progress], object] | None = None,
    client: Any = None,
    **options: Any,
) -> Result:
    """Find a global optimum and prove it, or stop at a limit with the best point and a valid bound.

    Ctrl-C stops the search too, and returns its result.

    Args:
        problem: What to solve.
        settings: The options, as one object.
        start: A feasible point to begin with.
        callback: Called in the caller's thread with each new incumbent, and about ten times a second.
            A true answer stops the search, with the status "interrupted".
        client: A `distributed.Client` whose workers are to search the tree.
        options: Fields of `Settings`, which override `settings`.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"problem: expected a qbb.Problem (see qbb.read for files), got {problem!r:.60}")
    if callback is not None and not callable(callback):
        raise InputError(f"callback: expected a function, got {callback!r:.60}")
    settings = with_options(settings, options)

    from qbb.solving.run import run

    return run(problem, settings, start, callback, client)
