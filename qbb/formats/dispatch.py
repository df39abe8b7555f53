"""Read and write problems in any format."""

import gzip
import os
import warnings
from importlib import import_module
from types import ModuleType
from typing import TypeAlias

from qbb.formats import detect, edge_list, maxcut, qubo
from qbb.formats.reading import Reading
from qbb.formats.source import check_decoded, read_text
from qbb.model.errors import InputError, unknown
from qbb.model.problem import Problem, Sense, as_sense
from qbb.support.files import write_atomically
from qbb.support.text import printable

Path: TypeAlias = str | os.PathLike[str]

_WRITTEN = ("json", "lp", "mps")


def read(path: Path, format: str | None = None, sense: str | None = None) -> Problem:
    """Read a problem from a file, which may be compressed with gzip.

    Args:
        path: The file, or "-" for standard input.
        format: "json", "boxqp", "maxcut", "qubo", "lp", "mps" or "qplib". Default: from the extension,
            else from the contents.
        sense: "min" or "max", for files that do not say. Default: "max" for BoxQP and Max-Cut, else "min".

    Raises:
        InputError: The file is unreadable or malformed, or holds something that qbb does not solve.

    Warns:
        UserWarning: Something in the file could have been meant otherwise.
    """
    reading = load(path, format, sense)
    for warning in reading.warnings:
        warnings.warn(warning, stacklevel=2)
    return reading.problem


def load(path: Path, format: str | None = None, sense: str | None = None) -> Reading:
    """Like `read`, but return the warnings, and a description of the reading, beside the problem."""
    path = _as_path(path)
    format = None if format is None else _as_format(format)
    requested = None if sense is None else as_sense(sense)
    label = "standard input" if path == "-" else printable(path)
    try:
        reading = _parse(read_text(path), path, format, requested)
        for name in (reading.problem.name or "", *(reading.problem.names or ())):
            check_decoded(name)
    except InputError as error:
        raise InputError(printable(f"{label}: {error}")) from None
    except RecursionError:
        raise InputError(f"{label}: lists or objects are nested too deeply") from None
    except MemoryError:
        raise InputError(f"{label}: there is not enough memory to read the file") from None
    return reading._replace(warnings=tuple(printable(f"{label}: {warning}") for warning in reading.warnings))


def write(problem: Problem, path: Path, format: str | None = None) -> None:
    """Write a problem to a file, atomically. A name that ends in ".gz" is compressed.

    Args:
        problem: The problem.
        path: The file.
        format: "json", "lp" or "mps". Default: from the extension, else "json".

    Raises:
        InputError: The format cannot hold the problem, or the file cannot be written.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"write takes a qbb.Problem and then a path, got {problem!r:.60}")
    path = _as_path(path)
    format = (detect.from_extension(path) or "json") if format is None else _as_format(format)
    try:
        if format not in _WRITTEN:
            raise InputError(f"qbb does not write the format {format}; it writes {', '.join(_WRITTEN)}")
        data = _module(format).render(problem).encode()
        write_atomically(path, gzip.compress(data, mtime=0) if path.lower().endswith(".gz") else data)
    except InputError as error:
        raise InputError(f"{printable(path)}: {error}") from None
    except OSError as error:
        raise InputError(f"{printable(path)}: cannot write the file: {error.strerror}") from error


def _parse(text: str, path: str, format: str | None, sense: Sense | None) -> Reading:
    if format is None:
        format = detect.from_extension(path) or detect.from_contents(text)
        if format in ("maxcut", "qubo", detect.EDGE_LIST):
            return _maxcut_or_qubo(edge_list.parse(text), format, sense)
    return _module(format).parse(text, sense)


def _maxcut_or_qubo(edges: edge_list.EdgeList, suggested: str, sense: Sense | None) -> Reading:
    """Weigh the extension against the lines: a graph has no diagonal, and a QUBO lists one triangle."""
    diagonal = bool((edges.i == edges.j).any())
    both_triangles = bool((edges.i < edges.j).any() and (edges.i > edges.j).any())
    choose = "pass --format maxcut or --format qubo"
    if suggested == "qubo":
        return qubo.interpret(edges, sense)
    if suggested == "maxcut":
        if diagonal:
            raise InputError(f"the extension says Max-Cut, but lines with i = j suggest a QUBO: {choose}")
        return maxcut.interpret(edges, sense)
    if not diagonal:
        guess = "read as Max-Cut, because no line has i = j; if it is a QUBO, pass --format qubo"
        return maxcut.interpret(edges, sense)._replace(warnings=(guess,))
    if both_triangles:
        raise InputError(f"lines with i = j suggest a QUBO, but those with i > j and i < j a graph: {choose}")
    guess = "read as a QUBO, because some lines have i = j; if it is a graph, pass --format maxcut"
    return qubo.interpret(edges, sense)._replace(warnings=(guess,))


def _module(format: str) -> ModuleType:
    return import_module(f"qbb.formats.{'json_instance' if format == 'json' else format}")


def _as_format(word: object) -> str:
    if not isinstance(word, str) or word.lower() not in detect.FORMATS:
        raise unknown("format", word, detect.FORMATS)
    return word.lower()


def _as_path(path: Path) -> str:
    try:
        return os.fsdecode(path)
    except TypeError:
        raise InputError(f"expected the path of a file, got {path!r:.60}") from None
