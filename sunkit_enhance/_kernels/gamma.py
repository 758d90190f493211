"""The gamma stretch. numpy's own power is vectorised only with AVX-512."""

import numpy as np

from .compiler import Plane, f32, kernel
from .special import unit_power


@kernel
def gamma_in_place(levels: Plane, exponent: np.float32) -> None:
    """Clip a flat array to 0..1 and raise it to ``exponent``. NaN stays NaN."""
    for x in range(levels.size):
        level = f32(0) if levels[x] < f32(0) else levels[x]
        levels[x] = unit_power(f32(1) if level > f32(1) else level, exponent)
