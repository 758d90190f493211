"""
The product of two small matrices, summed in vector registers.

numba vectorises only innermost loops, so it would load and store every partial sum, at a quarter of the speed.
BLAS is as fast as this, but brings threads of its own, and its bits depend on how many.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, codegen
from numba.extending import intrinsic

from .compiler import Plane, inline

_FEATURES: str | None = numba.config.CPU_FEATURES  # type: ignore[attr-defined]
_HAS_AVX512 = "+avx512f" in (codegen.get_host_cpu_features() if _FEATURES is None else _FEATURES)
# A tile's sums fill half of the vector registers.
ROWS, COLUMNS = (8, 32) if _HAS_AVX512 else (4, 16)
Corner = tuple[Plane, int, int]  # a matrix with contiguous rows, and a row and column in it


@inline
def whole(count: int, multiple: int) -> int:
    """``count`` rounded up."""
    return -(-count // multiple) * multiple


@inline
def new_matrix(height: int, width: int) -> Plane:
    """Empty rows of at least ``width``. They start on cache lines an odd number apart, so none evicts the next."""
    stride = whole(width, 32) + 16
    pixels = np.empty(height * stride + 16, np.float32)
    start = (64 - np.intp(pixels.ctypes.data) % 64) // 4
    return pixels[start : start + height * stride].reshape(height, stride)


def _plain_product(out: Corner, left: Corner, right: Corner, depth: int, add: bool) -> None:
    def part(corner: Corner, height: int, width: int) -> Plane:
        matrix, y, x = corner
        return matrix[y : y + height, x : x + width].reshape(height, width)  # fails if the matrix is too small

    tile = part(out, ROWS, COLUMNS)
    tile[:] = part(left, ROWS, depth) @ part(right, depth, COLUMNS) + (tile if add else 0)


@intrinsic
def _vector_product(_: Any, out: Any, left: Any, right: Any, depth: Any, add: Any) -> Any:  # pragma: no cover
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector, index = ir.VectorType(ir.FloatType(), COLUMNS), cgutils.intp_t

        def reader(which: int, kind: Any) -> Any:
            matrix, y, x = cgutils.unpack_tuple(builder, arguments[which])
            matrix = context.make_array(signature.args[which][0])(context, builder, matrix)
            stride = builder.extract_value(matrix.strides, 0)
            return lambda j, i: cgutils.pointer_add(
                builder, builder.gep(matrix.data, [builder.add(x, i)]), builder.mul(builder.add(y, j), stride), kind
            )

        out_at, right_at = reader(0, vector.as_pointer()), reader(2, vector.as_pointer())
        left_at = reader(1, ir.FloatType().as_pointer())
        everywhere = ir.VectorType(cgutils.int32_t, COLUMNS)(None)
        sums = [cgutils.alloca_once_value(builder, vector(None)) for _ in range(ROWS)]
        with cgutils.for_range(builder, arguments[3]) as loop:
            row = builder.load(right_at(loop.index, index(0)), align=4)
            for y, total in enumerate(sums):
                factor = builder.insert_element(vector(None), builder.load(left_at(index(y), loop.index)), index(0))
                term = builder.fmul(builder.shuffle_vector(factor, factor, everywhere), row, flags=["contract"])
                builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
        with builder.if_then(arguments[4]):
            for y, total in enumerate(sums):
                builder.store(
                    builder.fadd(builder.load(total), builder.load(out_at(index(y), index(0)), align=4)), total
                )
        for y, total in enumerate(sums):
            builder.store(builder.load(total), out_at(index(y), index(0)), align=4)

    return numba.void(out, left, right, numba.intp, numba.boolean), emit


# tile_product(out, left, right, depth, add) sets ROWS × COLUMNS of ``out`` to, or raises them by, the product of
# ROWS × ``depth`` of ``left`` and ``depth`` × COLUMNS of ``right``. Only the plain form checks bounds.
tile_product: Any = _plain_product if numba.config.DISABLE_JIT else _vector_product  # type: ignore[attr-defined]
