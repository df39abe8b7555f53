"""`qbb.bound` and `qbb.separate`. They check their arguments before anything imports numba."""

import math
from numbers import Integral
from typing import Any

import numpy as np

from qbb.model.arrays import MAX_DENSE_ORDER, Array, as_matrix, as_vector, dense
from qbb.model.domains import as_number
from qbb.model.errors import InputError, unknown
from qbb.model.problem import Problem
from qbb.model.settings import Settings, with_options
from qbb.paper.result import RootBound

RELAXATIONS = ("diagr+", "diagr", "alg1+", "rlt", "bw")
_SWEEP = 3  # progress is judged over 3 n steps: over the paper's n, runs end 1e-3 short of the optimum


def bound(
    problem: Problem,
    settings: Settings | None = None,
    *,
    relaxation: str = "diagr+",
    max_rounds: int | None = None,
    **options: Any,
) -> RootBound:
    """Run Algorithm 1 at the root until it converges, with no tree. The bound is always proven.

    Ctrl-C and `time_limit` return the best bound so far. A problem with finite domains and no rows is
    bounded as given. Any other is presolved first.

    Args:
        problem: What to bound.
        settings: The options, as one object. `master`, `separator`, `triangles`, `time_limit`, `seed` and
            `feasibility_tolerance` apply. The work is one thread's.
        relaxation: "diagr+" or "diagr", with the surfaces of `separator`; or one of these, which bring
            their own: "alg1+" (Algorithm 2 and projected RLT cuts), "rlt" (the RLT linear program) and
            "bw" (the semidefinite program of Buchheim and Wiegele, with the extra [sdp]).
        max_rounds: Solves of the master after which to stop.
        options: Fields of `Settings`, which override `settings`.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"problem: expected a qbb.Problem (see qbb.read for files), got {problem!r:.60}")
    if relaxation not in RELAXATIONS:
        raise unknown("relaxation", relaxation, RELAXATIONS)
    whole = isinstance(max_rounds, Integral) and not isinstance(max_rounds, bool)
    if max_rounds is not None and not (whole and max_rounds >= 1):
        raise InputError(f"max_rounds: expected a whole number of at least 1, got {max_rounds!r}")
    _check_order("the root bound", problem.n)
    settings = with_options(settings, options)
    if settings.proof is not None:
        raise InputError("proof: qbb.bound writes none; use qbb.solve with node_limit=1")

    from qbb.paper.root import run

    return run(problem, settings, relaxation, max_rounds)


def separate(
    Q: Any,
    alpha: Any,
    beta: Any,
    *,
    sml_sig: float = 1e-5,
    sig_upd: float = 0.8,
    subg_tol: float = 0.03,
    smll_prgrss: float = 5e-4,
) -> Array:
    """Algorithm 2: a d with Q + diag(d) positive definite that nearly minimises sum max(alpha d, beta d).

    The keywords are the paper's parameters, with its values.

    Args:
        Q: A square matrix, of which the symmetric part counts.
        alpha, beta: The cost of each d_i below and above 0, with 0 <= alpha <= beta and beta > 0.
        sml_sig: The floor of the barrier's weight sigma, for Q scaled to a 2-norm of 1.
        sig_upd: Multiplies sigma when its barrier problem is solved.
        subg_tol: It is solved when the least subgradient is at most this share of beta, in length.
        smll_prgrss: The run ends when 3 n steps gain less than this share of the objective.
    """
    Q = as_matrix(Q, "Q")
    _check_order("Q: Algorithm 2", max(Q.shape))
    Q = dense(Q)
    n, columns = Q.shape
    if n != columns or n == 0:
        raise InputError(f"Q: must be square and not empty, got {n} rows and {columns} columns")
    alpha, beta = as_vector(alpha, "alpha", n).copy(), as_vector(beta, "beta", n).copy()
    for i in np.flatnonzero((alpha < 0) | (alpha > beta) | (beta == 0))[:1]:
        raise InputError(
            f"alpha[{i}], beta[{i}]: expected 0 <= alpha <= beta and beta > 0, got {alpha[i]} and {beta[i]}"
        )
    parameters = (
        _within(sml_sig, "sml_sig", math.inf),
        _within(sig_upd, "sig_upd", 1),
        _within(subg_tol, "subg_tol", math.inf),
        _within(smll_prgrss, "smll_prgrss", 1),
    )

    from qbb.bounding.separators.barrier import BarrierMethod, Schedule
    from qbb.support.background import run_in_background

    stop, found = np.zeros(1, bool), []

    def work() -> None:
        found.append(BarrierMethod((Q + Q.T) / 2).solve(alpha, beta, Schedule(*parameters, _SWEEP), stop))

    if run_in_background(work, stop, None) == "interrupted":
        raise KeyboardInterrupt
    return found[0]


def _within(value: float, name: str, limit: float) -> float:
    number = as_number(value, name)
    if not 0 < number < limit:
        raise InputError(f"{name}: expected a number above 0 and below {limit}, got {value!r}")
    return number


def _check_order(method: str, n: int) -> None:
    if n > MAX_DENSE_ORDER:
        raise InputError(
            f"{method} uses dense matrices, and {n} variables are more than its limit of {MAX_DENSE_ORDER}"
        )
