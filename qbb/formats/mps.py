"""MPS files, fixed or free. HiGHS parses what `mps_screen` has checked; this module also writes them."""

import math
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from qbb.formats import algebraic, highs, size_notes
from qbb.formats.algebraic import Column, number
from qbb.formats.mps_screen import PREFIX, Screen
from qbb.formats.reading import VERBS, Reading, agreed_sense
from qbb.model.amount import Amount
from qbb.model.arrays import entries
from qbb.model.constraints import Constraints
from qbb.model.errors import InputError
from qbb.model.problem import Problem, Sense

_ROW_KINDS = {"<=": "L", ">=": "G", "=": "E"}
_OPEN = 1e30  # an SC bound needs a value, even an infinite one


def parse(text: str, sense: Sense | None) -> Reading:
    """Read an MPS file, whose objective is x'Hx / 2 + c'x minus the right-hand side of the objective's row.

    An integer column that BOUNDS does not mention is binary, as in CPLEX, Gurobi, HiGHS and SCIP.
    """
    screen = Screen(text)
    try:
        model = highs.read_model(screen.text, "mps")
    except InputError as error:
        raise InputError(_without_prefixes(str(error))) from None
    names = [name.removeprefix(PREFIX) for name in model.names]
    binaries = screen.integers - screen.bounded
    model.upper[[name in binaries for name in names]] = 1
    warnings = [
        *map(_without_prefixes, model.warnings),
        *highs.about(filter(binaries.__contains__, names), "integer without bounds, so read as binary"),
        *highs.about(screen.undeclared, "not in COLUMNS, so read as new variables"),
    ]
    if screen.lists_both_triangles():
        warnings.append(
            "QUADOBJ lists a pair in both orders, and the two add up; a full matrix needs QMATRIX"
        )
    model = model._replace(
        names=names,
        integer=np.array([name in screen.integers for name in names], dtype=bool),
        semi=np.array([name in screen.semis for name in names], dtype=bool),
        constraints=size_notes.apply(_sized_rows(model.constraints, screen), text),
        sense=agreed_sense(screen.sense, sense),
        warnings=warnings,
    )
    return highs.to_reading(model, screen.name, f"MPS: {VERBS[model.sense]} x'Hx/2 + c'x + constant")


def _sized_rows(constraints: Constraints, screen: Screen) -> Constraints:
    """The rows under the user's names. A side that RANGES derives has the size of both its numbers."""
    names = [name.removeprefix(PREFIX) for name in constraints.names or ()]
    sizes = np.array(constraints.sizes)
    for k, name in enumerate(names):
        if name in screen.ranges:
            side, width = screen.sides.get(name, 0.0), abs(screen.ranges[name])
            if constraints.upper[k] == side:
                sizes[0, k] = (Amount.of(side) - Amount.of(width)).as_side()[1]
            if constraints.lower[k] == side:
                sizes[1, k] = (Amount.of(side) + Amount.of(width)).as_side()[1]
    return Constraints(*constraints, np.where(np.isfinite(constraints[1:]), sizes, 0.0), names)


def _without_prefixes(message: str) -> str:
    return message.replace(f'"{PREFIX}', '"')


def render(problem: Problem) -> str:
    """The problem as a free MPS file, with both bounds of every column stated."""
    columns = algebraic.columns(problem, "MPS", _is_writable)
    rows = list(algebraic.rows(problem, "MPS"))
    lines = [f"NAME {algebraic.title(problem)}".rstrip()]
    if problem.sense == "max":
        lines += ["OBJSENSE", "    MAX"]
    lines += ["ROWS", _line("N", "obj"), *(_line(_ROW_KINDS[row.relation], row.name) for row in rows)]
    lines += ["COLUMNS", *_column_lines(problem, columns, rows), "RHS"]
    sides = [("obj", -problem.constant), *((row.name, row.side) for row in rows)]
    lines += (_line("", "RHS", name, number(side)) for name, side in sides if side)
    lines += size_notes.render(problem.constraints, rows, "*")
    lines.append("BOUNDS")
    for column in columns:
        lines += (_line(kind, "BOUND", column.name, value) for kind, value in _bounds(column))
    products = [
        _line("", columns[i].name, columns[j].name, number(value))
        for i, j, value in algebraic.hessian(problem)
    ]
    return "\n".join([*lines, *(["QUADOBJ"] if products else []), *products, "ENDATA", ""])


def _is_writable(name: str) -> bool:
    return bool(name) and " " not in name and name[0] not in "$*'" and name != "#"


def _column_lines(problem: Problem, columns: list[Column], rows: list[algebraic.Row]) -> Iterator[str]:
    row_names: list[list[str]] = [[] for _ in range(problem.m)]
    for row in rows:
        row_names[row.source].append(row.name)
    coefficients = [[("obj", cost)] for cost in problem.q.tolist()]
    for k, j, value in zip(*(part.tolist() for part in entries(problem.constraints.A)), strict=True):
        coefficients[j] += ((name, value) for name in row_names[k])
    for integer, run in groupby(zip(columns, coefficients, strict=True), key=lambda pair: pair[0].integer):
        if integer:
            yield _line("", "MARKER", "'MARKER'", "'INTORG'")
        for column, pairs in run:
            yield from (_line("", column.name, name, number(value)) for name, value in pairs)
        if integer:
            yield _line("", "MARKER", "'MARKER'", "'INTEND'")


def _bounds(column: Column) -> Iterator[tuple[str, str]]:
    yield ("MI", "") if math.isinf(column.lower) else ("LO", number(column.lower))
    if column.semi:
        yield "SC", number(min(column.upper, _OPEN))
    else:
        yield ("PL", "") if math.isinf(column.upper) else ("UP", number(column.upper))


def _line(kind: str, first: str, second: str = "", value: str = "") -> str:
    """Short names fall in the columns of fixed MPS."""
    return f" {kind:2} {first:8}  {second:8}  {value}".rstrip()
