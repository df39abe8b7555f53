"""The coefficients of CVXPY expressions. Entries are numbered column by column, as CVXPY does.

CVXPY can expand affine expressions only. So each product of two affine expressions L and R is replaced by
a new variable t. The objective is then affine, with some weights w on t, and w't = L'MR for a matrix M
that is linear in w.

CVXPY also adds up the constants of a row, which loses their size. So each of them is replaced by a variable
too, whose coefficients tell what it adds to each row.
"""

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
from qbb.model.arrays import MAX_ROWS, Array, dense
from qbb.model.errors import InputError

# Atoms that are linear in one argument at a time.
_SCALINGS = (MulExpression, DivExpression, cp.kron, cp.conv, cp.convolve)
# Atoms that CVXPY can always evaluate but not always expand: one on constants counts as a single number.
_OPAQUE = (cp.kron, cp.conv, cp.convolve, cp.cumsum, cp.real, cp.imag, cp.conj, Wrap)


class Affine(NamedTuple):
    """The vector Ax + b."""

    A: sparse.csr_array
    b: Array


class Body(NamedTuple):
    """The vector Ax + constants."""

    A: sparse.csr_array
    constants: list[Amount]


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
    linear, *maps = _affine_maps([lifted, *factors, *bodies], columns)

    n = start = sum(variable.size for variable in variables)
    weights = linear.A.toarray().ravel()
    remaining = (Affine(A[:, :n], b) for A, b in maps[: len(factors)])
    Q, q, constant = sparse.csr_array((n, n)), weights[:n].copy(), float(linear.b[0])
    for stand_in, _, _, coupling in products:
        M = sparse.csr_array(
            coupling(weights[start : start + stand_in.size].reshape(stand_in.shape, order="F"))
        )
        start += stand_in.size
        left, right = next(remaining), next(remaining)
        Q += left.A.T @ M @ right.A
        q += left.A.T @ (M @ right.b) + right.A.T @ (M.T @ left.b)
        constant += float(left.b @ (M @ right.b))
    values = np.concatenate([np.zeros(start), *(value for _, value in summands)])
    return Q, q, constant, [_body(body.A, n, values) for body in maps[len(factors) :]]


def _body(A: sparse.csr_array, n: int, values: Array) -> Body:
    """The map of the first n variables, with the others at their `values`."""
    rest = sparse.csr_array(A[:, n:])
    pairs = zip(rest.data.tolist(), values[n + rest.indices].tolist(), strict=True)
    terms = [Amount.of(coefficient) * Amount.of(value) for coefficient, value in pairs]
    return Body(A[:, :n], [total(terms[start:end]) for start, end in pairwise(rest.indptr.tolist())])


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
        return all(constant.args[k].size <= MAX_ROWS for k in _summed(constant))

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
        affine = _Lifter(self.copies, None)
        self.products.append(
            _Product(cp.Variable(product.shape), affine.lift(left), affine.lift(right), coupling)
        )
        return self.products[-1].stand_in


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
    j = np.arange(inner)[:, None]
    places = (W.row + rows * j).ravel(), (j + inner * W.col).ravel()
    return sparse.coo_array((np.tile(W.data, inner), places), shape=(rows * inner, inner * W.shape[1]))


def _value(constant: Any) -> Any:
    for parameter in constant.parameters():
        if parameter.value is None:
            raise InputError(f"the parameter {parameter.name()} has no value")
    return constant.value


def _affine_maps(expressions: list[cp.Expression], variables: list[cp.Variable]) -> list[Affine]:
    """Each expression as a map of the stacked variables, read from the conic form of `expression == 0`.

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
    A = A @ A[: ends[0]].T
    return [Affine(A[start:end], b[start:end]) for start, end in pairwise(ends)]
