"""
The loops of `denoise`, on patches: split off a detail, average it with another frame's, and shrink the average.

A patch is flattened, so that the loops are long, and its next row lies ``width`` further on. What wraps round the
ends of the rows stays in the margin. Each loop leaves out ``inset`` rows and columns, and reads two steps beyond that.
"""

import numpy as np

from .compiler import Plane, f32, inline, kernel
from .patches import Signs
from .special import larger, smaller

Law = tuple[np.float32, np.float32, np.float32, np.float32]  # of a pixel's variance: gain, gain below, bias, floor
Layout = tuple[int, int, int]  # width, step, inset
Shares = tuple[np.float32, np.float32]  # one over the share of a pixel's variance that a scale holds, and its parent

# In units of what noise alone gives, the local power of a difference at which a frame counts fully, and not at all.
_SAME, _DIFFERENT = f32(1.25), f32(2.75)
_PARENT_DIFFERENCE = f32(1 / 11)  # the parent's squared difference at one pixel strays further than a local power
_ALLOWANCE = f32(2)  # times the noise's variance: the local power up to which a detail is taken for noise
_PARENT_DETAIL = f32(0.25)  # the share of its parent's power that a detail is expected to have
# Of the noise's variance. A little even grain hides the chance peaks that stay, which whitening would show as spots.
_LEAST_SIGNAL = f32(0.15)

_TINY, _HUGE = f32(1e-24), f32(1e30)
_PIECE = 2048  # pixels that go through all the loops of a kernel while they are in cache
_index = np.uintp  # unsigned, so that numba emits no test for a negative index


@inline
def _variance(law: Law, intensity: np.float32) -> np.float32:
    gain, gain_below, bias, floor = law
    light = intensity - bias
    return smaller(larger(gain * light, -gain_below * light) + floor, _HUGE) + _TINY


@inline
def _five_taps(row: Plane, x: int, step: np.uintp) -> tuple[np.float32, ...]:
    """Read five pixels, ``step`` apart, from ``x`` on."""
    return row[x], row[x + step], row[x + _index(2) * step], row[x + _index(3) * step], row[x + _index(4) * step]


@inline
def _spline(a: np.float32, b: np.float32, c: np.float32, d: np.float32, e: np.float32) -> np.float32:
    """Smooth from differences, so that a constant stays exactly constant."""
    return c + f32(1 / 16) * ((a - c) + (e - c)) + f32(1 / 4) * ((b - c) + (d - c))


@kernel
def _local_power(detail: Plane, start: int, count: int, layout: Layout, scratch: Plane, power: Plane) -> None:
    """Put the smoothed square of ``count`` pixels of ``detail``, from ``start`` on, into ``power``."""
    width, step, _ = layout
    corner = detail[start - 2 * step * (width + 1) :]
    for x in range(_index(count + 4 * step)):
        a, b, c, d, e = _five_taps(corner, x, _index(step * width))
        scratch[x] = (a * a + e * e) + f32(4) * (b * b + d * d) + f32(6) * (c * c)
    for x in range(_index(count)):
        a, b, c, d, e = _five_taps(scratch, x, _index(step))
        power[x] = f32(1 / 256) * ((a + e) + f32(4) * (b + d) + f32(6) * c)


@kernel
def split(source: Plane, smooth: Plane, detail: Plane, less: Plane, layout: Layout) -> None:
    """Smooth ``source`` with the B3 spline, and put what that took away, minus ``less``, into ``detail``."""
    width, step, inset = layout
    first, last = inset * (width + 1), source.size - inset * (width + 1)
    scratch = np.empty(_PIECE + 4 * step, np.float32)
    for start in range(first, last, _PIECE):
        count = min(_PIECE, last - start)
        corner, fine, coarse = source[start - 2 * step * (width + 1) :], source[start:], smooth[start:]
        out, other = detail[start:], less[start:]
        for x in range(_index(count + 4 * step)):
            a, b, c, d, e = _five_taps(corner, x, _index(step * width))
            scratch[x] = _spline(a, b, c, d, e)
        for x in range(_index(count)):
            a, b, c, d, e = _five_taps(scratch, x, _index(step))
            coarse[x] = _spline(a, b, c, d, e)
        for x in range(_index(count)):
            out[x] = (fine[x] - coarse[x]) - other[x]


