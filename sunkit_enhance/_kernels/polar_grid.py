"""Surfaces on a grid of rings and position angles, and the pixels' residuals from them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .compiler import Plane, f32, inline, kernel
from .memory import new_plane
from .rings import Rings, Values, band_height, ring_of
from .threads import run_bands

_TURN = 2 * np.pi
_KNEE = 4.0


@dataclass(frozen=True)
class PolarGrid:
    """Column j of a surface lies at position angle ``start + j * step``, and row i in the middle of ring i."""

    rings: Rings
    angle: Plane
    start: float
    step: float
    columns: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.rings.count, self.columns

    def _arguments(self, data: Plane, level: Plane, scale: Plane) -> tuple[Any, ...]:
        # A spare row and column let every cell interpolate toward the next.
        surfaces = np.empty((self.rings.count + 1, self.columns + 1, 2), np.float32)
        surfaces[:-1, :-1, 0], surfaces[:-1, :-1, 1] = level, scale
        surfaces[:-1, -1] = surfaces[:-1, 0]
        surfaces[-1] = surfaces[-2]
        return data, *self.rings.arguments, self.angle, float(self.start), 1 / self.step, surfaces

    def residual_sums(self, data: Plane, level: Any, reach: Any) -> Plane:
        """For each cell Σ1, Σe, Σe² and Σ sign(e), where e is ``data − level``, clipped to ±``reach``."""
        band = band_height(data.shape, self.rings.count * self.columns)
        total, *others = run_bands(_sum_residuals, len(data), band, *self._arguments(data, level, reach))
        for other in others:
            total += other
        return np.ascontiguousarray(np.moveaxis(total, -1, 0))

    def normalised(self, data: Plane, level: Plane, deviation: Plane) -> Plane:
        """(``data − level``) / ``deviation``, growing only as a logarithm beyond ±4, where a star would reach 1000."""
        out = new_plane(data.shape)
        run_bands(_normalise, len(data), 64, *self._arguments(data, level, deviation), out)
        return out


@inline
def _look_up(
    surfaces: Plane, radius: np.float32, scale: float, first: float, turned: float, per_radian: float
) -> tuple[int, int, np.float32, np.float32]:
    """A pixel's cell, and both surfaces there. ``turned`` is its angle from the first column."""
    columns = surfaces.shape[1] - 1
    ring, offset = ring_of(radius, scale, first, len(surfaces) - 1)
    place = (turned + _TURN if turned < 0 else turned) * per_radian
    place = place if place < columns else 0.0
    row, column = np.uint64(ring - (offset < 0)), np.uint64(place)
    up, along, one = f32(offset + (offset < 0)), f32(place - column), np.uint64(1)
    low, high = surfaces[row, column, 0], surfaces[row + one, column, 0]
    low += along * (surfaces[row, column + one, 0] - low)
    high += along * (surfaces[row + one, column + one, 0] - high)
    level = low + up * (high - low)
    low, high = surfaces[row, column, 1], surfaces[row + one, column, 1]
    low += along * (surfaces[row, column + one, 1] - low)
    high += along * (surfaces[row + one, column + one, 1] - high)
    nearest = int(place + 0.5)
    return ring, nearest if nearest < columns else 0, level, low + up * (high - low)


@kernel
def _sum_residuals(
    data: Plane,
    radius: Plane,
    scale: float,
    first: float,
    angle: Plane,
    origin: float,
    per_radian: float,
    surfaces: Plane,
    start: int,
    stop: int,
) -> Plane:
    sums = np.zeros((surfaces.shape[0] - 1, surfaces.shape[1] - 1, 4), np.float32)
    for y in range(start, stop):
        for x in range(data.shape[1]):
            if data[y, x] == data[y, x]:
                i, j, level, reach = _look_up(surfaces, radius[y, x], scale, first, angle[y, x] - origin, per_radian)
                excess = min(max(data[y, x] - level, -reach), reach)
                sums[i, j, 0] += f32(1)
                sums[i, j, 1] += excess
                sums[i, j, 2] += excess * excess
                sums[i, j, 3] += f32(excess > 0) - f32(excess < 0)
    return sums


