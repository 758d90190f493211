"""
One scale of the à trous transform, whitened and added to the result in the same pass.

Rows are visited ``step`` apart, so each new row shares four of its five neighbours with the last. Rings of five
rows then hold all that is needed, in cache, at every scale, and no wavelet plane is ever stored.
The equations are those of Auchère et al. 2023.
"""

import math
from typing import NamedTuple

import numpy as np

from .compiler import Plane, f32, inline, kernel
from .edges import mirror, mirror_ends
from .memory import new_rows
from .smoothing import (
    Five,
    column_moments,
    edge_aware_detail,
    five_along,
    five_down,
    regular_detail,
    smooth_columns,
    spline,
    weight_rates,
)
from .special import erf, inverse_root
from .threads import run_bands
from .vectors import Columns, Pixels, prefetch, vectorised

KEEP, AUTO_SOFT, AUTO_HARD, LEVEL_SOFT, LEVEL_HARD, UNWHITENED = range(6)

_BAND = 256  # each band computes four rows of its neighbours' again
_SHORT_CHAIN = 64  # rows, whose details are all kept
_ROUNDING = 1e-7  # detail below this share of the intensity is float32 rounding, and is not whitened
_TINY = 1e-36
Planes = tuple[Plane, Plane, Plane, Plane]  # the source, the smoothed image, the result, and the intensity
Noise = tuple[float, float, float, float]  # gain, gain_below, floor and pedestal
Row = tuple[int, int, int]  # a row in the planes, that of its details in their ring, and the step


class Whitening(NamedTuple):
    """
    What to do with a scale's coefficients. Their noise has the variance ``floor`` where ``intensity + pedestal``
    is zero. It grows by ``gain`` above that and by ``gain_below`` below, and a level is folded into all three.
    With no ``intensity`` plane, the smoothed image stands for it.
    """

    mode: int
    weight: float
    intensity: Plane | None = None
    gain: float = 0.0
    gain_below: float = 0.0
    floor: float = 0.0
    pedestal: float = 0.0
    is_first: bool = False  # ``out`` holds nothing yet


