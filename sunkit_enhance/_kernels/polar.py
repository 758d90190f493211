"""Elongation and position angle of every pixel, from lines of sight on a coarse grid."""

import numpy as np
from numpy.typing import NDArray

from .compiler import Plane, f32, inline, kernel
from .memory import new_plane
from .threads import run_bands

_BAND = 64


def elongation_plane(directions: NDArray[np.float64], step: int, shape: tuple[int, int], unit: float) -> Plane:
    """
    Each pixel's angle from the Sun's centre, in multiples of ``unit`` radians.

    ``directions[:, j, i]`` is the vector (west, north, toward the Sun) at pixel ``(i * step, j * step)``.
    """
    out = new_plane(shape)
    run_bands(_angles, shape[0], _BAND, directions, step, True, f32(1 / unit), out)
    return out


def position_angle_plane(directions: NDArray[np.float64], step: int, shape: tuple[int, int]) -> Plane:
    """Each pixel's angle from north through east, in radians from 0 up to but not including 2π."""
    out = new_plane(shape)
    run_bands(_angles, shape[0], _BAND, directions, step, False, f32(1), out)
    return out


@inline
def _arctan2(opposite: np.float32, adjacent: np.float32) -> np.float32:
    """For ``opposite >= 0``. Abramowitz & Stegun 4.4.49, good to 2e-8."""
    steep = opposite > abs(adjacent)
    t = (abs(adjacent) if steep else opposite) / ((opposite if steep else abs(adjacent)) + f32(1e-30))
    s = t * t
    series = f32(0.0028662257) * s - f32(0.0161657367)
    series = (series * s + f32(0.0429096138)) * s - f32(0.0752896400)
    series = (series * s + f32(0.1065626393)) * s - f32(0.1420889944)
    series = (series * s + f32(0.1999355085)) * s - f32(0.3333314528)
    angle = t + t * s * series
    angle = f32(np.pi / 2) - angle if steep else angle
    return f32(np.pi) - angle if adjacent < 0 else angle


@kernel
def _angles(
    directions: NDArray[np.float64],
    step: int,
    radial: bool,
    factor: np.float32,
    out: Plane,
    start: int,
    stop: int,
) -> None:
    cells = directions.shape[2] - 1
    vectors = np.empty((3, cells * step), np.float32)
    fractions = np.empty(step, np.float32)
    for k in range(step):
        fractions[k] = k / step
    for y in range(start, stop):
        j, up = y // step, (y % step) / step
        for axis in range(3):
            below, above = directions[axis, j], directions[axis, j + 1]
            for i in range(cells):
                left = below[i] + up * (above[i] - below[i])
                right = below[i + 1] + up * (above[i + 1] - below[i + 1])
                first, change, cell = f32(left), f32(right - left), vectors[axis, i * step :]
                for k in range(step):
                    cell[k] = first + change * fractions[k]
        west, north, sunward, row = vectors[0], vectors[1], vectors[2], out[y]
        if radial:
            for x in range(row.size):
                row[x] = factor * _arctan2(np.sqrt(west[x] * west[x] + north[x] * north[x]), sunward[x])
        else:
            for x in range(row.size):
                angle = _arctan2(abs(west[x]), north[x])
                angle = f32(2 * np.pi) - angle if west[x] > 0 else angle
                row[x] = f32(0) if angle > f32(6.283185) else angle
