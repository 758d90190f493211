"""
The loops of `denoise`, on patches: split off a detail, average it with another frame's, and shrink the average.

A patch is flattened, so that the loops are long, and its next row lies ``width`` further on. What wraps round the
ends of the rows stays in the margin. Each loop leaves out ``inset`` rows and columns, and reads two steps beyond that.
A ``scratch`` row has room for a piece and four steps.
"""

import numpy as np

from .compiler import Plane, kernel
from .smoothing import smoothed, spline
from .vectors import Columns, Pixels, vectorised

Law = tuple[np.float32, np.float32, np.float32, np.float32]  # of a pixel's variance: gain, gain below, bias, floor
Layout = tuple[int, int, int]  # width, step, inset
Shares = tuple[np.float32, np.float32]  # one over the share of a pixel's variance that a scale holds, and its parent

# In units of what noise alone gives, the local power of a difference at which a frame counts fully, and not at all.
_SAME, _DIFFERENT = 1.25, 2.75
_PARENT_DIFFERENCE = 1 / 11  # the parent's squared difference at one pixel strays further than a local power
_ALLOWANCE = 2  # times the noise's variance: the local power up to which a detail is taken for noise
_PARENT_DETAIL = 0.25  # the share of its parent's power that a detail is expected to have
# Of the noise's variance. A little even grain hides the chance peaks that stay, which whitening would show as spots.
_LEAST_SIGNAL = 0.15

# The rows of a scale's sums: weight times difference, weight, weight² times variance, and the own frame's variance.
_DIFFERENCES, _WEIGHTS, _VARIANCES, _OWN_VARIANCE = range(4)
_TINY, _HUGE = 1e-24, 1e30
PIECE = 2048  # pixels that go through all the loops of a kernel while they are in cache


def _variance(law: Law, intensity: Pixels) -> Pixels:
    gain, gain_below, bias, floor = law
    light = intensity - bias
    return np.fmin(np.fmax(gain * light, (0 - gain_below) * light) + floor, _HUGE) + _TINY


def _five(patch: Plane, first: Columns, apart: int) -> list[Pixels]:
    return [patch[first + tap * apart] for tap in range(5)]


def _column(patch: Plane, x: Columns, start: int, layout: Layout) -> list[Pixels]:
    """Read the five taps down a column. Those of the piece that begins at ``start`` begin two steps to its left."""
    width, step, _ = layout
    return _five(patch, x + (start - 2 * step * (width + 1)), step * width)


@vectorised
def _smooth_columns(x: Columns, patch: Plane, start: int, layout: Layout, scratch: Plane) -> None:
    scratch[x] = smoothed(_column(patch, x, start, layout))


@vectorised
def _column_powers(x: Columns, patch: Plane, start: int, layout: Layout, scratch: Plane) -> None:
    scratch[x] = spline([tap * tap for tap in _column(patch, x, start, layout)])


def _local_power(x: Columns, scratch: Plane, step: int) -> Pixels:
    return (1 / 256) * spline(_five(scratch, x, step))


@vectorised
def _split_piece(x: Columns, start: int, scratch: Plane, step: int, planes: tuple[Plane, ...]) -> None:
    source, smooth, detail, less = planes
    coarse, at = smoothed(_five(scratch, x, step)), x + start
    smooth[at], detail[at] = coarse, (source[at] - coarse) - less[at]


@kernel
def split(source: Plane, smooth: Plane, detail: Plane, less: Plane, layout: Layout, scratch: Plane) -> None:
    """Smooth ``source`` with the B3 spline, and put what that took away, minus ``less``, into ``detail``."""
    width, step, inset = layout
    first, last = inset * (width + 1), source.size - inset * (width + 1)
    for start in range(first, last, PIECE):
        count = min(PIECE, last - start)
        _smooth_columns(count + 4 * step, source, start, layout, scratch)
        _split_piece(count, start, scratch, step, (source, smooth, detail, less))


@vectorised
def _start_piece(x: Columns, start: int, intensity: Plane, law: Law, sums: Plane) -> None:
    at = x + start
    sums[_DIFFERENCES, at], sums[_WEIGHTS, at] = 0, 1
    sums[_VARIANCES, at] = sums[_OWN_VARIANCE, at] = _variance(law, intensity[at])


