"""What `qbb.bound` does: Algorithm 1 on each part of the problem, a round at a time."""

import math
from collections.abc import Callable
from time import perf_counter

import numpy as np

from qbb.bounding.cutting_surfaces import CuttingSurfaces, Master, MasterSolution, Separator
from qbb.bounding.pool import Pool
from qbb.bounding.subproblem import Subproblem, restrict_model
from qbb.bounding.surface import Proposal
from qbb.model.exact import symmetric_part
from qbb.model.problem import Problem
from qbb.model.settings import Settings
from qbb.paper.result import RootBound, Round, Status
from qbb.presolve.presolve import presolve
from qbb.presolve.presolved import Verdict
from qbb.search.toolkit import new_master, new_separator
from qbb.standard import sparse
from qbb.standard.form import Model, build_model
from qbb.standard.frame import frame_of
from qbb.support.background import run_in_background
from qbb.support.jit import Flag, Indices, Matrix, Vector, random_state
from qbb.support.stopwatch import Stopwatch

_POOL_CAPACITY = 100  # larger than a node's: to converge, no surface that is in use may be dropped
_POOL_ENTRIES = 2**25  # but the master holds a matrix for each, and together they stay within this


def run(problem: Problem, settings: Settings, relaxation: str, max_rounds: int | None) -> RootBound:
    """What `qbb.bound` does, once its arguments are checked."""
    stop = np.zeros(1, bool)
    separator = _separator_factory(settings, relaxation, stop)
    root = _Root(
        problem,
        _master(settings, relaxation != "diagr", stop),
        separator,
        settings.feasibility_tolerance,
        stop,
    )
    reason = run_in_background(lambda: root.improve(max_rounds or math.inf), stop, settings.time_limit)
    return root.result(reason)


def _master(settings: Settings, lifted: bool, stop: Flag) -> Master:
    return _EveryRound(new_master(settings, stop, lifted))


def _separator_factory(settings: Settings, relaxation: str, stop: Flag) -> Callable[[], Separator]:
    """Imports what the relaxation needs, so that compiling it does not count as solving."""
    if relaxation == "bw":
        from qbb.paper.sdp import SdpSeparator

        return lambda: SdpSeparator(stop)
    if relaxation == "rlt":
        from qbb.paper.rlt import RltSeparator

        return lambda: RltSeparator(stop)
    if relaxation == "alg1+":
        from qbb.paper.projected_rlt import AugmentedSeparator

        return lambda: AugmentedSeparator(stop)
    random = random_state(settings.seed)
    new_separator(settings, random, stop)
    return lambda: new_separator(settings, random, stop, converge=True)


class _EveryRound:
    """A master that solves even where it could add nothing to the bound: each round reports its point."""

    def __init__(self, master: Master) -> None:
        self._master = master

    def solve(
        self, sub: Subproblem, pool: Pool, last: Proposal | None, cutoff: float
    ) -> MasterSolution | None:
        return self._master.solve(sub, pool, last and last._replace(settled=False), cutoff)


