"""Matrices of 16-bit integers, two to a word, whose products take half the instructions of float32's.

A tile of `lanes` multiplies words as it does numbers: the product of two words is the sum of those of their
halves. Sums wrap around, so only the last must fit in 32 bits. A number that does not fit in 16 wraps too.
"""

from typing import Annotated, Any, TypeAlias

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numpy.typing import NDArray

from qbb.support.cache.target import cpu_features
from qbb.support.lanes import LANES, TILE, Lanes, broadcast, intrinsic, shuffle

Words: TypeAlias = Annotated[NDArray[np.int32], numba.int32[:, ::1]]

PAIRS_PAY = "+avx2" in cpu_features()  # elsewhere, no one instruction multiplies words

_WORDS, _HALVES = ir.VectorType(ir.IntType(32), LANES), ir.VectorType(ir.IntType(16), 2 * LANES)
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_ROUNDER = 1.5 * 2**23  # added to a float32, it leaves the nearest integer in the last bits


def _packer(order: list[int]) -> Any:
    @intrinsic
    def pack(_: Any, scale: Any, u: Any, v: Any) -> Any:
        def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
            factor, halves = broadcast(builder, args[0], _FLOATS), []
            for vector in args[1:]:
                product = builder.fmul(factor, vector, flags=("contract",))
                rounded = builder.fadd(product, ir.Constant(_FLOATS, [_ROUNDER] * LANES), flags=("contract",))
                halves.append(builder.bitcast(rounded, _HALVES))
            return builder.bitcast(shuffle(builder, halves[0], halves[1], [2 * k for k in order]), _WORDS)

        return Lanes(types.int32)(types.float32, u, v), emit

    return pack


# (scale, u, v) -> the multiples of two vectors, rounded:
in_turn = _packer(list(range(2 * LANES)))  # (u_0, u_1), (u_2, u_3), ..., (v_0, v_1), ...
side_by_side = _packer([k // 2 + k % 2 * LANES for k in range(2 * LANES)])  # (u_0, v_0), (u_1, v_1), ...


@intrinsic
def in_floats(_: Any, tile: Any, unit: Any) -> Any:
    """A tile of integers, each of which is worth `unit`, in float32. A tile of floats stays as it is."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if tile == signature.return_type:
            return args[0]
        result, factor = (
            context.get_constant_null(signature.return_type),
            broadcast(builder, args[1], _FLOATS),
        )
        for r in range(TILE):
            vector = builder.sitofp(builder.extract_value(args[0], r), _FLOATS)
            result = builder.insert_value(result, builder.fmul(vector, factor), r)
        return result

    return types.UniTuple(Lanes(types.float32), TILE)(tile, types.float32), emit
