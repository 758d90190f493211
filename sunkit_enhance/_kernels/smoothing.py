"""
The two smoothings of the à trous transform, for one row: regular and edge-aware (Auchère et al. 2023).

A padded row holds its pixels from column ``2 * step`` on, between mirrored margins of that width. So the five taps
of pixel ``x`` start at column ``x``.
"""

from collections.abc import Sequence

from .compiler import Plane
from .special import BELL_REACH, bell
from .vectors import Columns, Pixels, prefetch, vectorised

Five = tuple[int, int, int, int, int]  # the rows of five taps

_SPLINE = (1, 4, 6, 4, 1)
_OF_CENTRE = 36
# The (row, column) of the other 24 taps, by their weight under the spline.
_TAPS_BY_WEIGHT = {
    weight: [(j, i) for j in range(5) for i in range(5) if _SPLINE[j] * _SPLINE[i] == weight]
    for weight in (1, 4, 6, 16, 24)
}
_MEAN, _VARIANCE, _RATE = range(3)  # the rows of ``scratch``
_TINY = 1e-36


def five_along(padded: Plane, y: int, x: Columns, step: int) -> list[Pixels]:
    return [padded[y, x + tap * step] for tap in range(5)]


def five_down(image: Plane, rows: Five, x: Columns) -> list[Pixels]:
    return [image[y, x] for y in rows]


def spline(taps: Sequence[Pixels]) -> Pixels:
    """Give 16 times the mean under the B3 spline."""
    a, b, c, d, e = taps
    return (a + e) + 4 * (b + d) + 6 * c


def smoothed(taps: Sequence[Pixels]) -> Pixels:
    """Give the mean under the spline from differences, so that a constant stays exactly constant."""
    a, b, c, d, e = taps
    return c + (1 / 16) * ((a - c) + (e - c)) + (1 / 4) * ((b - c) + (d - c))


@vectorised
def smooth_columns(x: Columns, source: Plane, rows: Five, step: int, scratch: Plane) -> None:
    scratch[0, x + 2 * step] = smoothed(five_down(source, rows, x))


@vectorised
def regular_detail(
    x: Columns, source: Plane, y: int, step: int, scratch: Plane, details: Plane, slot: int, coming: int
) -> None:
    """Apply Eqs. 4 and 5, after `smooth_columns`. The row ``coming`` of the source is fetched meanwhile."""
    prefetch(source, coming, x)
    details[slot, x] = source[y, x] - smoothed(five_along(scratch, 0, x, step))


def _moments(taps: Sequence[Pixels]) -> tuple[Pixels, Pixels]:
    """Give the mean under the spline, less the middle tap, and the variance. Eq. 18 as printed cancels in float32."""
    a, b, d, e = (taps[tap] - taps[2] for tap in (0, 1, 3, 4))
    mean = (1 / 16) * ((a + e) + 4 * (b + d))
    return mean, (1 / 16) * ((a * a + e * e) + 4 * (b * b + d * d)) - mean * mean


@vectorised
def column_moments(x: Columns, ring: Plane, slots: Five, scratch: Plane) -> None:
    scratch[_MEAN, x], scratch[_VARIANCE, x] = _moments(five_down(ring, slots, x))


@vectorised
def weight_rates(x: Columns, ring: Plane, slot: int, step: int, scratch: Plane) -> None:
    """Find 1/2ν² of Eq. 18, after `column_moments`: ν² is the variance within the columns, plus that between them."""
    pixels, offsets = five_along(ring, slot, x, step), five_along(scratch, _MEAN, x, step)
    _, between = _moments([(pixel - pixels[2]) + offset for pixel, offset in zip(pixels, offsets, strict=True)])
    within = (1 / 16) * spline(five_along(scratch, _VARIANCE, x, step))
    scratch[_RATE, x] = 0.5 / (abs(between + within) + _TINY)


@vectorised
def edge_aware_detail(
    x: Columns,
    ring: Plane,
    slots: Five,
    step: int,
    scratch: Plane,
    details: Plane,
    slot: int,
    source: Plane,
    coming: int,
) -> None:
    """Apply Eqs. 16 and 17, after `weight_rates`. The row ``coming`` of the source is fetched meanwhile."""
    prefetch(source, coming, x)
    centre, rate = ring[slots[2], x + 2 * step], scratch[_RATE, x]
    totals, norms = [], []
    for weight, taps in _TAPS_BY_WEIGHT.items():
        differences = [centre - ring[slots[j], x + i * step] for j, i in taps]
        # Whatever the other taps hold, this one and the centre give a variance that bounds the exponent.
        largest_exponent = 0.5 * 16**2 * (1 / weight + 1 / _OF_CENTRE)
        likenesses = bell(differences, rate, is_within_reach=largest_exponent < BELL_REACH)
        totals.append(weight * _sum([a * b for a, b in zip(likenesses, differences, strict=True)]))
        norms.append(weight * _sum(likenesses))
    details[slot, x] = _sum(totals) / (_sum(norms) + _OF_CENTRE)


def _sum(terms: list[Pixels]) -> Pixels:
    return sum(terms[1:], terms[0])
