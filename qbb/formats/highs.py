"""Parse LP and MPS text with HiGHS, and turn its model into a problem with nothing dropped."""

import math
import re
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qbb.formats.reading import Reading
from qbb.formats.source import check_decoded
from qbb.model.arrays import AnyMatrix, Array, check_size
from qbb.model.constraints import Constraints
from qbb.model.domains import INTEGRALITY, all_ranged
from qbb.model.errors import BackendError, InputError
from qbb.model.problem import Problem, Sense

NUMBER = r"(?>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"  # without its sign
INFINITE_BOUND = 1e20  # by the custom of both formats, a bound or side of this size is open
_SMALLEST_KEPT = 1e-12  # HiGHS drops smaller matrix entries, and accepts no lower threshold
_MAGNIFICATION = 2.0**600  # a power of two, so exact; it lifts 1e-190 above that threshold
_OPTIONS: dict[str, Any] = {
    "log_to_console": False,
    "small_matrix_value": _SMALLEST_KEPT,
    "large_matrix_value": math.inf,
    "infinite_cost": math.inf,
    "infinite_bound": INFINITE_BOUND,
}
_DROPPED = "at/below tolerance"  # in the warning about those entries
_INFINITE = "at/above tolerance"
_LITERAL = re.compile(rf"(?<![^\s\[:+-]){NUMBER}")
_MESSAGE = re.compile(r"^(WARNING|ERROR): +(.*)(?:\n *--> .*:(\d+):\d+$)?", re.MULTILINE)
_NAMES_SHOWN = 3
_UNNAMED = "HiGHS_R"  # with its index, what HiGHS calls a row that has no name


class Model(NamedTuple):
    """What HiGHS has read. The objective is x'Qx + q'x + constant, with Q symmetric."""

    names: list[str]
    Q: AnyMatrix
    q: Array
    constant: float
    sense: Sense
    lower: Array
    upper: Array
    integer: NDArray[np.bool_]
    semi: NDArray[np.bool_]
    constraints: Constraints
    warnings: list[str]


def read_model(text: str, extension: str) -> Model:
    """The model in an LP or MPS text. Whatever HiGHS says that it ignores is an error."""
    check_decoded(text)
    model = _run(text, extension)
    if any(_DROPPED in warning for warning in model.warnings):
        model = _restore_tiny_entries(model, text, extension)
    for warning in model.warnings:
        if _DROPPED in warning:
            raise InputError(f"a matrix entry that is below {_SMALLEST_KEPT:g} cannot be read: use JSON")
        if warning.endswith("ignored"):
            raise InputError(warning.removesuffix(": ignored"))
    return model


def to_reading(model: Model, name: str | None, description: str) -> Reading:
    """The problem that a model stands for. A semi-continuous or semi-integer variable may also be 0."""
    check_size("the model", *model.constraints.A.shape)
    columns = model.lower, model.upper, model.integer, model.semi
    domains = all_ranged(lambda i: repr(model.names[i]), *columns, reach=INTEGRALITY)
    problem = Problem(
        model.Q,
        model.q,
        domains,
        constant=model.constant,
        sense=model.sense,
        constraints=model.constraints,
        names=model.names,
        name=name,
    )
    empty = [name for name, domain in zip(model.names, domains, strict=True) if not domain.pieces]
    cause = "no value lies between the bounds (the default lower bound is 0)"
    return Reading(problem, description, (*model.warnings, *about(empty, cause)))


def about(names: Iterable[str], remark: str) -> list[str]:
    """One warning about these variables, or none if there are none."""
    names = list(names)
    listed = ", ".join(f"{name:.40}" for name in names[:_NAMES_SHOWN])
    more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return [f"{listed}{more}: {remark}"] if names else []


def _restore_tiny_entries(model: Model, text: str, extension: str) -> Model:
    """Read the text again with its tiny numbers magnified, and take from there the entries that were lost."""

    def magnify(literal: re.Match[str]) -> str:
        value = float(literal[0])  # a cross term of an LP file is halved before it meets the threshold
        return repr(value * _MAGNIFICATION) if 0 < value <= 2 * _SMALLEST_KEPT else literal[0]

    def restore(kept: Any, magnified: Any) -> AnyMatrix:
        return kept + (magnified - magnified.multiply(kept != 0)) / _MAGNIFICATION

    second = _run(_LITERAL.sub(magnify, text), extension, infinite_bound=math.inf)
    return model._replace(
        Q=restore(model.Q, second.Q),
        constraints=model.constraints._replace(A=restore(model.constraints.A, second.constraints.A)),
        warnings=second.warnings,
    )


def _run(text: str, extension: str, **options: float) -> Model:
    import highspy

    highs = highspy.Highs()
    try:
        with tempfile.TemporaryDirectory(prefix="qbb-", ignore_cleanup_errors=True) as folder:
            path, log = Path(folder, f"model.{extension}"), Path(folder, "log")
            path.write_bytes(text.encode())
            for option, value in {**_OPTIONS, **options, "log_file": str(log)}.items():
                highs.setOptionValue(option, value)
            status = highs.readModel(str(path))
            highs.setOptionValue("log_file", "")
            messages = _MESSAGE.findall(log.read_text("utf-8", "replace"))
    except OSError as error:
        raise BackendError(f"HiGHS needs a temporary file to read from: {error}") from None
    if status == highspy.HighsStatus.kError:
        cause = next(iter(_of_kind(messages, "ERROR")), "HiGHS cannot read the file")
        raise InputError("a coefficient of Q or A is too large for float64" if _INFINITE in cause else cause)
    return _extract(highs.getModel(), _of_kind(messages, "WARNING"))


def _of_kind(messages: list[tuple[str, str, str]], wanted: str) -> list[str]:
    return [
        (f"line {line}: " if line else "") + " ".join(cause.removesuffix(" by HiGHS").split())[:200]
        for kind, cause, line in messages
        if kind == wanted
    ]


def _row_names(lp: Any) -> list[str] | None:
    """The names in the file, if it has any. Among them, a row without a name goes by its index."""
    names = [name.removeprefix(_UNNAMED) for name in lp.row_names_]
    return None if all(name.startswith(_UNNAMED) for name in lp.row_names_) else names


def _extract(model: Any, warnings: list[str]) -> Model:
    from highspy import HighsVarType, ObjSense
    from scipy.sparse import csc_array, tril

    def matrix(source: Any, shape: tuple[int, int]) -> Any:
        values = source.value_
        return csc_array((values, source.index_, source.start_), shape=shape) if values else csc_array(shape)

    lp = model.lp_
    n, m = lp.num_col_, lp.num_row_
    half = matrix(model.hessian_, (n, n)) / 2  # the lower triangle of H in x'Hx / 2
    kinds = [int(kind) for kind in lp.integrality_ or [HighsVarType.kContinuous] * n]
    return Model(
        names=lp.col_names_,
        Q=half + tril(half, -1).T,
        q=np.array(lp.col_cost_),
        constant=lp.offset_,
        sense="max" if lp.sense_ == ObjSense.kMaximize else "min",
        lower=np.array(lp.col_lower_),
        upper=np.array(lp.col_upper_),
        integer=np.isin(kinds, [int(HighsVarType.kInteger), int(HighsVarType.kSemiInteger)]),
        semi=np.isin(kinds, [int(HighsVarType.kSemiContinuous), int(HighsVarType.kSemiInteger)]),
        constraints=Constraints(
            matrix(lp.a_matrix_, (m, n)),
            np.array(lp.row_lower_),
            np.array(lp.row_upper_),
            names=_row_names(lp),
        ),
        warnings=warnings,
    )
