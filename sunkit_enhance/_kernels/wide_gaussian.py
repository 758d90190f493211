"""
A wide Gaussian blur, cut off exactly at its radius, in a time that does not depend on that radius.

Between its cuts the Gaussian is close to a constant plus three cosines. The cosine of a difference splits into
products, so a window's weighted sum follows from seven running sums. A sum that slid along would have to subtract
what leaves the window, and would keep the rounding error of a flare long after it. So, as in van Herk's running
maximum, the sums start afresh at a row that a whole block of windows share, and run both ways from there.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from .compiler import Plane, f32, kernel
from .edges import nearest
from .memory import new_rows
from .vectors import Columns, Pixels, store_across, vectorised

Four = tuple[int, int, int, int]  # rows, which are taken together so that the sums are loaded less often
Rows = tuple[Plane, Four]

_NARROWEST = 17  # radius, below which the direct sum is as fast
_LARGEST_ERROR = 2.5e-4  # of any tap, as a share of it
_FREQUENCIES = (0.975, 1.99, 3.117)  # in radians a deviation, for a cut at three deviations
_SUMS = 7
_LEVEL = _SUMS  # the row, after the sums, of the level that they are taken from
_PANEL = 16  # rows that are blurred along their length together


class Cosines(NamedTuple):
    """For each step from the shared row, ``terms`` holds what a pixel adds to each sum, then what each counts for."""

    radius: int
    terms: Plane  # four steps to a row


@lru_cache(maxsize=32)
def fit_cosines(sigma: float, radius: int) -> Cosines | None:
    """Give `None` for a Gaussian that is narrow, or whose cut does not suit three cosines."""
    if radius < _NARROWEST or not 2 * sigma < radius < 4 * sigma:
        return None
    places = np.linspace(0, radius / sigma, 32)

    def fit(frequencies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        relative = np.cos(np.outer(places, [0, *frequencies])) * np.exp(0.5 * places**2)[:, None]
        amplitudes = np.linalg.lstsq(relative, np.ones(len(places)), rcond=None)[0]
        return amplitudes, relative @ amplitudes - 1

    best = least_squares(lambda frequencies: fit(frequencies)[1], _FREQUENCIES, method="lm").x
    amplitudes, errors = fit(best)
    if np.abs(errors).max() > _LARGEST_ERROR:
        return None

    frequencies, steps = np.array([0, *best]) / sigma, np.arange(2 * radius // 4 * 4 + 4)
    of_pixel, of_centre = np.outer(steps, frequencies), np.outer(steps - radius, frequencies)
    amplitudes /= np.sum(np.cos(of_centre[: 2 * radius + 1]) * amplitudes)
    added = np.hstack([np.cos(of_pixel), np.sin(of_pixel)[:, 1:]])
    added[0] /= 2  # the shared row enters the sums of both directions
    counted = np.hstack([amplitudes * np.cos(of_centre), (amplitudes * np.sin(of_centre))[:, 1:]])
    return Cosines(radius, np.hstack([added, counted]).astype(np.float32).reshape(len(steps) // 4, -1))


class WideBlur:
    """
    Blurs at most ``band`` rows at a time, of an image that holds no NaN. Its edge pixels are repeated.

    The rows of a result end in some spare columns.
    """

    def __init__(self, cosines: Cosines, pedestal: float) -> None:
        self._cosines, self._pedestal = cosines, f32(pedestal)
        self.band = (2 * cosines.radius + 1) // _PANEL * _PANEL

    def mean_square(self, image: Plane, rows: slice) -> Plane:
        return self._blurred(image, rows, of_squares=True)

    def detail(self, image: Plane, rows: slice) -> Plane:
        """The image less its mean. The pedestal costs it no digits, and it is exactly 0 where the image is flat."""
        return self._blurred(image, rows, of_squares=False)

    def _blurred(self, image: Plane, rows: slice, *, of_squares: bool) -> Plane:
        count, width = rows.stop - rows.start, image.shape[1]
        out, sums = new_rows(count + _PANEL, width + 4), new_rows(_SUMS + 1, max(width, _PANEL))
        panel, blurred = (new_rows(width + 4, _PANEL) for _ in range(2))
        _blur_band(image, *self._cosines, of_squares, self._pedestal, rows.start, count, sums, panel, blurred, out)
        return out[:count]


@kernel
def _blur_band(
    image: Plane,
    radius: int,
    terms: Plane,
    of_squares: bool,
    pedestal: np.float32,
    start: int,
    count: int,
    sums: Plane,
    panel: Plane,
    blurred: Plane,
    out: Plane,
) -> None:
    """Blur down the columns. Then turn a few rows at a time into the columns of a ``panel``, and blur down those."""
    (height, width), block = image.shape, 2 * radius + 1
    # Means are taken of the rises from the shared row, so that they are exact where the image is flat.
    anchoring = f32(0) if of_squares else f32(1)
    _blur_block(image, height, width, radius, terms, of_squares, anchoring, pedestal, start, count, sums, out, 0)
    for top in range(0, count, _PANEL):
        n_rows = _PANEL if top + _PANEL < count else count - top
        for y in range(0, n_rows, 4):
            _transpose_four(width, out, top + y, panel, 0, y)
        for x in range(0, width, block):
            length = block if x + block < width else width - x
            _blur_block(panel, width, n_rows, radius, terms, False, anchoring, f32(0), x, length, sums, blurred, x)
        for x in range(0, width, 4):
            _transpose_four(n_rows, blurred, x, out, top, x)
        if not of_squares:
            for y in range(top, top + n_rows):
                _take_from_image(width, image, start + y, pedestal, out, y)


@kernel
def _blur_block(
    source: Plane,
    height: int,
    width: int,
    radius: int,
    terms: Plane,
    of_squares: bool,
    anchoring: np.float32,
    pedestal: np.float32,
    start: int,
    count: int,
    sums: Plane,
    out: Plane,
    top: int,
) -> None:
    """Blur ``count`` rows from ``start`` on, whose windows all hold one row, into ``out`` from ``top`` on."""
    shared, spare = nearest(start + radius, height), len(out) - 1
    for direction in (1, -1):
        _restart(width, source, shared, anchoring, pedestal, sums)
        first, steps = (0, count) if direction > 0 else (2 * radius, 2 * radius + 1)
        for step in range(0, steps, 4):
            y, at = start + radius + direction * step, first + direction * step
            rows = (
                nearest(y, height),
                nearest(y + direction, height),
                nearest(y + 2 * direction, height),
                nearest(y + 3 * direction, height),
            )
            targets = (
                top + at if 0 <= at < count else spare,
                top + at + direction if 0 <= at + direction < count else spare,
                top + at + 2 * direction if 0 <= at + 2 * direction < count else spare,
                top + at + 3 * direction if 0 <= at + 3 * direction < count else spare,
            )
            # The way down starts each result from the level, and the way up adds to that.
            before = (sums, (_LEVEL, _LEVEL, _LEVEL, _LEVEL)) if direction > 0 else (out, targets)
            if of_squares:
                _add_squares(width, (source, rows), terms, step // 4, sums, before, (out, targets))
            else:
                _add_rises(width, (source, rows), shared, anchoring, terms, step // 4, sums, before, (out, targets))


@vectorised
def _restart(x: Columns, source: Plane, shared: int, anchoring: float, pedestal: float, sums: Plane) -> None:
    for index in range(_SUMS):
        sums[index, x] = 0
    sums[_LEVEL, x] = anchoring * (source[shared, x] - pedestal)


def _read(rows: Rows, x: Columns) -> list[Pixels]:
    return [rows[0][y, x] for y in rows[1]]


def _add(x: Columns, values: list[Pixels], terms: Plane, step: int, sums: Plane, before: Rows, out: Rows) -> None:
    """Add four rows of ``values`` to the sums in turn, and after each, add the weighted sums to a result."""
    results = _read(before, x)
    for index in range(_SUMS):
        total = sums[index, x]
        for offset, value in enumerate(values):
            total = total + value * terms[step, 2 * _SUMS * offset + index]
            results[offset] = results[offset] + total * terms[step, 2 * _SUMS * offset + _SUMS + index]
        sums[index, x] = total
    for y, result in zip(out[1], results, strict=True):
        out[0][y, x] = result


@vectorised
def _add_squares(x: Columns, source: Rows, terms: Plane, step: int, sums: Plane, before: Rows, out: Rows) -> None:
    _add(x, [value * value for value in _read(source, x)], terms, step, sums, before, out)


@vectorised
def _add_rises(
    x: Columns,
    source: Rows,
    shared: int,
    anchoring: float,
    terms: Plane,
    step: int,
    sums: Plane,
    before: Rows,
    out: Rows,
) -> None:
    """Add how far the pixels lie above those of the ``shared`` row; with an ``anchoring`` of 0, above zero."""
    level = anchoring * source[0][shared, x]
    _add(x, [value - level for value in _read(source, x)], terms, step, sums, before, out)


@vectorised
def _transpose_four(x: Columns, source: Plane, y: int, out: Plane, top: int, left: int) -> None:
    store_across(out, x + top, left, [source[y + offset, x] for offset in range(4)])


@vectorised
def _take_from_image(x: Columns, image: Plane, y: int, pedestal: float, out: Plane, row: int) -> None:
    out[row, x] = (image[y, x] - pedestal) - out[row, x]
