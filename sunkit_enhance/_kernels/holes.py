"""Bridge invalid pixels with a smooth surface that depends on the valid ones alone."""

import numpy as np
from numpy.typing import NDArray

from .compiler import Plane, f32, inline, kernel
from .statistics import extremes
from .threads import run_bands

_BAND = 64
_REACH = 3  # of the plane fit, in pixels
_RIDGE = 0.03  # holds a slope toward zero where the valid pixels hardly constrain it, in pixels squared


def fill_holes(data: Plane, bounds: tuple[float, float] = (-np.inf, np.inf)) -> None:
    """
    Replace each NaN, in place, by a continuation of the valid pixels round it, in value and in slope.

    A fill that is flat, or a convolution normalised by the valid weight, puts a kink in a steep corona at the
    occulter, and any highpass filter draws that as a ring. So the valid region grows by a pixel along its local
    plane, the image is halved, and so on until no hole is left. On the way back each hole takes the
    interpolated coarser level.
    """
    height, width = data.shape
    rims = run_bands(_extrapolate_rim, height, _BAND, data, *bounds)
    for places, values, _ in rims:
        np.put(data, places, values)
    if not sum(left for *_, left in rims):
        return
    if data.size == 1:
        data[:] = 0
        return
    coarse = np.empty(((height + 1) // 2, (width + 1) // 2), np.float32)
    run_bands(_halve, coarse.shape[0], _BAND, data, coarse)
    if bounds[1] == np.inf:
        # A slope that noise made must not run away across a wide hole.
        low, high = extremes(coarse)
        bounds = (low - (high - low) / 2, high + (high - low) / 2)
    fill_holes(coarse, bounds)
    run_bands(_interpolate_holes, height, _BAND, data, coarse)


@kernel
def _plane_at(data: Plane, y: int, x: int, base: float) -> float:
    """The least-squares plane through the valid pixels round (x, y), there. ``base`` is a value near by."""
    n = sx = sy = sxx = sxy = syy = sv = sxv = syv = 0.0
    for j in range(max(-_REACH, -y), min(_REACH + 1, data.shape[0] - y)):
        for i in range(max(-_REACH, -x), min(_REACH + 1, data.shape[1] - x)):
            v = data[y + j, x + i] - base
            w = 1 / (1.0 + i * i + j * j) if v == v else 0.0
            v = v if v == v else 0.0
            n, sx, sy, sv = n + w, sx + w * i, sy + w * j, sv + w * v
            sxx, sxy, syy = sxx + w * i * i, sxy + w * i * j, syy + w * j * j
            sxv, syv = sxv + w * i * v, syv + w * j * v
    mx, my, mv = sx / n, sy / n, sv / n
    xx, xy, yy = sxx / n - mx * mx + _RIDGE, sxy / n - mx * my, syy / n - my * my + _RIDGE
    xv, yv = sxv / n - mx * mv, syv / n - my * mv
    return base + mv - (mx * (xv * yy - yv * xy) + my * (yv * xx - xv * xy)) / (xx * yy - xy * xy)


@inline
def _either(first: np.float32, second: np.float32) -> np.float32:
    return first if first == first else second


@kernel
def _extrapolate_rim(
    data: Plane, low: float, high: float, start: int, stop: int
) -> tuple[NDArray[np.int64], Plane, int]:
    """The flat indices and values of the holes that touch a valid pixel, and the count of the other holes."""
    height, width = data.shape
    places, values = np.empty((stop - start) * width, np.int64), np.empty((stop - start) * width, np.float32)
    column, near = np.empty(width + 2, np.float32), np.empty(width, np.float32)
    column[0] = column[width + 1] = np.nan
    found = holes = 0
    for y in range(start, stop):
        below, row, above = data[max(y - 1, 0)], data[y], data[min(y + 1, height - 1)]
        in_row = 0
        for x in range(width):
            in_row += row[x] != row[x]
        if not in_row:
            continue
        holes += in_row
        for x in range(width):
            column[x + 1] = _either(row[x], _either(below[x], above[x]))
        for x in range(width):
            neighbour = _either(column[x + 1], _either(column[x], column[x + 2]))
            near[x] = neighbour if row[x] != row[x] else f32(np.nan)
        for x in range(width):
            if near[x] == near[x]:
                # Between two valid pixels their mean lies on the plane already, and costs far less.
                left, right = max(x - 1, 0), min(x + 1, width - 1)
                pair = _either(row[left] + row[right], below[x] + above[x])
                pair = _either(pair, _either(below[left] + above[right], below[right] + above[left]))
                value = pair / 2 if pair == pair else _plane_at(data, y, x, float(near[x]))
                places[found], values[found] = y * width + x, min(max(value, low), high)
                found += 1
    return places[:found].copy(), values[:found].copy(), holes - found


@kernel
def _halve(fine: Plane, coarse: Plane, start: int, stop: int) -> None:
    """A cell with a hole is a hole: the mean of the rest would belong to another place than its centre."""
    height, width = fine.shape
    for y in range(start, stop):
        lower, upper, out = fine[2 * y], fine[min(2 * y + 1, height - 1)], coarse[y]
        for x in range(width // 2):
            out[x] = f32(0.25) * ((lower[2 * x] + lower[2 * x + 1]) + (upper[2 * x] + upper[2 * x + 1]))
        if width % 2:
            out[-1] = f32(0.5) * (lower[-1] + upper[-1])


@kernel
def _interpolate_holes(fine: Plane, coarse: Plane, start: int, stop: int) -> None:
    height, width = coarse.shape
    between, doubled = np.empty(width + 2, np.float32), np.empty(2 * width, np.float32)
    for y in range(start, stop):
        near, far = coarse[y // 2], coarse[min(max(y // 2 + 2 * (y & 1) - 1, 0), height - 1)]
        for x in range(width):
            between[x + 1] = near[x] + f32(0.25) * (far[x] - near[x])
        between[0], between[width + 1] = between[1], between[width]
        for x in range(width):
            doubled[2 * x] = between[x + 1] + f32(0.25) * (between[x] - between[x + 1])
            doubled[2 * x + 1] = between[x + 1] + f32(0.25) * (between[x + 2] - between[x + 1])
        row = fine[y]
        for x in range(row.size):
            row[x] = _either(row[x], doubled[x])
