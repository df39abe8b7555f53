"""LP files in CPLEX's syntax. HiGHS parses what `lp_screen` has prepared; this module also writes them."""

import re
from collections.abc import Iterable, Iterator
from difflib import get_close_matches

import numpy as np

from qbb.formats import algebraic, highs
from qbb.formats.algebraic import number
from qbb.formats.lp_screen import KEYWORD, ONE, SUBSCRIPT, binaries, reveal, screen
from qbb.formats.reading import VERBS, Reading, agreed_sense
from qbb.formats.records import error_at
from qbb.model.arrays import dense, entries
from qbb.model.errors import InputError
from qbb.model.problem import Constraints, Problem, Sense

_TITLE = re.compile(r"\\ *+(?:Problem name *:|Model )(.*)")
_BROKEN_NUMBER = re.compile(r"[,;][\d,;]*|nan|inf(inity)?", re.IGNORECASE)  # HiGHS takes these for names
_HEADERS = ("binaries", "binary", "generals", "integers", "semi-continuous", "bounds")
_LIKENESS = 0.8  # of a name to a header, from which it is probably that header misspelt

_WRITABLE_NAME = re.compile(r"[^\W\d][\w!\"#$%&(),.;?@'`{}|~]*")
_RESERVED = re.compile(rf"{KEYWORD}|subject|such|free|gencons|pwl(obj)?", re.IGNORECASE)
_LINE_WIDTH = 100  # some readers limit the length of a line


def parse(text: str, sense: Sense | None) -> Reading:
    """Read an LP file. Its objective is c'x + [ ... ] / 2 + constant, as written."""
    title = _TITLE.search(text)
    name = title[1].strip() if title and title[1].isprintable() else ""
    text = screen(text)
    try:
        model = highs.read_model(text, "lp")
    except InputError as error:
        raise InputError(reveal(str(error))) from None
    for word in filter(_BROKEN_NUMBER.fullmatch, model.names):
        place = re.search(rf"(?<![^\W\d]){re.escape(word)}(?!\w)", text)
        raise error_at(text, place.start() if place else 0, f"{word!r} is neither a finite number nor a name")
    model = _restrict_binaries(_move_constants(model), binaries(text))
    warnings = [*model.warnings, *highs.about(_stray_headers(model), "read as a variable, not as a section")]
    model = model._replace(
        names=list(map(reveal, model.names)),
        warnings=[reveal(warning) for warning in warnings if ONE not in warning],
        sense=agreed_sense(model.sense, sense),
    )
    return highs.to_reading(model, name or None, f"LP: {VERBS[model.sense]} the objective as written")


def _move_constants(model: highs.Model) -> highs.Model:
    """Take the variable ONE out of the model, and its coefficients over to the sides of their rows."""
    if ONE not in model.names:
        return model
    keep = np.array([name != ONE for name in model.names])
    A, lower, upper = model.constraints
    constants = dense(A[:, ~keep]).ravel()
    if not np.isfinite(constants).all():
        raise InputError("a constant on the left of a row is infinite")
    return model._replace(
        names=[name for name in model.names if name != ONE],
        Q=model.Q[keep][:, keep],
        constraints=Constraints(A[:, keep], lower - constants, upper - constants),
        **{field: getattr(model, field)[keep] for field in ("q", "lower", "upper", "integer", "semi")},
    )


def _stray_headers(model: highs.Model) -> list[str]:
    """The variables that occur in no term, and are spelt almost like the header of a section."""
    unused = model.q == 0
    for matrix in (model.Q, model.constraints.A):
        unused[entries(matrix)[1]] = False
    names = [model.names[i] for i in np.flatnonzero(unused)]
    return [name for name in names if get_close_matches(name.lower(), _HEADERS, 1, _LIKENESS)]


def _restrict_binaries(model: highs.Model, declared: set[str]) -> highs.Model:
    """Keep binary variables within [0, 1]. HiGHS lets the Bounds section widen them."""
    binary = np.array([name in declared for name in model.names], dtype=bool)
    widened = np.flatnonzero(binary & ((model.lower < 0) | (model.upper > 1)))
    remark = "declared binary, so the bounds outside [0, 1] do not apply"
    return model._replace(
        lower=np.where(binary, np.maximum(model.lower, 0), model.lower),
        upper=np.where(binary, np.minimum(model.upper, 1), model.upper),
        warnings=model.warnings + highs.about((model.names[i] for i in widened), remark),
    )


def render(problem: Problem) -> str:
    """The problem as an LP file. The objective lists every variable, which keeps their order."""
    columns = algebraic.columns(problem, "LP", _is_writable)
    names = [column.name for column in columns]
    lines = [f"\\ Problem name: {title}"] if (title := algebraic.title(problem)) else []
    lines.append("Minimize" if problem.sense == "min" else "Maximize")
    lines += _wrap(["obj:", *_objective(problem, names)])
    lines.append("Subject To")
    terms: list[list[str]] = [[] for _ in range(problem.m)]
    for k, j, value in zip(*(part.tolist() for part in entries(problem.constraints.A)), strict=True):
        terms[k].append(_term(value, names[j]))
    for row in algebraic.rows(problem, "LP"):
        left = terms[row.source] or [f"0 {name}" for name in names[:1]]
        lines += _wrap([f"{row.name}:", *left, f"{row.relation} {number(row.side)}"])
    lines.append("Bounds")
    lines += (f" {number(column.lower)} <= {column.name} <= {number(column.upper)}" for column in columns)
    if integers := [column.name for column in columns if column.integer]:
        lines += ["General", *_wrap(integers)]
    if semis := [column.name for column in columns if column.semi]:
        lines += ["Semi-Continuous", *_wrap(semis)]
    return "\n".join([*lines, "End", ""])


def _is_writable(name: str) -> bool:
    if _RESERVED.fullmatch(name) or _BROKEN_NUMBER.fullmatch(name):
        return False
    return bool(_WRITABLE_NAME.fullmatch(SUBSCRIPT.sub("_", name)))


def _objective(problem: Problem, names: list[str]) -> Iterator[str]:
    yield from map(_term, problem.q.tolist(), names)
    products = [
        _term(value, f"{names[i]}^2") if i == j else _term(2 * value, f"{names[i]} * {names[j]}")
        for i, j, value in algebraic.hessian(problem)
    ]
    if products:
        yield from ["+ [", *products, "] / 2"]
    if problem.constant:  # SCIP accepts it only as the last term
        yield _term(problem.constant, "").rstrip()


def _term(coefficient: float, factor: str) -> str:
    return f"{'-' if coefficient < 0 else '+'} {number(abs(coefficient))} {factor}"


def _wrap(items: Iterable[str]) -> Iterator[str]:
    """Indented lines of the items, broken only between them."""
    line = ""
    for item in items:
        if line and len(line) + len(item) >= _LINE_WIDTH:
            yield line
            line = ""
        line += f" {item}"
    yield line
