"""
Gaussian and other separable blurs, tap for tap as `scipy.ndimage` gives them with ``mode="nearest"``.

Each pass is a product with a banded matrix of the taps, taken tile by tile. The work is done a band of rows at a
time, so that a caller can use the band while it is in cache.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .compiler import Plane, inline, kernel
from .edges import nearest
from .memory import new_plane, new_rows
from .threads import run_bands
from .tiles import COLUMNS, ROWS, tile_product, whole
from .vectors import Columns, prefetch, vectorised

Taps = NDArray[np.float64]
Rows = tuple[int, int, int]  # a row of the image, the next, and one to fetch ahead

_VALUES, _SQUARES, _STEPS = range(3)
_BAND = 64
_PANEL = 256  # the columns that are copied side by side for the pass down them
_AHEAD = 8  # rows; the processor does not foresee reads in such short runs


def gaussian_taps(sigma: float, truncate: float = 4) -> Taps:
    radius = int(truncate * sigma + 0.5)
    taps = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2)
    return taps / taps.sum()


def box_taps(radius: float) -> Taps:
    """A mean over 2·radius + 1 pixels. The end pixels of a fractional radius count in part."""
    reach = np.ceil(radius)
    taps = np.minimum(radius + 1 - np.abs(np.arange(-reach, reach + 1)), 1)
    return taps / taps.sum()


def map_bands(function: Callable[[slice], Any], shape: tuple[int, ...], band: int = _BAND) -> None:
    """Call ``function(rows)`` on all cores, by default for bands of the height that suits a `Blur`."""
    run_bands(lambda start, stop: function(slice(start, stop)), shape[0], band)


class Blur:
    """Symmetric ``taps`` that sum to 1, along both axes of images of one ``shape``. The images hold no NaN."""

    band = _BAND

    def __init__(self, taps: Taps, shape: tuple[int, ...]) -> None:
        down, along = (_folded(taps, size) for size in shape)
        self._on_values = _matrices(down, along)
        self._on_steps = _matrices(_for_steps(down), _for_steps(along))

    def mean(self, image: Plane, rows: slice) -> Plane:
        return _blur_band(image, *self._on_values, _VALUES, rows.start, rows.stop)

    def mean_square(self, image: Plane, rows: slice) -> Plane:
        return _blur_band(image, *self._on_values, _SQUARES, rows.start, rows.stop)

    def detail(self, image: Plane, rows: slice) -> Plane:
        """The image less its mean. A pedestal costs it no digits, and it is exactly 0 where the image is flat."""
        return _blur_band(image, *self._on_steps, _STEPS, rows.start, rows.stop)


def gaussian_blur(image: Plane, sigma: float, truncate: float = 4) -> Plane:
    """A blurred copy of a whole image that is contiguous and holds no NaN."""
    blur, out = Blur(gaussian_taps(sigma, truncate), image.shape), new_plane(image.shape)
    map_bands(lambda rows: np.copyto(out[rows], blur.mean(image, rows)), image.shape)
    return out


def _folded(taps: Taps, size: int) -> Taps:
    """Taps that reach past the far edge all fall on the edge pixel, so one can stand for them."""
    excess = len(taps) // 2 - size
    if excess <= 0:
        return taps
    folded = taps[excess:-excess].copy()
    folded[[0, -1]] += taps[:excess].sum()
    return folded


def _for_steps(taps: Taps) -> Taps:
    """The taps that give a pixel less its mean from the steps between neighbours: a sum by parts."""
    tail = np.cumsum(taps[: len(taps) // 2])
    return np.concatenate([tail, -tail[::-1], [0]])


def _matrices(down: Taps, along: Taps) -> tuple[Plane, Plane]:
    def banded(taps: Taps, count: int) -> Plane:
        matrix = np.zeros((count, len(taps) + count - 1), np.float32)
        for shift in range(count):
            matrix[shift, shift : shift + len(taps)] = taps
        return matrix

    return banded(down, ROWS), banded(along, COLUMNS).T.copy()


@vectorised
def _copy_piece(x: Columns, image: Plane, rows: Rows, left: int, panel: Plane, j: int) -> None:
    prefetch(image, rows[2], x + left)
    panel[j, x] = image[rows[0], x + left]


@vectorised
def _square_piece(x: Columns, image: Plane, rows: Rows, left: int, panel: Plane, j: int) -> None:
    prefetch(image, rows[2], x + left)
    panel[j, x] = image[rows[0], x + left] * image[rows[0], x + left]


@vectorised
def _step_piece(x: Columns, image: Plane, rows: Rows, left: int, panel: Plane, j: int) -> None:
    prefetch(image, rows[2], x + left)
    panel[j, x] = image[rows[1], x + left] - image[rows[0], x + left]


@inline
def _fill_panel(image: Plane, top: int, left: int, mode: int, panel: Plane) -> None:
    height, count = len(image), min(_PANEL, image.shape[1] - left)
    for j in range(len(panel)):
        rows = (nearest(top + j, height), nearest(top + j + 1, height), nearest(top + j + _AHEAD, height))
        if mode == _STEPS:
            _step_piece(count, image, rows, left, panel, j)
        elif mode == _SQUARES:
            _square_piece(count, image, rows, left, panel, j)
        else:
            _copy_piece(count, image, rows, left, panel, j)


@kernel
def _blur_band(image: Plane, down: Plane, along: Plane, mode: int, start: int, stop: int) -> Plane:
    count, width = stop - start, image.shape[1]
    reach_y, reach_x = (down.shape[1] - ROWS) // 2, (len(along) - COLUMNS) // 2
    height, span = whole(count, ROWS), whole(width, COLUMNS)

    panel, columns = new_rows(height + 2 * reach_y, _PANEL), new_rows(height, span)
    for left in range(0, width, _PANEL):
        if left + _PANEL > width:
            panel.fill(0)
        _fill_panel(image, start - reach_y, left, mode, panel)
        for x in range(0, min(_PANEL, span - left), COLUMNS):
            for y in range(0, height, ROWS):
                tile_product((columns, y, left + x), (down, 0, 0), (panel, y, x), down.shape[1], False)

    padded, blurred = new_rows(ROWS, span + 2 * reach_x), new_rows(ROWS, span)
    padded.fill(0)
    out = columns.ravel()[: count * width].reshape(count, width)  # each row lands on rows that are done with
    for y in range(0, count, ROWS):
        for j in range(min(ROWS, count - y)):
            row, first, inner = image[start + y + j], columns[y + j], padded[j, reach_x:]
            if mode == _STEPS:
                for x in range(width - 1):
                    inner[x] = (row[x + 1] - row[x]) - (first[x + 1] - first[x])
            else:
                for x in range(width):
                    inner[x] = first[x]
                for x in range(reach_x):
                    padded[j, x], inner[width + x] = first[0], first[width - 1]
        for x in range(0, span, COLUMNS):
            tile_product((blurred, 0, x), (padded, 0, x), (along, 0, 0), len(along), False)
        for j in range(min(ROWS, count - y)):
            second, first, row = blurred[j], columns[y + j], out[y + j]
            if mode == _STEPS:
                for x in range(width):
                    second[x] += first[x]
            for x in range(width):
                row[x] = second[x]
    return out
