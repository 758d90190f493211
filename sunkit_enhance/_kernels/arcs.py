"""Subtract from each pixel the mean along an arc of its ring."""

import numpy as np

from .compiler import Plane, kernel
from .rings import PIXEL_BITS, RINGS_A_TASK, Indices, Rings, Values, limited_slope, ring_of, sort_into_rings
from .threads import run_bands

_TURN = 2 * np.pi


def subtract_arc_means(data: Plane, rings: Rings, angle: Plane, reaches: Values, *, tilted: bool) -> Plane:
    """
    The arcs of ring i reach ``reaches[i]`` radians to either side.

    If ``tilted``, the mean is carried to the pixel's own radius, along the slope to the arcs above and below.
    """
    out = np.full_like(data, np.nan)
    keys, starts = sort_into_rings(data, rings, angle)
    radius, scale, first = rings.arguments
    flat = (plane.reshape(-1) for plane in (data, angle, radius, out))
    run_bands(_subtract, rings.count, RINGS_A_TASK, keys, starts, *flat, scale, first, reaches, tilted)
    return out


@kernel
def _arc_means(members: Values, centres: Values, reach: float) -> Values:
    """
    The mean value and mean offset of the ``members`` round each of the sorted angles ``centres``; NaN if none.

    The rows of ``members`` are angles in order, values and offsets. The ring is laid out three times in a row,
    so that no arc has to wrap.
    """
    count = members.shape[1]
    angles, totals = np.empty(3 * count + 1), np.zeros((3 * count + 1, 2))
    for lap in range(3):
        for i in range(count):
            at = lap * count + i
            angles[at] = members[0, i] + (lap - 1) * _TURN
            totals[at + 1, 0] = totals[at, 0] + members[1, i]
            totals[at + 1, 1] = totals[at, 1] + members[2, i]
    angles[3 * count] = np.inf
    means = np.empty((2, len(centres)))
    low = high = 0
    for i in range(len(centres)):
        while angles[low] < centres[i] - reach:
            low += 1
        while angles[high] <= centres[i] + reach and high < low + count:
            high += 1
        share = 1 / (high - low) if high > low else np.nan
        means[0, i] = (totals[high, 0] - totals[low, 0]) * share
        means[1, i] = (totals[high, 1] - totals[low, 1]) * share
    return means


@kernel
def _subtract(
    keys: Indices,
    starts: Indices,
    data: Plane,
    angle: Plane,
    radius: Plane,
    out: Plane,
    scale: float,
    first: float,
    reaches: Values,
    tilted: bool,
    start: int,
    stop: int,
) -> None:
    count = len(reaches)
    below = own = np.empty((3, 0))
    for upper in range(start - 1, stop + 1):
        size = starts[upper + 1] - starts[upper] if 0 <= upper < count else 0
        above = np.empty((3, size))
        for i in range(size):
            pixel = keys[starts[upper] + i] & PIXEL_BITS
            above[0, i] = angle[pixel] if angle[pixel] < _TURN else _TURN  # NaN sorts last
            above[1, i] = data[pixel]
            above[2, i] = ring_of(radius[pixel], scale, first, count)[1]
        if upper > start:
            ring, centres = upper - 1, own[0]
            mean = _arc_means(own, centres, reaches[ring])
            inner = _arc_means(below, centres, reaches[ring]) if tilted else mean
            outer = _arc_means(above, centres, reaches[ring]) if tilted else mean
            for i in range(len(centres)):
                inward = (mean[0, i] - inner[0, i]) / max(1 + mean[1, i] - inner[1, i], 0.25)
                outward = (outer[0, i] - mean[0, i]) / max(1 + outer[1, i] - mean[1, i], 0.25)
                slope = limited_slope(
                    inward if inward == inward else outward, outward if outward == outward else inward
                )
                level = mean[0, i] + slope * (own[2, i] - mean[1, i])
                out[keys[starts[ring] + i] & PIXEL_BITS] = own[1, i] - level
        below, own = own, above
