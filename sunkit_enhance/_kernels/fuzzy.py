"""
The loops of NAFE, on one tile of the image.

A ``region`` is the tile with a ``margin`` on every side, NaN beyond the frame. Two sums over a pixel's neighbours
give its rank, (1 + balance / total) / 2: ``total``, of their weights, and ``balance``, of their weights times erf.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .compiler import Flags, Plane, f32, inline, kernel
from .memory import new_rows
from .special import erf, rough_erf
from .tiles import COLUMNS, ROWS, tile_product, whole
from .vectors import Columns, Pixels, vectorised

TAPS = 13  # of a row of weights, which one loop takes. Zeros pad the rows to a multiple of this
Vote = tuple[float, float]  # 1/(σ√2) and ε
Located = tuple[NDArray[np.uint32], Plane, Flags]  # what `locate` gives
Place = tuple[int, int]
Sums = tuple[Plane, Plane]  # ``total`` and ``balance``

_index = np.uintp  # unsigned, so that numba emits no test for a negative index


def _exact_erf(size: Pixels, rate: float) -> Pixels:
    return erf(size * rate)


def _vote(difference: Pixels, weight: Pixels, how: Vote, curve: Callable) -> tuple[Pixels, Pixels]:
    """Give what a neighbour adds to each of the `Sums`."""
    size = abs(difference)
    counted = np.where(size < how[1], weight, 0)  # false for NaN
    return counted, counted * np.copysign(curve(size, how[0]), difference)


def _add_votes(
    x: Columns,
    region: Plane,
    centre: Place,
    first: Place,
    weights: Plane,
    tap: Place,
    how: Vote,
    sums: Sums,
    y: int,
    curve: Callable,
) -> None:
    pixels, total, balance = region[centre[0], x + centre[1]], sums[0][y, x], sums[1][y, x]
    for i in range(TAPS):
        vote = _vote(pixels - region[first[0], x + (first[1] + i)], weights[tap[0], tap[1] + i], how, curve)
        total, balance = total + vote[0], balance + vote[1]
    sums[0][y, x], sums[1][y, x] = total, balance


@vectorised
def _add_exact_votes(
    x: Columns, region: Plane, centre: Place, first: Place, weights: Plane, tap: Place, how: Vote, sums: Sums, y: int
) -> None:
    _add_votes(x, region, centre, first, weights, tap, how, sums, y, _exact_erf)


@vectorised
def _add_rough_votes(
    x: Columns, region: Plane, centre: Place, first: Place, weights: Plane, tap: Place, how: Vote, sums: Sums, y: int
) -> None:
    _add_votes(x, region, centre, first, weights, tap, how, sums, y, rough_erf)


@kernel
def near_sums(region: Plane, corner: Place, margin: int, weights: Plane, how: Vote, is_rough: bool, sums: Sums) -> None:
    """Add the direct sums with ``weights``, whose first tap lies at ``corner`` for the tile's first pixel."""
    height, width = sums[0].shape
    for y in range(height):
        for j in range(len(weights)):
            for i in range(0, weights.shape[1], TAPS):
                centre, first = (margin + y, margin), (corner[0] + y + j, corner[1] + i)
                if is_rough:
                    _add_rough_votes(width, region, centre, first, weights, (j, i), how, sums, y)
                else:
                    _add_exact_votes(width, region, centre, first, weights, (j, i), how, sums, y)


@vectorised
def _add_row_of_votes(
    x: Columns, region: Plane, pixel: float, first: Place, weights: Plane, j: int, how: Vote, columns: Plane
) -> None:
    vote = _vote(pixel - region[first[0], x + first[1]], weights[j, x], how, rough_erf)
    columns[0, x] += vote[0]
    columns[1, x] += vote[1]


@kernel
def direct_sums(region: Plane, margin: int, weights: Plane, how: Vote, chosen: NDArray[np.intp], sums: Sums) -> None:
    """Replace the sums at each (y, x) in ``chosen`` by direct ones. ``weights`` is a square, padded at the right."""
    corner, width = margin - len(weights) // 2, weights.shape[1]
    columns = np.empty((2, width), np.float32)
    for place in range(len(chosen)):
        y, x = chosen[place, 0], chosen[place, 1]
        columns.fill(0)
        for j in range(len(weights)):
            _add_row_of_votes(
                width, region, region[margin + y, margin + x], (corner + y + j, corner + x), weights, j, how, columns
            )
        sums[0][y, x], sums[1][y, x] = columns[0].sum(), columns[1].sum()


@kernel
def locate(region: Plane, levels: Plane) -> Located:
    """Each pixel's level and fraction of the way to the next; and which gaps between levels hold a pixel."""
    lower, fraction = np.zeros(region.shape, np.uint32), np.empty_like(region)
    bounds, occupied = np.full(2 * levels.size, np.inf, np.float32), np.zeros(levels.size, np.bool_)
    for level in range(levels.size - 1):
        bounds[level] = levels[level]
    first_step = 1
    while 2 * first_step < levels.size:
        first_step *= 2
    for y in range(len(region)):
        row, found, step = region[y], lower[y], first_step
        while step:  # a binary search of the whole row in step, which has no branch to mispredict
            for x in range(row.size):
                found[x] += np.uint32(step) * np.uint32(bounds[found[x] + np.uint32(step)] <= row[x])
            step //= 2
        for x in range(row.size):
            low, high = levels[found[x]], levels[found[x] + np.uint32(1)]
            fraction[y, x] = (row[x] - low) / (high - low)
        for x in range(row.size):
            if (fraction[y, x] > f32(0)) & (row[x] < levels[-1]):
                occupied[found[x]] = True
    return lower, fraction, occupied


