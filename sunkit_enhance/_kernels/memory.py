"""Allocate images, and fetch their rows, in the way that the memory system likes."""

import math
import weakref
from collections import deque
from contextlib import suppress
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from .compiler import Plane

_HUGE_PAGE = 2**21
_LARGEST_KEPT = 4 * 4096**2
# The system's first touch of a page costs more than a pass over it, so the last few blocks are used again.
_spare_blocks: deque[NDArray[np.uint8]] = deque(maxlen=4)


def new_plane(shape: tuple[int, ...]) -> Plane:
    """An empty float32 array. A large one fills whole huge pages, which spares it a thousand page faults."""
    size = 4 * math.prod(shape)
    if size < 2 * _HUGE_PAGE:
        return np.empty(shape, np.float32)
    block = _take_block(size + 2 * _HUGE_PAGE)
    start = -block.ctypes.data % _HUGE_PAGE
    # Behind a memoryview, ``pixels`` is the base of every view of it, and so outlives them all.
    pixels = np.frombuffer(block.data[start : start + size], np.float32)
    if size <= _LARGEST_KEPT:
        weakref.finalize(pixels, _spare_blocks.append, block).atexit = False
    return pixels.reshape(shape)


def _take_block(size: int) -> NDArray[np.uint8]:
    with suppress(IndexError):
        while True:
            if (block := _spare_blocks.pop()).size == size:
                return block
    return np.empty(size, np.uint8)


def release_spare_blocks() -> None:
    _spare_blocks.clear()


@intrinsic
def _prefetch(_: Any, row: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] + [cgutils.int32_t] * 3)
        for_reading, into_level_2, as_data = map(cgutils.int32_t, (0, 2, 1))
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, for_reading, into_level_2, as_data])

    return numba.void(row, index), emit


# prefetch(row, index) asks for the cache line of row[index], and does not wait for it.
prefetch: Any = (lambda row, index: None) if numba.config.DISABLE_JIT else _prefetch  # type: ignore[attr-defined]
