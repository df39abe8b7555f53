"""LP files in CPLEX's syntax. HiGHS parses what `lp_screen` has prepared; this module also writes them."""

import re
from collections.abc import Iterable, Iterator
from difflib import get_close_matches

import numpy as np

from qbb.formats import algebraic, highs, size_notes
from qbb.formats.algebraic import number
from qbb.formats.lp_screen import KEYWORD, SUBSCRIPT, Screened, binaries, reveal, screen
from qbb.formats.reading import VERBS, Reading, agreed_sense
from qbb.formats.records import error_at
from qbb.model.amount import Amount, moved_sides
from qbb.model.arrays import entries
from qbb.model.constraints import Constraints, own_sizes
from qbb.model.errors import InputError
from qbb.model.problem import Problem, Sense

_TITLE = re.compile(r"\\ *+(?:Problem name *:|Model )(.*)")
_BROKEN_NUMBER = re.compile(r"[,;][\d,;]*|nan|inf(inity)?", re.IGNORECASE)  # HiGHS takes these for names
_HEADERS = ("binaries", "binary", "generals", "integers", "semi-continuous", "bounds")
_HEADER_LETTERS = str.maketrans("", "", "".join(_HEADERS))
_SHORTEST_HEADER = min(map(len, _HEADERS))
_LIKENESS = 0.8  # of a name to a header, from which it is probably that header misspelt

_WRITABLE_NAME = re.compile(r"[^\W\d][\w!\"#$%&(),.;?@'`{}|~]*")
_RESERVED = re.compile(rf"{KEYWORD}|subject|such|free|gencons|pwl(obj)?", re.IGNORECASE)
_LINE_WIDTH = 100  # some readers limit the length of a line


def parse(text: str, sense: Sense | None) -> Reading:
    """Read an LP file. Its objective is c'x + [ ... ] / 2 + constant, as written."""
    title = _TITLE.search(text)
    name = title[1].strip() if title and title[1].isprintable() else ""
    original, screened = text, screen(text)
    text = screened.text
    try:
        model = highs.read_model(text, "lp")
    except InputError as error:
        raise InputError(reveal(str(error))) from None
    for word in filter(_BROKEN_NUMBER.fullmatch, model.names):
        place = re.search(rf"(?<![^\W\d]){re.escape(word)}(?!\w)", text)
        raise error_at(text, place.start() if place else 0, f"{word!r} is neither a finite number nor a name")
    model = _restrict_binaries(model, binaries(text))
    warnings = [*model.warnings, *highs.about(_stray_headers(model), "read as a variable, not as a section")]
    model = model._replace(
        names=list(map(reveal, model.names)),
        constraints=size_notes.apply(_move_constants(model.constraints, screened), original),
        warnings=list(map(reveal, warnings)),
        sense=agreed_sense(model.sense, sense),
    )
    return highs.to_reading(model, name or None, f"LP: {VERBS[model.sense]} the objective as written")


def _move_constants(constraints: Constraints, screened: Screened) -> Constraints:
    """The rows under the user's names, with the constants on their left taken over to their sides."""
    A, lower, upper = constraints
    names = constraints.names and list(map(reveal, constraints.names))
    if not screened.constants:
        return Constraints(A, lower, upper, names=names)
    if screened.rows != len(lower) or max(screened.constants) >= len(lower):
        raise InputError("cannot tell which row a constant belongs to: move the constants to the right")
    sides, sizes = np.array([lower, upper]), own_sizes([lower, upper])
    rows = [
        (Amount.of(lower[k]), constant, Amount.of(upper[k])) for k, constant in screened.constants.items()
    ]
    moved, where = moved_sides(None, rows), list(screened.constants)
    sides[:, where], sizes[:, where] = moved[1:], moved.sizes
    return Constraints(A, sides[0], sides[1], sizes, names)


def _stray_headers(model: highs.Model) -> list[str]:
    """The variables that occur in no term, and are spelt almost like the header of a section."""
    unused = model.q == 0
    for matrix in (model.Q, model.constraints.A):
        unused[entries(matrix)[1]] = False
    return list(filter(_is_like_a_header, (model.names[i] for i in np.flatnonzero(unused))))


def _is_like_a_header(name: str) -> bool:
    """Counting the shared letters rules out most names at a fraction of difflib's cost."""
    word = name.lower()
    shared = len(word) - len(word.translate(_HEADER_LETTERS))
    if 2 * shared < _LIKENESS * (len(word) + _SHORTEST_HEADER) - 1:
        return False
    return bool(get_close_matches(word, _HEADERS, 1, _LIKENESS))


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
    rows = list(algebraic.rows(problem, "LP"))
    for row in rows:
        left = terms[row.source] or [f"0 {name}" for name in names[:1]]
        lines += _wrap([f"{row.name}:", *left, f"{row.relation} {number(row.side)}"])
    lines += size_notes.render(problem.constraints, rows, "\\")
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
