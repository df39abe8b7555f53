"""The records of a proof file, and a reader that trusts none of their sizes. See docs/proofs.md."""

import gzip
import io
import os
import stat
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qbb.model.errors import InputError

Array: TypeAlias = NDArray[Any]

MAGIC, VERSION = b"qbb proof\n", 1
HEAD = struct.Struct("<cII")  # of a record: its letter, its node, and the bytes that follow
COUNT = struct.Struct("<I")  # of the numbers in an array; and the version
LARGEST_RECORD = 1 << 27  # bytes
LARGEST_CORE = 2048  # variables whose convexity is shown by a dense factor
LARGEST_TABLE = 1 << 20  # entries

_NONE = np.zeros(0)


class Claim(NamedTuple):
    """What is to be proven. It is the last record."""

    shape: Array
    figures: Array
    point: Array = _NONE
    moved: Array = _NONE
    ray: Array = _NONE


class Split(NamedTuple):
    variable: Array
    gap: Array


class Propagation(NamedTuple):
    rows: Array


class Signs(NamedTuple):
    pass


class Tables(NamedTuple):
    variables: Array


class Ends(NamedTuple):
    variables: Array


class Dominance(NamedTuple):
    pass


class Mirror(NamedTuple):
    variables: Array


class Surface(NamedTuple):
    """The multipliers of a bound, in coordinates of its own."""

    weight: Array
    variables: Array
    centre: Array
    radius: Array
    rows: Array = _NONE
    duals: Array = _NONE
    source: Array = _NONE
    slope: Array = _NONE
    offset: Array = _NONE
    left: Array = _NONE
    right: Array = _NONE
    gamma: Array = _NONE
    members: Array = _NONE
    multiples: Array = _NONE
    cycle: Array = _NONE
    edges: Array = _NONE
    prices: Array = _NONE
    d: Array = _NONE
    w: Array = _NONE
    axes: Array = _NONE


Reason: TypeAlias = Claim | Split | Propagation | Signs | Tables | Ends | Dominance | Mirror | Surface


class Ranges(NamedTuple):
    """New ranges for some variables."""

    variables: Array = _NONE
    lower: Array = _NONE
    upper: Array = _NONE


class Record(NamedTuple):
    """A step on a node, or the claim. The ranges come first in the file, and then the reason's arrays."""

    node: int
    ranges: Ranges
    reason: Reason

    @property
    def closes(self) -> bool:
        """Whether it leaves nothing of its node."""
        return isinstance(self.reason, Propagation | Signs | Tables | Surface) and not len(
            self.ranges.variables
        )


# For each letter, the reason and NumPy's codes for the types of its arrays. Only "D" may be infinite.
RANGES = "IDD"
LAYOUTS: dict[bytes, tuple[Any, str]] = {
    b"C": (Claim, "IDdId"),
    b"X": (Split, "Id"),
    b"P": (Propagation, "I"),
    b"G": (Signs, ""),
    b"T": (Tables, "I"),
    b"E": (Ends, "I"),
    b"D": (Dominance, ""),
    b"M": (Mirror, "I"),
    b"S": (Surface, "dIdd" "Id" "IddIId" "hf" "IId" "ddI"),
}  # fmt: skip
TYPES: dict[str, np.dtype[Any]]
TYPES = {"I": np.dtype("<u4"), "h": np.dtype("<i2"), "f": np.dtype("<f4"), "d": np.dtype("<f8")}
TYPES["D"] = TYPES["d"]


class Damaged(Exception):
    """Some bytes are no record. The argument says why."""


def size_of(path: str | os.PathLike[str]) -> int:
    """The bytes of a proof. It is read several times, and so must be a regular file."""
    try:
        status = Path(path).stat()
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', 'this is no path')}") from None
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path}: expected a file, and not a folder, a pipe or a device")
    return status.st_size


def read(path: str | os.PathLike[str]) -> Iterator[Record]:
    """The records of a file, one at a time.

    Raises:
        InputError: The file cannot be read, or is not a whole proof of a known version.
    """
    place = "at its start"
    try:
        with gzip.open(path) as file:
            if file.read(len(MAGIC)) != MAGIC:
                raise gzip.BadGzipFile
            if (version := COUNT.unpack(file.read(COUNT.size))[0]) != VERSION:
                raise InputError(f"{path}: a proof of version {version}; this checker reads {VERSION}")
            number, record = 0, None
            while record is None or not isinstance(record.reason, Claim):
                number += 1
                place = f"at record {number}"
                yield (record := parse(file))
            if file.read(1):
                raise Damaged("something follows the claim")
    except (EOFError, struct.error):
        raise InputError(f"{path}: the proof is cut short {place}") from None
    except (Damaged, zlib.error, gzip.BadGzipFile) as error:
        is_foreign = isinstance(error, gzip.BadGzipFile) and place == "at its start"
        cause = "this is not a proof file of qbb" if is_foreign else f"the proof is damaged {place}: {error}"
        raise InputError(f"{path}: {cause}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def parse(file: io.BufferedIOBase) -> Record:
    """The next record of a stream that is not compressed."""
    letter, node, size = HEAD.unpack(file.read(HEAD.size))
    if letter not in LAYOUTS:
        raise Damaged(f"no kind of record has the letter {letter!r}")
    if size > LARGEST_RECORD:
        raise Damaged(f"it declares {size} bytes, and the limit is {LARGEST_RECORD}")
    (kind, codes), data, arrays, at = LAYOUTS[letter], file.read(size), [], 0
    if len(data) < size:
        raise EOFError
    for code in RANGES + codes:
        count, at = int.from_bytes(data[at : at + COUNT.size], "little"), at + COUNT.size
        if at + count * TYPES[code].itemsize > size:
            raise Damaged("an array is longer than its record")
        array = np.frombuffer(data, TYPES[code], count, at)
        if count and code in "fdD" and (np.isnan(array) if code == "D" else ~np.isfinite(array)).any():
            raise Damaged("a number is not finite")
        arrays.append(array.astype(np.int64 if code in "Ih" else np.float64))
        at += array.nbytes
    if at < size:
        raise Damaged("it is longer than its arrays")
    return Record(node, Ranges(*arrays[: len(RANGES)]), kind(*arrays[len(RANGES) :]))
