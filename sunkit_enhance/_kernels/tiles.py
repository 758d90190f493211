"""
The product of two small matrices, summed in vector registers.

numba vectorises only innermost loops, so it would load and store every partial sum, at a quarter of the speed.
BLAS is as fast as this, but brings threads of its own, and its bits depend on how many.
"""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import binding, ir
from numba.extending import intrinsic
from numba.types import Type  # type: ignore[attr-defined]

from .compiler import IS_COMPILING, Plane, inline


def _has_avx512() -> bool:
    features = numba.config.CPU_FEATURES  # type: ignore[attr-defined]
    if features is None:
        try:
            features = binding.get_host_cpu_features().flatten()
        except RuntimeError:  # LLVM cannot ask this kind of processor
            return False
    return "+avx512f" in features


# A tile's sums fill half of the vector registers.
if _has_avx512():
    ROWS, COLUMNS = 8, 32
else:
    ROWS, COLUMNS = 4, 16
Corner = tuple[Plane, int, int]  # a matrix with contiguous rows, and a row and column in it


@inline
def whole(count: int, multiple: int) -> int:
    """``count`` rounded up."""
    return -(-count // multiple) * multiple


def _plain_product(out: Corner, left: Corner, right: Corner, depth: int, add: bool) -> None:
    def part(corner: Corner, height: int, width: int) -> Plane:
        matrix, y, x = corner
        return matrix[y : y + height, x : x + width].reshape(height, width)  # fails if the matrix is too small

    tile = part(out, ROWS, COLUMNS)
    product = part(left, ROWS, depth) @ part(right, depth, COLUMNS)
    if add:
        tile += product
    else:
        tile[:] = product


@intrinsic
def _vector_product(
    _: object, out: Type, left: Type, right: Type, depth: Type, add: Type
) -> tuple[object, object]:  # pragma: no cover
    return numba.void(out, left, right, numba.intp, numba.boolean), _emit_product


def _emit_product(
    context: Any, builder: ir.IRBuilder, signature: Any, arguments: list[ir.Value]
) -> None:  # pragma: no cover
    """Write the product in LLVM's instructions, with one vector of sums for each row of the tile."""
    depth, add = arguments[3:]
    index, lane, byte = depth.type, ir.IntType(32), ir.IntType(8)
    vector = ir.VectorType(ir.FloatType(), COLUMNS)

    def addresses(argument: int, kind: ir.Type) -> Callable[[ir.Value, ir.Value], ir.Value]:
        """Give a function from a row and a column, counted from the corner, to a pointer."""
        matrix, top, left = (builder.extract_value(arguments[argument], item) for item in range(3))
        matrix = context.make_array(signature.args[argument][0])(context, builder, matrix)
        stride = builder.extract_value(matrix.strides, 0)

        def address(y: ir.Value, x: ir.Value) -> ir.Value:
            in_first_row = builder.bitcast(builder.gep(matrix.data, [builder.add(left, x)]), byte.as_pointer())
            bytes_down = builder.mul(builder.add(top, y), stride)
            return builder.bitcast(builder.gep(in_first_row, [bytes_down]), kind.as_pointer())

        return address

    out_at, left_at, right_at = addresses(0, vector), addresses(1, ir.FloatType()), addresses(2, vector)
    with builder.goto_entry_block():  # LLVM keeps variables in registers only if they are declared there
        builder.position_at_start(builder.block)
        sums = [builder.alloca(vector) for _ in range(ROWS)]
        counter = builder.alloca(index)
    for total in sums:
        builder.store(vector(None), total)
    builder.store(index(0), counter)

    test, body, done = (builder.append_basic_block(name) for name in ("test", "body", "done"))
    builder.branch(test)
    builder.position_at_end(test)
    step = builder.load(counter)
    builder.cbranch(builder.icmp_signed("<", step, depth), body, done)

    builder.position_at_end(body)
    row = builder.load(right_at(step, index(0)), align=4)
    for y, total in enumerate(sums):
        factor = builder.insert_element(vector(None), builder.load(left_at(index(y), step)), index(0))
        in_every_lane = builder.shuffle_vector(factor, factor, ir.VectorType(lane, COLUMNS)(None))
        term = builder.fmul(in_every_lane, row, flags=["contract"])
        builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
    builder.store(builder.add(step, index(1), flags=["nsw"]), counter)
    builder.branch(test)

    builder.position_at_end(done)
    with builder.if_then(add):
        for y, total in enumerate(sums):
            before = builder.load(out_at(index(y), index(0)), align=4)
            builder.store(builder.fadd(builder.load(total), before), total)
    for y, total in enumerate(sums):
        builder.store(builder.load(total), out_at(index(y), index(0)), align=4)


# tile_product(out, left, right, depth, add) sets ROWS × COLUMNS of ``out`` to, or raises them by, the product of
# ROWS × ``depth`` of ``left`` and ``depth`` × COLUMNS of ``right``. Only the plain form checks bounds.
tile_product: Callable[..., None] = _plain_product
if IS_COMPILING:
    tile_product = _vector_product
