"""Sums of products along the rows of sparse matrices, each with a single rounding."""

from typing import NamedTuple

import numpy as np

from qbb.model.arrays import AnyMatrix, entries
from qbb.support.jit import Indices, Matrix, Vector, int64, kernel, routine
from qbb.support.lanes import product_error

_MAX_PARTIALS = 2100  # no two share a binary place, and float64 has fewer places than this


class Products(NamedTuple):
    """The products value * factor. Those of row r are start[r] to start[r + 1] - 1."""

    start: Indices
    value: Vector
    factor: Vector


NO_PRODUCTS = Products(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))


def products(matrix: AnyMatrix, x: Vector) -> Products:
    """The terms of matrix @ x."""
    row, column, value = entries(matrix)
    return Products(np.searchsorted(row, np.arange(matrix.shape[0] + 1)), np.array(value), x[column])


@routine
def _add(partials: Vector, count: int, x: float) -> int:
    """Add x to an exact sum of `count` ever larger numbers, as Shewchuk does. Return their new count."""
    kept = 0
    for k in range(count):
        total = x + partials[k]
        taken = total - x
        error = (x - (total - taken)) + (partials[k] - taken)
        if abs(error) > 0:  # an overflow leaves NaN here, and lives on in the total
            partials[kept] = error
            kept += 1
        x = total
    partials[kept] = x
    return kept + (x != 0)


@routine
def _add_row(partials: Vector, count: int, terms: Products, r: int) -> int:
    if len(terms.start) > 0:
        for k in range(terms.start[r], terms.start[r + 1]):
            product = terms.value[k] * terms.factor[k]
            count = _add(partials, count, product)
            error = product_error(terms.value[k], terms.factor[k], product)
            if error != 0:
                count = _add(partials, count, error)
    return count


@routine
def _rounded(partials: Vector, count: int) -> float:
    """The float that is nearest to the sum of the partials."""
    total = error = 0.0
    while count > 0 and error == 0:
        count -= 1
        before, total = total, total + partials[count]
        error = partials[count] - (total - before)
    if count > 0 and (error > 0) == (partials[count - 1] > 0) and (total + 2 * error) - total == 2 * error:
        return total + 2 * error  # what seemed a tie is none
    return total


@kernel
def row_sums(constants: Matrix, first: Products, second: Products) -> Vector:
    """The sum of each row's constants and products, correctly rounded. `second` may be NO_PRODUCTS."""
    sums, partials = np.empty(len(constants)), np.empty(_MAX_PARTIALS)
    for r in range(len(sums)):
        count = int64(0)
        for k in range(constants.shape[1]):
            count = _add(partials, count, constants[r, k])
        count = _add_row(partials, _add_row(partials, count, first, r), second, r)
        sums[r] = _rounded(partials, count)
    return sums
