"""QPLIB files, in the dialect of the library's site and in the older one of its Fortran reader.

The objective is the sum of v x_i x_j / 2 over the listed entries, plus g'x + f. Each entry counts once,
whichever triangle it lies in.
"""

import math
import re
from array import array
from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_array

from qbb.formats.reading import VERBS, Reading, agreed_sense
from qbb.formats.records import Records
from qbb.formats.source import MAX_LINES
from qbb.model.arrays import MAX_ROWS, MAX_VARIABLES, Array
from qbb.model.constraints import Constraints
from qbb.model.domains import Binary, Domain, all_ranged
from qbb.model.errors import InputError
from qbb.model.problem import Problem, Sense, as_sense

_RECORD = re.compile(r"[#%!].*|(\S.*)")
_TYPE = re.compile(r"[LDCQ][CBMIG][NBLDCQ]")  # the objective, the variables, the constraints
_CONTINUOUS, _INTEGER, _BINARY = 0, 1, 2


def parse(text: str, sense: Sense | None) -> Reading:
    """Read a QPLIB file. The three letters of its type tell which items are present."""
    items = _Items(text, _RECORD)
    name = items.word("the name")
    code = items.word("the type").upper()
    if not _TYPE.fullmatch(code):
        raise items.error(f"expected a type of three letters, such as QBL, got {code!r:.40}")
    objective_kind, variable_kind, row_kind = tuple(code)
    has_rows = row_kind not in "NB"
    sense = agreed_sense(items.sense(), sense)
    n = items.count("variables", MAX_VARIABLES)
    m = items.count("constraints", MAX_ROWS) if has_rows else 0
    H = coo_array((n, n)) if objective_kind == "L" else items.matrix("quadratic terms", n, n)
    g = items.vector("linear coefficients", n)
    constant = items.number(items.word("the constant"))
    if row_kind in "DCQ" and items.count("quadratic terms of constraints", MAX_LINES):
        raise items.error("quadratic constraints are not supported")
    A = items.matrix("coefficients of constraints", m, n) if has_rows else None
    infinity = items.number(items.word("the value of infinity"), infinite=True)
    if infinity <= 0:
        raise items.error("the value of infinity must be positive")
    lower, upper = items.bounds("sides", m, infinity) if has_rows else (None, None)
    domains = _domains(items, variable_kind, n, infinity)
    items.vector("starting values", n, infinite=True)
    if has_rows:
        items.vector("starting multipliers of constraints", m, infinite=True)
    items.vector("starting multipliers of bounds", n, infinite=True)
    given = dict(items.indexed("names of variables", n))
    given_rows = dict(items.indexed("names of constraints", m)) if m else {}
    for k, line in enumerate(items):
        if (
            k or m or line.split()[0] != "0"
        ):  # without constraints, only the site's dialect counts their names
            raise items.error(f"unexpected {line!r:.60} after the last item")
    names = [given.get(i, f"x{i + 1}") for i in range(n)] if given else None
    row_names = [given_rows.get(k, f"c{k + 1}") for k in range(m)] if given_rows else None
    constraints = Constraints(A, lower, upper, names=row_names) if has_rows else None
    problem = Problem(
        H / 2, g, domains, constant=constant, sense=sense, constraints=constraints, names=names, name=name
    )
    return Reading(problem, f"QPLIB: {VERBS[sense]} x'Hx/2 + g'x + f; each listed entry of H counts once")


class _Items(Records):
    """The items of a QPLIB file. Whatever follows the fields of a line is a comment."""

    def fields(self, count: int, what: str) -> list[str]:
        words = self.next(what).split(maxsplit=count)[:count]
        if len(words) < count:
            raise self.error(f"expected {count} fields for one of the {what}, got {len(words)}")
        return words

    def word(self, what: str) -> str:
        return self.fields(1, what)[0]

    def sense(self) -> Sense:
        word = self.word("the sense")
        try:
            return as_sense(word)
        except InputError as error:
            raise self.error(str(error)) from None

    def count(self, things: str, most: int) -> int:
        what = f"the number of {things}"
        return self.whole(self.word(what), what, 0, most)

    def matrix(self, what: str, m: int, n: int) -> coo_array:
        """A count, then that many lines "i j v"."""
        rows, columns, values = array("i"), array("i"), array("d")
        for _ in range(self.count(what, MAX_LINES)):
            i, j, value = self.fields(3, what)
            rows.append(self.whole(i, "an index", 1, m) - 1)
            columns.append(self.whole(j, "an index", 1, n) - 1)
            values.append(self.number(value))
        return coo_array((np.asarray(values), (np.asarray(rows), np.asarray(columns))), shape=(m, n))

    def indexed(self, what: str, length: int) -> Iterator[tuple[int, str]]:
        """A count, then that many lines "index word", each for another index."""
        seen = set()
        for _ in range(self.count(what, length)):
            index, word = self.fields(2, what)
            i = self.whole(index, "an index", 1, length)
            if i in seen:
                raise self.error(f"the index {i} is repeated among the {what}")
            seen.add(i)
            yield i - 1, word

    def vector(self, what: str, length: int, *, infinite: bool = False) -> Array:
        """A default value, then the exceptions."""
        vector = np.full(length, self.number(self.word(f"the default of the {what}"), infinite=infinite))
        for i, word in self.indexed(what, length):
            vector[i] = self.number(word, infinite=infinite)
        return vector

    def bounds(self, what: str, length: int, infinity: float) -> list[Array]:
        """The lower and the upper vector, in which values as large as `infinity` are infinite."""
        vectors = [self.vector(f"{side} {what}", length, infinite=True) for side in ("lower", "upper")]
        return [np.where(np.abs(v) >= infinity, np.copysign(math.inf, v), v) for v in vectors]


def _domains(items: _Items, variable_kind: str, n: int, infinity: float) -> list[Domain]:
    if variable_kind == "B":
        return [Binary()] * n
    lowers, uppers = items.bounds("bounds", n, infinity)
    if variable_kind in "MG":
        kinds = items.vector("types of variables", n)
    else:
        kinds = np.full(n, _INTEGER if variable_kind == "I" else _CONTINUOUS)
    for i in np.flatnonzero(~np.isin(kinds, (_CONTINUOUS, _INTEGER, _BINARY)))[:1]:
        raise InputError(
            f"variable {i + 1}: the type {kinds[i]:g} is not 0 (continuous), 1 (integer) or 2 (binary)"
        )
    lowers = np.where(kinds == _BINARY, np.clip(lowers, 0, 2), lowers)  # 2 and -1 leave no value
    uppers = np.where(kinds == _BINARY, np.clip(uppers, -1, 1), uppers)
    return all_ranged(lambda i: str(i + 1), lowers, uppers, kinds != _CONTINUOUS, np.zeros(n, bool))
