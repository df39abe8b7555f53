"""The coefficients of CVXPY expressions. Entries are numbered column by column, as CVXPY does.

CVXPY can expand affine expressions only. So each product of two affine expressions L and R is replaced by
a new variable t. The objective is then affine, with some weights w on t, and w't = L'MR for a matrix M
that is linear in w.

CVXPY also adds up the constants of a row, which loses their size. So each of them is replaced by a variable
too, whose coefficients tell what it adds to each row.
"""

import math
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression
from cvxpy.atoms.affine.wraps import Wrap
from cvxpy.atoms.elementwise.power import Power
from cvxpy.atoms.quad_form import QuadForm
from scipy import sparse

from qbb.adapters._shared import unsupported
from qbb.model.amount import Amount, total
from qbb.model.arrays import MAX_DENSE_ENTRIES, MAX_DENSE_ORDER, MAX_ROWS, Array, dense, entries
from qbb.model.constraints import own_sizes
from qbb.model.errors import InputError

# Atoms that are linear in one argument at a time.
_SCALINGS = (MulExpression, DivExpression, cp.kron, cp.conv, cp.convolve)
# Atoms that CVXPY can always evaluate but not always expand: one on constants counts as a single number.
_OPAQUE = (cp.kron, cp.conv, cp.convolve, cp.cumsum, cp.real, cp.imag, cp.conj, Wrap)
_MOST_SUMMANDS = 100_000  # that count by themselves in a constant with fewer entries; each takes a variable
_MOST_PRODUCTS = MAX_DENSE_ORDER**2  # of two variables, in the objective once it is multiplied out


class Affine(NamedTuple):
    """The vector Ax + b."""

    A: sparse.csr_array
    b: Array


class Body(NamedTuple):
    """The vector Ax + constants. `sizes` are those of the inexact numbers in each constant."""

    A: sparse.csr_array
    constants: Array
    sizes: Array


class _Product(NamedTuple):
    """A product of `left` and `right`. `coupling` takes the weights on `stand_in`, in its shape, to M."""

    stand_in: cp.Variable
    left: cp.Expression
    right: cp.Expression
    coupling: Callable[[Array], Any]


def expand(
    objective: cp.Expression, bodies: list[cp.Expression], variables: list[cp.Variable]
) -> tuple[sparse.csr_array, Array, float, list[Body]]:
    """Q, q and the constant of a quadratic objective, and the maps of some affine expressions."""
    products: list[_Product] = []
    copies = {variable.id: cp.Variable(variable.shape) for variable in variables}  # without attributes
    lifted = _Lifter(copies, products).lift(objective)
    summands: list[tuple[cp.Variable, Array]] = []
    bodies = [_Lifter(copies, None, "quadratic constraints", summands).lift(body) for body in bodies]
    factors = [factor for product in products for factor in (product.left, product.right)]
    stand_ins = [*(product.stand_in for product in products), *(variable for variable, _ in summands)]
    columns = [*copies.values(), *stand_ins]
    (A, b), ends = _affine_maps([lifted, *factors, *bodies], columns)

    n = start = sum(variable.size for variable in variables)
    weights, couplings = A[:1].toarray().ravel(), []
    for stand_in, _, _, coupling in products:
        couplings.append(coupling(weights[start : start + stand_in.size].reshape(stand_in.shape, order="F")))
        start += stand_in.size
    Q, q, constant = sparse.csr_array((n, n)), weights[:n].copy(), float(b[0])
    if products:  # all at once: a step for each product would cost n each time
        spans = [np.arange(*span) for span in pairwise(ends[: 1 + len(factors)])]
        left, right = (
            Affine(A[rows][:, :n], b[rows]) for rows in map(np.concatenate, (spans[::2], spans[1::2]))
        )
        M = sparse.csr_array(sparse.block_diag(couplings))
        _check_products(_most_products(left.A, M, right.A))
        Q = sparse.csr_array(left.A.T @ M @ right.A)
        q += left.A.T @ (M @ right.b) + right.A.T @ (M.T @ left.b)
        constant = _sum([constant, *(left.b * (M @ right.b)).tolist()])

    ends = ends[len(factors) :]
    rows = _body(A[ends[0] :], n, np.concatenate([np.zeros(start), *(value for _, value in summands)]))
    return Q, q, constant, [Body(*(part[i:j] for part in rows)) for i, j in pairwise(ends - ends[0])]


def _sum(terms: list[float]) -> float:
    """The sum with one rounding. If it overflows, the result is not finite, which `Problem` refuses."""
    try:
        return math.fsum(terms)
    except (OverflowError, ValueError):
        return math.inf


