"""Tell a file's format from its extension or, failing that, from its contents."""

import re
from itertools import islice
from pathlib import PurePath

from qbb.formats.records import Records
from qbb.model.errors import InputError

FORMATS = ("json", "boxqp", "maxcut", "qubo", "lp", "mps", "qplib")
EDGE_LIST = "edge list"  # Max-Cut or QUBO: the two have one layout

_EXTENSIONS = {f".{name}": name for name in FORMATS} | {
    ".in": "boxqp",
    ".mc": "maxcut",
    ".rudy": "maxcut",
    ".sparse": "qubo",
    ".qps": "mps",
}
_LINES_INSPECTED = 1000  # room for the comments at the top of a file
_FIRST_LINES = {
    "json": re.compile(r"[{\[]"),
    "lp": re.compile(r"(min|max)(imi[sz]e|imum)?\b", re.IGNORECASE),
    "mps": re.compile(r"(NAME|ROWS|OBJSENSE)\b", re.IGNORECASE),
    EDGE_LIST: re.compile(r"[-+.\d]\S*\s+[-+.\d]\S*\s*$"),
    "boxqp": re.compile(r"[-+.\d]"),
}
_QPLIB_TYPE = re.compile(r"[LDCQ][CBMIG][NBLDCQ]\b", re.IGNORECASE)


def from_extension(path: str) -> str | None:
    """The format that the file's extension names, in any letter case and before any ".gz"."""
    return _EXTENSIONS.get(PurePath(path.lower().removesuffix(".gz")).suffix)


def from_contents(text: str) -> str:
    """The format whose files start like this text, or EDGE_LIST."""
    records = islice(Records(text), _LINES_INSPECTED)
    lines = list(islice((line for line in records if not line.startswith(("\\", "*"))), 3))
    if len(lines) == 3 and _QPLIB_TYPE.match(lines[1]) and _FIRST_LINES["lp"].match(lines[2]):
        return "qplib"
    for name, pattern in _FIRST_LINES.items():
        if lines and pattern.match(lines[0]):
            return name
    raise InputError(
        f"cannot tell the format from the extension or the contents: pass --format ({', '.join(FORMATS)})"
    )
