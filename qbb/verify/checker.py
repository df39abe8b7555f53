"""A whole proof: its claim, that its leaves cover the domain, and each step, on as many cores as asked."""

import math
import multiprocessing
import os
import signal
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from dataclasses import replace
from time import perf_counter
from typing import TypeAlias

from qbb.model.errors import InputError
from qbb.model.problem import Problem
from qbb.verify.exact import Number, Rejected, exact, outward, require
from qbb.verify.instance import Instance
from qbb.verify.points import check_point, check_ray
from qbb.verify.records import Claim, Record, read
from qbb.verify.report import Kind, Report, statement
from qbb.verify.steps import check_step, successors
from qbb.verify.survey import survey
from qbb.verify.values import Box

_LOOSEST = 0.01  # of feasibility tolerances
_ALONE = 1.0  # seconds of checking before other processes are worth starting
_BATCH = 0.1  # seconds of work that a process is given at a time, about

Path: TypeAlias = str | os.PathLike[str]
_Task: TypeAlias = tuple[int, Box, Record]  # a step's number, the box of its node, and the step

_theirs: tuple[Instance, Number]  # in a worker process: the instance and the claim


def check(
    problem: Problem, path: Path, *, processes: int = 1, progress: Callable[[int, int], object] | None = None
) -> Report:
    """Check a proof against a problem, and say what it proves or why it fails.

    Args:
        problem: The instance. Nothing else is trusted.
        path: A file that `proof=` or `--proof` has written.
        processes: How many may check steps. With more than one, a script needs Python's `__main__` guard.
        progress: Called now and then with the number of steps checked, and of all.

    Raises:
        InputError: The file cannot be read: it is missing, damaged, oversized or of a later version.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"problem: expected a qbb.Problem (see qbb.read for files), got {problem!r:.60}")
    try:
        claim, steps, leaves = survey(problem, path)
        require(len(claim.figures) == 3 and 0 <= claim.figures[0] <= _LOOSEST, "the claim is malformed")
        require(claim.shape.tolist() == [problem.n, problem.m], "it is for an instance of another size")
        instance, target = _prepare(problem, claim)
        report = _check_claim(instance, claim, target)
        if target > -math.inf:
            deque(_tasks(instance, path), maxlen=0)  # a fault in the tree is found before any long arithmetic
            _check_steps((instance, target), claim, path, processes, progress or _ignore, steps)
            report = replace(report, steps=steps, leaves=leaves)
    except Rejected as reason:
        return Report(False, str(reason))
    except OverflowError:
        return Report(False, "its numbers are too large")
    except (MemoryError, BrokenExecutor) as error:
        cause = "ran out of memory" if isinstance(error, MemoryError) else "has lost one of its processes"
        raise InputError(f"{path}: the check {cause}") from None
    has_real_rows = any(
        instance.rows.of_variable(j)
        for j, values in enumerate(instance.domains)
        if values and values.spacing is None
    )
    return replace(report, message=statement(report, problem.sense, has_real_rows))


def _prepare(problem: Problem, claim: Claim) -> tuple[Instance, Number]:
    """The instance, and the claimed bound on its objective as a minimisation."""
    tolerance, _, bound = claim.figures.tolist()
    return Instance(problem, tolerance), exact(bound if problem.sense == "min" else -bound)


def _check_claim(instance: Instance, claim: Claim, target: Number) -> Report:
    """Check the point and the ray. Return what is proven if the steps hold too."""
    x, (tolerance, objective, bound) = list(map(exact, claim.point.tolist())), claim.figures.tolist()
    kind: Kind = "infeasible" if target == math.inf else "bound" if target > -math.inf else "nothing"
    report = Report(True, "", None, bound, kind, None, tolerance, steps=0, leaves=0)
    if x or len(claim.ray) or (not instance.problem.n and math.isfinite(objective)):
        violation, value = check_point(instance, x), instance.value_at(x)
        found = float(instance.sign * value)
        require(found == objective, f"the objective at the point is {found!r}, and not {objective!r}")
        require(target <= value, "the point is better than the claimed bound")
        report = replace(report, objective=objective, violation=outward(violation, math.inf))
    if len(claim.ray):
        check_ray(instance, x, claim)
        require(target == -math.inf, "it claims both a ray and a bound")
        report = replace(report, claim="unbounded")
    return report


def _tasks(instance: Instance, path: Path) -> Iterator[_Task]:
    """Follow the tree, and yield each step whose reason is still to be checked. No node may be left open."""
    boxes, splits = {0: instance.domains} if all(instance.domains) else {}, 0
    for number, step in enumerate(read(path), 1):
        if isinstance(step.reason, Claim):
            continue
        try:
            require(step.node in boxes, "its node is not open")
            box = boxes.pop(step.node)
            children = successors(box, step)
        except Rejected as reason:
            raise _failure(number, step, reason) from None
        splits += len(children) == 2
        boxes.update(zip((step.node, splits), children, strict=False))
        if len(children) < 2:
            yield number, box, step
    require(not boxes, f"its leaves do not cover the domain: node {min(boxes, default=0)} is left open")


def _check_steps(
    own: tuple[Instance, Number],
    claim: Claim,
    path: Path,
    processes: int,
    progress: Callable[[int, int], object],
    steps: int,
) -> None:
    """Begin alone, which is all that a short proof needs."""
    began, done, tasks = perf_counter(), 0, _tasks(own[0], path)
    for task in tasks:
        progress(_check_batch([task], own), steps)
        done += 1
        if processes > 1 and perf_counter() - began > _ALONE and task[0] < steps / 2:
            break
    else:
        return
    size, pending = math.ceil(_BATCH * done / (perf_counter() - began)), deque[Future[int]]()
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(processes, context, _start_worker, (own[0].problem, claim))
    try:
        while batch := _take(tasks, size):
            pending.append(pool.submit(_check_batch, batch))
            if len(pending) > 2 * processes:
                progress(pending.popleft().result(), steps)
        for future in pending:
            progress(future.result(), steps)
    finally:
        pool.shutdown(cancel_futures=True)


def _take(tasks: Iterator[_Task], count: int) -> list[_Task]:
    """The next few tasks, or fewer if they are large."""
    batch, numbers = [], 0
    for task in tasks:
        batch.append(task)
        numbers += sum(map(len, (*task[2].ranges, *task[2].reason)))
        if len(batch) >= count or numbers > 1 << 20:
            break
    return batch


def _start_worker(problem: Problem, claim: Claim) -> None:
    global _theirs
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _theirs = _prepare(problem, claim)


def _check_batch(batch: list[_Task], own: tuple[Instance, Number] | None = None) -> int:
    """Check some steps, and return the number of the last."""
    for number, box, step in batch:
        try:
            check_step(*(own or _theirs), box, step)
        except Rejected as reason:
            raise _failure(number, step, reason) from None
    return batch[-1][0]


def _failure(number: int, step: Record, reason: Rejected) -> Rejected:
    return Rejected(f"step {number} ({type(step.reason).__name__.lower()}, node {step.node}): {reason}")


def _ignore(done: int, steps: int) -> None:
    pass
