"""The last step of one scale of MGN."""

import numpy as np

from .compiler import Plane, kernel
from .vectors import Columns, Pixels, prefetch, vectorised

_TINY = 1e-36


def _arctan(rise: Pixels, run: Pixels) -> Pixels:
    """arctan(rise/run) for run > 0, within 1.2e-5. Abramowitz & Stegun 4.4.47."""
    size = abs(rise)
    t = np.fmin(size, run) / np.fmax(size, run)
    u = t * t
    angle = t * ((((0.0208351 * u - 0.0851330) * u + 0.1801410) * u - 0.3302995) * u + 0.9998660)
    return np.copysign(np.where(size > run, np.pi / 2 - angle, angle), rise)


@vectorised
def _add_row(x: Columns, detail: Plane, power: Plane, y: int, k: float, weight: float, out: Plane) -> None:
    prefetch(detail, y + 1, x)
    prefetch(out, y + 1, x)
    out[y, x] += weight * _arctan(k * detail[y, x], np.sqrt(power[y, x] + _TINY))


@kernel
def add_normalised(detail: Plane, power: Plane, k: np.float32, weight: np.float32, out: Plane) -> None:
    """Raise ``out`` by weight·arctan(k·detail/√power). ``power`` may have more columns."""
    for y in range(len(out)):
        _add_row(out.shape[1], detail, power, y, k, weight, out)
