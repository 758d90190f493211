"""The FNRGF with one smooth, robust surface for the mean and one for the deviation."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from sunkit_enhance._kernels.compiler import Plane
from sunkit_enhance._kernels.polar_grid import PolarGrid
from sunkit_enhance._maps.frame import Frame
from sunkit_enhance._maps.method import Outcome
from sunkit_enhance._noise.model import Noise, noise_sigma

from ._harmonics import Attenuation, coefficients_of, parzen
from ._polar_fit import RingBlur, covered_arc, grid_for, without_spikes
from ._radial import ROUNDING, rings_of

_UNCLIPPED = 1e18
_CLIP = 4.0  # local deviations
_STD_ORDER = 0.375  # of the mean's
_ADDED_NOISE = 0.7
_FINEST_ORDER = 96  # for a whole turn: a blur of 2°
_ORDERS_TRIED = 2 ** np.linspace(-3, 0, 7)  # of the finest
_SECTORS, _RINGS_TRIED, _UNEVEN = 12, 48, 0.1
_QUANTILE_STEPS = 5


def normalise_by_surfaces(
    frame: Frame,
    *,
    order: int | None,
    mean_attenuation: Attenuation | None,
    std_attenuation: Attenuation | None,
    noise: Noise | None,
    background: float | None,
    smooth: float | None,
) -> Outcome:
    data, rings, arc = frame.data, rings_of(frame), covered_arc(frame.angle)
    noise = frame.find_noise() if noise is None else noise
    smooth = max(3.0, min(data.shape) / 256) if smooth is None else smooth
    # The pilot does not depend on the order that it goes on to find, so passing that order back changes nothing.
    finest = int(
        np.clip(min(_FINEST_ORDER * np.sqrt(2 * np.pi / max(arc[1], 0.3)), rings.first + rings.count / 2), 8, 512)
    )
    grid = grid_for(rings, frame.angle, arc, max(finest, order or 0))
    pilot = RingBlur(grid, parzen(finest))

    # A rough surface through medians tells the outliers, which from here on count only up to ``reach``.
    counts, total, _, _ = grid.residual_sums(data, 0, _UNCLIPPED)
    held, share = np.minimum(counts, 1), 1 / np.maximum(counts, 1)
    rough = pilot.surface(without_spikes(total * share, counts), held, smooth, sloped=True)
    squares = grid.residual_sums(data, rough, _UNCLIPPED)[2]
    reach = _CLIP * _deviation(pilot, np.sqrt(without_spikes(squares * share, counts)), held, smooth)
    _, total, squares, _ = grid.residual_sums(data, rough, reach)
    cells = rough + total * share

    if order is None:
        within = np.maximum(squares * share - (total * share) ** 2, 0)
        order = _level_order(grid, cells, within, held, finest)
    mean_attenuation = parzen(order) if mean_attenuation is None else mean_attenuation
    std_attenuation = parzen(round(_STD_ORDER * order)) if std_attenuation is None else std_attenuation
    level = RingBlur(grid, coefficients_of(mean_attenuation, order)).surface(cells, held, smooth, sloped=True)

    blur = RingBlur(grid, coefficients_of(std_attenuation, order))
    squares = grid.residual_sums(data, level, reach + np.abs(level - rough))[2] * share
    variance = blur.surface(squares, counts, smooth, sloped=False)
    # An attenuation that ends abruptly rings, and can take a variance below zero.
    variance = np.maximum(variance, 0.1 * _deviation(pilot, squares, counts, smooth))
    if background is not None:
        level = _quantile(grid, data, level, np.sqrt(variance), background, blur, smooth)
    if isinstance(noise, np.ndarray):
        squares = grid.residual_sums(np.where(np.isnan(data), data, noise), 0, 1e15)[2]
        sigma = np.sqrt(_deviation(pilot, squares * share, counts, smooth))
    else:
        sigma = np.minimum(noise_sigma(noise, level.astype(float)), 1e18)
    deviation = np.sqrt(variance + (_ADDED_NOISE * sigma) ** 2 + (ROUNDING * level) ** 2)

    resolved: dict[str, Any] = {"order": order, "noise": noise, "smooth": smooth}
    resolved |= {"mean_attenuation": mean_attenuation, "std_attenuation": std_attenuation}
    return Outcome(grid.normalised(data, level, deviation), resolved)


def _deviation(blur: RingBlur, values: Plane, weights: Plane, smooth: float) -> Plane:
    """The local mean of a measure of spread, which rounding must not take below zero."""
    return np.maximum(blur.surface(values, weights, smooth, sloped=False), 0)


def _level_order(grid: PolarGrid, cells: Plane, within: Plane, held: Plane, finest: int) -> int:
    """
    The lowest order that leaves the sectors of a typical ring level, against the detail that remains in them.

    A higher one would only take structure out, and leave more of the picture to the noise.
    """
    filled = held.sum(axis=1)
    rows = np.flatnonzero(filled >= filled.max() / 4)
    rows = rows[:: -(-len(rows) // _RINGS_TRIED)]
    cells, within, held = cells[rows], within[rows], held[rows]
    edges = np.arange(_SECTORS) * grid.columns // _SECTORS
    count = np.add.reduceat(held, edges, axis=1)
    orders, uneven = _ORDERS_TRIED * finest, []
    for order in orders:
        left = (cells - RingBlur(grid, parzen(round(order))).along_rings(cells, held, sloped=True)[0]).astype(float)
        total, power = (np.add.reduceat(term * held, edges, axis=1) for term in (left, left**2 + within))
        uneven.append(np.sqrt((total**2 / np.maximum(power, 1e-60)).sum() / count.sum()))
    falling = np.minimum.accumulate(np.maximum(uneven, 1e-9))
    return round(np.interp(-np.log(_UNEVEN), -np.log(falling), orders))


def _quantile(
    grid: PolarGrid, data: Plane, mean: Plane, deviation: Plane, quantile: float, blur: RingBlur, smooth: float
) -> Plane:
    """Move a surface up or down until that share of the pixels round each place lies under it."""
    goal = float(ndtri(quantile))
    level = mean + goal * deviation
    for step in range(_QUANTILE_STEPS):
        counts, _, _, signs = grid.residual_sums(data, level, 1)
        under = 0.5 - 0.5 * blur.surface(signs / np.maximum(counts, 1), counts, smooth, sloped=False)
        # Newton's step for normal residuals, shortened as it goes, since theirs may be a sharper peak.
        level += np.clip(goal - ndtri(np.clip(under, 1e-4, 1 - 1e-4)), -1, 1) * deviation / (1 + step / 2)
    return level
