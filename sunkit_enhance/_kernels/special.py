"""Functions as plain arithmetic, which vectorises where a library call would not."""

import numpy as np

from .compiler import f32, inline


@inline
def decay(x: np.float32) -> np.float32:
    """exp(−x) for x ≥ 0, within 2e-6 in float32: a minimax quartic for exp(−x/16), squared four times."""
    x = x if x < f32(24) else f32(24)
    root = (f32(5.283328e-07) * x - f32(4.0198227e-05)) * x + f32(1.9523025e-03)
    root = (root * x - f32(6.2499609e-02)) * x + f32(1)
    root *= root
    root *= root
    root *= root
    return root * root


@inline
def erf(x: np.float32) -> np.float32:
    """For x ≥ 0, within 3e-6 in float32. Abramowitz & Stegun 7.1.28."""
    x = x if x < f32(5) else f32(5)
    base = (f32(0.0000430638) * x + f32(0.0002765672)) * x + f32(0.0001520143)
    base = ((base * x + f32(0.0092705272)) * x + f32(0.0422820123)) * x + f32(0.0705230784)
    base = base * x + f32(1)
    base *= base
    base *= base
    base *= base
    return f32(1) - f32(1) / (base * base)


@inline
def inverse_root(x: np.float32) -> np.float32:
    """1/√x for a normal x > 0, within 1e-6 of it: a guess from the bits, then two steps (Kadlec 2010, Newton)."""
    root = np.int32(0x5F1FFFF9 - (f32(x).view(np.int32) >> 1)).view(np.float32)
    root *= f32(0.703952253) * (f32(2.38924456) - x * root * root)
    return root * (f32(1.5) - f32(0.5) * (x * root * root))
