"""Linear programs by HiGHS, whose answers are only proposals: `proven_least` turns duals into bounds."""

import threading
from typing import Any, Literal

import numpy as np

from qbb.presolve.open_bounds.sizes import is_holdable
from qbb.presolve.reduction import Stopped
from qbb.standard.repair import dense_columns
from qbb.standard.rows import Rows, finite_part
from qbb.support.jit import EPSILON, Flag, Indices, Vector

_LARGEST_ENTRY = 1e15  # HiGHS's large_matrix_value
_FAR = 1e9  # HiGHS does better without bounds beyond this
_INFINITE = 1e19  # and it refuses any beyond this
_POLL = 0.05  # seconds between looks at the stop flag
_NOISE = 1e-11  # a multiplier below this share of the largest is 0
_NEARLY_ZERO = 1e-7  # a reduced cost below this share of its terms is meant to be 0
_WIDENING = 1e-7  # of a bound, against the terms that it sums: far more than their rounding

_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",  # it would lose the rays
    "small_matrix_value": 1e-12,
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "mip_feasibility_tolerance": 1e-9,
    "mip_max_improving_sols": 1,  # any feasible point will do
    "mip_max_nodes": 2000,
    "time_limit": 10.0,  # a last resort: it is the nodes that normally end a search, repeatably
}

Outcome = Literal["solved", "infeasible", "unbounded", "unknown"]


class LinearProgram:
    """Some rows over a box, for one objective after another."""

    def __init__(self, rows: Rows, lower: Vector, upper: Vector, stop: Flag) -> None:
        import highspy

        highs: Any = highspy.Highs()  # its type stubs are incomplete
        self._highs = highs
        self._stop = stop
        self._unit = 1.0  # of the objective
        for option, value in _OPTIONS.items():
            highs.setOptionValue(option, value)
        self._cancelled = cancelled = threading.Event()

        def poll(event: Any) -> None:
            if cancelled.is_set():
                event.interrupt()

        highs.cbSimplexInterrupt += poll
        highs.cbIpmInterrupt += poll
        highs.cbMipInterrupt += poll
        self.add_variables(lower, upper)
        self.add_rows(rows.start[:-1], rows.column, rows.value, *_relaxed(rows.lower, rows.upper))

    def add_variables(self, lower: Vector, upper: Vector) -> Indices:
        """Add variables, and return their numbers."""
        first = self._highs.getNumCol()
        lower, upper = np.where(lower < -_FAR, -np.inf, lower), np.where(upper > _FAR, np.inf, upper)
        self._highs.addVars(len(lower), *_relaxed(lower, upper))
        return first + np.arange(len(lower))

    def add_rows(self, start: Indices, column: Indices, value: Vector, lower: Vector, upper: Vector) -> None:
        """Add rows, each of which has the entries from its start to the next.

        One with an entry that HiGHS would refuse is left free, which only relaxes the program.
        """
        row = np.repeat(np.arange(len(start)), np.diff(start, append=len(value)))
        is_free = np.bincount(row, ~(np.abs(value) < _LARGEST_ENTRY), len(start)) > 0
        lower, upper = np.where(is_free, -np.inf, lower), np.where(is_free, np.inf, upper)
        self._highs.addRows(
            len(start), lower, upper, len(value), start, column, np.where(is_free[row], 0, value)
        )

    def make_integer(self, variables: Indices) -> None:
        """Let these variables take only whole values."""
        if len(variables):
            self._highs.changeColsIntegrality(len(variables), variables, np.ones(len(variables), np.uint8))
            self._highs.setOptionValue("presolve", "on")

    def use_interior_point(self) -> None:
        """Solve by an interior-point method, which gives neither rays nor a vertex."""
        self._highs.setOptionValue("solver", "ipm")
        self._highs.setOptionValue("run_crossover", "off")

    def minimise(self, cost: Vector) -> Outcome:
        """Solve for an objective on the first variables."""
        self._unit = float(np.abs(cost).max(initial=0.0)) or 1.0
        self._highs.changeColsCost(len(cost), np.arange(len(cost)), cost / self._unit)
        self._run()
        outcomes: dict[str, Outcome] = {
            "kOptimal": "solved",
            "kInfeasible": "infeasible",
            "kUnbounded": "unbounded",
        }
        return outcomes.get(self._highs.getModelStatus().name, "unknown")

    def point(self) -> Vector | None:
        """The last solution, if there is one."""
        solution = self._highs.getSolution()
        x = np.array(solution.col_value)
        return x if solution.value_valid and np.isfinite(x).all() else None

    def duals(self) -> Vector:
        """The rows' multipliers y at the last optimum: the reduced costs are cost - A'y."""
        return self._unit * np.array(self._highs.getSolution().row_dual)

    def dual_ray(self) -> Vector:
        """Multipliers that show the rows to be infeasible."""
        return np.array(self._highs.getDualRay()[2])

    def primal_ray(self) -> Vector:
        """A direction in which the last objective is unbounded, or 0."""
        _, exists, ray = self._highs.getPrimalRay()
        return np.array(ray) if exists else np.zeros(len(ray))

    def _run(self) -> None:
        """Run on a thread of its own, so that Ctrl-C is heard and the caller's HiGHS keeps its threads."""
        worker = threading.Thread(target=self._highs.run)
        worker.start()
        try:
            while worker.is_alive() and not self._stop[0]:
                worker.join(_POLL)
        finally:
            self._cancelled.set()
            worker.join()
            self._cancelled.clear()
        if self._stop[0]:
            raise Stopped


