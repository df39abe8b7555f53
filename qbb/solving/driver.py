"""One solve from end to end: presolve or resume, plant the trees, search, save, and report."""

import math
import sys
import warnings
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from time import perf_counter
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from qbb.checkpoint.contents import Checkpoint
from qbb.checkpoint.file import CheckpointFile
from qbb.checkpoint.log import Log
from qbb.model.problem import Problem
from qbb.model.result import Progress, Result, Status
from qbb.model.settings import Settings, thread_count
from qbb.presolve.presolve import load_kernels, presolve
from qbb.presolve.presolved import Presolved, Verdict
from qbb.search.forest import Forest, State
from qbb.search.search import Limits, Processor, Search
from qbb.search.tree import Snapshot
from qbb.solving.amendments import best_of, no_worse_than, with_drift
from qbb.solving.glance import Glance, suits_glance
from qbb.solving.planting import corner, plant, root
from qbb.solving.report import Reporter, result_without_search
from qbb.solving.supervision import Abandoned, Supervisor
from qbb.standard.gate import distinct
from qbb.support import demand
from qbb.support.jit import Vector
from qbb.support.signals import interrupts_held
from qbb.support.threads import single_threaded_blas

if TYPE_CHECKING:
    from qbb.proof.prover import Prover
    from qbb.search.toolkit import Toolkit

_PARTING = 0.3  # seconds that a stopped thread is waited for: one call on a large matrix can take longer
_PATIENCE = 3  # interrupts that the last save and the result outlast; a user who sends more means it
_WIDE = 32  # a narrower range gets neither a reduced basis nor a search for its bounds

T = TypeVar("T")


def solve_once(
    problem: Problem,
    settings: Settings,
    start: Vector | None,
    callback: Callable[[Progress], object] | None,
    client: Any,
    prover: "Prover | None" = None,
) -> Result:
    """Solve a problem. A prover presolves it, and supplies the workers."""
    solve = _Solve(problem, settings, prover)
    try:
        with ExitStack() as resources:
            if not (client is None and suits_glance(problem, settings) and solve.glance(start, callback)):
                solve.open(client, resources)
                solve.run(start, callback)
    except KeyboardInterrupt:
        solve.halt("interrupted")
    except Abandoned as limit:
        solve.halt(limit.status)
    return _despite_interrupts(solve.result)


