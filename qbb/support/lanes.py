"""SIMD for kernels: a 64-byte vector as a numba type, and the register tile of a matrix product.

numba does not keep a row of a matrix in registers unaided. These intrinsics work on portable LLVM
vectors, which LLVM splits into whatever registers the processor has. They check no bounds: matrices are
C-contiguous and padded to whole vectors. They may fuse a multiplication with an addition, and `total`
adds in any order; the usual error bounds hold under both.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model
from numpy.typing import DTypeLike, NDArray

from qbb.support.cache.target import cpu_features

LANES = 16  # float32 numbers in a vector
WIDE_LANES = 8  # float64 numbers in a vector
TILE = 8 if "+avx512f" in cpu_features() else 4  # vectors in a tile: as many as stay in registers
TWO_TILES_FIT = TILE == 8

_INT = ir.IntType(32)
_FUSE = ("contract",)

# Callers pass an intrinsic's arguments without the first, numba's typing context.
intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic


def round_up(size: int) -> int:
    """The least multiple of LANES that holds `size`."""
    return -(-size // LANES) * LANES


def aligned_zeros(size: int, dtype: DTypeLike) -> NDArray[Any]:
    """A flat array of zeros that starts on a cache line, so that no vector straddles two."""
    raw = np.zeros(size * np.dtype(dtype).itemsize + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + len(raw) - 64].view(dtype)


class Lanes(types.Type):
    """The numba type of a vector. By default it has as many numbers as 64 bytes hold."""

    def __init__(self, dtype: Any, count: int = 0) -> None:
        self.dtype = dtype
        self.count = count or 512 // dtype.bitwidth
        super().__init__(f"Lanes({dtype}, {self.count})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


class _Cursor:
    """Emits loads and stores relative to the entry [row, column] of a matrix."""

    def __init__(self, context: Any, builder: Any, kind: Any, matrix: Any, row: Any, column: Any) -> None:
        array = context.make_array(kind)(context, builder, matrix)
        self.builder = builder
        self.vector = context.get_value_type(Lanes(kind.dtype))
        self.width = builder.extract_value(array.shape, 1)
        self.origin = builder.gep(array.data, [builder.add(builder.mul(row, self.width), column)])

    def at(self, down: int = 0, right: int = 0) -> Any:
        offset = self.builder.mul(self.width, self.width.type(down))
        return self.builder.gep(self.origin, [self.builder.add(offset, self.width.type(right))])

    def load(self, down: int = 0) -> Any:
        return self.builder.load(self.builder.bitcast(self.at(down), self.vector.as_pointer()), align=4)

    def store(self, value: Any, down: int = 0) -> None:
        self.builder.store(value, self.builder.bitcast(self.at(down), self.vector.as_pointer()), align=4)


def shuffle(builder: Any, u: Any, v: Any, picks: list[int]) -> Any:
    """Emit a vector of these lanes, where those of v are counted after those of u."""
    return builder.shuffle_vector(u, v, ir.Constant(ir.VectorType(_INT, len(picks)), picks))


def broadcast(builder: Any, scalar: Any, vector: Any) -> Any:
    """Emit a vector of this LLVM type, with the scalar in every lane."""
    one = builder.insert_element(ir.Constant(vector, ir.Undefined), scalar, _INT(0))
    return shuffle(builder, one, one, [0] * vector.count)


def _times(builder: Any, scalar: Any, v: Any) -> Any:
    return builder.fmul(broadcast(builder, scalar, v.type), v, flags=_FUSE)


def _add_multiple(builder: Any, scalar: Any, v: Any, w: Any) -> Any:
    """Emit w + scalar v. An integer is a word of `lane_pairs`."""
    if scalar.type != _INT:
        return builder.fadd(_times(builder, scalar, v), w, flags=_FUSE)
    halves, wide = ir.VectorType(ir.IntType(16), 2 * LANES), ir.VectorType(_INT, 2 * LANES)
    factors = (
        builder.sext(builder.bitcast(u, halves), wide) for u in (v, broadcast(builder, scalar, v.type))
    )
    products = builder.mul(*factors)
    even, odd = (shuffle(builder, products, products, list(range(k, 2 * LANES, 2))) for k in (0, 1))
    return builder.add(w, builder.add(even, odd))


@intrinsic
def entry(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    """matrix[row, column], without numba's test for negative indices."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.load(_Cursor(context, builder, matrix, *args).at())

    return matrix.dtype(matrix, types.intp, types.intp), emit


