"""Add one exposure to a running weighted mean of many."""

import math

import numpy as np
from numpy.typing import NDArray

from .compiler import Plane, f32, inline, kernel
from .threads import run_bands

# Fractions of the white level. The thesis finds sensors linear up to about 85 %.
FULL_WEIGHT_FROM, FULL_WEIGHT_TO, NO_WEIGHT_FROM = 0.04, 0.6, 0.85
_TABLE = 4096


def table_angles() -> NDArray[np.float64]:
    """The angles at which `add_exposure` wants its gains and offsets: even steps of a cheap stand-in for arctan."""
    turn = (np.arange(_TABLE) + 0.5) * 4 / _TABLE
    up = np.where(turn < 2, turn - 1, 3 - turn)
    return np.arctan2(up, np.where(turn < 2, 1, -1) * (1 - abs(up)))


def add_exposure(
    mean: Plane,
    weights: Plane,
    planes: Plane,
    table: NDArray[np.float64],
    center: tuple[float, float],
    moon: tuple[float, float, float, float],
    white: float,
    exposure: float,
) -> None:
    """
    Blend k·``planes`` + q into ``mean``. A row of ``table`` holds k and each channel's q at one angle about ``center``.

    ``moon`` is (x, y, radius, width of its blurred edge). ``exposure`` is relative to the longest. Where ``weights`` is
    still zero, ``mean`` keeps the highest value seen: saturation and the Moon's edge can only have lowered it.
    """
    numbers = np.array([*center, *moon, white, exposure], np.float32)
    run_bands(_add, len(weights), 32, mean, weights, planes, np.ascontiguousarray(table, np.float32), numbers)


@inline
def _ramp(t: np.float32) -> np.float32:
    t = min(max(t, f32(0)), f32(1))
    return t * t * (f32(3) - f32(2) * t)


@kernel
def _add(mean: Plane, weights: Plane, planes: Plane, table: Plane, numbers: Plane, start: int, stop: int) -> None:
    center_x, center_y, moon_x, moon_y, radius, edge, white, exposure = numbers
    channels, _, width = planes.shape
    for y in range(start, stop):
        for x in range(width):
            peak, total, known = planes[0, y, x], f32(0), f32(0)
            for channel in range(channels):
                peak = max(peak, planes[channel, y, x])
                total, known = total + planes[channel, y, x], known + mean[channel, y, x]
            beyond = f32(math.sqrt((f32(x) - moon_x) ** 2 + (f32(y) - moon_y) ** 2)) - radius
            if total != total or beyond < 0:
                continue
            weight = _ramp((f32(NO_WEIGHT_FROM) - peak / white) * f32(1 / (NO_WEIGHT_FROM - FULL_WEIGHT_TO)))
            weight *= exposure * _ramp(beyond / edge - f32(1))
            before = weights[y, x]
            if before > 0:
                # Judged by its own noisy value, a faint pixel would count for more whenever noise raised it.
                expected = known * exposure / (f32(channels) * white)
                floor = min(exposure, f32(1))
                weight *= floor + (f32(1) - floor) * _ramp(expected * f32(1 / FULL_WEIGHT_FROM))
            weights[y, x] = before + weight
            dx, dy = f32(x) - center_x, f32(y) - center_y
            up = dy / (abs(dx) + abs(dy) + f32(1e-6))
            at = min(int((f32(1) + up if dx > 0 else f32(3) - up) * f32(_TABLE / 4)), _TABLE - 1)
            for channel in range(channels):
                value, old = table[at, 0] * planes[channel, y, x] + table[at, channel + 1], mean[channel, y, x]
                if before > 0:
                    mean[channel, y, x] = old + (value - old) * (weight / (before + weight))
                elif weight > 0 or not old > value:
                    mean[channel, y, x] = value
