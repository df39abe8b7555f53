"""Prepare the text of an LP file, so that HiGHS reads all of it and reads it faithfully.

Left to itself, HiGHS rejects names such as x[1,2], drops a constant on the left of a row (without a word,
once it has given a few other warnings), and takes the header of a section that it does not know for a
variable. Every change keeps the lines where they are, so that its errors still name the right one.
"""

import math
import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from qbb.formats.highs import NUMBER
from qbb.formats.records import error_at
from qbb.formats.source import MAX_VALUES
from qbb.model.amount import Amount
from qbb.model.arrays import MAX_ROWS, MAX_VARIABLES
from qbb.model.errors import InputError

KEYWORD = (
    r"(?:min|max)(?:imi[sz]e|imum)?|(?P<rows>subject\s+to|such\s+that|st\.?|s\.t\.?)|bounds?"
    r"|gen(?:erals?)?|integers?|(?P<binary>bin(?:ary|aries)?)|semi(?:s|-continuous)?|sos|end"
)
SUBSCRIPT = re.compile(r"\[(?<=[\w\])]\[)[^\s\[\]*^\\]*\]")

# Characters of Unicode's private use area stand in for the punctuation of subscripts.
_PRIVATE = 0xF0000
_HIDE = {ord(mark): _PRIVATE + ord(mark) for mark in "[]+-:/<>="}
_REVEAL = {hidden: plain for plain, hidden in _HIDE.items()}

_COMMENT = re.compile(r"\\.*")
_TYPESET = str.maketrans("\xa0\u2009\u202f\N{MINUS SIGN}\N{EN DASH}", "   --")
_SECTION = re.compile(rf"\n[ \t]*(?:{KEYWORD})(?![^\s+\-])(?!\s*:)", re.IGNORECASE)
_UNSUPPORTED = re.compile(
    r"\n[ \t]*+(?:(?:min|max)\w*[ \t]+)?(multi-objectives?|lazy[ \t]+constraints|user[ \t]+cuts"
    r"|general[ \t]+constraints?|gencons|pwl(?:obj)?|semi-integers?)[ \t]*(?=\n)",
    re.IGNORECASE,
)
_SIDE_OR_CONSTANT = re.compile(rf"[<>=]++[\s+-]*+{NUMBER}?|(?<![^\s:+-])({NUMBER})(?=\s*[-+<>=])")
_NAME = re.compile(r"(?<![^\s+\-*\[])[^\s\d.+\-*/^<>=:\[\]][^\s+\-*^<>=:\[\]]*+(?![ \t]*:)")
_BLANK = re.compile(r"\s|\Z")
_BLOCK = 2**20  # characters that are searched for new names at a time


class Screened(NamedTuple):
    """The text for HiGHS, in which every constant on the left of a row is 0.

    Attributes:
        constants: The sum of those constants, by the index of each row that has any.
        rows: The number of rows.
    """

    text: str
    constants: dict[int, Amount]
    rows: int


def screen(text: str) -> Screened:
    """Prepare the text, or raise an error if it is oversized or has a section that qbb does not solve."""
    text = _COMMENT.sub("", text)
    if not text.isascii():
        text = text.translate(_TYPESET)
    text = SUBSCRIPT.sub(lambda subscript: subscript[0].translate(_HIDE), text)
    _check_size(text)
    if section := _UNSUPPORTED.search("\n" + text):
        raise error_at(text, section.start(), f"the section {section[1]!r} is not supported")
    return _take_constants(text)


def reveal(text: str) -> str:
    """A name or a message of HiGHS in the user's spelling."""
    return text if text.isascii() else text.translate(_REVEAL)


def binaries(text: str) -> set[str]:
    """The names in the Binary sections."""
    return {name for start, stop in _sections(text, "binary") for name in text[start:stop].split()}


def _sections(text: str, kind: str) -> Iterator[tuple[int, int]]:
    """Where the contents of each section of this kind start and stop."""
    for header, following in pairwise(_SECTION.finditer(text)):
        if header[kind]:
            yield header.end(), following.start()


def _take_constants(text: str) -> Screened:
    constants: dict[int, Amount] = {}
    parts, done, row = [], 0, 0
    for start, stop in _sections(text, "rows"):
        for match in _SIDE_OR_CONSTANT.finditer(text, start, stop):
            if not match[1]:
                row += 1
                continue
            signs = _signs_before(text, match.start())
            first = match.start() - len(signs)
            if not (signs.strip(" \t") or first <= start or text[first - 1] == ":"):
                continue  # neither a summand nor the start of a row: HiGHS names the fault
            value = -float(match[1]) if signs.count("-") % 2 else float(match[1])
            if math.isinf(value):
                raise error_at(text, match.start(), "a constant on the left of a row is infinite")
            constants[row] = constants.get(row, Amount()) + Amount.of(value)
            parts += [text[done : match.start()], "0"]
            done = match.end()
    return Screened("".join([*parts, text[done:]]), constants, row)


def _signs_before(text: str, position: int) -> str:
    """The signs and blanks that stand before a term."""
    start = position
    while text[start - 1] in "+-" or text[start - 1].isspace():
        start -= 1
    return text[start:position]


def _check_size(text: str) -> None:
    """Refuse a model that is far too large before HiGHS allocates for it. The exact count comes later."""
    if text.count("+") + text.count("-") > MAX_VALUES:
        raise InputError(f"the file holds more terms than the limit of {MAX_VALUES}")
    if text.count("=") > 2 * (MAX_ROWS + MAX_VARIABLES):  # a variable's bounds take two
        raise InputError(
            f"the file holds more rows than the limit of {MAX_ROWS}, "
            f"or more variables than the limit of {MAX_VARIABLES}"
        )
    names: set[str] = set()
    start = 0
    while start < len(text):
        stop = next(_BLANK.finditer(text, min(start + _BLOCK, len(text)))).end()
        names.update(_NAME.findall(text, start, stop))
        if len(names) > 2 * MAX_VARIABLES:
            raise InputError(f"the file holds more variables than the limit of {MAX_VARIABLES}")
        start = stop