def add_scale(source: Plane, smooth: Plane, out: Plane, scale: int, edge_aware: bool, how: Whitening) -> None:
    """Smooth ``source`` into ``smooth``, and add the whitened difference to ``out``. ``scale`` counts from 0."""
    step, (height, width) = 2**scale, source.shape
    planes = (source, smooth, out, smooth if how.intensity is None else how.intensity)
    noise = (f32(min(how.gain, 1e20)), f32(min(how.gain_below, 1e20)), f32(min(how.floor, 1e36)), f32(how.pedestal))
    settings = (how.mode, f32(how.weight), noise, how.is_first)
    # Stepping through the mirrored image comes back to its start after ``period`` rows. The chains that start at
    # rows 0, 1, 2, ... hold every row once among their first ``height`` links, and a band is a range of those.
    period = 2 * height // math.gcd(step, 2 * height)
    n_details = period if period <= _SHORT_CHAIN else 5

    def add_band(start: int, stop: int) -> None:
        rows = new_rows(8 + n_details, width + 4 * step)
        _add_band(planes, step, period, edge_aware, settings, rows[:5], rows[5:8], rows[8:], start, stop)

    run_bands(add_band, height, min(_BAND, max(32, height // 8)))


@inline
def _last_five(link: int, count: int) -> Five:
    """Give the places, in a ring of ``count`` rows, of this link and the four before it."""
    return (link - 4) % count, (link - 3) % count, (link - 2) % count, (link - 1) % count, link % count


@kernel
def _add_band(
    planes: Planes,
    step: int,
    period: int,
    edge_aware: bool,
    settings: tuple[int, np.float32, Noise, bool],
    ring: Plane,
    scratch: Plane,
    details: Plane,
    start: int,
    stop: int,
) -> None:
    """Each link of a chain reads a row, finds the details two links back, and whitens those four links back."""
    (mode, weight, noise, is_first), source = settings, planes[0]
    height, width = source.shape
    while start < stop:
        chain, first = start // period, start % period
        last = first + stop - start if first + stop - start < period else period
        start += last - first
        rows, coming = (0, 0, 0, 0, 0), mirror(chain + (first - 4) * step, height)
        for link in range(first - 4, last + 4):
            rows, coming = (rows[1], rows[2], rows[3], rows[4], coming), mirror(chain + (link + 1) * step, height)
            in_ring, in_details = _last_five(link, 5), _last_five(link, len(details))
            # Round the end of a short chain, the details are those of its start.
            is_new = link < first + period or len(details) != period
            if edge_aware and is_new:
                _copy_row(width, source, rows[4], ring, in_ring[4], 2 * step)
                mirror_ends(ring, in_ring[4], width, 2 * step)
                if link >= first:
                    column_moments(width + 4 * step, ring, in_ring, scratch)
                    weight_rates(width, ring, in_ring[2], step, scratch)
                    edge_aware_detail(width, ring, in_ring, step, scratch, details, in_details[4], source, coming)
            elif is_new and link >= first:
                smooth_columns(width, source, rows, step, scratch)
                mirror_ends(scratch, 0, width, 2 * step)
                regular_detail(width, source, rows[2], step, scratch, details, in_details[4], coming)
            if link < first + 4:
                continue

            row = (rows[0], in_details[2], step)
            _column_power(width, details, in_details, step, scratch, planes, rows[0])
            mirror_ends(scratch, 0, width, 2 * step)
            if is_first or mode == UNWHITENED:
                _clear_row(width, planes[2], rows[0])
            if mode == UNWHITENED:
                _add_unwhitened(width, planes, details, row)
            elif mode == KEEP:
                _add_whitened(width, planes, details, row, scratch, weight)
            elif mode <= AUTO_HARD:
                _add_above_noise(width, planes, details, row, scratch, weight, noise, f32(mode == AUTO_HARD))
            else:
                _add_significant(width, planes, details, row, scratch, weight, noise, f32(mode == LEVEL_HARD))


@vectorised
def _copy_row(x: Columns, source: Plane, y: int, ring: Plane, slot: int, margin: int) -> None:
    ring[slot, x + margin] = source[y, x]


@vectorised
def _clear_row(x: Columns, out: Plane, y: int) -> None:
    out[y, x] = 0


@vectorised
def _column_power(x: Columns, details: Plane, slots: Five, step: int, power: Plane, planes: Planes, y: int) -> None:
    prefetch(planes[1], y, x)
    prefetch(planes[2], y, x)
    power[0, x + 2 * step] = spline([detail * detail for detail in five_down(details, slots, x)])


def _split(x: Columns, planes: Planes, details: Plane, row: Row) -> tuple[Pixels, Pixels]:
    """Write the smoothed pixels, and give the source's and their details."""
    y, slot, _ = row
    pixels, detail = planes[0][y, x], details[slot, x]
    planes[1][y, x] = pixels - detail
    return pixels, detail


def _whitener(x: Columns, power: Plane, step: int, intensity: Pixels) -> Pixels:
    """Give one over the root of the local power (Eq. 8)."""
    rounding = _ROUNDING * intensity
    return inverse_root(spline(five_along(power, 0, x, step)) * (1 / 256) + (rounding * rounding + _TINY))


def _variance(intensity: Pixels, noise: Noise) -> Pixels:
    gain, gain_below, floor, pedestal = noise
    light = intensity + pedestal
    return np.where(light > 0, gain, 0 - gain_below) * light + floor


@vectorised
def _add_unwhitened(x: Columns, planes: Planes, details: Plane, row: Row) -> None:
    planes[2][row[0], x] += _split(x, planes, details, row)[1]


@vectorised
def _add_whitened(x: Columns, planes: Planes, details: Plane, row: Row, power: Plane, weight: float) -> None:
    y, _, step = row
    pixels, detail = _split(x, planes, details, row)
    planes[2][y, x] += weight * detail * _whitener(x, power, step, pixels)


@vectorised
def _add_above_noise(
    x: Columns, planes: Planes, details: Plane, row: Row, power: Plane, weight: float, noise: Noise, is_hard: float
) -> None:
    """Weigh a coefficient by the share of the local power that is not noise."""
    y, _, step = row
    pixels, detail = _split(x, planes, details, row)
    whitener = _whitener(x, power, step, pixels)
    share = np.fmax(1 - _variance(planes[3][y, x], noise) * whitener * whitener, 0)
    share = np.where(is_hard > 0, np.where(share > 0.5, 1, 0), share)
    planes[2][y, x] += weight * share * detail * whitener


@vectorised
def _add_significant(
    x: Columns, planes: Planes, details: Plane, row: Row, power: Plane, weight: float, noise: Noise, is_hard: float
) -> None:
    """Weigh a coefficient by its own size beside the noise (Eq. 15)."""
    y, _, step = row
    pixels, detail = _split(x, planes, details, row)
    ratio = abs(detail) * inverse_root(_variance(planes[3][y, x], noise) + _TINY)
    share = np.where(is_hard > 0, np.where(ratio > 1, 1, 0), erf(ratio))
    planes[2][y, x] += weight * share * detail * _whitener(x, power, step, pixels)
