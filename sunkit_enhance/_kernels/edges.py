"""What lies beyond the frame's edges: the edge pixel, or a mirror image that repeats it."""

import numpy as np

from .compiler import Plane, inline


@inline
def nearest(position: int, size: int) -> int:
    if position < 0:
        return 0
    return position if position < size else size - 1


@inline
def mirror(position: int, size: int) -> int:
    position %= 2 * size
    return position if position < size else 2 * size - 1 - position


@inline
def mirror_ends(padded: Plane, y: int, width: int, margin: int) -> None:
    """Fill ``margin`` pixels on each side of the ``width`` in the middle of row ``y``."""
    row = np.uintp(y)
    for k in range(np.uintp(margin)):
        # With a margin wider than the row, these reads reach what the loop has already mirrored.
        padded[row, np.uintp(margin - 1) - k] = padded[row, np.uintp(margin) + k]
        padded[row, np.uintp(margin + width) + k] = padded[row, np.uintp(margin + width - 1) - k]