class _Solve:
    """The stages of a solve. Whichever of them a limit or Ctrl-C ends, there is a result."""

    def __init__(self, problem: Problem, settings: Settings, prover: "Prover | None") -> None:
        self._problem = problem
        self._prover = prover
        self._settings = settings
        self._stop = np.zeros(1, bool)
        self._began = math.inf
        self._file: CheckpointFile | None = None
        self._saved: Checkpoint | None = None
        self._presolve_complete = False
        self._client: Any = None
        self._verdict: Verdict | None = None
        self._reason: Status = "interrupted"
        self._fallback: Result | None = None
        self._presolved: Presolved | None = None
        self._search: Search | None = None
        self._reporter: Reporter | None = None

    def glance(self, start: Vector | None, callback: Callable[[Progress], object] | None) -> bool:
        """Try to solve a tiny problem outright, and return whether that has worked."""
        problem, glance = self._problem, Glance(self._problem, self._settings, self._stop)
        demand.load([], rows=problem.m > 0)
        self._began = perf_counter()
        try:
            with interrupts_held(self._stop):
                if not glance.plant(start):
                    return False
            setup = perf_counter() - self._began
            self._load(glance.load)
            with interrupts_held(self._stop):
                if not glance.close():
                    return False
        except KeyboardInterrupt:
            if start is not None:
                self._fallback = best_of(problem, [start], self._settings.feasibility_tolerance)
            raise
        search = Search(glance.forest, Limits(), self._stop)
        log = Log(perf_counter() - self._began, [], {"presolve": setup, **glance.stopwatch.seconds})
        reporter = Reporter(glance.presolved, search, log, callback)
        self._presolved, self._search, self._reporter = glance.presolved, search, reporter
        reporter.observe(glance.forest.state())
        return True

    def open(self, client: Any, resources: ExitStack) -> None:
        """Read the checkpoint, reach the cluster and load kernels. The clock waits for that."""
        settings, spent = self._settings, perf_counter() - self._began if self._began < math.inf else 0.0
        self._began = math.inf
        if settings.checkpoint is not None:
            self._file = CheckpointFile(settings.checkpoint, self._problem, settings.checkpoint_interval)
            self._saved = self._file.load()
        if client is not None or settings.scheduler is not None:
            from qbb.cluster.connection import connect

            self._client = resources.enter_context(connect(client, settings))
        load_kernels(self._problem)
        demand.load(["qbb.search.worker"], rows=_may_have_rows(self._problem))
        resources.enter_context(single_threaded_blas())
        self._began = perf_counter() - spent

    def run(self, start: Vector | None, callback: Callable[[Progress], object] | None) -> None:
        """Presolve and search."""
        from qbb.search.toolkit import Toolkit  # which `open` has loaded, and a glance does without

        settings = self._settings
        deadline = self._began + _or_infinite(settings.time_limit)
        supervisor = Supervisor(self._problem, deadline, settings.memory_limit, self._stop)
        origin = self._origin(supervisor, start)
        if isinstance(origin, Verdict):
            self._verdict = origin
            return
        presolved, snapshots, past, _, self._presolve_complete = origin

        def planted() -> tuple[Forest, Toolkit]:
            order = sys.maxsize if self._prover is None else self._prover.largest_order
            toolkit = Toolkit(presolved.parts, settings, thread_count(settings), order)
            return plant(presolved, snapshots, start, settings), toolkit

        if supervisor.is_large and origin is not self._saved:
            forest, toolkit = supervisor.run(planted)
        else:
            with interrupts_held(self._stop):
                forest, toolkit = planted()
        if origin is self._saved and origin.gaps != _gaps(settings) and forest.restart_coarse_trees():
            warnings.warn(
                f"{self._file}: this run asks for a smaller gap than nodes were pruned with, "
                "so the search starts again, from the best point and bound",
                stacklevel=5,
            )
        self._saved = None  # its nodes would otherwise outlive their turn
        deadline += self._load(toolkit.load)
        limits = Limits(deadline, _or_infinite(settings.node_limit), settings.memory_limit)
        self._search = Search(forest, limits, self._stop)
        setup = perf_counter() - self._began
        reporter = Reporter(presolved, self._search, past._replace(seconds=past.seconds + setup), callback)
        reporter.timings["presolve"] += setup
        self._presolved, self._reporter = presolved, reporter
        is_plain = settings.relaxation == "auto" and all(part.basis is None for part in presolved.parts)
        self._explore(presolved, toolkit, self._search, reporter, is_plain and supervisor.is_carefree)

    def halt(self, reason: Status) -> None:
        """Note a stop that came outside the search."""
        self._reason = reason
        if self._search is not None:
            self._search.halt(reason)

    def result(self) -> Result:
        """The result, however far the solve has come."""
        if self._reporter is not None and self._search is not None and self._presolved is not None:
            result = with_drift(self._reporter.result(), self._presolved, self._search.forest, self._settings)
            return no_worse_than(self._fallback, result, self._presolved.sign)
        seconds = max(perf_counter() - self._began, 0.0)
        verdict = self._verdict
        status = self._reason if verdict is None else verdict.status
        if self._fallback is not None and status not in ("infeasible", "unbounded"):
            return replace(self._fallback, status=status, seconds=seconds, timings={"presolve": seconds})
        if verdict is None:
            return result_without_search(self._problem, status, None, seconds)
        return result_without_search(self._problem, status, verdict.x, seconds, verdict.message)

    def _origin(self, supervisor: Supervisor, start: Vector | None) -> Checkpoint | Verdict:
        """Where the search starts: at the checkpoint, or at the roots.

        A checkpoint whose presolve a limit may have cut short gives only its point: that limit let no
        root begin. So does one that was searched with another feasibility tolerance.
        """
        saved, tolerance = self._saved, self._settings.feasibility_tolerance
        if saved is not None and saved.is_worth_resuming():
            if saved.presolved.gate.rows.tolerance == tolerance or not self._problem.m:
                self._fallback = None if start is None else best_of(self._problem, [start], tolerance)
                return saved
            warnings.warn(
                f"{self._file}: it was searched with another feasibility tolerance, "
                "so the search starts again",
                stacklevel=6,
            )
        known = None if saved is None else saved.point()
        if points := [x for x in (start, known) if x is not None]:
            self._fallback = supervisor.run(lambda: best_of(self._problem, points, tolerance))
        past = Log(0.0, [], {}) if saved is None else saved.log
        return supervisor.run(lambda: self._roots(supervisor, known, past))

    def _roots(self, supervisor: Supervisor, x: Vector | None, past: Log) -> Checkpoint | Verdict:
        """The presolved problem before its first node, with x as a candidate."""
        tolerance, stop, abandoned = self._settings.feasibility_tolerance, self._stop, supervisor.abandoned
        if self._prover is None:
            presolved = presolve(self._problem, stop, tolerance, abandoned, eliminating=True)
        else:
            presolved = self._prover.presolve(stop, abandoned)
        if isinstance(presolved, Verdict):
            return presolved
        points = map(corner, presolved.parts) if x is None else presolved.project(x)
        roots = []
        for part, point in zip(presolved.parts, points, strict=True):
            if supervisor.abandoned[0]:
                return Verdict("time_limit")
            roots.append(Snapshot(point, root(part)))
        return Checkpoint(presolved, roots, past, _gaps(self._settings), not supervisor.stop[0])

    def _load(self, load: Callable[[], None]) -> float:
        """Load the kernels, and return the seconds that took. The clock waits: compiling is not solving."""
        began = perf_counter()
        load()
        paused = perf_counter() - began
        self._began += paused
        return paused

    def _explore(
        self, presolved: Presolved, toolkit: "Toolkit", search: Search, reporter: Reporter, is_brief: bool
    ) -> None:
        from qbb.search.worker import Worker

        settings, file, coordinator = self._settings, self._file, None
        deadline, workers = self._began + _or_infinite(settings.time_limit), list[Processor]()

        def save() -> None:
            if file is not None:
                began = perf_counter()
                with search.forest.lock:
                    snapshots = [tree.snapshot() for tree in search.forest.trees]
                file.save(
                    Checkpoint(presolved, snapshots, reporter.log(), _gaps(settings), self._presolve_complete)
                )
                reporter.timings["checkpoints"] += perf_counter() - began

        def observe(state: State) -> None:
            reporter.observe(state)
            if not self._stop[0]:
                if file is not None and file.is_due(deadline):
                    save()
                if self._prover is not None and perf_counter() + self._prover.backlog >= deadline:
                    search.halt("time_limit")
                if coordinator is not None:
                    coordinator.watch()

        with ExitStack() as stack:
            stack.callback(_despite_interrupts, save)
            stack.enter_context(single_threaded_blas())  # presolve may have loaded another BLAS
            if self._client is None:
                hire = Worker if self._prover is None else self._prover.worker
                workers = [
                    hire(toolkit, k, self._stop, search.allowance) for k in range(thread_count(settings))
                ]
            else:
                from qbb.cluster.coordinator import Coordinator

                coordinator = Coordinator(self._client, search, settings)
                stack.callback(coordinator.close)
            search.run(workers, observe, _PARTING if workers else math.inf, is_brief and bool(workers))


def _may_have_rows(problem: Problem) -> bool:
    """Whether presolve may work on rows: it makes its own to narrow a wide range."""
    kinds = distinct(problem.domains)[0]
    return problem.m > 0 or any(domain.upper - domain.lower >= _WIDE for domain in kinds)


def _gaps(settings: Settings) -> str:
    """The gaps that a search prunes with, as a checkpoint notes them."""
    return repr((float(settings.gap), None if settings.abs_gap is None else float(settings.abs_gap)))


def _or_infinite(limit: float | None) -> float:
    return math.inf if limit is None else limit


def _despite_interrupts(step: Callable[[], T]) -> T:
    """Run a step that is safe to repeat, from its start again after each Ctrl-C."""
    for _ in range(_PATIENCE):
        with suppress(KeyboardInterrupt):
            return step()
    return step()
