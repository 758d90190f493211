"""
Run a NumPy formula along a row of pixels, as one loop of vector instructions.

numba finds such loops by itself, but spends seconds on compiling each. Here the formula is called once with `_Lanes`
in place of its arrays, and every ufunc that it applies to them writes one LLVM instruction::

    @vectorised
    def halve(x, image, y, out):
        out[y, x] = 0.25 * (image[2 * y, x] + image[2 * y + 1, x])

In a kernel, ``halve(width, image, y, out)`` does that for every ``x`` below ``width``. From Python the same call
runs in NumPy, which checks the bounds.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

from .compiler import Compiled, Plane

Columns = NDArray[np.intp]
Pixels = NDArray[Any]  # float32, which NumPy's annotations lose at the first plain number

LANES = 16  # pixels at a time: a cache line. With AVX2 that is two registers, whose instructions overlap
_INDEX, _INT, _FLOAT = ir.IntType(64), ir.IntType(32), ir.FloatType()
_FLAGS = ("contract", "nsz")
_ON_FLOATS = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
_ON_INTEGERS = {"add": "add", "subtract": "sub", "multiply": "mul", "right_shift": "ashr"}
_COMPARISONS = {"less": "<", "greater": ">"}
_CHOICES = {"fmin": "<", "fmax": ">"}
_FUNCTIONS = {"absolute": "fabs", "sqrt": "sqrt", "copysign": "copysign"}


def vectorised(formula: Compiled) -> Compiled:
    """
    Make a loop of ``formula(x, ...)``, which takes contiguous float32 arrays of one or two axes, numbers, and tuples.

    A pixel must not depend on what the loop writes at another ``x``. The formula may use `numpy.where`, and the
    ufuncs in the tables above. Of `numpy.fmin` and `numpy.fmax`, only the first operand may be NaN.
    """

    @wraps(formula)
    def loop(count: int, *arguments: object) -> None:
        with np.errstate(all="ignore"):
            formula(np.arange(count), *arguments)

    @type_callable(loop)
    def give_type(context: Any) -> Callable[..., object]:
        return wraps(formula)(lambda *arguments: types.void)

    @lower_builtin(loop, types.VarArg(types.Any))
    def write_loops(context: Any, builder: ir.IRBuilder, signature: Any, arguments: list[ir.Value]) -> object:
        count = context.cast(builder, arguments[0], signature.args[0], types.int64)
        in_whole_vectors = builder.and_(count, _INDEX(-LANES))
        for width, start, stop in ((LANES, _INDEX(0), in_whole_vectors), (1, in_whole_vectors, count)):
            writer = _Writer(context, builder, width)
            writer.loop(formula, start, stop, list(map(writer.stand_in, signature.args[1:], arguments[1:])))
        return context.get_dummy_value()

    return loop


def prefetch(image: "Plane | _Matrix", y: int, x: Columns) -> None:
    """In a formula, ask memory for ``image[y, x]`` and do not wait for it."""
    if isinstance(image, _Matrix):
        image.prefetch(y, x)


def store_across(out: "Plane | _Matrix", x: Columns, left: int, four: list[Pixels]) -> None:
    """In a formula, set ``out[x, left : left + 4]``: each of ``four`` rows becomes a column."""
    if isinstance(out, _Matrix):
        out.store_across(x, left, four)
    else:
        out[x, left : left + 4] = np.transpose(four)


class _Writer:
    """Writes the instructions of one loop, which takes ``width`` pixels at a time."""

    def __init__(self, context: Any, builder: ir.IRBuilder, width: int) -> None:
        self.context, self.builder, self.width = context, builder, width

    def loop(self, formula: Compiled, start: ir.Value, stop: ir.Value, arguments: list[object]) -> None:
        builder, before = self.builder, self.builder.block
        body, after = builder.append_basic_block("body"), builder.append_basic_block("after")
        builder.cbranch(builder.icmp_signed("<", start, stop), body, after)
        builder.position_at_end(body)
        x = builder.phi(_INDEX)
        formula(_Lanes(self, x, is_column=True), *arguments)
        following = builder.add(x, _INDEX(self.width))
        x.add_incoming(start, before)
        x.add_incoming(following, body)
        builder.cbranch(builder.icmp_signed("<", following, stop), body, after)
        builder.position_at_end(after)

    def stand_in(self, kind: Any, value: ir.Value) -> object:
        """Give what a formula gets for an argument of this numba type."""
        if isinstance(kind, types.Array) and kind.ndim in (1, 2) and kind.dtype == types.float32 and kind.layout == "C":
            return _Matrix(self, self.context.make_array(kind)(self.context, self.builder, value))
        if isinstance(kind, types.Tuple | types.UniTuple):
            items = kind.types
            return tuple(self.stand_in(item, self.builder.extract_value(value, at)) for at, item in enumerate(items))
        if isinstance(kind, types.Integer):
            return _Lanes(self, self.context.cast(self.builder, value, kind, types.int64))
        if isinstance(kind, types.Float):
            return _Lanes(self, self.in_every_lane(self.context.cast(self.builder, value, kind, types.float32)))
        raise TypeError(f"A vectorised formula cannot take {kind}.")

    def in_every_lane(self, value: ir.Value) -> ir.Value:
        first = self.builder.insert_element(ir.VectorType(value.type, self.width)(None), value, _INT(0))
        return self.builder.shuffle_vector(first, first, ir.VectorType(_INT, self.width)(None))

    def values(self, operands: tuple[object, ...]) -> list[ir.Value]:
        """Give each operand's LLVM value. A plain number takes the type of the others, as in NumPy."""
        kind = next((one.value.type for one in operands if isinstance(one, _Lanes)), ir.VectorType(_FLOAT, self.width))
        return [one.value if isinstance(one, _Lanes) else self._constant(kind, one) for one in operands]

    def _constant(self, kind: ir.Type, number: Any) -> ir.Value:
        if not isinstance(kind, ir.VectorType):
            return kind(number)
        return self.in_every_lane(_FLOAT(float(number)) if kind.element == _FLOAT else _INT(number))

    def apply(self, ufunc: str, values: list[ir.Value]) -> ir.Value:
        builder, kind = self.builder, values[0].type
        if getattr(kind, "element", kind) != _FLOAT:
            return getattr(builder, _ON_INTEGERS[ufunc])(*values)
        if ufunc in _COMPARISONS:
            return builder.fcmp_ordered(_COMPARISONS[ufunc], *values)
        if ufunc in _CHOICES:
            return builder.select(builder.fcmp_ordered(_CHOICES[ufunc], *values), *values)
        if ufunc in _FUNCTIONS:
            return self.call(f"llvm.{_FUNCTIONS[ufunc]}.v{self.width}f32", kind, values)
        return getattr(builder, _ON_FLOATS[ufunc])(*values, flags=_FLAGS)

    def call(self, name: str, result: ir.Type, values: list[ir.Value]) -> ir.Value:
        kind = ir.FunctionType(result, [value.type for value in values])
        return self.builder.call(self.builder.module.declare_intrinsic(name, fnty=kind), values)


