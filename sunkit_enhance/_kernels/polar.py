"""Elongation and position angle of every pixel, from lines of sight on a coarse grid."""

import numpy as np
from numpy.typing import NDArray

from .compiler import Plane, f32, kernel
from .memory import new_plane
from .special import arctan2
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
                row[x] = factor * arctan2(np.sqrt(west[x] * west[x] + north[x] * north[x]), sunward[x])
        else:
            for x in range(row.size):
                angle = arctan2(abs(west[x]), north[x])
                angle = f32(2 * np.pi) - angle if west[x] > 0 else angle
                row[x] = f32(0) if angle > f32(6.283185) else angle
