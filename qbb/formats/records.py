"""Lines of blank-separated fields, which BoxQP, Max-Cut, QUBO, MPS and QPLIB files are made of."""

import math
import re
from collections.abc import Iterator

from qbb.model.errors import InputError

_RECORD = re.compile(r"(?:[#%!]|//|c(?=\s)).*|(\S[^\n#]*).*")  # "c" starts a comment in DIMACS files
_SPELLINGS = str.maketrans({"d": "e", "D": "e", "\N{MINUS SIGN}": "-"})  # Fortran's and typeset numbers


class Records:
    """A cursor over the lines of a text that skips blank lines and comments.

    Each match of `pattern` is a comment, or a line whose contents are the first group. The methods raise
    errors that name the current line.
    """

    def __init__(self, text: str, pattern: re.Pattern[str] = _RECORD) -> None:
        self._text = text
        self._matches = pattern.finditer(text)
        self.position = 0

    def __iter__(self) -> Iterator[str]:
        for match in self._matches:
            if match.lastindex:
                self.position = match.start()
                yield match[1]

    def next(self, what: str) -> str:
        """The next line, which should hold `what`."""
        for line in self:
            return line
        raise InputError(f"the file is truncated: it ends before {what}")

    def error(self, cause: str, position: int | None = None) -> InputError:
        """The error for the current line, or for the line at an earlier `position`."""
        return error_at(self._text, self.position if position is None else position, cause)

    def number(self, word: str, *, infinite: bool = False) -> float:
        """The number that `word` spells, which may be infinite only if so allowed."""
        try:
            value = float(word)
        except ValueError:
            try:
                value = float(word.translate(_SPELLINGS))
            except ValueError:
                raise self.error(not_a_number(word)) from None
        if math.isfinite(value) or (infinite and math.isinf(value)):
            return value
        raise self.error(f"numbers must be finite, got {word!r:.40}")

    def whole(self, word: str, what: str, least: int, most: int) -> int:
        """The whole number from `least` to `most` that `word` spells."""
        value = self.number(word)
        if not value.is_integer():
            raise self.error(f"{what} must be a whole number, got {word!r:.40}")
        if not least <= value <= most:
            raise self.error(f"{what} is {word:.40}, outside the limits of {least} to {most}")
        return int(value)


def error_at(text: str, position: int, cause: str) -> InputError:
    """The error for the line that holds `text[position]`."""
    line = text.count("\n", 0, position) + 1
    return InputError(f"line {line}: {cause}")


def not_a_number(word: str) -> str:
    """The cause to give for a word that should be a number."""
    hint = ": use a decimal point, and blanks between numbers" if "," in word or ";" in word else ""
    return f"expected a number, got {word!r:.40}{hint}"
