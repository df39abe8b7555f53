"""What `qbb.solve` does: one solve, its proof if one is wanted, and a second look if it is infeasible."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from qbb.model.arrays import as_vector
from qbb.model.errors import InputError
from qbb.model.problem import Problem
from qbb.model.result import Progress, Result
from qbb.model.settings import Settings
from qbb.solving.driver import solve_once
from qbb.solving.near_miss import with_near_miss
from qbb.support.jit import Vector
from qbb.support.signals import interrupts_held

Callback = Callable[[Progress], object] | None


def run(problem: Problem, settings: Settings, start: Any, callback: Callback, client: Any) -> Result:
    """Solve a problem, once the other arguments are checked."""
    start = None if start is None else as_vector(start, "start", problem.n)
    if settings.proof is None:
        result = solve_once(problem, settings, start, callback, client)
    elif client is None:
        result = _with_proof(problem, settings, start, callback)
    else:
        raise InputError("proof: it is written by one run on one machine, and so excludes a Dask client")
    if result.status == "infeasible":
        with suppress(KeyboardInterrupt):
            return with_near_miss(
                result, problem, settings, lambda loose, watch: solve_once(problem, loose, None, watch, None)
            )
    return result


def _with_proof(problem: Problem, settings: Settings, start: Vector | None, callback: Callback) -> Result:
    from qbb.proof.prover import Prover

    with Prover(problem, settings) as prover:
        result = solve_once(problem, settings, start, callback, None, prover)
        with suppress(KeyboardInterrupt), interrupts_held(np.zeros(1, bool)):
            result = prover.conclude(result)
    return result