class _Lanes(NDArrayOperatorsMixin):
    """A vector of pixels, or an index. An index that ``is_column`` stands for itself and the next ones."""

    def __init__(self, writer: _Writer, value: ir.Value, *, is_column: bool = False) -> None:
        self.writer, self.value, self.is_column = writer, value, is_column

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: object, out: object = None) -> "_Lanes":
        is_column = any(isinstance(one, _Lanes) and one.is_column for one in operands)
        if is_column and ufunc is not np.add:
            raise TypeError("A vectorised formula can only add to x.")
        value = self.writer.apply(ufunc.__name__, self.writer.values(operands))
        return _Lanes(self.writer, value, is_column=is_column)

    def __array_function__(self, function: object, _: object, arguments: tuple[Any, ...], keywords: object) -> object:
        if function is not np.where:
            return NotImplemented
        condition, *choices = arguments
        return _Lanes(self.writer, self.writer.builder.select(condition.value, *self.writer.values(tuple(choices))))

    def __bool__(self) -> bool:
        raise TypeError("A vectorised formula cannot branch on a value. Use numpy.where.")

    def view(self, dtype: type[np.int32 | np.float32]) -> "_Lanes":
        kind = ir.VectorType({np.int32: _INT, np.float32: _FLOAT}[dtype], self.writer.width)
        return _Lanes(self.writer, self.writer.builder.bitcast(self.value, kind))


class _Matrix:
    """An array. ``matrix[y, x]`` is a vector of its pixels; with a plain index for ``x``, one in every lane."""

    def __init__(self, writer: _Writer, array: Any) -> None:
        self._writer, self._array = writer, array
        self._vector = ir.VectorType(_FLOAT, writer.width)

    def __getitem__(self, place: object) -> _Lanes:
        writer = self._writer
        if _has_column(place):
            return _Lanes(writer, writer.builder.load(self._address(place, self._vector), align=4))
        return _Lanes(writer, writer.in_every_lane(writer.builder.load(self._address(place, _FLOAT))))

    def __setitem__(self, place: object, pixels: object) -> None:
        if not _has_column(place):
            raise TypeError("A vectorised formula can only write along x.")
        (value,) = self._writer.values((pixels,))
        self._writer.builder.store(value, self._address(place, self._vector), align=4)

    def store_across(self, x: Any, left: object, four: list[Any]) -> None:
        builder, width = self._writer.builder, self._writer.width
        a, b, c, d = (pixels.value for pixels in four)

        def shuffled(first: ir.Value, second: ir.Value, lanes: list[int]) -> ir.Value:
            return builder.shuffle_vector(first, second, ir.VectorType(_INT, len(lanes))(lanes))

        for lane in range(width):
            # Two lanes at a time, as the processor's own instructions take them.
            low, high = lane - lane % 2, min(lane - lane % 2 + 1, width - 1)
            upper, lower = (shuffled(*pair, [low, width + low, high, width + high]) for pair in ((a, b), (c, d)))
            half = 2 * (lane % 2)
            row = shuffled(upper, lower, [half, half + 1, half + 4, half + 5])
            builder.store(row, self._address((x + lane, left), row.type), align=4)

    def prefetch(self, y: object, x: object) -> None:
        for_reading, into_level_2, as_data = _INT(0), _INT(2), _INT(1)
        address = self._address((y, x), ir.IntType(8))
        self._writer.call("llvm.prefetch.p0", ir.VoidType(), [address, for_reading, into_level_2, as_data])

    def _address(self, place: object, kind: ir.Type) -> ir.Value:
        builder = self._writer.builder
        indices = [index.value if isinstance(index, _Lanes) else _INDEX(index) for index in _as_tuple(place)]
        if len(indices) != len(self._array.shape.type):
            raise TypeError("A vectorised formula must give an index for each axis of an array.")
        offset = indices[-1]
        if len(indices) == 2:
            offset = builder.add(builder.mul(indices[0], builder.extract_value(self._array.shape, 1)), offset)
        return builder.bitcast(builder.gep(self._array.data, [offset]), kind.as_pointer())


def _as_tuple(place: object) -> tuple[object, ...]:
    return place if isinstance(place, tuple) else (place,)


def _has_column(place: object) -> bool:
    *rows, is_column = (isinstance(index, _Lanes) and index.is_column for index in _as_tuple(place))
    if any(rows):
        raise TypeError("A vectorised formula can use x only for the last axis.")
    return is_column