def _most_products(L: sparse.csr_array, M: sparse.csr_array, R: sparse.csr_array) -> float:
    """An upper bound on the entries of L'MR, from the numbers of entries in the rows of L and R."""
    terms = np.diff(L.indptr).astype(float) @ ((M != 0) @ np.diff(R.indptr).astype(float))
    return float(
        min(terms, np.count_nonzero(np.bincount(L.indices)) * np.count_nonzero(np.bincount(R.indices)))
    )


def _check_products(count: float) -> None:
    if count > _MOST_PRODUCTS:
        raise InputError(
            f"the objective is dense: it multiplies out to as many as {count:.0f} terms, beyond the limit of "
            f"{_MOST_PRODUCTS}; state it sparse, with a new variable and an equation for each long sum"
        )


def _body(A: sparse.csr_array, n: int, values: Array) -> Body:
    """The map of the first n variables, with the others at their `values`."""
    rest = sparse.csr_array(A[:, n:])
    constants = rest @ values[n:]  # exact in a row that only adds or subtracts one number
    sizes = own_sizes(constants)
    summed = np.diff(rest.indptr) > 1
    summed[entries(rest)[0][np.abs(rest.data) != 1]] = True
    coefficients, numbers = rest.data.tolist(), values[n + rest.indices].tolist()
    for k in np.flatnonzero(summed):
        terms = range(rest.indptr[k], rest.indptr[k + 1])
        amount = total(Amount.of(coefficients[t]) * Amount.of(numbers[t]) for t in terms)
        constants[k], sizes[k] = amount.as_side()
    return Body(A[:, :n], constants, sizes)


class _Lifter(NamedTuple):
    """Rewrites expressions as affine ones. It collects their `products`, or refuses them if that is None.

    If it collects `summands`, a variable stands for each constant that is added, and none is left.
    """

    copies: dict[int, cp.Variable]
    products: list[_Product] | None
    refusal: str = "terms of a degree above two"
    summands: list[tuple[cp.Variable, Array]] | None = None

    def lift(self, expression: Any) -> cp.Expression:
        if expression.is_complex():
            raise unsupported(f"complex numbers, such as {expression!s:.80}")
        if expression.is_constant() and not self._looks_into(expression):
            return self._constant(expression)
        if isinstance(expression, cp.Variable):
            return self.copies[expression.id]
        if (factors := _factors(expression)) is not None:
            return self._stand_in(expression, *factors)
        if isinstance(expression, Power) and _value(expression.p) == 1:
            return self.lift(expression.args[0])
        if isinstance(expression, AffAtom):
            arguments = self._arguments(expression)
            if (
                isinstance(expression, cp.cumsum)
                and expression.ndim <= 2
                and isinstance(expression.axis, int)
            ):
                _check_running_sums(expression)
                ones = np.tri(expression.shape[expression.axis])  # CVXPY would add variables of its own
                return arguments[0] @ ones.T if expression.axis % expression.ndim else ones @ arguments[0]
            if (rebuilt := expression.copy(arguments)).is_affine():
                return rebuilt
        raise unsupported(f"the atom {type(expression).__name__}, as in {expression!s:.80}")

    def _looks_into(self, constant: Any) -> bool:
        """Whether a constant has summands that count by themselves, and not too many of them."""
        if self.summands is None or not isinstance(constant, AffAtom) or isinstance(constant, _OPAQUE):
            return False
        if any(argument.is_complex() for argument in constant.args):
            return False
        most = max(_MOST_SUMMANDS, min(constant.size, MAX_ROWS))
        return all(constant.args[k].size <= most for k in _summed(constant))

    def _constant(self, constant: Any) -> cp.Expression:
        value = _value(constant)
        if self.summands is None:
            return cp.Constant(value)
        values = np.ravel(dense(value) if sparse.issparse(value) else value, order="F").astype(np.float64)
        if not values.any():
            return cp.Constant(value)
        self.summands.append((cp.Variable(constant.shape), values))
        return self.summands[-1][0]

    def _arguments(self, atom: Any) -> list[cp.Expression]:
        summed, scales = _summed(atom), self._replace(summands=None)
        return [(self if k in summed else scales).lift(argument) for k, argument in enumerate(atom.args)]

    def _stand_in(self, product: Any, left: Any, right: Any, coupling: Callable[[Array], Any]) -> cp.Variable:
        if self.products is None:
            raise unsupported(f"{self.refusal}, such as {product!s:.80}")
        _check_products(product.size)
        affine = _Lifter(self.copies, None)
        self.products.append(
            _Product(cp.Variable(product.shape), affine.lift(left), affine.lift(right), coupling)
        )
        return self.products[-1].stand_in


