"""Whole-image statistics that skip NaN and copy no image."""

import math

import numpy as np

from .compiler import Flags, Plane
from .threads import map_rows

_SMALLEST_PEDESTAL = 0.02  # of a typical pixel


def extremes(data: Plane) -> tuple[float, float]:
    bands = np.array(
        map_rows(lambda rows: (np.fmin.reduce(data[rows], None), np.fmax.reduce(data[rows], None)), data.shape)
    )
    return float(np.fmin.reduce(bands[:, 0])), float(np.fmax.reduce(bands[:, 1]))


def deviation(data: Plane, invalid: Flags | None) -> float:
    """The standard deviation of the pixels that are not ``invalid``. ``data`` holds no NaN."""
    # Moments about a pixel's own value do not cancel, and are exactly zero for a constant.
    origin = data.flat[0 if invalid is None else int(np.argmin(invalid))]

    def moments(rows: slice) -> tuple[float, float]:
        values = data[rows] - origin
        if invalid is not None:
            np.copyto(values, 0, where=invalid[rows])
        # Sums of single rows are short enough for float32. BLAS would bring threads of its own.
        return np.einsum("yx->y", values).sum(dtype=float), np.einsum("yx,yx->y", values, values).sum(dtype=float)

    total, squares = np.sum(map_rows(moments, data.shape), axis=0)
    count = data.size - (0 if invalid is None else np.count_nonzero(invalid))
    return math.sqrt(max(squares / count - (total / count) ** 2, 0))


def pedestal_of(data: Plane) -> float:
    """
    Find a detector's bias, which would use up the float32 digits that the faintest detail needs; or give 0.

    ``data`` is in working units, and holds no NaN.
    """
    step = sparse_step(data.shape, 2**12)
    pedestal = float(np.percentile(data[::step, ::step], 2, method="lower"))
    return pedestal if pedestal >= _SMALLEST_PEDESTAL else 0.0


def sparse_step(shape: tuple[int, ...], count: int) -> int:
    """The step along both axes that leaves about ``count`` pixels. It is odd, to miss binary patterns."""
    return int(math.sqrt(shape[0] * shape[1] / count)) | 1


def tail_percentiles(data: Plane, percent: float) -> tuple[float, float]:
    """The ``percent`` and ``100 - percent`` percentiles, as `numpy.nanpercentile` gives them."""
    data = np.asarray(data, np.float32)
    step = sparse_step(data.shape, 2**14)
    sample = data[::step, ::step]
    sample = sample[~np.isnan(sample)]
    if step > 1 and sample.size:
        # A sample bounds the tails generously, so that only they need sorting.
        margin = min(3 * percent, 50)
        below, above = np.percentile(sample, [margin, 100 - margin]).astype(np.float32)
        found, counts = zip(*map_rows(lambda rows: _tails(data[rows], below, above), data.shape), strict=True)
        tails = np.concatenate(found)
        low, high = tails[tails <= below], -tails[tails >= above]
        rank = (sum(counts) - 1) * percent / 100
        if min(low.size, high.size) > rank + 1:
            return _at_rank(low, rank), -_at_rank(high, rank)
    values = data[~np.isnan(data)]
    if not values.size:
        return math.nan, math.nan
    rank = (values.size - 1) * percent / 100
    return _at_rank(values, rank), -_at_rank(-values, rank)


def _tails(band: Plane, below: np.float32, above: np.float32) -> tuple[Plane, int]:
    """The values that are not between ``below`` and ``above``, and the count of all that are not NaN."""
    is_tail = band <= below
    is_tail |= band >= above
    return band.ravel()[np.flatnonzero(is_tail)], band.size - int(np.count_nonzero(np.isnan(band)))


def _at_rank(values: Plane, rank: float) -> float:
    before, after = math.floor(rank), math.ceil(rank)
    values.partition((before, after))
    return float(values[before]) + (rank - before) * (float(values[after]) - float(values[before]))
