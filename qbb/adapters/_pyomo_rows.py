"""The linear rows of a Pyomo model, term by term.

Pyomo's own expansion adds up constants, parameters and fixed variables in float64, which loses both their
digits and their size. So this module walks the sums and products itself, and asks Pyomo only about the rest.
"""

import math
import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core import expr as nodes
from pyomo.repn import generate_standard_repn

from qbb.adapters._shared import unsupported
from qbb.model.amount import Amount, total
from qbb.model.errors import InputError

_ONE = Amount.of(1)
_NOISE = 2 * sys.float_info.epsilon  # against its terms: a coefficient that only their rounding keeps from 0


class Row(NamedTuple):
    """lower <= the sum of coefficient * variable + constant <= upper, over variables that are not fixed."""

    coefficients: list[tuple[Any, float]]
    lower: Amount
    constant: Amount
    upper: Amount


def linear_row(constraint: Any) -> Row:
    """The row that a constraint states, or an error if it is not linear."""
    lower, body, upper = constraint.to_bounded_expression()
    try:
        terms = _Terms(body)
        if terms.has_nonlinear_parts:  # they may cancel
            _check_linear(body, constraint.name)
        sides = _side(lower, -math.inf), _side(upper, math.inf)
    except ZeroDivisionError:
        raise InputError(f"the constraint {constraint.name} divides by zero") from None
    return Row(list(terms.coefficients()), sides[0], terms.constant, sides[1])


class _Terms:
    """The constant and the linear part of an expression."""

    def __init__(self, expression: Any) -> None:
        self.constant = Amount()
        self.has_nonlinear_parts = False
        self._variables: dict[int, tuple[Any, list[Amount]]] = {}
        pending = [(_ONE, expression)]
        while pending:
            pending += reversed(self._visit(*pending.pop()))

    def coefficients(self) -> Iterator[tuple[Any, float]]:
        """Each free variable whose terms do not cancel, with its coefficient."""
        for variable, factors in self._variables.values():
            coefficient = factors[0] if len(factors) == 1 else total(factors)
            value = float(coefficient)
            if not abs(value) <= _NOISE * coefficient.size:
                yield variable, value

    def _visit(self, factor: Amount, node: Any) -> list[tuple[Amount, Any]]:
        """Take in factor * node, or return the scaled parts that it is the sum of."""
        if _is_number(node) or not (node.is_expression_type() or node.is_variable_type()):
            self.constant += (factor * _number(node)).settled()
        elif node.is_variable_type() and node.fixed:
            self.constant += factor.settled() * _number(node)
        elif node.is_variable_type():
            self._variables.setdefault(id(node), (node, []))[1].append(factor)
        elif node.is_named_expression_type():
            return [(factor, node.expr)]
        elif isinstance(node, nodes.SumExpression):
            return [(factor, part) for part in node.args]
        elif isinstance(node, nodes.NegationExpression):
            return [(-factor, node.args[0])]
        elif isinstance(node, nodes.DivisionExpression) and _is_fixed(node.args[1]):
            return [(factor / _constant(node.args[1]), node.args[0])]
        elif isinstance(node, nodes.Expr_ifExpression) and _is_fixed(node.args[0]):
            return [(factor, node.args[1 if pyo.value(node.args[0]) else 2])]
        elif (product := _scaled_part(node)) is not None:
            scale = _constant(product[0])
            return [(scale if factor is _ONE else factor * scale, product[1])] if scale != Amount() else []
        else:
            terms = generate_standard_repn(node, quadratic=True)
            self.has_nonlinear_parts |= not (terms.is_linear() or terms.is_constant())
            scales = (factor * _number(value) for value in terms.linear_coefs)
            return [(factor, terms.constant), *zip(scales, terms.linear_vars, strict=True)]
        return []


def _scaled_part(node: Any) -> tuple[Any, Any] | None:
    """A fixed scale and the part that it multiplies, if the node is such a product."""
    if isinstance(node, nodes.ProductExpression):
        left, right = node.args
        return (left, right) if _is_fixed(left) else (right, left) if _is_fixed(right) else None
    if isinstance(node, nodes.PowExpression) and _is_fixed(node.args[1]):
        base, exponent = node.args[0], pyo.value(node.args[1])
        return (1, base) if exponent == 1 else (base, base) if exponent == 2 and _is_fixed(base) else None
    return None


def _check_linear(body: Any, name: str) -> None:
    terms = generate_standard_repn(body, quadratic=True)
    if terms.nonlinear_expr is not None or any(terms.quadratic_coefs):
        raise unsupported(
            f"{'quadratic' if terms.is_quadratic() else 'nonlinear'} constraints, such as {name}"
        )


def _side(bound: Any, default: float) -> Amount:
    return Amount.of(default) if bound is None else _constant(bound)


def _constant(fixed: Any) -> Amount:
    return Amount.of(fixed) if _is_number(fixed) else _Terms(fixed).constant


def _number(leaf: Any) -> Amount:
    value = leaf if _is_number(leaf) else pyo.value(leaf, exception=False)
    if value is None:
        raise InputError(f"{getattr(leaf, 'name', 'an expression')} stands in a constraint, but has no value")
    return Amount.of(value.item() if hasattr(value, "item") else value)


def _is_number(node: Any) -> bool:
    return not hasattr(node, "is_expression_type")


def _is_fixed(node: Any) -> bool:
    return _is_number(node) or node.is_fixed()
