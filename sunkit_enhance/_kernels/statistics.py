"""Whole-image statistics that skip NaN and copy no image."""

import math

import numpy as np

from .compiler import Flags, Plane
from .threads import map_rows


def extremes(data: Plane) -> tuple[float, float]:
    bands = np.array(
        map_rows(
            lambda rows: (np.fmin.reduce(data[rows], None), np.fmax.reduce(data[rows], None)), data.shape
        )
    )
    return float(np.fmin.reduce(bands[:, 0])), float(np.fmax.reduce(bands[:, 1]))


def deviation(data: Plane, invalid: Flags | None) -> float:
    """The standard deviation of the pixels that are not ``invalid``. ``data`` holds no NaN."""
    # Moments about a pixel's own value do not cancel, and are exactly zero for a constant.
    origin = data.flat[0 if invalid is None else int(np.argmin(invalid))]

    def sums(rows: slice) -> tuple[int, float, float]:
        band = data[rows] - origin
        count = band.size
        if invalid is not None:
            np.copyto(band, 0, where=invalid[rows])
            count -= int(np.count_nonzero(invalid[rows]))
        return count, float(band.sum()), float(np.square(band, out=band).sum())

    count, total, squares = np.sum(map_rows(sums, data.shape), axis=0)
    return math.sqrt(max(squares / count - (total / count) ** 2, 0))


def sparse_step(shape: tuple[int, ...], count: int) -> int:
    """The step along both axes that leaves about ``count`` pixels. It is odd, to miss binary patterns."""
    return int(math.sqrt(shape[0] * shape[1] / count)) | 1


def tail_percentiles(data: Plane, percent: float) -> tuple[float, float]:
    """The ``percent`` and ``100 - percent`` percentiles, as `numpy.nanpercentile` gives them."""
    step = sparse_step(data.shape, 2**14)
    sample = data[::step, ::step]
    sample = sample[~np.isnan(sample)]
    if step > 1 and sample.size:
        # A sample bounds the tails generously, so that only they need sorting.
        margin = min(3 * percent, 50)
        below, above = np.percentile(sample, [margin, 100 - margin]).astype(np.float32)

        def tails(rows: slice) -> tuple[Plane, Plane, int]:
            band = data[rows]
            return band[band <= below], band[band >= above], band.size - int(np.count_nonzero(np.isnan(band)))

        lows, highs, counts = zip(*map_rows(tails, data.shape), strict=True)
        low, high = np.concatenate(lows), -np.concatenate(highs)
        rank = (sum(counts) - 1) * percent / 100
        if min(low.size, high.size) > rank + 1:
            return _at_rank(low, rank), -_at_rank(high, rank)
    values = data[~np.isnan(data)]
    if not values.size:
        return math.nan, math.nan
    rank = (values.size - 1) * percent / 100
    return _at_rank(values, rank), -_at_rank(-values, rank)


def _at_rank(values: Plane, rank: float) -> float:
    before, after = math.floor(rank), math.ceil(rank)
    values.partition((before, after))
    return float(values[before]) + (rank - before) * (float(values[after]) - float(values[before]))
