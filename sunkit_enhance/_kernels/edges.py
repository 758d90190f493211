"""Mirrors at the frame's edges, which repeat the edge pixel."""

import numpy as np

from .compiler import Plane, inline


@inline
def mirror(position: int, size: int) -> int:
    position %= 2 * size
    return position if position < size else 2 * size - 1 - position


@inline
def mirror_ends(padded: Plane, width: int, margin: int) -> None:
    """Fill ``margin`` pixels on each side of the ``width`` in the middle."""
    for k in range(np.uintp(margin)):
        # With a margin wider than the row, these reads reach what the loop has already mirrored.
        padded[np.uintp(margin - 1) - k] = padded[np.uintp(margin) + k]
        padded[np.uintp(margin + width) + k] = padded[np.uintp(margin + width - 1) - k]
