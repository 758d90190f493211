"""Normalise each pixel by two trigonometric polynomials of its ring."""

import math

import numpy as np
from numpy.typing import NDArray

from .compiler import Plane, kernel
from .memory import new_plane
from .rings import Rings, Values, ring_of
from .threads import run_bands

Series = NDArray[np.complex128]


def normalise_by_series(data: Plane, rings: Rings, angle: Plane, mean: Series, spread: Series, floor: Values) -> Plane:
    """(f − F) / max(S, floor), where F is the real part of Σ ``mean[ring, k]``·exp(ikφ), and S that of ``spread``."""
    out = new_plane(data.shape)
    series = (np.ascontiguousarray(terms) for terms in (mean, spread))
    run_bands(_normalise, len(data), 32, data, *rings.arguments, angle, *series, floor, out)
    return out


@kernel
def _normalise(
    data: Plane,
    radius: Plane,
    scale: float,
    first: float,
    angle: Plane,
    mean: Series,
    spread: Series,
    floor: Values,
    out: Plane,
    start: int,
    stop: int,
) -> None:
    for y in range(start, stop):
        for x in range(data.shape[1]):
            out[y, x] = data[y, x]
            if data[y, x] == data[y, x]:
                ring, _ = ring_of(radius[y, x], scale, first, len(floor))
                phase = np.float64(angle[y, x]) if angle[y, x] == angle[y, x] else 0.0
                turn, wave = complex(math.cos(phase), math.sin(phase)), 1 + 0j
                level = deviation = 0.0
                for k in range(mean.shape[1]):
                    level += (mean[ring, k] * wave).real
                    deviation += (spread[ring, k] * wave).real
                    wave *= turn
                out[y, x] = (data[y, x] - level) / max(deviation, floor[ring])