class _Part:
    """Algorithm 1 on one model. `variables` has the user's number of each of its variables."""

    def __init__(self, model: Model, variables: Indices, algorithm: CuttingSurfaces, stop: Flag) -> None:
        self._frame = frame = frame_of(model, model.lower, model.upper)
        sub = restrict_model(model, frame, model.lower, stop)
        self._columns = variables[frame.variable[1:]]
        self._pool = Pool(min(max(_POOL_ENTRIES // frame.N**2, 2), _POOL_CAPACITY))
        self.bound = math.inf if sub is None else frame.floor
        self.solution: MasterSolution | None = None
        self._rounds = (
            algorithm.rounds(sub, self._pool, None, frame.ceiling) if sub and sub.N > 1 else iter(())
        )

    def advance(self) -> bool:
        """Go on until the master has solved once more. Return False if the algorithm ends instead."""
        for certificate, _, solution, _ in self._rounds:
            self.bound = (
                math.inf if certificate.bound >= self._frame.ceiling else max(self.bound, certificate.bound)
            )
            if solution is not None and solution is not self.solution:
                self.solution = solution
                return True
        return False

    @property
    def value(self) -> float:
        """The master's objective."""
        return self.bound if self.solution is None else self.solution.value

    @property
    def surfaces(self) -> int:
        """The size of the pool."""
        return len(self._pool)

    def write_point(self, x: Vector) -> bool:
        """Put the master's point among the user's variables, if there is one."""
        if self.solution is not None:
            frame = self._frame
            point = np.clip(frame.centre + frame.radius * self.solution.proposal.z, frame.lower, frame.upper)
            x[self._columns] = point[1:]
        return self.solution is not None or self._frame.N == 1

    def write_pool(self, pool: Matrix) -> None:
        """Put the d of each surface among the user's variables. The newest fills any rows left over."""
        for k, surface in enumerate(self._pool.surfaces):
            pool[k:, self._columns] = (surface.d / self._frame.radius**2)[1:]


class _Root:
    """The parts' bounds together. One thread improves them, and another may read them at any moment."""

    def __init__(
        self,
        problem: Problem,
        master: Master,
        separator: Callable[[], Separator],
        tolerance: float,
        stop: Flag,
    ) -> None:
        self._tolerance = tolerance
        self._problem = problem
        self._master = master
        self._separator = separator
        self._stop = stop
        self._stopwatch = Stopwatch()
        self._began = perf_counter()
        self._sign = 1.0 if problem.sense == "min" else -1.0
        self._offset = self._rounding = 0.0
        self._fixed = np.array([domain.lower for domain in problem.domains])
        self._parts: list[_Part] | None = None
        self._trace: list[Round] = []
        self._status: Status = "converged"

    def improve(self, max_rounds: float) -> None:
        """Run Algorithm 1 until it ends on every part."""
        self._parts = parts = self._split()
        self._stopwatch.restart()
        while parts and self._bound() < math.inf and [part for part in parts if part.advance()]:
            value = self._sign * math.fsum([self._offset, *(part.value for part in parts)])
            surfaces = max(part.surfaces for part in parts)
            self._trace.append(Round(self._seconds(), self._sign * self._bound(), value, surfaces))
            if len(self._trace) >= max_rounds:
                self._status = "round_limit"
                return

    def result(self, cut_short: Status | None) -> RootBound:
        """Where the algorithm stands, in the user's terms."""
        bound, parts, x = self._bound(), self._parts or [], self._fixed.copy()
        has_point = math.isfinite(bound) and all(part.write_point(x) for part in parts)
        pool = np.zeros((max((part.surfaces for part in parts), default=0), len(x)))
        for part in parts:
            part.write_pool(pool)
        return RootBound(
            status="infeasible" if bound == math.inf else cut_short or self._status,
            bound=self._sign * bound,
            x=x if has_point else None,
            pool=pool,
            trace=tuple(self._trace),
            seconds=self._seconds(),
            timings=dict(self._stopwatch.seconds),
        )

    def _split(self) -> list[_Part] | None:
        """The problem as given if it is bounded and has no rows, else presolve's parts, if it leaves any."""
        problem, sign = self._problem, self._sign
        finite = all(math.isfinite(domain.upper - domain.lower) for domain in problem.domains)
        if finite and not problem.m:
            Q, Q_low = symmetric_part(problem.Q, sign)
            model = build_model(sparse.square(Q), sign * problem.q, sign * problem.constant, problem.domains)
            model = model if Q_low is None else model._replace(Q_low=sparse.square(Q_low))
            return [self._part(model, np.arange(problem.n))]
        presolved = presolve(problem, self._stop, self._tolerance)
        if isinstance(presolved, Verdict):
            self._status = presolved.status
            return None
        self._offset, self._rounding, self._fixed = presolved.offset, presolved.rounding, presolved.lower
        return [self._part(part.model, part.variables) for part in presolved.parts]

    def _part(self, model: Model, variables: Indices) -> _Part:
        algorithm = CuttingSurfaces(self._master, self._separator(), self._stop, self._stopwatch)
        return _Part(model, variables, algorithm, self._stop)

    def _bound(self) -> float:
        """The proven bound on the objective to be minimised."""
        if self._parts is None:
            return math.inf if self._status == "infeasible" else -math.inf
        return math.fsum([self._offset, -self._rounding, *(part.bound for part in self._parts)])

    def _seconds(self) -> float:
        return perf_counter() - self._began
