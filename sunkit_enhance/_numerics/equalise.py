"""
NAFE's fuzzy rank, without its 16,641 terms a pixel.

The nearest neighbours are summed directly. The weight of the rest varies slowly, so they are gathered into
histograms at nodes a few pixels apart, with levels that suit each tile. The nodes of all tiles lie on one grid,
so tiles leave no seam. A pixel that the histograms resolve badly gets the whole direct sum.
"""

import itertools
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sunkit_enhance._kernels import fuzzy
from sunkit_enhance._kernels.compiler import Plane, f32
from sunkit_enhance._kernels.memory import new_plane
from sunkit_enhance._kernels.threads import run_bands
from sunkit_enhance._kernels.tiles import ROWS, whole
from sunkit_enhance._kernels.vectors import LANES

_WIDTHS = 2 ** (np.arange(1, 13) / 2)  # of the Gaussians in the membership function (Druckmüller 2013)
_SPAN = 192  # of the largest tile's nodes, in pixels
_NODE_MULTIPLE = 8  # suits the matrix products of every processor, so that all take the same tiles
_NEAR = 6  # the reach of the direct sum beside the histograms
_LARGEST_DIRECT = 63**2  # a neighbourhood that is no slower to sum directly
_LEVELS = 256
_CLOSEST_LEVELS = 1 / 7  # of σ. Over so little, Φ is within 6e-4 of a straight line
# A pixel gets the direct sum if its rank changes by more between two levels. ε puts jumps in what else is smooth.
_LARGEST_STEP, _LARGEST_STEP_WITH_EPSILON = 0.06, 0.035
_LEAST_SHARE = 0.1  # of the neighbourhood that must lie within ε, for the same


class _Plan(NamedTuple):
    """A neighbourhood split into ``near`` weights of pixels and ``banded`` weights of nodes, if it is large."""

    near: Plane
    corner: tuple[int, int]  # of those weights in a tile's region, for its first pixel
    margin: int
    tile: int = _SPAN
    spacing: int = 0
    banded: Plane | None = None
    direct: Plane | None = None
    largest_step: float = 0


