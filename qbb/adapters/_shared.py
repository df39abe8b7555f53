"""What several adapters need in order to state a Problem and solve it."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.sparse import coo_array

import qbb
from qbb.formats import report
from qbb.model.arrays import entries as nonzeros
from qbb.model.constraints import Constraints, as_constraints
from qbb.model.errors import InputError
from qbb.model.problem import Problem
from qbb.model.result import Progress, Result

_RESIDUE = 1e-10  # more than the rounding that constants up to 1e5 leave, and well below a side of 1e-9


def unsupported(feature: str) -> InputError:
    """The error for a part of a model that qbb cannot take."""
    return InputError(f"qbb does not solve models with {feature}")


def opened(bounds: Any, infinity: Any) -> Any:
    """The bounds, made infinite from the size on that their library takes for infinity."""
    return np.where(np.abs(bounds) >= infinity, np.copysign(math.inf, bounds), bounds)


def without_residues(rows: Any, n: int) -> Constraints:
    """The rows over n variables, some of whose constants were added up before their size could be seen.

    Where a row holds no variable and only tiny numbers, they are the rounding of such a sum, and stand for 0.
    """
    A, *sides = constraints = as_constraints(rows, n)
    residue = np.maximum(np.abs(sides), constraints.sizes) <= _RESIDUE
    residue[:, nonzeros(A)[0]] = False
    lower, upper = np.where(residue, 0.0, sides)
    return Constraints(A, lower, upper, constraints.sizes, constraints.names)


def matrix(entries: Iterable[tuple[int, int, float]], shape: tuple[int, int]) -> coo_array:
    """The sparse matrix that is the sum of the entries (row, column, value)."""
    rows, columns, values = np.array(list(entries), np.float64).reshape(-1, 3).T
    return coo_array((values, (rows.astype(np.intp), columns.astype(np.intp))), shape=shape)


def distinct_names(labels: Sequence[object]) -> list[str]:
    """The labels as text for qbb's messages, all numbered if some read alike."""
    names = list(map(str, labels))
    if len(set(names)) == len(names):
        return names
    return [f"{name}#{i}" for i, name in enumerate(names)]


def solve(problem: Problem, options: Mapping[str, Any], log: Callable[[str], object] | None = None) -> Result:
    """`qbb.solve`, with the lines of progress and summary passed to `log`."""
    if log is None:
        return qbb.solve(problem, **options)
    rows, callback = report.Log(log), options.get("callback")

    def log_and_call(progress: Progress) -> object:
        rows(progress)
        return callback and callback(progress)

    result = qbb.solve(problem, **{**options, "callback": log_and_call})
    for line in report.summary(result).splitlines():
        log(line)
    return result
