"""The linear rows of a problem, and the size of the inexact numbers behind each side."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from qbb.model.arrays import (
    AnyMatrix,
    Array,
    as_matrix,
    as_sides,
    as_texts,
    as_vector,
    check_dense_size,
    check_size,
    is_collection,
    is_sparse,
)
from qbb.model.errors import InputError, unknown

_KEYS = ("A", "lower", "upper")


class _Triple(NamedTuple):
    A: AnyMatrix
    lower: Array
    upper: Array


class Constraints(_Triple):
    """The rows lower <= Ax <= upper, as the tuple (A, lower, upper). An open side is infinite."""

    _sizes: Any = None
    _names: Any = None

    def __new__(cls, A: Any, lower: Any, upper: Any, sizes: Any = None, names: Any = None) -> Self:
        self = super().__new__(cls, A, lower, upper)
        self._sizes, self._names = sizes, names
        return self

    @property
    def sizes(self) -> Array:
        """For each lower and each upper side, the total magnitude of the inexact numbers summed into it.

        The shape is (2, m). Those numbers are the side as written, constants, and terms of fixed variables,
        unless they are whole. The feasibility tolerance is relative to this size.
        """
        given = self._sizes
        sizes = own_sizes([self.lower, self.upper]) if given is None else np.asarray(given, float).view()
        sizes.flags.writeable = False
        return sizes

    @property
    def names(self) -> tuple[str, ...] | None:
        """The names of the rows, for messages."""
        return None if self._names is None else tuple(self._names)

    def _replace(self, **changes: Any) -> "Constraints":
        """A copy with other fields. A side that is replaced counts at its own size."""
        A, lower, upper = _Triple(*self)._replace(**changes)
        sizes = None if self._sizes is None else list(self._sizes)
        for k, key in enumerate(("lower", "upper")):
            if sizes is not None and key in changes:
                sizes[k] = own_sizes(changes[key])
        return Constraints(A, lower, upper, sizes, self._names)

    __replace__ = _replace


def own_sizes(numbers: Any) -> Array:
    """The magnitude of each number that is finite and not whole, and 0 for the others."""
    numbers = np.asarray(numbers, float)
    return np.where(np.isfinite(numbers) & (numbers != np.rint(numbers)), np.abs(numbers), 0.0)


def as_constraints(spec: Any, n: int) -> Constraints:
    """A checked copy of the rows over n variables, in any spelling that `Problem` takes."""
    if spec is None or (isinstance(spec, list | tuple) and not spec):
        return Constraints(np.zeros((0, n)), np.zeros(0), np.zeros(0))
    if not isinstance(spec, list) and not (isinstance(spec, tuple) and all(map(_is_block, spec))):
        return _as_block(spec, "constraints", n)
    blocks, m = [], 0
    for k, item in enumerate(spec):
        blocks.append(_as_block(item, f"constraints[{k}]", n))
        m += len(blocks[-1].lower)
        check_size(f"constraints[0] to constraints[{k}]", m, n)  # at once: a short list can declare billions
    matrices, lowers, uppers = zip(*blocks, strict=True)
    if any(map(is_sparse, matrices)):
        from scipy.sparse import csr_array, vstack

        A = vstack([csr_array(matrix) for matrix in matrices])
    else:
        check_dense_size("constraints.A", m, n)
        A = np.vstack(matrices)
    sizes = np.hstack([block.sizes for block in blocks])
    stacked = Constraints(A, np.concatenate(lowers), np.concatenate(uppers), sizes, _stacked_names(blocks))
    return _as_block(stacked, "constraints", n)


def _is_block(spec: Any) -> bool:
    return isinstance(spec, Mapping | Constraints) or hasattr(spec, "lb")


def _stacked_names(blocks: Sequence[Constraints]) -> list[str] | None:
    """Among named rows, one without a name goes by its index."""
    if all(block.names is None for block in blocks):
        return None
    names: list[str] = []
    for block in blocks:
        names += block.names or map(str, range(len(names), len(names) + len(block.lower)))
    return names


def _as_block(spec: Any, place: str, n: int) -> Constraints:
    sizes, names = (spec._sizes, spec._names) if isinstance(spec, Constraints) else (None, None)
    if isinstance(spec, Mapping):
        for key in spec:
            if key not in _KEYS:
                raise unknown(f"key of {place}", key, _KEYS)
        if "A" not in spec or len(spec) == 1:
            raise InputError(f"{place}: needs 'A', and 'lower' or 'upper'")
        spec = tuple(spec.get(key) for key in _KEYS)
    elif all(hasattr(spec, field) for field in ("A", "lb", "ub")):
        spec = (spec.A, spec.lb, spec.ub)
    if not isinstance(spec, tuple) or len(spec) != 3:
        raise InputError(f"{place}: expected 'A', 'lower' and 'upper', or a LinearConstraint")
    A = as_matrix(spec[0], f"{place}.A")
    if A.shape == (0, 0):
        A = np.zeros((0, n))
    m, columns = A.shape
    if columns != n:
        raise InputError(f"{place}.A: expected {n} columns, one for each variable, got {columns}")
    lower = as_sides(spec[1], f"{place}.lower", m, -math.inf)
    upper = as_sides(spec[2], f"{place}.upper", m, math.inf)
    if sizes is not None:
        sizes = np.where(np.isfinite([lower, upper]), _as_sizes(sizes, f"{place}.sizes", m), 0.0)
    if names is not None:
        names = as_texts(names, f"{place}.names", m) or None
    return Constraints(A, lower, upper, sizes, names)


def _as_sizes(value: Any, place: str, m: int) -> Array:
    if not is_collection(value) or len(value) != 2:
        raise InputError(f"{place}: expected two lists, for the lower and the upper sides")
    sizes = np.array([as_vector(part, f"{place}[{k}]", m) for k, part in enumerate(value)])
    for k, i in np.argwhere(sizes < 0)[:1]:
        raise InputError(f"{place}[{k}][{i}]: a size cannot be negative, got {sizes[k, i]:g}")
    return sizes
