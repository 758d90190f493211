"""Whole-image statistics that skip NaN and copy no image."""

import math

import numpy as np

from .compiler import Flags, Plane, f32, kernel
from .threads import map_rows, run_bands

_BAND = 128


def extremes(data: Plane) -> tuple[float, float]:
    bands = np.array(
        map_rows(lambda rows: (np.fmin.reduce(data[rows], None), np.fmax.reduce(data[rows], None)), data.shape)
    )
    return float(np.fmin.reduce(bands[:, 0])), float(np.fmax.reduce(bands[:, 1]))


def deviation(data: Plane, invalid: Flags | None) -> float:
    """The standard deviation of the pixels that are not ``invalid``. ``data`` holds no NaN."""
    # Moments about a pixel's own value do not cancel, and are exactly zero for a constant.
    origin = data.flat[0 if invalid is None else int(np.argmin(invalid))]
    masked = invalid is not None
    sums = run_bands(_moments, len(data), _BAND, data, origin, masked, invalid if masked else np.zeros((1, 1), bool))
    total, squares = np.sum(sums, axis=0)
    count = data.size - (0 if invalid is None else np.count_nonzero(invalid))
    return math.sqrt(max(squares / count - (total / count) ** 2, 0))


@kernel
def _moments(
    data: Plane, origin: np.float32, masked: bool, invalid: Flags, start: int, stop: int
) -> tuple[float, float]:
    # One sum for each column lets the loop vectorise, and keeps float32 sums short.
    sums, squares = np.zeros(data.shape[1], np.float32), np.zeros(data.shape[1], np.float32)
    for y in range(start, stop):
        row, skipped = data[y], invalid[y if masked else 0]
        for x in range(row.size):
            value = f32(0) if masked and skipped[x] else row[x] - origin
            sums[x] += value
            squares[x] += value * value
    total = total_squares = 0.0
    for x in range(sums.size):
        total += np.float64(sums[x])
        total_squares += np.float64(squares[x])
    return total, total_squares


def sparse_step(shape: tuple[int, ...], count: int) -> int:
    """The step along both axes that leaves about ``count`` pixels. It is odd, to miss binary patterns."""
    return int(math.sqrt(shape[0] * shape[1] / count)) | 1


def tail_percentiles(data: Plane, percent: float) -> tuple[float, float]:
    """The ``percent`` and ``100 - percent`` percentiles, as `numpy.nanpercentile` gives them."""
    data = np.require(data, np.float32, ["C", "W"])
    step = sparse_step(data.shape, 2**14)
    sample = data[::step, ::step]
    sample = sample[~np.isnan(sample)]
    if step > 1 and sample.size:
        # A sample bounds the tails generously, so that only they need sorting.
        margin = min(3 * percent, 50)
        below, above = np.percentile(sample, [margin, 100 - margin]).astype(np.float32)
        found, counts = zip(*run_bands(_tails, len(data), _BAND, data, below, above), strict=True)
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


@kernel
def _tails(data: Plane, below: np.float32, above: np.float32, start: int, stop: int) -> tuple[Plane, int]:
    """The values that are not between ``below`` and ``above``, and the count of all that are not NaN."""
    width = data.shape[1]
    tails, hits = np.empty((stop - start) * width, np.float32), np.zeros((width + 7) // 8, np.uint64)
    flags = hits.view(np.uint8)  # so that eight pixels can be passed over with one test
    found = count = 0
    for y in range(start, stop):
        row = data[y]
        for x in range(width):
            flags[x] = (row[x] <= below) | (row[x] >= above)
            count += row[x] == row[x]
        for group in range(hits.size):
            if hits[group]:
                for x in range(8 * group, min(8 * group + 8, width)):
                    tails[found] = row[x]
                    found += int(flags[x])
    return tails[:found].copy(), count


def _at_rank(values: Plane, rank: float) -> float:
    before, after = math.floor(rank), math.ceil(rank)
    values.partition((before, after))
    return float(values[before]) + (rank - before) * (float(values[after]) - float(values[before]))