def _check_running_sums(atom: Any) -> None:
    """Refuse a cumsum whose triangle of ones is beyond the limits on dense matrices."""
    length, n = atom.shape[atom.axis], sum(variable.size for variable in atom.variables())
    if min(length, n) > MAX_DENSE_ORDER or atom.size * length > MAX_DENSE_ENTRIES:
        raise InputError(
            f"{atom!s:.80} is dense, and too large with {atom.size} sums of up to {length} terms: "
            "state it sparse, with a new variable s and the rows s[1:] == s[:-1] + x[1:]"
        )


def _summed(atom: Any) -> range:
    """Which arguments of an affine atom are summed into its value. The others scale them.

    Of two constant factors, that is the one with more parts, or else the smaller.
    """
    if not isinstance(atom, _SCALINGS):
        return range(len(atom.args))
    ranks = [(not a.is_constant(), len(a.constants()) + len(a.parameters()), -a.size) for a in atom.args]
    k = 0 if isinstance(atom, DivExpression) else ranks.index(max(ranks))
    return range(k, k + 1)


def _factors(atom: Any) -> tuple[Any, Any, Callable[[Array], Any]] | None:
    """L, R and the coupling of an atom that is a product, else None."""
    first, last = atom.args[0], atom.args[-1]
    if isinstance(atom, Power) and _value(atom.p) == 2:
        return first, first, _diagonal
    if isinstance(atom, QuadForm) and last.is_constant():
        return first, first, lambda w: w.item() * sparse.csr_array(_value(last))
    if isinstance(atom, cp.quad_over_lin) and last.is_constant() and _value(last) > 0:
        summed = np.zeros(first.shape).sum(axis=atom.axis, keepdims=True).shape
        return (
            first,
            first,
            lambda w: _diagonal(np.broadcast_to(w.reshape(summed), first.shape) / _value(last)),
        )
    if not isinstance(atom, MulExpression) or first.is_constant() or last.is_constant():
        return None
    if isinstance(atom, cp.multiply):
        return cp.broadcast_to(first, atom.shape), cp.broadcast_to(last, atom.shape), _diagonal
    if 1 <= first.ndim <= 2 and 1 <= last.ndim <= 2:
        return (
            first,
            last,
            partial(_matrix_product, inner=first.shape[-1], rows=first.size // first.shape[-1]),
        )
    return None


def _diagonal(w: Array) -> Any:
    return sparse.diags_array(w.ravel(order="F"))


def _matrix_product(w: Array, inner: int, rows: int) -> Any:
    """The M with vec(L)'M vec(R) = the sum over i, j and k of w_ik L_ij R_jk."""
    W = sparse.coo_array(w.reshape(rows, -1, order="F"))
    _check_products(W.nnz * inner)
    j = np.arange(inner)[:, None]
    places = (W.row + rows * j).ravel(), (j + inner * W.col).ravel()
    return sparse.coo_array((np.tile(W.data, inner), places), shape=(rows * inner, inner * W.shape[1]))


def _value(constant: Any) -> Any:
    for parameter in constant.parameters():
        if parameter.value is None:
            raise InputError(f"the parameter {parameter.name()} has no value")
    return constant.value


def _affine_maps(expressions: list[cp.Expression], variables: list[cp.Variable]) -> tuple[Affine, Any]:
    """The stacked expressions as a map of the stacked variables, and the row at which each expression ends.

    The map is read from the conic form of `expression == 0`.
    The variables are listed as expressions too, which shows the order that CVXPY has put them in.
    """
    variables = [*variables, cp.Variable()]  # CVXPY does not compile a problem that has none
    listed = [e for e in (*variables, *expressions) if e.size]
    equations = cp.Problem(cp.Minimize(0), [e == 0 for e in listed])
    data = equations.get_problem_data(cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND)[0]
    ends = np.cumsum([sum(variable.size for variable in variables), *(e.size for e in expressions)])
    A, b = sparse.csr_array(data["A"]), -data["b"]
    if A.shape != (ends[-1], ends[0]):
        raise unsupported("an affine atom that CVXPY expands with variables of its own")
    return Affine(A[ends[0] :] @ A[: ends[0] - 1].T, b[ends[0] :]), ends[1:] - ends[0]