@kernel
def start_sums(intensity: Plane, law: Law, sums: Plane, layout: Layout) -> None:
    """
    Begin the four ``sums`` of a scale with the own frame.

    They are the sums of weight times difference, of weight, and of weight² times variance, and the own variance.
    """
    width, _, inset = layout
    first = inset * (width + 1)
    level, differences, weights = intensity[first:], sums[0, first:], sums[1, first:]
    variances, own_variance = sums[2, first:], sums[3, first:]
    for x in range(_index(intensity.size - 2 * first)):
        differences[x], weights[x] = f32(0), f32(1)
    for x in range(_index(intensity.size - 2 * first)):
        variances[x] = own_variance[x] = _variance(law, level[x])


@kernel
def add_frame(
    differences: tuple[Plane, Plane],
    noise: tuple[Plane, Law, Shares, Plane],
    signs: Signs,
    weight: np.float32,
    sums: Plane,
    layout: Layout,
) -> None:
    """
    Add another frame to the ``sums``, wherever its detail differs from the own by noise alone.

    ``differences`` are those at this scale and at its parent. ``noise`` holds the frame's intensity, its law, the
    shares, and a local factor on the variance.
    """
    (width, step, inset), (intensity, law, shares, local) = layout, noise
    first, last = inset * (width + 1), signs.size - inset * (width + 1)
    scratch = np.empty(_PIECE + 4 * step, np.float32)
    power, variance, taken = np.empty(_PIECE, np.float32), np.empty(_PIECE, np.float32), np.empty(_PIECE, np.float32)
    for start in range(first, last, _PIECE):
        count = min(_PIECE, last - start)
        _local_power(differences[0], start, count, layout, scratch, power)
        difference, parent, level = differences[0][start:], differences[1][start:], intensity[start:]
        factor, valid, own_variance = local[start:], signs[start:], sums[3, start:]
        total, weights, variances = sums[0, start:], sums[1, start:], sums[2, start:]
        # Several loops, because one over many arrays does not vectorise.
        for x in range(_index(count)):
            variance[x] = _variance(law, level[x])
        for x in range(_index(count)):
            seen = larger(shares[0] * power[x], _PARENT_DIFFERENCE * shares[1] * parent[x] * parent[x])
            excess = seen / (factor[x] * (variance[x] + own_variance[x]))
            taken[x] = smaller(larger((_DIFFERENT - excess) * (f32(1) / (_DIFFERENT - _SAME)), f32(0)), f32(1))
        for x in range(_index(count)):
            taken[x] *= weight if valid[x] else f32(0)
        for x in range(_index(count)):
            weights[x] += taken[x]
            total[x] += taken[x] * difference[x]
        for x in range(_index(count)):
            variances[x] += taken[x] * taken[x] * variance[x]


@kernel
def shrink(
    detail: Plane, sums: Plane, share: np.float32, local: Plane, parent: Plane, result: Plane, layout: Layout
) -> None:
    """
    Put the averaged detail, times its Wiener gain, in the place of the own ``detail`` in ``result``.

    ``parent`` holds the power of the signal at the next coarser scale, and gets that of this one.
    """
    width, step, inset = layout
    first = (inset - 2 * step) * (width + 1)
    own, average, weights = detail[first:], sums[0, first:], sums[1, first:]
    for x in range(_index(detail.size - 2 * first)):
        average[x] = own[x] + average[x] / weights[x]

    first, last = inset * (width + 1), detail.size - inset * (width + 1)
    scratch, power = np.empty(_PIECE + 4 * step, np.float32), np.empty(_PIECE, np.float32)
    for start in range(first, last, _PIECE):
        count = min(_PIECE, last - start)
        _local_power(sums[0], start, count, layout, scratch, power)
        average, weights, left = sums[0, start:], sums[1, start:], sums[2, start:]
        own, factor, above, out = detail[start:], local[start:], parent[start:], result[start:]
        for x in range(_index(count)):
            left[x] *= share * factor[x] / (weights[x] * weights[x])
        for x in range(_index(count)):
            signal = larger(power[x] - _ALLOWANCE * left[x], _LEAST_SIGNAL * left[x]) + _PARENT_DETAIL * above[x]
            power[x] = average[x] * (signal / (signal + left[x]))
        for x in range(_index(count)):
            above[x] = larger(average[x] * average[x] - _ALLOWANCE * left[x], f32(0))
        for x in range(_index(count)):
            out[x] += power[x] - own[x]
