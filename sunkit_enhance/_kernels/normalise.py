"""The last step of one scale of MGN."""

import numpy as np

from .compiler import Plane, f32, inline, kernel

_TINY = f32(1e-36)


@inline
def _arctan(rise: np.float32, run: np.float32) -> np.float32:
    """arctan(rise/run) for run > 0, within 1.2e-5. Abramowitz & Stegun 4.4.47."""
    size = abs(rise)
    t = (size if size < run else run) / (size if size > run else run)
    u = t * t
    angle = t * (
        (((f32(0.0208351) * u - f32(0.0851330)) * u + f32(0.1801410)) * u - f32(0.3302995)) * u + f32(0.9998660)
    )
    return np.copysign(f32(np.pi / 2) - angle if size > run else angle, rise)


@kernel
def add_normalised(detail: Plane, power: Plane, k: np.float32, weight: np.float32, add: bool, out: Plane) -> None:
    """Set ``out`` to, or raise it by, weight·arctan(k·detail/√power)."""
    for y in range(len(out)):
        for x in range(out.shape[1]):
            term = weight * _arctan(k * detail[y, x], np.sqrt(power[y, x] + _TINY))
            out[y, x] = out[y, x] + term if add else term
