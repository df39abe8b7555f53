"""Whether directions that are null within rounding are exactly null, as exact data and finite bounds demand.

1e15 (x - y)^2 + x^2 is flat along (1, 1) to 15 digits, and yet it is not flat. A matrix has an exact null
space as large as its numerical one if its exact rank is no greater than its numerical rank.
"""

import numpy as np

from qbb.presolve.reduction import heed
from qbb.support.jit import Flag, Matrix

# The rank modulo a prime is the true one unless the prime divides every largest minor. Products of two
# residues fit into int64.
_PRIMES = (2_147_483_629, 2_147_483_549)
_BITS = 53  # of a float's mantissa


def exact_rank(left: Matrix, right: Matrix, stop: Flag) -> int:
    """The rank of the product of two matrices. The right one is whole, and mostly zeros."""
    ranks = []
    for prime in _PRIMES:
        residues, product = _residues(left, prime), np.zeros((len(left), right.shape[1]), np.int64)
        for i, j in np.argwhere(right).tolist():
            product[:, j] = (product[:, j] + residues[:, i] * (int(right[i, j]) % prime)) % prime
        ranks.append(_rank_modulo(product, prime, stop))
    return max(ranks)


def _residues(matrix: Matrix, prime: int) -> np.ndarray:
    """Each float, which is a whole number times a power of two, modulo an odd prime."""
    fractions, exponents = np.frexp(matrix)
    least, most = int(exponents.min(initial=0)), int(exponents.max(initial=0))
    powers = np.array([pow(2, exponent - _BITS, prime) for exponent in range(least, most + 1)], np.int64)
    return np.ldexp(fractions, _BITS).astype(np.int64) % prime * powers[exponents - least] % prime


def _rank_modulo(matrix: np.ndarray, prime: int, stop: Flag) -> int:
    rank = 0
    for j in range(matrix.shape[1]):
        heed(stop)
        rows = np.flatnonzero(matrix[:, j])
        if len(rows):
            line = matrix[rows[0], j:] * pow(int(matrix[rows[0], j]), -1, prime) % prime
            matrix[rows, j:] = (matrix[rows, j:] - np.outer(matrix[rows, j], line)) % prime
            rank += 1
    return rank
