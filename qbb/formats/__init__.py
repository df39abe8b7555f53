"""Instance files.

Each format has a module with `parse(text, sense)`, and `render(problem)` if qbb writes it.
`source` turns a file into text, `detect` chooses its format, and `dispatch` ties them together.
"""

from functools import partial
from typing import TYPE_CHECKING

from qbb.support import lazy

if TYPE_CHECKING:
    from qbb.formats.detect import FORMATS
    from qbb.formats.dispatch import load, read, write
    from qbb.formats.reading import Reading
else:  # the command line imports `report` before it may import NumPy
    _HOMES = {"FORMATS": "detect", "Reading": "reading"} | dict.fromkeys(
        ("load", "read", "write"), "dispatch"
    )
    __getattr__ = partial(lazy.attribute, __name__, _HOMES)

__all__ = ["FORMATS", "Reading", "load", "read", "write"]