def fuzzy_rank(image: Plane, size: int, sigma: float, epsilon: float | None) -> Plane:
    """Σ L·Φ / Σ L at each pixel of ``image``, which holds no NaN."""
    height, width = image.shape
    plan = _plan(min(size // 2, height - 1), min(size // 2, width - 1), with_epsilon=epsilon is not None)
    plan = _fitted_to(plan, max(height, width))
    # ε stays above zero, so that a pixel is always its own neighbour.
    how = (1 / (math.sqrt(2) * min(max(float(sigma), 1e-20), 1e30)), min(max(float(epsilon or math.inf), 1e-30), 1e30))
    closest = sigma * _CLOSEST_LEVELS if epsilon is None else 0
    corners = [(y, x) for y in range(0, height, plan.tile) for x in range(0, width, plan.tile)]
    rank = new_plane(image.shape)

    def rank_tile(index: int, _: int) -> None:
        y, x = corners[index]
        out = rank[y : y + plan.tile, x : x + plan.tile]
        total, balance = _sums(_region(image, y, x, plan), out.shape, plan, how, closest)
        np.clip(0.5 + 0.5 * balance / total, 0, 1, out=out)

    run_bands(rank_tile, len(corners), 1)
    return rank


def _fitted_to(plan: _Plan, side: int) -> _Plan:
    """Take the smallest tiles of which no more are needed, so that few nodes lie beyond the frame."""
    if not plan.spacing:
        return plan
    length = math.ceil(side / math.ceil(side / plan.tile))
    n_nodes = whole(math.ceil(length / plan.spacing) + 2, _NODE_MULTIPLE)
    return plan._replace(tile=(n_nodes - 2) * plan.spacing)


def _region(image: Plane, y: int, x: int, plan: _Plan) -> Plane:
    margin, side = plan.margin, plan.tile + 2 * plan.margin
    region = np.full((side, side + LANES + fuzzy.TAPS), np.nan, np.float32)
    part = image[max(y - margin, 0) : y - margin + side, max(x - margin, 0) : x - margin + side]
    region[max(margin - y, 0) :, max(margin - x, 0) :][: len(part), : part.shape[1]] = part
    return region


def _sums(region: Plane, shape: tuple[int, ...], plan: _Plan, how: fuzzy.Vote, closest: float) -> fuzzy.Sums:
    total, balance = sums = tuple(np.zeros((2, shape[0], shape[1] + -shape[1] % LANES), np.float32))
    fuzzy.near_sums(region, plan.corner, plan.margin, plan.near, how, plan.spacing > 0, sums)
    if plan.spacing:
        levels, n_nodes = _thinned(_levels(region), closest), plan.tile // plan.spacing + 2
        located, steps = fuzzy.locate(region, levels), np.empty(shape, np.float32)
        nodes = fuzzy.node_sums(located, levels, plan.banded, plan.spacing, n_nodes, how)
        fuzzy.add_far_sums(located, nodes, plan.spacing, n_nodes, plan.margin, sums, steps)
        counted = total[:, : shape[1]]
        doubtful = (steps > plan.largest_step * counted) | (counted < _LEAST_SHARE)
        if doubtful.any():
            fuzzy.direct_sums(region, plan.margin, plan.direct, how, np.argwhere(doubtful).copy(), sums)
    return total[:, : shape[1]], balance[:, : shape[1]]


def _thinned(levels: Plane, closest: float) -> Plane:
    """Leave out each level whose neighbours then lie no further apart than ``closest``."""
    values = levels.tolist()
    kept = values[:1]
    for level, following in itertools.pairwise(values[1:]):
        if following - kept[-1] > closest:
            kept.append(level)
    return np.array([*kept, values[-1]], np.float32)


def _levels(region: Plane) -> Plane:
    """Quantiles, denser in the tails. They are values of pixels, so those of whole counts are met exactly."""
    sample = np.sort(region[::3, ::3], axis=None)
    sample = sample[: np.searchsorted(sample, f32(np.nan))]
    even = np.linspace(0, 1, _LEVELS)[1:-1]
    shares = (even + 3 * np.sin(np.pi / 2 * even) ** 2) / 4
    inner = sample[(shares * sample.size).astype(int)] if sample.size else sample
    low, high = np.fmin.reduce(region, None), np.fmax.reduce(region, None)
    # A value that many pixels share gets close levels on both sides, or it would be taken as spread out.
    shared = np.append(inner[2:][inner[2:] == inner[:-2]], high)
    hair = np.maximum(np.abs(shared) * f32(2**-22), f32(1e-18))
    return np.unique(np.concatenate([[low, high], inner, shared - hair, shared + hair]))


def _membership(reach_y: int, reach_x: int) -> NDArray[np.float64]:
    """L, scaled to a sum of 1."""
    y, x = np.ogrid[-reach_y : reach_y + 1, -reach_x : reach_x + 1]
    weights = sum(np.exp(-(y**2 + x**2) / (2 * width**2)) / math.sqrt(width) for width in _WIDTHS)
    return weights / np.sum(weights)


@lru_cache(maxsize=8)
def _plan(reach_y: int, reach_x: int, *, with_epsilon: bool) -> _Plan:
    weights, reach = _membership(reach_y, reach_x), max(reach_y, reach_x)
    if weights.size <= _LARGEST_DIRECT:
        return _Plan(_padded(weights, fuzzy.TAPS), (reach - reach_y, reach - reach_x), reach)

    # The fewer the neighbours that count, the more their places matter.
    spacing = 4 if with_epsilon or min(reach_y, reach_x) < 56 else 8
    node_reach = -(-reach // spacing) + 1
    margin = (node_reach + 1) * spacing + spacing // 2  # a tile starts half a spacing past its first node
    padded = np.pad(weights, [(margin - reach_y,), (margin - reach_x,)])
    between_nodes, near = _split(padded, spacing, node_reach)
    banded = np.stack([np.pad(between_nodes, [(0, 0), (shift, ROWS - 1 - shift)]) for shift in range(ROWS)], axis=1)
    square = padded[margin - reach : margin + reach + 1, margin - reach : margin + reach + 1]
    largest_step = _LARGEST_STEP_WITH_EPSILON if with_epsilon else _LARGEST_STEP
    return _Plan(
        _padded(near, fuzzy.TAPS),
        (margin - _NEAR, margin - _NEAR),
        margin,
        _SPAN - 2 * spacing,
        spacing,
        banded.reshape(-1, banded.shape[2]).astype(f32),
        _padded(square, LANES),
        largest_step,
    )


def _padded(weights: NDArray[np.float64], multiple: int) -> Plane:
    """Lengthen the rows with zeros, so that a loop along them leaves no remainder."""
    return np.pad(weights, [(0, 0), (0, -weights.shape[1] % multiple)]).astype(f32)


def _split(weights: NDArray[np.float64], spacing: int, node_reach: int) -> tuple[NDArray[np.float64], ...]:
    """Weights between nodes that best stand for ``weights`` away from the centre, and what they leave near it."""
    centre = len(weights) // 2
    # Sharing a pixel among nodes spreads it by a triangle, and interpolating back by a quadratic B-spline.
    distance = np.abs(np.arange(-2 * spacing, 2 * spacing + 1)) / spacing
    spline = (np.maximum(1.5 - distance, 0) ** 2 - 3 * np.maximum(0.5 - distance, 0) ** 2) / 2
    spread = np.convolve(np.maximum(1 - distance, 0), spline) / spacing
    offsets = np.arange(-centre, centre + 1)[:, None] - spacing * np.arange(-node_reach, node_reach + 1)
    basis = np.interp(offsets, np.arange(len(spread)) - len(spread) // 2, spread, left=0, right=0)
    inverse, far, near = np.linalg.pinv(basis), weights.copy(), (slice(centre - _NEAR, centre + _NEAR + 1),) * 2
    for _ in range(8):  # the fit is free at the centre, where the direct sum makes up for it
        between_nodes = inverse @ far @ inverse.T
        far[near] = (basis @ between_nodes @ basis.T)[near]
    return between_nodes, (weights - far)[near]
