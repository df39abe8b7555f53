"""The fields of a file that nobody vouches for. Each is checked as it is read, or raises a ValueError."""

import sys
from typing import Any, NamedTuple

import numpy as np

from qbb.checkpoint.archive import Arrays
from qbb.support.jit import Indices, Mask

LARGEST = sys.float_info.max
MAX_COUNT = 2**53


def require(holds: Any, fault: str) -> None:
    """Raise ValueError(fault) unless `holds` is true throughout."""
    if not (holds.all() if isinstance(holds, np.ndarray) else holds):
        raise ValueError(fault)


def entry(header: dict[str, Any], name: str, kind: type) -> Any:
    """An entry of the header, of exactly this type."""
    require(type(header.get(name)) is kind, f"{name!r:.40} in the header is missing or of the wrong type")
    return header[name]


def number(header: dict[str, Any], name: str, least: float = -LARGEST) -> float:
    """A finite number of the header."""
    value = entry(header, name, int if type(header.get(name)) is int else float)
    require(least <= value <= LARGEST, f"{name!r:.40} in the header is out of range")
    return float(value)


class Fields(NamedTuple):
    """The arrays whose names share a prefix. In a shape, -1 is any length. Results are writable copies."""

    arrays: Arrays
    prefix: str = ""

    def has(self, name: str) -> bool:
        """Whether there is such an array."""
        return self.prefix + name in self.arrays

    def raw(self, name: str, *shape: int) -> np.ndarray:
        """The array itself, with any values."""
        require(self.has(name), f"{self.prefix}{name} is missing")
        array = self.arrays[self.prefix + name]
        fits = array.ndim == len(shape) and all(a in (b, -1) for a, b in zip(shape, array.shape, strict=True))
        require(fits, f"{self.prefix}{name} has the shape {array.shape}")
        return array

    def floats(self, name: str, *shape: int, least: float = -LARGEST, most: float = LARGEST) -> np.ndarray:
        """Numbers within a range, and so no NaN."""
        array = np.array(self.raw(name, *shape), np.float64, order="C")
        inside = least <= array.min(initial=np.inf) and array.max(initial=-np.inf) <= most
        require(inside, f"{self.prefix}{name} is out of range")
        return array

    def indices(self, name: str, length: int, end: int | Indices, least: int = 0) -> Indices:
        """Whole numbers from `least` to before `end`, which is one for all or one each."""
        array = self.raw(name, length)
        require(array.dtype.kind in "iu" or not len(array), f"{self.prefix}{name} is not of whole numbers")
        require((least <= array) & (array < end), f"{self.prefix}{name} is out of range")
        return array.astype(np.int64)

    def flags(self, name: str, length: int) -> Mask:
        """Zeros and ones."""
        return self.floats(name, length, least=0, most=1) != 0

    def masked(self, name: str, length: int) -> tuple[Mask, np.ndarray]:
        """Which of so many numbers `writer.masked` has kept, and those numbers, which are finite."""
        packed = self.raw(f"{name}_mask", (length + 7) // 8)
        require(packed.dtype == np.uint8, f"{self.prefix}{name}_mask is not of bytes")
        mask = np.unpackbits(packed, count=length).view(bool)
        values = self.raw(f"{name}_value", int(np.count_nonzero(mask)))
        require(np.isfinite(values), f"{self.prefix}{name}_value is out of range")
        return mask, values

    def starts(self, name: str, length: int, total: int, least: int = 0) -> Indices:
        """From the sizes of runs that fill an array of length `total`: where each starts, and the end."""
        sizes = self.indices(name, length, total + 1, least)
        require(sizes.sum(dtype=np.float64) == total, f"{self.prefix}{name} does not add up to {total}")
        return starts_of(sizes)


def starts_of(sizes: Indices) -> Indices:
    """Where each of some runs starts if they are laid end to end, and where the last ends."""
    return np.concatenate((np.zeros(1, np.int64), np.cumsum(sizes, dtype=np.int64)))
