"""What runs in a benchmark's child process: read one instance, and solve it whenever the parent asks.

Another installed qbb runs this module too, so it and its imports keep to qbb's public interface.
"""

import json
import math
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import qbb
from scripts import datasets

GAP = 1e-6  # qbb's default: every solver is asked for the same
WARM_UP = 0.5  # seconds
_NOT_IN_WARM_UP = ("checkpoint", "scheduler")  # it leaves nothing to resume from, and calls on no cluster


class Run(NamedTuple):
    """What a solver reports, with qbb's statuses and in the instance's sense. None stands for unknown.

    `seconds` is by the solver's own clock, and `elapsed` is the whole call by the benchmark's.
    `megabytes` is the peak of the solver's process, and `message` says why a run failed.
    """

    status: str
    seconds: float
    objective: float | None = None
    bound: float | None = None
    nodes: int | None = None
    elapsed: float | None = None
    megabytes: float | None = None
    message: str = ""


class Job(NamedTuple):
    """A child's task. `scratch` is a folder that the parent removes, even after a kill."""

    solver: str
    options: dict[str, Any]
    instance: str
    time_limit: float
    scratch: str


Solve = Callable[[], Run]


def main() -> None:
    """Answer each line from the socket on standard input with a JSON object.

    The first line is a Job, which is answered with "refused", or with "sense" when the solver is ready.
    After that, the lines ask by turns for a Run, and for the solver to be made ready again.
    """
    job = Job(**json.loads(sys.stdin.readline()))
    try:
        problem = datasets.load(job.instance)
    except qbb.InputError as error:
        _reply({"refused": str(error)})
        return
    first = True
    while True:
        with _SOLVERS[job.solver](problem, job, first) as solve:
            _reply({"sense": problem.sense})
            if not sys.stdin.readline():
                return
            began = time.perf_counter()
            run = solve()
            _reply(run._replace(elapsed=time.perf_counter() - began)._asdict())
        if not sys.stdin.readline():
            return
        first = False


def _reply(answer: dict[str, Any]) -> None:
    os.write(sys.stdin.fileno(), f"{json.dumps(answer)}\n".encode())


def finite(value: float | None) -> float | None:
    """The value, or None if JSON cannot hold it."""
    return float(value) if value is not None and math.isfinite(value) else None


@contextmanager
def _qbb(problem: qbb.Problem, job: Job, first: bool) -> Iterator[Solve]:
    settings = qbb.Settings(**job.options)
    if first:  # a process's first solve pays for compiling, imports and fresh pages
        local = {key: value for key, value in job.options.items() if key not in _NOT_IN_WARM_UP}
        qbb.solve(problem, qbb.Settings(**local), time_limit=min(job.time_limit, WARM_UP))

    def solve() -> Run:
        result = qbb.solve(problem, settings, time_limit=job.time_limit)
        return Run(result.status, result.seconds, result.objective, finite(result.bound), result.nodes)

    yield solve


@contextmanager
def _scip(problem: qbb.Problem, job: Job, first: bool) -> Iterator[Solve]:
    from pyscipopt import Model

    statuses = {"gaplimit": "optimal", "timelimit": "time_limit", "userinterrupt": "interrupted"}
    model = Model()
    model.hideOutput()
    model.readProblem(_mps_file(problem, job))
    model.setParams({"limits/time": job.time_limit, "limits/gap": GAP})

    def solve() -> Run:
        model.optimize()
        status, bound = model.getStatus(), model.getDualbound()
        return Run(
            statuses.get(status, status),
            model.getSolvingTime(),
            model.getObjVal() if model.getNSols() else None,
            None if model.isInfinity(abs(bound)) else bound,
            model.getNTotalNodes(),
        )

    yield solve


@contextmanager
def _gurobi(problem: qbb.Problem, job: Job, first: bool) -> Iterator[Solve]:
    import gurobipy

    names = ("optimal", "infeasible", "unbounded", "time_limit", "interrupted")
    statuses = {getattr(gurobipy.GRB, name.upper()): name for name in names}
    parameters = {"OutputFlag": 0, "Threads": 1, "TimeLimit": job.time_limit, "MIPGap": GAP}
    with gurobipy.Env(params=parameters) as env, gurobipy.read(_mps_file(problem, job), env) as model:

        def solve() -> Run:
            model.optimize()
            return Run(
                statuses.get(model.Status, f"status {model.Status}"),
                model.Runtime,
                model.ObjVal if model.SolCount else None,
                finite(getattr(model, "ObjBound", None)),
                int(model.NodeCount),
            )

        yield solve


@contextmanager
def _annealer(problem: qbb.Problem, job: Job, first: bool) -> Iterator[Solve]:
    """Reads follow each other until the time is up, with as many sweeps as let about `reads` of them fit."""
    from dwave.samplers import SimulatedAnnealingSampler

    model, sign = _binary_model(problem)
    sample = partial(SimulatedAnnealingSampler().sample, model, seed=0)
    sweeps = 100
    while (seconds := sample(num_sweeps=sweeps).info["timing"]["sampling_ns"] / 1e9) < WARM_UP / 5:
        sweeps *= 2
    sweeps = math.ceil(sweeps * job.time_limit / (seconds * job.options["reads"]))

    def solve() -> Run:
        began = time.perf_counter()
        reads = sample(
            num_reads=2 * job.options["reads"],
            num_sweeps=sweeps,
            interrupt_function=lambda: time.perf_counter() - began >= job.time_limit,
        )
        return Run("time_limit", time.perf_counter() - began, sign * float(reads.first.energy))

    yield solve


def _binary_model(problem: qbb.Problem) -> tuple[Any, float]:
    """A QUBO or an Ising model as dimod's, to be minimised, and the sign that gives the problem's values."""
    import dimod
    from scipy.sparse import coo_array, triu

    kinds: dict[tuple[qbb.Domain, ...], Any] = {(qbb.Binary(),): "BINARY", (qbb.Spin(),): "SPIN"}
    if problem.m or (kind := kinds.get(tuple(set(problem.domains)))) is None:
        raise qbb.InputError("the annealer takes only binary or only spin variables, and no rows")
    sign = 1.0 if problem.sense == "min" else -1.0
    Q, q, constant = sign * coo_array(problem.Q), sign * problem.q, sign * problem.constant
    q, constant = (q + Q.diagonal(), constant) if kind == "BINARY" else (q, constant + Q.trace())
    pairs = triu(Q + Q.T, 1, "coo")
    return dimod.BQM.from_numpy_vectors(q, (pairs.row, pairs.col, pairs.data), constant, kind), sign


def _mps_file(problem: qbb.Problem, job: Job) -> str:
    file = str(Path(job.scratch, "instance.mps"))
    qbb.write(problem, file)
    return file


_SOLVERS = {"qbb": _qbb, "scip": _scip, "gurobi": _gurobi, "annealer": _annealer}