@inline
def _histograms(lower: NDArray[np.uint32], fraction: Plane, spacing: int, side: int, n_levels: int) -> Plane:
    """Share each pixel among the four nodes and two levels round it. Node (j, i) is row j·side + i."""
    counts = new_rows(side * side, n_levels)
    counts.fill(0)
    one = _index(1)
    for y in range((side - 1) * spacing):
        up = f32(y % spacing) / f32(spacing)
        for cell in range(side - 1):
            node = _index(y // spacing * side + cell)
            for i in range(spacing):
                x = _index(cell * spacing + i)
                level, high, right = _index(lower[y, x]), fraction[y, x], f32(i) / f32(spacing)
                if high == high:
                    for at, weight in _corners(node, _index(side), up, right):
                        counts[at, level] += weight - weight * high
                        counts[at, level + one] += weight * high
    return counts


@inline
def _corners(
    node: np.uintp, side: np.uintp, up: np.float32, right: np.float32
) -> tuple[tuple[np.uintp, np.float32], ...]:
    down, left, one = f32(1) - up, f32(1) - right, _index(1)
    return (node, down * left), (node + one, down * right), (node + side, up * left), (node + side + one, up * right)


@vectorised
def _votes_of_count(
    x: Columns, levels: Plane, source: int, span: tuple[float, float], how: Vote, votes: Plane, width: int
) -> None:
    """A count stands for the pixels that lie in a ``span`` under and over its level, of which ε may cut off a part."""
    (under, over), difference = span, levels[0, x] - levels[0, source]
    inside = np.fmax(np.fmin(over, difference + how[1]) - np.fmax(0 - under, difference - how[1]), 0)
    share = np.where(under + over > 0, inside / (under + over), np.where(abs(difference) < how[1], 1, 0))
    votes[source, x] = share
    votes[source, x + width] = share * np.copysign(_exact_erf(abs(difference), how[0]), difference)


@inline
def _votes(levels: Plane, occupied: Flags, how: Vote, width: int) -> Plane:
    """What a count at each level (a row) adds to the two sums at each level. The second starts at ``width``."""
    votes, as_row = new_rows(levels.size, 2 * width), levels.reshape(1, -1)
    votes.fill(0)
    for source in range(levels.size):
        # Its pixels reach halfway to the next levels.
        under = f32(0.5) * (levels[source] - levels[source - 1]) if source and occupied[source - 1] else f32(0)
        over = f32(0.5) * (levels[source + 1] - levels[source]) if occupied[source] else f32(0)
        _votes_of_count(levels.size, as_row, source, (under, over), how, votes, width)
    return votes


@kernel
def node_sums(located: Located, levels: Plane, banded: Plane, spacing: int, n_nodes: int, how: Vote) -> Plane:
    """
    The far sums that a pixel of each level would have at each of the tile's ``n_nodes``² nodes.

    ``banded`` holds one banded matrix of ROWS rows for each row of the weights between nodes.
    """
    lower, fraction, occupied = located
    n_taps, width = len(banded) // ROWS, whole(levels.size, COLUMNS)
    side = n_nodes + n_taps + 1  # the outermost nodes lack half of their pixels, and are not used
    counts, votes = _histograms(lower, fraction, spacing, side, width), _votes(levels, occupied, how, width)
    blurred, sums = new_rows(n_nodes, width), new_rows(n_nodes * n_nodes, 2 * width)
    for y in range(n_nodes):
        for j in range(n_taps):
            for x in range(0, n_nodes, ROWS):
                for level in range(0, width, COLUMNS):
                    source = (counts, (y + j + 1) * side + x + 1, level)
                    tile_product((blurred, x, level), (banded, j * ROWS, 0), source, banded.shape[1], j > 0)
        for level in range(0, 2 * width, COLUMNS):
            for x in range(0, n_nodes, ROWS):
                tile_product((sums, y * n_nodes + x, level), (blurred, x, 0), (votes, 0, level), levels.size, False)
    return sums


@inline
def _spline_shares(position: int, spacing: int) -> tuple[np.float32, ...]:
    """A pixel's quadratic B-spline weights for three nodes. Straight lines between nodes would leave ripples."""
    t = f32(position % spacing) / f32(spacing)
    return f32(0.5) * (f32(1) - t) * (f32(1) - t), f32(0.5) + t * (f32(1) - t), f32(0.5) * t * t


@kernel
def add_far_sums(
    located: Located, nodes: Plane, spacing: int, n_nodes: int, margin: int, sums: Sums, steps: Plane
) -> None:
    """Interpolate the nodes' sums at each pixel. ``steps`` takes how much they change between its two levels."""
    lower, fraction, _ = located
    width, one = _index(nodes.shape[1] // (2 * COLUMNS) * COLUMNS), _index(1)
    for y in range(len(steps)):
        down = _spline_shares(y, spacing)
        for x in range(steps.shape[1]):
            along, first = _spline_shares(x, spacing), y // spacing * n_nodes + x // spacing
            level, high = _index(lower[margin + y, margin + x]), fraction[margin + y, margin + x]
            total = total_next = balance = balance_next = f32(0)
            for j in range(3):
                for i in range(3):
                    at, weight = _index(first + j * n_nodes + i), down[j] * along[i]
                    total += weight * nodes[at, level]
                    total_next += weight * nodes[at, level + one]
                    balance += weight * nodes[at, width + level]
                    balance_next += weight * nodes[at, width + level + one]
            total_step, balance_step = total_next - total, balance_next - balance
            sums[0][y, x] += total + high * total_step
            sums[1][y, x] += balance + high * balance_step
            steps[y, x] = f32(0.5) * (abs(total_step) + abs(balance_step)) if f32(0) < high < f32(1) else f32(0)
