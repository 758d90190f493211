"""
Find the pixels into which interpolation has mixed a fill value.

Resampling leaves a rim that is part fill and part data. A spline, as in sunpy's default rotation, also rings for
some ten pixels into the fill, so that hardly any of it is still exactly zero.
"""

import numpy as np
from scipy import ndimage
from scipy.spatial import ConvexHull, QhullError

from sunkit_enhance._kernels.compiler import Flags
from sunkit_enhance._kernels.threads import run_bands

RINGING_REACH = 2  # pixels of data that a spline spoils noticeably
_WIDEST_RIM = 4  # pixels
_MOST_LINES = 128  # rows, and columns, in which the edge of the fill is examined


def widened(flags: Flags, steps: int = 1) -> Flags:
    """Grow the flagged regions by ``steps`` pixels, diagonals included."""
    for _ in range(steps):
        tall = flags.copy()
        tall[1:] |= flags[:-1]
        tall[:-1] |= flags[1:]
        flags = tall.copy()
        flags[:, 1:] |= tall[:, :-1]
        flags[:, :-1] |= tall[:, 1:]
    return flags


def _line_step(count: int) -> int:
    return max(count // _MOST_LINES, 1)


def with_mixed_rim(found: Flags, data: np.ndarray, hidden: Flags, fill: float) -> Flags:
    """Add to the ``found`` fill the pixels next to it, for as long as they lie between ``fill`` and the data."""
    if not found.any():
        return found
    for _ in range(_WIDEST_RIM):
        beside, beyond = _beside_and_beyond(found, data, hidden)
        beside, beyond = np.abs(beside - fill), np.abs(beyond - fill)
        # Noise makes either of the two the lower one equally often.
        excess = np.count_nonzero(beside < 0.75 * beyond) - np.count_nonzero(beyond < 0.75 * beside)
        if excess <= max(0.1 * beside.size, 4 * np.sqrt(beside.size)):
            break
        found = widened(found)
    return found


def _beside_and_beyond(found: Flags, data: np.ndarray, hidden: Flags) -> tuple[np.ndarray, np.ndarray]:
    """Give the first and the third pixel after the fill ends, going left, right, down and up."""
    beside, beyond = [], []
    for planes in ((found, data, hidden), (found.T, data.T, hidden.T)):
        step = _line_step(len(planes[0]))
        for direction in (1, -1):
            is_fill, values, is_hidden = (plane[::step, ::direction] for plane in planes)
            is_data = ~(is_fill | is_hidden)
            rows, columns = np.nonzero(is_fill[:, :-3] & ~is_hidden[:, :-3] & is_data[:, 1:-2] & is_data[:, 3:])
            beside.append(values[rows, columns + 1])
            beyond.append(values[rows, columns + 3])
    return np.concatenate(beside, dtype=np.float64), np.concatenate(beyond, dtype=np.float64)


def convex_surround(data: np.ndarray, hidden: Flags, fill: float, typical: float) -> Flags | None:
    """
    Find the padding round an image that was rotated with a spline, or give `None`.

    The image is convex, so it is the hull of the pixels that are clearly no ringing. Ringing falls by a factor of
    two or more with each pixel, so it always has a far larger value close by. ``typical`` is the size of the data,
    counted from ``fill``.
    """
    if min(data.shape) < 16 or not _has_plateau(data, hidden, fill, 1e-6 * typical):
        return None
    both_ways = (data, hidden), (data.T, hidden.T)
    rows, columns = run_bands(lambda way, _: _Lines(*both_ways[way], fill, typical), 2, 1)
    hull = _hull_of(np.concatenate([rows.clear_ends(), columns.clear_ends()[:, ::-1]]))
    if hull is None:
        return None
    sides = _inner_sides(hull, data.shape)

    def between(near: float, far: float) -> np.ndarray:
        return np.concatenate([rows.between(sides, near, far), columns.between(sides[:, [1, 0, 2]], near, far)])

    padding, ringing, edge = between(0.75, np.inf), between(0.75, 4), between(-3, 0)
    if not (ringing.size and edge.size):
        return None
    is_measured = edge > 1e-4
    could_be_chance = padding.size * is_measured.mean() < 70
    if could_be_chance or np.mean(padding > 0.3 * edge.mean()) > 0.05:
        return None
    # Exact zeros need none of this, and where photons run out there is no cliff. Faint data in whole counts show
    # neither ringing nor a cliff, and only the outline tells.
    rings = fill != 0 or np.mean(ringing > 0) > 0.1
    has_cliff = np.median(edge) > 8 * np.median(ringing) and is_measured.mean() > 0.6
    has_outline = edge.mean() > 8 * ringing.mean() and _is_tilted_rectangle(hull)
    if not (rings and has_cliff) and not has_outline:
        return None
    return _outside(sides, np.arange(data.shape[0]), data.shape[1], -RINGING_REACH)


class _Lines:
    """Enough of a frame's rows to find its outline. Sizes are distances from ``fill``, in units of ``typical``."""

    def __init__(self, data: np.ndarray, hidden: Flags, fill: float, typical: float) -> None:
        last = len(data) - 1
        self.y = np.union1d(np.arange(0, last, _line_step(last)), [last])
        around = np.clip(self.y + np.array([[0], [-3], [-2], [2], [3]]), 0, last)
        values, is_hidden = _rows_of(data, around), _rows_of(hidden, around)
        with np.errstate(over="ignore"):
            sizes = np.subtract(values, fill, dtype=np.result_type(values.dtype, np.float32))
        np.abs(sizes, out=sizes)
        np.copyto(sizes, 0, where=is_hidden)
        self.size, self.seen = np.divide(sizes[0], typical, dtype=np.float64), ~is_hidden[0]
        largest = sizes.max(axis=0)
        for _ in range(3):  # pixels on each side
            np.maximum(largest[:, 1:], largest[:, :-1], out=largest[:, 1:])
            np.maximum(largest[:, :-1], largest[:, 1:], out=largest[:, :-1])
        self.is_clear = (self.size > 1e-4) & (sizes[0] > 0.5 * largest)

    def clear_ends(self) -> np.ndarray:
        """Give (x, y) of the first and the last pixel in each row that is clearly no ringing."""
        has_any = self.is_clear.any(axis=1)
        is_clear, y = self.is_clear[has_any], self.y[has_any]
        first, last = is_clear.argmax(axis=1), is_clear.shape[1] - 1 - is_clear[:, ::-1].argmax(axis=1)
        return np.column_stack([np.concatenate([first, last]), np.concatenate([y, y])])

    def between(self, sides: np.ndarray, near: float, far: float) -> np.ndarray:
        """Give the sizes of the pixels that lie from ``near`` to ``far`` outside the sides."""
        width = self.size.shape[1]
        return self.size[_outside(sides, self.y, width, near) & ~_outside(sides, self.y, width, far) & self.seen]


def _rows_of(plane: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Give ``plane[y]``, read in the order of memory: down the columns of a large image is many times slower."""
    if plane.flags.f_contiguous:
        return np.moveaxis(plane.T.take(y, axis=1), 0, -1)
    return plane[y]


def _has_plateau(data: np.ndarray, hidden: Flags, fill: float, negligible: float) -> bool:
    """Tell, from a few lines across the frame, whether a run of pixels holds ``fill``, too long to be measured."""
    for values, is_hidden in ((data, hidden), (data.T, hidden.T)):
        # The first and last lines show thin padding. The others show it where a field stop hides those.
        lines = np.linspace(0, len(values) - 1, 2).astype(int)
        if is_hidden[lines].mean() > 0.5:
            lines = np.linspace(0, len(values) - 1, 64).astype(int)
        is_flat = (np.abs(np.subtract(values[lines], fill, dtype=np.float64)) < negligible) & ~is_hidden[lines]
        length = min(values.shape[1] // 8, 48)
        if ndimage.minimum_filter1d(is_flat, length, mode="constant").any():
            return True
    return False


def _hull_of(points: np.ndarray) -> ConvexHull | None:
    if len(points) < 6:
        return None
    try:
        return ConvexHull(points)
    except QhullError:  # the points lie on one line
        return None


def _is_tilted_rectangle(hull: ConvexHull) -> bool:
    """Tell whether the hull fills the least rectangle round it, and that is turned by two pixels or more."""
    points, normals = hull.points[hull.vertices], hull.equations[:, :2]
    widths = np.ptp(points @ normals.T, axis=0)
    lengths = np.ptp(points @ (normals[:, ::-1] * [1, -1]).T, axis=0)
    least = np.argmin(widths * lengths)
    tilt = np.abs(normals[least]).min() * max(widths[least], lengths[least])
    return bool(hull.volume > 0.96 * widths[least] * lengths[least] and tilt > 2)


def _inner_sides(hull: ConvexHull, shape: tuple[int, ...]) -> np.ndarray:
    """
    Give (a, b, c) for each side of the hull: a point lies a x + b y + c pixels outside that side.

    A side along the frame's edge bounds no padding, and is left out.
    """
    sides, (height, width) = hull.equations, shape
    corners = np.array([[0, 0, 1], [width - 1, 0, 1], [0, height - 1, 1], [width - 1, height - 1, 1]])
    return sides[(sides @ corners.T).max(axis=1) > 0.5]


def _outside(sides: np.ndarray, y: np.ndarray, width: int, distance: float) -> Flags:
    """Flag the pixels of the rows ``y`` that lie more than ``distance`` outside any of the sides."""
    left, right = np.full(len(y), -np.inf), np.full(len(y), np.inf)
    for a, b, c in sides:
        room = distance - b * y - c
        if a > 1e-9:
            right = np.minimum(right, room / a)
        elif a < -1e-9:
            left = np.maximum(left, room / a)
        else:
            left[room < 0] = np.inf
    x = np.arange(width)
    return (x < left[:, None]) | (x > right[:, None])