@kernel
def _normalise(
    data: Plane,
    radius: Plane,
    scale: float,
    first: float,
    angle: Plane,
    origin: float,
    per_radian: float,
    surfaces: Plane,
    out: Plane,
    start: int,
    stop: int,
) -> None:
    for y in range(start, stop):
        for x in range(data.shape[1]):
            out[y, x] = data[y, x]
            if data[y, x] == data[y, x]:
                _, _, level, deviation = _look_up(
                    surfaces, radius[y, x], scale, first, angle[y, x] - origin, per_radian
                )
                score = (data[y, x] - level) / max(deviation, f32(1e-18))
                if abs(score) > _KNEE:
                    score = np.copysign(_KNEE + np.log(abs(score) - _KNEE + 1), score)
                out[y, x] = score


def fit_along_radius(values: Plane, weights: Plane, sigma: float, *, curved: bool) -> Plane:
    """
    Smooth each column with a Gaussian: by a local mean, or if ``curved`` by a local parabola.

    The parabola follows a steep corona to its very edge, where a mean would be biased. Out of reach of any weight
    the result is ``values``.
    """
    sigma = max(sigma, 0.3)  # which is no smoothing, but still reaches the spare rings
    taps = np.arange(min(int(3 * sigma) + 1, len(values) - 1) + 1) / sigma
    out = np.empty_like(values)
    run_bands(_fit_columns, len(values), 32, values, weights, taps, curved, out)
    return out


@kernel
def _fit_columns(values: Plane, weights: Plane, taps: Values, curved: bool, out: Plane, start: int, stop: int) -> None:
    count, width = values.shape
    sums = np.empty((8, width), np.float32)
    w0, w1, w2, w3, w4, v0, v1, v2 = sums[0], sums[1], sums[2], sums[3], sums[4], sums[5], sums[6], sums[7]
    weighted, excess = np.empty(width, np.float32), np.empty(width, np.float32)
    for row in range(start, stop):
        sums[:] = 0
        own = values[row]
        for other in range(max(row - len(taps) + 1, 0), min(row + len(taps), count)):
            t = f32(taps[other - row] if other >= row else -taps[row - other])
            bell, weight, value = f32(np.exp(-0.5 * t * t)), weights[other], values[other]
            if not curved:
                for x in range(width):
                    w0[x] += bell * weight[x]
                    v0[x] += bell * weight[x] * value[x]
                continue
            # Few arrays to a loop, or the compiler gives up proving that they do not overlap.
            for x in range(width):
                weighted[x] = bell * weight[x]
                excess[x] = weighted[x] * (value[x] - own[x])
            for x in range(width):
                w0[x] += weighted[x]
                w1[x] += weighted[x] * t
                w2[x] += weighted[x] * (t * t)
            for x in range(width):
                w3[x] += weighted[x] * (t * t * t)
                w4[x] += weighted[x] * (t * t * t * t)
            for x in range(width):
                v0[x] += excess[x]
                v1[x] += excess[x] * t
                v2[x] += excess[x] * (t * t)
        for x in range(width):
            share = 1 / max(np.float64(w0[x]), 1e-30)
            fit = v0[x] * share
            if curved:
                # Regress on t and t², with a ridge for where few rings hold data.
                a, b = w1[x] * share, w2[x] * share
                aa, ab, bb = b - a * a + 1e-4, w3[x] * share - a * b, w4[x] * share - b * b + 3e-3
                av, bv = v1[x] * share - a * fit, v2[x] * share - b * fit
                fit += own[x] - (a * (av * bb - bv * ab) + b * (bv * aa - av * ab)) / (aa * bb - ab * ab)
            weighted[x] = fit if w0[x] > 0 else own[x]
        out[row] = weighted