@intrinsic
def load(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    """The vector that starts at matrix[row, column]."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return _Cursor(context, builder, matrix, *args).load()

    return Lanes(matrix.dtype)(matrix, types.intp, types.intp), emit


@intrinsic
def store(_: Any, matrix: Any, row: Any, column: Any, v: Any) -> Any:
    """Write a vector, starting at matrix[row, column]."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        _Cursor(context, builder, matrix, *args[:3]).store(args[3])

    return types.void(matrix, types.intp, types.intp, Lanes(matrix.dtype)), emit


@intrinsic
def zero(_: Any, matrix: Any) -> Any:
    """A vector of zeros of the matrix's precision."""
    return Lanes(matrix.dtype)(matrix), lambda context, _, s, __: context.get_constant_null(s.return_type)


@intrinsic
def scaled(_: Any, a: Any, v: Any) -> Any:
    """a v, for a number a."""
    return v(v.dtype, v), lambda _, builder, __, args: _times(builder, *args)


@intrinsic
def axpy(_: Any, a: Any, v: Any, w: Any) -> Any:
    """a v + w, for a number a."""
    return v(v.dtype, v, v), lambda _, builder, __, args: _add_multiple(builder, *args)


@intrinsic
def multiply_add(_: Any, u: Any, v: Any, w: Any) -> Any:
    """u * v + w, lane by lane."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.fadd(builder.fmul(args[0], args[1], flags=_FUSE), args[2], flags=_FUSE)

    return v(v, v, v), emit


@intrinsic
def total(_: Any, v: Any) -> Any:
    """The sum of the lanes."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        vector = args[0].type
        kind = ir.FunctionType(vector.element, [vector.element, vector])
        name = f"llvm.vector.reduce.fadd.v{v.count}f{v.dtype.bitwidth}"
        reduce = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(reduce, [vector.element(-0.0), args[0]], fastmath=("reassoc",))

    return v.dtype(v), emit


@intrinsic
def zero_tile(_: Any, matrix: Any) -> Any:
    """TILE vectors of zeros of the matrix's precision."""
    tile = types.UniTuple(Lanes(matrix.dtype), TILE)
    return tile(matrix), lambda context, *_: context.get_constant_null(tile)


def _outer_product(down: int, right: int) -> Any:
    @intrinsic
    def add(_: Any, tile: Any, matrix: Any, row: Any, column: Any, v: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
            cursor, sums = _Cursor(context, builder, matrix, *args[1:4]), args[0]
            for r in range(TILE):
                number = builder.load(cursor.at(r * down, r * right))
                term = _add_multiple(builder, number, args[4], builder.extract_value(sums, r))
                sums = builder.insert_value(sums, term, r)
            return sums

        return tile(tile, matrix, types.intp, types.intp, v), emit

    return add


add_column_times = _outer_product(1, 0)  # (tile, M, i, j, v) -> tile[r] + M[i + r, j] v
add_row_times = _outer_product(0, 1)  # (tile, M, i, j, v) -> tile[r] + M[i, j + r] v


@intrinsic
def store_tile(_: Any, matrix: Any, row: Any, column: Any, tile: Any) -> Any:
    """Write tile[r] at matrix[row + r, column]."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        cursor = _Cursor(context, builder, matrix, *args[:3])
        for r in range(TILE):
            cursor.store(builder.extract_value(args[3], r), r)

    return types.void(matrix, types.intp, types.intp, tile), emit


@intrinsic
def subtract_tile(_: Any, matrix: Any, row: Any, column: Any, tile: Any) -> Any:
    """Subtract tile[r] from the vector at matrix[row + r, column]."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        cursor = _Cursor(context, builder, matrix, *args[:3])
        for r in range(TILE):
            cursor.store(builder.fsub(cursor.load(r), builder.extract_value(args[3], r)), r)

    return types.void(matrix, types.intp, types.intp, tile), emit


@intrinsic
def transpose_block(_: Any, source: Any, row: Any, column: Any, target: Any, start: Any) -> Any:
    """Transpose the LANES-by-LANES block at source[row, column] into target[column, start]."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        cursor, half = _Cursor(context, builder, source, *args[:3]), LANES // 2
        rows = [cursor.load(r) for r in range(LANES)]
        zips = [[start + k // 2 + k % 2 * LANES for k in range(LANES)] for start in (0, half)]
        for _ in range(LANES.bit_length() - 1):  # log2(LANES) perfect shuffles make a transposition
            rows = [shuffle(builder, rows[r], rows[r + half], picks) for r in range(half) for picks in zips]
        cursor = _Cursor(context, builder, target, args[3], args[2], args[4])
        for r in range(LANES):
            cursor.store(rows[r], r)

    return types.void(source, types.intp, types.intp, target, types.intp), emit


@intrinsic
def product_error(_: Any, a: Any, b: Any, product: Any) -> Any:
    """a b - product with a single rounding: the exact error of product = a * b."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.fma(args[0], args[1], builder.fneg(args[2]))

    return types.float64(types.float64, types.float64, types.float64), emit


@intrinsic
def splat(_: Any, a: Any) -> Any:
    """A vector with the number a in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return broadcast(builder, args[0], context.get_value_type(signature.return_type))

    return Lanes(a)(a), emit


@intrinsic
def tagged_max(_: Any, best: Any, v: Any, tag: Any, tags: Any) -> Any:
    """max(best, |v|) lane by lane, with `tag` written over the last bits of |v|: an argmax in one step.

    `tags` is a power of two above every tag. `tag_of` reads the winner's back.
    """

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        bits = ir.VectorType(_INT, LANES)
        keep = builder.and_(builder.neg(builder.trunc(args[3], _INT)), _INT(0x7FFFFFFF))
        new = builder.and_(builder.bitcast(args[1], bits), broadcast(builder, keep, bits))
        new = builder.or_(new, broadcast(builder, builder.trunc(args[2], _INT), bits))
        old = builder.bitcast(args[0], bits)  # floats that are not negative sort as their bits do
        return builder.bitcast(builder.select(builder.icmp_signed(">", new, old), new, old), args[0].type)

    return v(v, v, types.intp, types.intp), emit


@intrinsic
def tagged_argmax(_: Any, best: Any, tags: Any) -> Any:
    """The tag plus the lane of the greatest entry of a `tagged_max`, whose tags are multiples of LANES."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        bits = ir.VectorType(_INT, LANES)
        marked = builder.or_(builder.bitcast(args[0], bits), ir.Constant(bits, list(range(LANES))))
        name = f"llvm.vector.reduce.smax.v{LANES}i32"
        reduce = cgutils.get_or_insert_function(builder.module, ir.FunctionType(_INT, [bits]), name)
        winner = builder.zext(builder.call(reduce, [marked]), args[1].type)
        return builder.and_(winner, builder.sub(args[1], args[1].type(1)))

    return types.intp(best, types.intp), emit


@intrinsic
def tag_of(_: Any, a: Any, tags: Any) -> Any:
    """The tag of one entry of a `tagged_max`."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        bits = builder.zext(builder.bitcast(args[0], _INT), args[1].type)
        return builder.and_(bits, builder.sub(args[1], args[1].type(1)))

    return types.intp(types.float32, types.intp), emit


@intrinsic
def lane_count(_: Any, matrix: Any) -> Any:
    """How many of the matrix's numbers a vector holds."""
    return types.intp(matrix), lambda context, *_: context.get_constant(types.intp, Lanes(matrix.dtype).count)
