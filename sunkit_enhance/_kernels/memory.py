"""Allocate images and rows in the way that the memory system likes."""

import math
import weakref
from collections import deque
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from .compiler import Plane, inline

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


@inline
def new_rows(count: int, width: int) -> Plane:
    """Empty rows of at least ``width``. They start on cache lines an odd number apart, so none evicts the next."""
    lines = (width + 15) // 16 | 1
    stride = 16 * lines
    pixels = np.empty(count * stride + 16, np.float32)
    start = (64 - np.intp(pixels.ctypes.data) % 64) // 4
    return pixels[start : start + count * stride].reshape(count, stride)


def _take_block(size: int) -> NDArray[np.uint8]:
    with suppress(IndexError):
        while True:
            if (block := _spare_blocks.pop()).size == size:
                return block
    return np.empty(size, np.uint8)


def release_spare_blocks() -> None:
    _spare_blocks.clear()
