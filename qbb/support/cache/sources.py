"""The source that a kernel is compiled from: its module and all that the module imports from qbb.

numba copies routines and constants from other files into a kernel. A constant does not know where it
came from, so the files are found from the import statements, which must be absolute and not indented.
"""

import hashlib
import re
import sys
import time
from functools import cache
from pathlib import Path
from typing import NamedTuple

from qbb.support import IMPORTED_AT

# Parsing the files in full would add a tenth to a small run.
_IMPORT = re.compile(r"\n(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))")


class _Source(NamedTuple):
    digest: str
    imports: frozenset[str]  # dotted names, of which some are modules


def source_digest(module: str) -> str | None:
    """A digest of an imported module's source, or None if the files may not hold what Python runs."""
    try:
        sources = _sources(module)
    except OSError:
        return None
    digests = sorted((name, source.digest) for name, source in sources.items())
    return hashlib.sha256(repr(digests).encode()).hexdigest()


def _sources(module: str) -> dict[str, _Source]:
    """A module and those that it imports, directly or not, from qbb or from its own package."""
    packages = {"qbb", module.partition(".")[0]}
    found, waiting = {}, {module}
    while waiting:
        name = waiting.pop()
        found[name] = _source(name)
        loaded = (other for other in found[name].imports if other in sys.modules and other not in found)
        waiting.update(other for other in loaded if other.partition(".")[0] in packages)
    return found


def _source(module: str) -> _Source:
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    if not file.endswith(".py"):
        raise OSError(f"{module} has no source")
    source, changed = _read(file), Path(file).stat().st_mtime
    if IMPORTED_AT < changed <= time.time():  # a date in the future is a wrong clock, not an edit
        raise OSError(f"{file} has changed since qbb was imported")
    return source


@cache
def _read(file: str) -> _Source:
    data = Path(file).read_bytes()
    imports = set()
    for origin, names, plain in _IMPORT.findall("\n" + data.decode(errors="replace")):
        imports.add(origin or plain)
        imports.update(f"{origin}.{name}" for name in re.findall(r"\w+", names))
    return _Source(hashlib.sha256(data).hexdigest(), frozenset(imports))