def _relaxed(lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    return np.where(np.abs(lower) > _INFINITE, -np.inf, lower), np.where(
        np.abs(upper) > _INFINITE, np.inf, upper
    )


def usable(rows: Rows, y: Vector) -> Vector:
    """The multipliers, with 0 for those that are noise or that lean on an open side."""
    weight = np.abs(y) * rows.total(np.abs(rows.value))
    side = np.where(y > 0, rows.lower, rows.upper)
    return np.where(np.isfinite(side) & (weight > _NOISE * weight.max(initial=0.0)), y, 0.0)


def combination(rows: Rows, y: Vector, n: int) -> Vector:
    """A'y."""
    return np.bincount(rows.column, rows.value * y[rows.row], n).astype(np.float64)


def proven_least(rows: Rows, lower: Vector, upper: Vector, cost: Vector, y: Vector) -> float:
    """A lower bound on cost'x over the rows and the box, from any multipliers y; -inf if they prove none.

    cost'x = y'Ax + r'x, where r = cost - A'y. The sides bound the first term, and the box the second. Toward
    an open end r_j must be 0, which it can only be to within the rounding of its own terms. The bound is
    widened for that.
    """
    y = usable(rows, y)
    for refined in (False, True):
        reduced = cost - combination(rows, y, len(cost))
        terms = np.abs(cost) + combination(rows._replace(value=np.abs(rows.value)), np.abs(y), len(cost))
        error = (np.count_nonzero(y) + 8) * EPSILON * terms
        leaning = (np.abs(reduced) > error) & np.isinf(np.where(reduced > 0, lower, upper))
        if not leaning.any():
            break
        meant_zero = np.abs(reduced) <= _NEARLY_ZERO * terms
        if refined or not meant_zero[leaning].all():
            return -np.inf
        active, columns = np.flatnonzero(y), np.flatnonzero(meant_zero & np.isinf(upper - lower))
        if not is_holdable(len(active), len(columns)):
            return -np.inf
        A = dense_columns(rows.take(active), columns)
        y[active] += np.linalg.lstsq(A.T, reduced[columns])[0]
        y = usable(rows, y)
    sides = y * finite_part(np.where(y > 0, rows.lower, rows.upper))
    ends = np.minimum(
        *(r * finite_part(np.where(r > 0, lower, upper)) for r in (reduced - error, reduced + error))
    )
    size = np.abs(sides).sum() + np.abs(ends).sum()
    return float(sides.sum() + ends.sum() - _WIDENING * size - np.abs(y) @ rows.give)
