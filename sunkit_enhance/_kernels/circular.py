"""A Gaussian blur in polar distance, over the pixels that have weight (thesis Eqs. 5.1 and 5.2)."""

import math

import numpy as np

from .compiler import Plane, f32, kernel
from .special import decay
from .threads import run_bands

_CHUNK = 256
_NODES_A_SIGMA = 4
_CUT = 2.0  # in σ
_FARTHEST = 1.9  # times the cut: no kernel reaches farther, even one that wraps round the Sun's centre
# The deviation of a Gaussian that is cut at 2σ is 0.88σ. Spreading and interpolating add (step² − 1)/3 to its square.
_BROADENING = 1 / (3 * 0.88**2)


def add_highpass(
    values: Plane, weights: Plane, center: tuple[float, float], sigma: float, gain: float, result: Plane
) -> None:
    """
    Add ``gain``·(``values`` − their blur) to ``result`` wherever the weight is 1. Elsewhere both inputs must be 0.

    A kernel of σ ≥ 8 pixels is summed on nodes at most σ/4 apart, and any other on the pixels themselves.
    """
    step = max(min(int(sigma / _NODES_A_SIGMA), max(values.shape)), 1)
    if step == 1:
        run_bands(_blur, len(values), 64, values, weights, *center, sigma, 0.0, f32(gain), -f32(gain), result)
        return
    height, width = ((size - 1) // step + 2 for size in values.shape)
    coarse = np.zeros((3, height, width), np.float32)
    for fine, nodes in zip((values, weights), coarse, strict=False):
        run_bands(_spread, height, 16, fine, step, nodes)
    sigma = math.sqrt(sigma**2 - _BROADENING * (step**2 - 1)) / step
    center = (center[0] / step, center[1] / step)
    run_bands(_blur, height, 32, coarse[0], coarse[1], *center, sigma, 1.0, f32(0), f32(1), coarse[2])
    run_bands(_add_difference, len(values), 64, values, weights, coarse[2], step, f32(gain), result)


def _blur(
    values: Plane,
    weights: Plane,
    x0: float,
    y0: float,
    sigma: float,
    softness: float,
    own_gain: np.float32,
    blur_gain: np.float32,
    result: Plane,
    start: int,
    stop: int,
) -> None:
    """Add ``own_gain``·values + ``blur_gain``·blur to a band. The cut is a ramp ``softness`` wide."""
    if not weights[start:stop].any():
        return
    cut = _CUT * sigma + softness / 2
    margin = int(_FARTHEST * cut) + 1
    rows = slice(max(start - margin, 0), min(stop + margin, len(values)))
    x, y = np.arange(values.shape[1]) - x0, np.arange(rows.start, rows.stop)[:, None] - y0
    x, y = x.astype(np.float32), y.astype(np.float32)
    radius, angle = np.sqrt(x * x + y * y), np.arctan2(y, x)
    shape = (f32(0.5 / max(sigma, 1e-3) ** 2), f32(cut), f32(1 / softness if softness else 1e30))
    band = (start - rows.start, stop - rows.start)
    _sum_neighbours(values[rows], weights[rows], radius, angle, *shape, own_gain, blur_gain, result[rows], *band)


@kernel
def _sum_neighbours(
    values: Plane,
    weights: Plane,
    radius: Plane,
    angle: Plane,
    falloff: np.float32,
    cut: np.float32,
    sharpness: np.float32,
    own_gain: np.float32,
    blur_gain: np.float32,
    result: Plane,
    start: int,
    stop: int,
) -> None:
    height, width = values.shape
    totals, norms = np.empty(_CHUNK, np.float32), np.empty(_CHUNK, np.float32)
    for left in range(0, width, _CHUNK):
        right = min(left + _CHUNK, width)
        for y in range(start, stop):
            nearest = np.inf
            for x in range(left, right):
                nearest = min(nearest, radius[y, x]) if weights[y, x] > 0 else nearest
            if nearest == np.inf:
                continue
            # The square of the distance to the kernel's outer corners. They flare out near the Sun's centre.
            reach = cut * cut * min(2 + cut / max(nearest, 1e-3), _FARTHEST**2)
            totals[:], norms[:] = 0, 0
            for other in range(max(y - int(math.sqrt(reach)), 0), min(y + int(math.sqrt(reach)) + 1, height)):
                side = min(int(math.sqrt(max(reach - (other - y) ** 2, 0))), width)
                for shift in range(-side, side + 1):
                    low, high = max(left, -shift), min(right, width - shift)
                    for i in range(max(high - low, 0)):
                        here, there, at = np.uint64(low + i), np.uint64(low + shift + i), np.uint64(low - left + i)
                        across = abs(radius[other, there] - radius[y, here])
                        turned = abs(angle[other, there] - angle[y, here])
                        along = radius[y, here] * min(turned, f32(2 * np.pi) - turned)
                        inside = (cut - max(across, along)) * sharpness
                        inside = (inside if inside < f32(1) else f32(1)) if inside > f32(0) else f32(0)
                        bell = inside * decay(falloff * (across * across + along * along))
                        totals[at] += bell * values[other, there]
                        norms[at] += bell * weights[other, there]
            for x in range(left, right):
                if weights[y, x] > 0:
                    result[y, x] += own_gain * values[y, x] + blur_gain * (totals[x - left] / norms[x - left])


@kernel
def _spread(fine: Plane, step: int, nodes: Plane, start: int, stop: int) -> None:
    """Share each pixel among the four nodes round it, which keeps the sum and the centroid."""
    height, width = fine.shape
    line = np.empty(width, np.float32)
    for j in range(start, stop):
        line[:] = 0
        for y in range(max((j - 1) * step + 1, 0), min((j + 1) * step, height)):
            share, row = f32(1 - abs(y - j * step) / step), fine[y]
            for x in range(width):
                line[x] += share * row[x]
        for i in range(nodes.shape[1] - 1):
            for k in range(min(step, width - i * step)):
                share = f32(k / step)
                nodes[j, i] += (f32(1) - share) * line[i * step + k]
                nodes[j, i + 1] += share * line[i * step + k]


@kernel
def _add_difference(
    values: Plane, weights: Plane, nodes: Plane, step: int, gain: np.float32, result: Plane, start: int, stop: int
) -> None:
    width = values.shape[1]
    line = np.empty(nodes.shape[1], np.float32)
    for y in range(start, stop):
        below, above, up = nodes[y // step], nodes[y // step + 1], f32((y % step) / step)
        for i in range(len(line)):
            line[i] = below[i] + up * (above[i] - below[i])
        for i in range(len(line) - 1):
            for k in range(min(step, width - i * step)):
                x, blur = i * step + k, line[i] + f32(k / step) * (line[i + 1] - line[i])
                result[y, x] += gain * weights[y, x] * (values[y, x] - blur)
