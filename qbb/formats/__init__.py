"""Instance files.

Each format has a module with `parse(text, sense)`, and `render(problem)` if qbb writes it.
`source` turns a file into text, `detect` chooses its format, and `dispatch` ties them together.
"""

from qbb.formats.detect import FORMATS
from qbb.formats.dispatch import load, read, write
from qbb.formats.reading import Reading

__all__ = ["FORMATS", "Reading", "load", "read", "write"]
