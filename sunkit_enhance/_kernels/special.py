"""Functions as plain arithmetic, which vectorises where a library call would not."""

import numpy as np

from .compiler import f32, inline
from .vectors import Pixels

# A minimax quartic for exp(−x/16) up to x = 24, highest power first. Squared four times it is exp(−x).
_ROOT_OF_DECAY = (f32(5.283328e-07), f32(-4.0198227e-05), f32(1.9523025e-03), f32(-6.2499609e-02), f32(1))
# exp(−x) as a falling line that is squared five times. A constant after each squaring is free, and is fitted.
_BELL_START, _BELL_SLOPE = 0.71183074, 0.049316507
_BELL_TERMS = (0.23086059, 0.6616913, -0.45269588, -0.0019926599, -1.6088347e-06)
BELL_REACH = _BELL_START / _BELL_SLOPE  # where the line reaches zero


@inline
def _capped(x: np.float32) -> np.float32:
    return x if x < f32(24) else f32(24)


@inline
def decay(x: np.float32) -> np.float32:
    """exp(−x) for x ≥ 0, within 2e-6 in float32."""
    x, root = _capped(x), _ROOT_OF_DECAY[0]
    for term in _ROOT_OF_DECAY[1:]:
        root = root * x + term
    for _ in range(4):
        root *= root
    return root


def bell(differences: list[Pixels], rate: Pixels, *, is_within_reach: bool) -> list[Pixels]:
    """exp(−rate·d²) of each difference, within 4e-6, for a vectorised formula."""
    slope = rate * _BELL_SLOPE
    values = [_BELL_START - slope * (difference * difference) for difference in differences]
    if not is_within_reach:
        values = [np.fmax(value, 0) for value in values]
    for term in _BELL_TERMS:
        values = [value * value + term for value in values]
    return values


def erf(x: Pixels) -> Pixels:
    """For x ≥ 0, within 3e-6, for a vectorised formula. Abramowitz & Stegun 7.1.28."""
    x = np.fmin(x, 5)
    base = (0.0000430638 * x + 0.0002765672) * x + 0.0001520143
    base = ((base * x + 0.0092705272) * x + 0.0422820123) * x + 0.0705230784
    base = base * x + 1
    for _ in range(4):
        base = base * base
    return 1 - 1 / base


def rough_erf(x: Pixels, rate: float) -> Pixels:
    """erf(rate·x) for x ≥ 0, within 6e-4, for a vectorised formula. It is made as `bell` is."""
    value = np.fmax(0.864962819 - (0.246924421 * rate) * x, 0)
    for term in (-1.0777316, -1.09895282, 0.0192262097):
        value = value * value + term
    return 0.99998801 - value * value


def inverse_root(x: Pixels) -> Pixels:
    """1/√x for a normal x > 0, within 1e-6 of it: a guess from the bits, then two steps (Kadlec 2010, Newton)."""
    root = (0x5F1FFFF9 - (x.view(np.int32) >> 1)).view(np.float32)
    root = root * 0.703952253 * (2.38924456 - x * root * root)
    return root * (1.5 - 0.5 * (x * root * root))


@inline
def arctan2(opposite: np.float32, adjacent: np.float32) -> np.float32:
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


@inline
def unit_power(x: np.float32, exponent: np.float32) -> np.float32:
    """xᵖ for 0 ≤ x ≤ 1 and p > 0, within 2e-7, from the series of artanh and exp. 0, 1 and NaN stay as they are."""
    bits = f32(x * f32(2**30)).view(np.int32)  # a subnormal x becomes normal
    octave = np.int32((bits - 0x3F3504F3) >> 23)  # so that the rest lies between √½ and √2
    rest = np.int32(bits - (octave << 23)).view(np.float32)
    t = (rest - f32(1)) / (rest + f32(1))
    s = t * t
    series = (((f32(1 / 9) * s + f32(1 / 7)) * s + f32(1 / 5)) * s + f32(1 / 3)) * s + f32(1)
    octaves = exponent * (f32(octave - 30) + f32(2 / np.log(2)) * t * series)
    octaves = octaves if octaves > f32(-127) else f32(-127)
    whole = np.rint(octaves)
    u = (octaves - whole) * f32(np.log(2))
    series = (((f32(1 / 720) * u + f32(1 / 120)) * u + f32(1 / 24)) * u + f32(1 / 6)) * u + f32(1 / 2)
    power = ((series * u + f32(1)) * u + f32(1)) * np.int32((np.int32(whole) + 127) << 23).view(np.float32)
    return power if x > f32(0) else x


@inline
def larger(a: np.float32, b: np.float32) -> np.float32:
    """Give the larger in one instruction. The built-in ``max`` spends more on NaN."""
    return a if a > b else b


@inline
def smaller(a: np.float32, b: np.float32) -> np.float32:
    return a if a < b else b
