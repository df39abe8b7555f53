"""Check an MPS file line by line, and restate it in the one spelling that HiGHS reads faithfully.

Left to itself, HiGHS minimises after "OBJSENSE MAXIMIZE", ignores OBJNAME, skips a row name without a value,
takes a column called NAME for a section, loses RANGES that come before RHS, and keeps only the last of
a column's types where it is both integer and semi-continuous.
"""

import io
import re
from array import array
from collections.abc import Iterator

import numpy as np

from qbb.formats.records import Records
from qbb.model.arrays import MAX_ROWS, MAX_VARIABLES
from qbb.model.errors import InputError
from qbb.model.problem import Sense, as_sense

PREFIX = "_"  # put before every name, so that HiGHS takes none for a keyword

_MOST_FIELDS = 6
_RECORD = re.compile(r"(?:^\*|[*#$](?!\S)).*|(\S.*)", re.MULTILINE)
_STAGES = {  # sections must follow the stage before them
    **dict.fromkeys(("NAME", "OBJSENSE", "OBJNAME"), 0),
    "ROWS": 1,
    "COLUMNS": 2,
    **dict.fromkeys(("RHS", "RANGES", "BOUNDS", "QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX", "ENDATA"), 3),
}
_RESTATED = ("ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "QUADOBJ", "QMATRIX")
_OF_A_ROW = {"QSECTION": "QUADOBJ", "QCMATRIX": "QMATRIX"}  # what they mean for the objective's row
_UNSUPPORTED = {
    **dict.fromkeys(("SOS", "SETS"), "SOS constraints"),
    **dict.fromkeys(("LAZYCONS", "DELAYEDROWS"), "lazy constraints"),
    **dict.fromkeys(("USERCUTS", "MODELCUTS"), "user cuts"),
    "INDICATORS": "indicator constraints",
    "CSECTION": "conic constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise-linear objectives",
    "SCENARIOS": "scenarios",
}
_UPPER_BOUNDS = ("UP", "UI", "SC", "SI")
_VALUED_BOUNDS = ("LO", "LI", "FX", *_UPPER_BOUNDS)
_BARE_BOUNDS = ("MI", "PL", "FR", "BV")


class Screen:
    """One pass over an MPS text. An error names the first line that is malformed or unsupported.

    Attributes:
        text: The restated file, without NAME, OBJSENSE, OBJNAME, markers and free rows.
        name: The instance's name.
        sense: What OBJSENSE says.
        integers: The columns between integer markers, or with an integer bound.
        semis: The columns with an SC or SI bound.
        bounded: The columns that BOUNDS mentions.
        undeclared: The columns that first appear after COLUMNS.
        sides: What RHS gives for each row that it mentions.
        ranges: The same for RANGES.
    """

    def __init__(self, text: str) -> None:
        self.name: str | None = None
        self.sense: Sense | None = None
        self.integers: set[str] = set()
        self.semis: set[str] = set()
        self.bounded: set[str] = set()
        self.undeclared: list[str] = []
        self.sides: dict[str, float] = {}
        self.ranges: dict[str, float] = {}
        self._records = Records(text, _RECORD)
        self._sections = {section: io.StringIO() for section in _RESTATED}
        self._section = "NAME"
        self._stage = 0
        self._objective: str | None = None
        self._row_kinds: dict[str, str] = {}
        self._columns: dict[str, int] = {}
        self._in_markers = False
        self._set_names: dict[str, str] = {}
        self._negative_upper: dict[str, int] = {}  # column -> position of the bound
        self._given_lower: set[str] = set()
        self._triangle = array("i")  # i, j for each entry of QUADOBJ
        for line in self._records:
            words = line.split(maxsplit=_MOST_FIELDS)
            if self._is_header(words):
                self._header(words[0].upper(), words[1:])
            else:
                self._data(words)
        self._finish()
        bodies = ((section, self._sections.pop(section).getvalue()) for section in _RESTATED)
        self.text = "".join([*(f"{section}\n{body}" for section, body in bodies if body), "ENDATA\n"])

    def lists_both_triangles(self) -> bool:
        """Whether QUADOBJ holds some pair in both orders, as only QMATRIX should."""
        i, j = np.asarray(self._triangle, np.int64).reshape(-1, 2).T
        return bool(np.isin((i * MAX_VARIABLES + j)[i < j], (j * MAX_VARIABLES + i)[i > j]).any())

    def _is_header(self, words: list[str]) -> bool:
        """A keyword alone on its line, or with an argument where that cannot be a line of data."""
        keyword = words[0].upper()
        if keyword not in _STAGES and keyword not in _UNSUPPORTED:
            return False
        if len(words) == 1 or self._stage == 0:
            return True
        if keyword == "CSECTION":
            return len(words) == 4
        return len(words) == 2 and keyword in ("OBJSENSE", *_OF_A_ROW)

    def _header(self, keyword: str, arguments: list[str]) -> None:
        if keyword in _UNSUPPORTED:
            raise self._records.error(f"{_UNSUPPORTED[keyword]} ({keyword}) are not supported")
        if keyword in _OF_A_ROW and arguments not in ([], [self._objective]):
            raise self._records.error(f"quadratic constraints ({keyword}) are not supported")
        stage = self._stage if keyword == "OBJSENSE" else _STAGES[keyword]
        repeatable = stage in (0, 3) or keyword == "OBJSENSE"
        if self._section == "ENDATA" or not (
            stage == self._stage + 1 or (stage == self._stage and repeatable)
        ):
            raise self._records.error(f"{keyword} is out of order: NAME, ROWS, COLUMNS, the rest, ENDATA")
        self._section, self._stage = _OF_A_ROW.get(keyword, keyword), stage
        if keyword == "NAME":
            self.name = " ".join(arguments) or None
        elif keyword in ("OBJSENSE", "OBJNAME") and arguments:
            self._data(arguments)

    def _data(self, words: list[str]) -> None:
        match self._section, words:
            case "QUADOBJ" | "QMATRIX", [_, _, _] | [_, _, _, _, _]:
                for other, value in zip(words[1::2], words[2::2], strict=True):
                    self._product(words[0], other, self._records.number(value))
            case "COLUMNS", [_, marker, kind] if marker.upper() == "'MARKER'":
                self._marker(kind.upper())
            case "COLUMNS", [_, _, _] | [_, _, _, _, _]:
                self._column(words[0], words[1:])
            case "ROWS", [kind, row] if kind.upper() in ("N", "L", "G", "E"):
                self._row(kind.upper(), row)
            case "ROWS", ["N", _, _, _, _, _]:
                raise self._records.error("multiple objectives are not supported")
            case "RHS" | "RANGES", [_, _, *rest] if len(rest) <= 3:
                for entry in self._entries(self._after_set_name(words) if len(words) % 2 else words):
                    self._write(f"SET {entry}")
            case "BOUNDS", [kind, _, *rest] if (
                kind.upper() in _VALUED_BOUNDS + _BARE_BOUNDS and len(rest) <= 2
            ):
                self._bound(kind.upper(), words[1:])
            case "OBJSENSE", [word] if self.sense is None:
                try:
                    self.sense = as_sense(word)
                except InputError as error:
                    raise self._records.error(str(error)) from None
            case "OBJNAME", [row] if self._objective is None:
                self._objective = row
            case _:
                hint = " (names cannot hold blanks)" if self._stage and len(words) > 2 else ""
                raise self._records.error(f"unexpected {' '.join(words)!r:.80} after {self._section}{hint}")

    def _row(self, kind: str, row: str) -> None:
        if row in self._row_kinds:
            raise self._records.error(f"the row {row!r:.60} is declared twice")
        if len(self._row_kinds) > MAX_ROWS:
            raise self._records.error(f"more rows than the limit of {MAX_ROWS}")
        self._row_kinds[row] = kind
        if kind == "N" and self._objective is None:
            self._objective = row
        if kind != "N" or row == self._objective:
            self._write(f"{kind} {PREFIX}{row}")

    def _marker(self, kind: str) -> None:
        if kind not in ("'INTORG'", "'INTEND'"):
            raise self._records.error(f"expected the marker 'INTORG' or 'INTEND', got {kind:.40}")
        self._in_markers = kind == "'INTORG'"

    def _column(self, column: str, words: list[str]) -> None:
        if self._index(column) != len(self._columns) - 1:
            raise self._records.error(f"the lines of the column {column!r:.60} are not together")
        if self._in_markers:
            self.integers.add(column)
        for entry in self._entries(words):
            self._write(f"{PREFIX}{column} {entry}")

    def _entries(self, words: list[str]) -> Iterator[str]:
        """The pairs "row value". One for a free row becomes a zero, which still declares its column."""
        for row, word in zip(words[::2], words[1::2], strict=True):
            if row not in self._row_kinds:
                raise self._records.error(f"the row {row!r:.60} is not declared in ROWS")
            value = self._records.number(word, infinite=self._section != "COLUMNS")
            if self._section != "COLUMNS":
                (self.sides if self._section == "RHS" else self.ranges)[row] = value
            if self._row_kinds[row] != "N" or row == self._objective:
                yield f"{PREFIX}{row} {value!r}"
            elif self._section == "COLUMNS":
                yield f"{PREFIX}{self._objective} 0"

    def _bound(self, kind: str, words: list[str]) -> None:
        """`words` are the name of the set, which is optional, the column, and a value if `kind` has one."""
        bare = kind in _BARE_BOUNDS
        if len(words) == 3 or (bare and len(words) == 2 and not self._is_column_and_value(*words)):
            words = self._after_set_name(words)
        if len(words) == 1 and not bare:
            raise self._records.error(f"the {kind} bound has no value")
        column = words[0]
        value = 0.0 if bare else self._records.number(words[1], infinite=True)
        self._index(column)
        self.bounded.add(column)
        if kind in ("LI", "UI", "SI", "BV"):
            self.integers.add(column)
        if kind in ("SC", "SI"):
            self.semis.add(column)
        if kind in _UPPER_BOUNDS and value < 0:
            self._negative_upper[column] = self._records.position
        elif kind not in (*_UPPER_BOUNDS, "PL"):
            self._given_lower.add(column)
        self._write(f"{kind} SET {PREFIX}{column} {'' if bare else value}")

    def _is_column_and_value(self, first: str, second: str) -> bool:
        return first in self._columns and second not in self._columns

    def _product(self, first: str, second: str, value: float) -> None:
        pair = self._index(first), self._index(second)
        if self._section == "QUADOBJ":
            self._triangle.extend(pair)
        self._write(f"{PREFIX}{first} {PREFIX}{second} {value!r}")

    def _index(self, column: str) -> int:
        if column not in self._columns:
            if len(self._columns) == MAX_VARIABLES:
                raise self._records.error(f"more variables than the limit of {MAX_VARIABLES}")
            if self._section != "COLUMNS":
                self.undeclared.append(column)
            self._columns[column] = len(self._columns)
        return self._columns[column]

    def _after_set_name(self, words: list[str]) -> list[str]:
        if self._set_names.setdefault(self._section, words[0]) != words[0]:
            raise self._records.error(f"a second {self._section} set, {words[0]!r:.60}, is not supported")
        return words[1:]

    def _write(self, line: str) -> None:
        self._sections[self._section].write(f" {line}\n")

    def _finish(self) -> None:
        if self._section != "ENDATA":
            raise InputError("the file is truncated: it ends before ENDATA")
        if self._objective is not None and self._row_kinds.get(self._objective) != "N":
            raise InputError(f"OBJNAME names {self._objective!r:.60}, which is not an N row")
        for column, position in self._negative_upper.items():
            if column not in self._given_lower:
                cause = "has a negative upper bound and no lower bound, which solvers take for 0 or -infinity"
                raise self._records.error(f"{column!r:.60} {cause}: add an LO or MI bound", position)
