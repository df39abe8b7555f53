"""The solvers that a benchmark compares. Each is a function from an instance and a time limit to a Run."""

import json
import shlex
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import qbb
from qbb.model.extras import needs
from qbb.model.result import finite
from qbb.model.settings import with_options

GAP = qbb.Settings.gap  # every solver is asked for the same
WARM_UP = 0.5  # seconds
STARTUP = 60.0  # seconds beyond the time limit in which a command may read, compile and exit


class Run(NamedTuple):
    """What a solver reports, with qbb's statuses and in the instance's sense. None stands for unknown."""

    status: str
    seconds: float
    objective: float | None = None
    bound: float | None = None
    nodes: int | None = None


class Contender(NamedTuple):
    """A column of the comparison. `solve` takes the instance's file, its problem and the time limit."""

    name: str
    solve: Callable[[Path, qbb.Problem, float], Run]


def qbb_with(spec: str) -> Contender:
    """qbb with settings such as "threads=2,pool_reuse=false", or "default". One thread unless they say."""
    pairs = [] if spec == "default" else [item.partition("=") for item in spec.split(",")]
    settings = with_options(qbb.Settings(threads=1), {key: _literal(text) for key, _, text in pairs})
    warm = False

    def solve(path: Path, problem: qbb.Problem, time_limit: float) -> Run:
        nonlocal warm
        if not warm:  # a process's first solve also pays for imports
            qbb.solve(problem, settings, time_limit=min(time_limit, WARM_UP), checkpoint=None, scheduler=None)
            warm = True
        result = qbb.solve(problem, settings, time_limit=time_limit)
        return Run(result.status, result.seconds, result.objective, finite(result.bound), result.nodes)

    return Contender("qbb" if spec == "default" else f"qbb {spec}", solve)


def scip() -> Contender:
    """SCIP, with its default settings."""
    with needs("pyscipopt", extra="scip"):
        from pyscipopt import Model
    statuses = {"gaplimit": "optimal", "timelimit": "time_limit", "userinterrupt": "interrupted"}

    def solve(path: Path, problem: qbb.Problem, time_limit: float) -> Run:
        model = Model()
        model.hideOutput()
        with _mps_file(problem) as file:
            model.readProblem(file)
        model.setParams({"limits/time": time_limit, "limits/gap": GAP})
        model.optimize()
        status, bound = model.getStatus(), model.getDualbound()
        return Run(
            statuses.get(status, status),
            model.getSolvingTime(),
            model.getObjVal() if model.getNSols() else None,
            None if model.isInfinity(abs(bound)) else bound,
            model.getNTotalNodes(),
        )

    return Contender("SCIP", solve)


def gurobi() -> Contender:
    """Gurobi, on one thread. Its free licence forbids publishing what this measures."""
    with needs("gurobipy", extra="gurobi"):
        import gurobipy
    GRB = gurobipy.GRB
    names = ("optimal", "infeasible", "unbounded", "time_limit", "interrupted")
    statuses = {getattr(GRB, name.upper()): name for name in names}

    def solve(path: Path, problem: qbb.Problem, time_limit: float) -> Run:
        parameters = {"OutputFlag": 0, "Threads": 1, "TimeLimit": time_limit, "MIPGap": GAP}
        with (
            gurobipy.Env(params=parameters) as env,
            _mps_file(problem) as file,
            gurobipy.read(file, env) as model,
        ):
            model.optimize()
            return Run(
                statuses.get(model.Status, f"status {model.Status}"),
                model.Runtime,
                model.ObjVal if model.SolCount else None,
                finite(getattr(model, "ObjBound", None)),
                int(model.NodeCount),
            )

    return Contender("Gurobi", solve)


def command(spec: str) -> Contender:
    """Any program, given as "NAME=COMMAND", whose last line of output is a JSON object with a Run's fields.

    In the command, {file} and {time_limit} are filled in. Without {file}, the file is the last argument.
    """
    name, _, line = spec.partition("=")
    words = shlex.split(line if "{file}" in line else f"{line} {{file}}")
    if not name or not line.strip():
        raise qbb.InputError(f"expected NAME=COMMAND, got {spec!r}")

    def solve(path: Path, problem: qbb.Problem, time_limit: float) -> Run:
        filled = [w.replace("{time_limit}", str(time_limit)).replace("{file}", str(path)) for w in words]
        try:
            process = subprocess.run(filled, capture_output=True, text=True, timeout=time_limit + STARTUP)
        except subprocess.TimeoutExpired as error:
            print(f"{name} was killed on {path.name}, after {error.timeout:g} s in all", file=sys.stderr)
            return Run("time_limit", time_limit)
        if process.returncode or not process.stdout.strip():
            raise RuntimeError(f"exit code {process.returncode}: {process.stderr.strip()[-200:]}")
        report = json.loads(process.stdout.strip().splitlines()[-1])
        return Run(**{field: report[field] for field in Run._fields if field in report})

    return Contender(name, solve)


@contextmanager
def _mps_file(problem: qbb.Problem) -> Iterator[str]:
    with TemporaryDirectory() as folder:
        file = str(Path(folder, "instance.mps"))
        qbb.write(problem, file)
        yield file


def _literal(text: str) -> Any:
    try:
        return json.loads(text.lower())
    except ValueError:
        return text
