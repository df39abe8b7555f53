"""Arithmetic on the vectors of `lanes`, lane by lane.

Importing this gives them the operators +, -, * and /. There, and in `lesser` and `greater`, the right operand
may be a number. Each operation rounds once, in the precision of its left operand.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numpy.typing import NDArray

from qbb.support.lanes import LANES, Lanes, aligned_zeros, broadcast, intrinsic

_Operation = Callable[[Any, Any, Any], Any]  # emits the result, given a builder and two vectors

_BITS = ir.VectorType(ir.IntType(32), LANES)
_OCTAVE = 2.0**23  # what a doubling adds to the bits of a float32
_ONE = 127 << 23  # the bits of 1


def aligned_matrix(rows: int, columns: int) -> NDArray[np.float32]:
    """Zeros, each of whose vectors fills a cache line."""
    return aligned_zeros(rows * columns, np.float32).reshape(rows, columns)


def _emitter(operation: _Operation) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        (u, v), (left, right) = signature.args, args
        if v != u:
            right = broadcast(builder, context.cast(builder, right, v, u.dtype), left.type)
        return operation(builder, left, right)

    return emit


def _define(symbol: Any, operation: _Operation) -> None:
    @extending.type_callable(symbol)
    def result(_: Any) -> Any:
        return lambda u, v: u if isinstance(u, Lanes) else None

    for right in (Lanes, types.Number):
        extending.lower_builtin(symbol, Lanes, right)(_emitter(operation))


_define(operator.add, ir.IRBuilder.fadd)
_define(operator.sub, ir.IRBuilder.fsub)
_define(operator.mul, ir.IRBuilder.fmul)
_define(operator.truediv, ir.IRBuilder.fdiv)


def _lesser(builder: Any, u: Any, v: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", u, v), u, v)


@intrinsic
def lesser(_: Any, u: Any, v: Any) -> Any:
    """u where u < v, and else v. So a NaN in u gives way."""
    return u(u, v), _emitter(_lesser)


@intrinsic
def greater(_: Any, u: Any, v: Any) -> Any:
    """u where u > v, and else v. So a NaN in u gives way."""
    return u(u, v), _emitter(lambda builder, u, v: builder.select(builder.fcmp_ordered(">", u, v), u, v))


@intrinsic
def if_less(_: Any, a: Any, b: Any, u: Any, v: Any) -> Any:
    """u where a < b, and else v."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", args[0], args[1]), args[2], args[3])

    return u(u, u, u, u), emit


@intrinsic
def rounded(_: Any, v: Any) -> Any:
    """The nearest whole numbers."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        kind, name = ir.FunctionType(args[0].type, [args[0].type]), f"llvm.rint.v{v.count}f{v.dtype.bitwidth}"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)

    return v(v), emit


@intrinsic
def smallest(_: Any, v: Any) -> Any:
    """The least of the lanes, if none is NaN."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        least = args[0]
        while (half := least.type.count // 2) > 0:
            picks = ir.VectorType(ir.IntType(32), half)
            halves = (ir.Constant(picks, list(range(start, start + half))) for start in (0, half))
            least = _lesser(builder, *(builder.shuffle_vector(least, least, part) for part in halves))
        return builder.extract_element(least, ir.IntType(32)(0))

    return v.dtype(v), emit


@intrinsic
def widened(_: Any, v: Any) -> Any:
    """A vector of float32 as one of as many float64."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fpext(args[0], context.get_value_type(signature.return_type))

    return Lanes(types.float64, LANES)(v), emit


@intrinsic
def load_wide(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    """The LANES float64 numbers that start at matrix[row, column]."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_wide_pointer(context, builder, signature, args), align=8)

    return Lanes(types.float64, LANES)(matrix, types.intp, types.intp), emit


@intrinsic
def store_wide(_: Any, matrix: Any, row: Any, column: Any, v: Any) -> Any:
    """Write LANES float64 numbers, starting at matrix[row, column]."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[3], _wide_pointer(context, builder, signature, args), align=8)

    return types.void(matrix, types.intp, types.intp, Lanes(types.float64, LANES)), emit


def _wide_pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, args[0])
    offset = builder.add(builder.mul(args[1], builder.extract_value(array.shape, 1)), args[2])
    vector = ir.VectorType(ir.DoubleType(), LANES)
    return builder.bitcast(builder.gep(array.data, [offset]), vector.as_pointer())


@intrinsic
def rough_exp2(_: Any, v: Any) -> Any:
    """2^v for float32 with |v| < 126, interpolated between whole v: at most 6% too large (Schraudolph)."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        octaves = builder.fptosi(builder.fmul(args[0], ir.Constant(args[0].type, [_OCTAVE] * LANES)), _BITS)
        return builder.bitcast(builder.add(octaves, ir.Constant(_BITS, [_ONE] * LANES)), args[0].type)

    return v(v), emit


@intrinsic
def rough_log2(_: Any, v: Any) -> Any:
    """The inverse of `rough_exp2`."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        octaves = builder.sub(builder.bitcast(args[0], _BITS), ir.Constant(_BITS, [_ONE] * LANES))
        scale = ir.Constant(args[0].type, [1 / _OCTAVE] * LANES)
        return builder.fmul(builder.sitofp(octaves, args[0].type), scale)

    return v(v), emit