@kernel
def start_sums(intensity: Plane, law: Law, sums: Plane, layout: Layout) -> None:
    """Begin the ``sums`` of a scale with the own frame."""
    width, _, inset = layout
    first = inset * (width + 1)
    _start_piece(intensity.size - 2 * first, first, intensity, law, sums)


@vectorised
def _add_piece(
    x: Columns,
    start: int,
    scratch: Plane,
    step: int,
    differences: tuple[Plane, Plane],
    noise: tuple[Plane, Law, Shares, Plane],
    weights: Plane,
    sums: Plane,
) -> None:
    (intensity, law, shares, local), at = noise, x + start
    variance, parent = _variance(law, intensity[at]), differences[1][at]
    seen = np.fmax(shares[0] * _local_power(x, scratch, step), _PARENT_DIFFERENCE * shares[1] * parent * parent)
    excess = seen / (local[at] * (variance + sums[_OWN_VARIANCE, at]))
    taken = weights[at] * np.fmin(np.fmax((_DIFFERENT - excess) * (1 / (_DIFFERENT - _SAME)), 0), 1)
    sums[_DIFFERENCES, at] += taken * differences[0][at]
    sums[_WEIGHTS, at] += taken
    sums[_VARIANCES, at] += taken * taken * variance


@kernel
def add_frame(
    differences: tuple[Plane, Plane],
    noise: tuple[Plane, Law, Shares, Plane],
    weights: Plane,
    sums: Plane,
    layout: Layout,
    scratch: Plane,
) -> None:
    """
    Add another frame to the ``sums``, with at most these ``weights``, wherever it differs by noise alone.

    ``differences`` are those of the details at this scale and at its parent. ``noise`` holds the frame's intensity,
    its law, the shares, and a local factor on the variance.
    """
    width, step, inset = layout
    first, last = inset * (width + 1), weights.size - inset * (width + 1)
    for start in range(first, last, PIECE):
        count = min(PIECE, last - start)
        _column_powers(count + 4 * step, differences[0], start, layout, scratch)
        _add_piece(count, start, scratch, step, differences, noise, weights, sums)


@vectorised
def _average(x: Columns, start: int, detail: Plane, sums: Plane) -> None:
    """Turn the sum of differences into the averaged detail."""
    at = x + start
    sums[_DIFFERENCES, at] = detail[at] + sums[_DIFFERENCES, at] / sums[_WEIGHTS, at]


@vectorised
def _shrink_piece(
    x: Columns, start: int, scratch: Plane, step: int, sums: Plane, share: float, planes: tuple[Plane, ...]
) -> None:
    (detail, local, parent, result), at = planes, x + start
    average, weights = sums[_DIFFERENCES, at], sums[_WEIGHTS, at]
    noise = sums[_VARIANCES, at] * (share * local[at] / (weights * weights))
    signal = np.fmax(_local_power(x, scratch, step) - _ALLOWANCE * noise, _LEAST_SIGNAL * noise)
    signal = signal + _PARENT_DETAIL * parent[at]
    parent[at] = np.fmax(average * average - _ALLOWANCE * noise, 0)
    result[at] += average * (signal / (signal + noise)) - detail[at]


@kernel
def shrink(
    detail: Plane, sums: Plane, share: float, local: Plane, parent: Plane, result: Plane, layout: Layout, scratch: Plane
) -> None:
    """
    Put the averaged detail, times its Wiener gain, in the place of the own ``detail`` in ``result``.

    ``parent`` holds the power of the signal at the next coarser scale, and gets that of this one.
    """
    width, step, inset = layout
    first = (inset - 2 * step) * (width + 1)
    _average(detail.size - 2 * first, first, detail, sums)

    first, last = inset * (width + 1), detail.size - inset * (width + 1)
    for start in range(first, last, PIECE):
        count = min(PIECE, last - start)
        _column_powers(count + 4 * step, sums[_DIFFERENCES], start, layout, scratch)
        _shrink_piece(count, start, scratch, step, sums, share, (detail, local, parent, result))
