"""
One level of the undecimated orthogonal wavelet transform, for `~sunkit_enhance.variational_contrast`.

No detail plane is stored. The way up keeps approximations and the largest detail; the way down finds the details
again, row by row, and synthesises only their change. Each level's approximation is mirrored at the frame's edges.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .compiler import Flags, Plane, f32, kernel
from .edges import mirror, mirror_ends
from .threads import run_bands

_BAND = 128
_GROUP = 4  # taps in one pass over a row

# The strength of the growth, and two thresholds that a detail must pass: a constant, and a factor on the noise.
Rule = tuple[np.float32, np.float32, np.float32]


class Bank(NamedTuple):
    """The low and the high filter as rows of ``taps``, the low one summing to 1. Tap ``lead`` is their centre."""

    taps: Plane
    lead: int


def filter_bank(low: Sequence[float], high: Sequence[float]) -> Bank:
    """The bank of an orthonormal pair of convolution filters."""
    taps = np.array([low, high])[:, ::-1] / np.sqrt(2)
    lead = round(float(taps[0] @ np.arange(len(low))))
    return Bank(np.pad(taps, ((0, 0), (0, -len(low) % _GROUP))).astype(np.float32, order="C"), lead)


def smooth_level(source: Plane, smooth: Plane, bank: Bank, scale: int) -> None:
    """Write the next approximation into ``smooth``. ``scale`` counts from 0."""
    run_bands(_analyse_band, len(source), _BAND, source, smooth, np.empty((0, 0), bool), False, *bank, 2**scale)


def measure_level(source: Plane, smooth: Plane, bank: Bank, scale: int, invalid: Flags | None) -> float:
    """As `smooth_level`, and return the size of the largest detail at a valid pixel."""
    skipped = np.empty((0, 0), bool) if invalid is None else invalid
    return float(np.max(run_bands(_analyse_band, len(source), _BAND, source, smooth, skipped, True, *bank, 2**scale)))


def synthesise_change(
    source: Plane, noise: Plane, coarser: Plane, change: Plane, bank: Bank, scale: int, rule: Rule
) -> None:
    """The ``change`` of ``source`` if its details grow and its next approximation gains ``coarser``."""
    step, height = 2**scale, len(source)
    links = -(-height // step)
    band = _BAND * bank.taps.shape[1] // _GROUP
    planes = (source, noise, coarser, change)
    run_bands(_change_band, min(step, height) * links, band, planes, *bank, step, rule)


@kernel
def _split(rows: tuple[Plane, ...], taps: Plane, k: int, low: Plane, high: Plane) -> None:
    """Add the share of taps ``k`` to ``k + 3`` to both outputs, which tap 0 starts afresh."""
    a, b, c, d = rows
    l0, l1, l2, l3 = taps[0, k], taps[0, k + 1], taps[0, k + 2], taps[0, k + 3]
    h0, h1, h2, h3 = taps[1, k], taps[1, k + 1], taps[1, k + 2], taps[1, k + 3]
    for x in range(low.size):
        p, q, r, s = a[x], b[x], c[x], d[x]
        low[x] = (low[x] if k else f32(0)) + l0 * p + l1 * q + l2 * r + l3 * s
        high[x] = (high[x] if k else f32(0)) + h0 * p + h1 * q + h2 * r + h3 * s


@kernel
def _split_along(row: Plane, taps: Plane, step: int, low: Plane, high: Plane) -> None:
    for k in range(0, taps.shape[1], _GROUP):
        at = k * step
        _split((row[at:], row[at + step :], row[at + 2 * step :], row[at + 3 * step :]), taps, k, low, high)


@kernel
def _split_down(source: Plane, y: int, taps: Plane, lead: int, step: int, columns: Plane) -> None:
    """Filter the columns at row ``y``, into the middle of two rows whose margins then mirror it."""
    (height, width), low, high = source.shape, columns[0], columns[1]
    margin = (low.size - width) // 2
    for k in range(0, taps.shape[1], _GROUP):
        at = y + (k - lead) * step
        a, b = source[mirror(at, height)], source[mirror(at + step, height)]
        c, d = source[mirror(at + 2 * step, height)], source[mirror(at + 3 * step, height)]
        _split((a, b, c, d), taps, k, low[margin : margin + width], high[margin : margin + width])
    mirror_ends(columns, 0, width, margin)
    mirror_ends(columns, 1, width, margin)


@kernel
def _merge_along(low: Plane, high: Plane, taps: Plane, step: int, out: Plane) -> None:
    """The adjoint of `_split_along`."""
    for k in range(0, taps.shape[1], _GROUP):
        at = (taps.shape[1] - _GROUP - k) * step
        a, b, c, d = low[at + 3 * step :], low[at + 2 * step :], low[at + step :], low[at:]
        p, q, r, s = high[at + 3 * step :], high[at + 2 * step :], high[at + step :], high[at:]
        l0, l1, l2, l3 = taps[0, k], taps[0, k + 1], taps[0, k + 2], taps[0, k + 3]
        h0, h1, h2, h3 = taps[1, k], taps[1, k + 1], taps[1, k + 2], taps[1, k + 3]
        for x in range(out.size):
            total = (out[x] if k else f32(0)) + l0 * a[x] + l1 * b[x] + l2 * c[x] + l3 * d[x]
            out[x] = total + (h0 * p[x] + h1 * q[x] + h2 * r[x] + h3 * s[x])


@kernel
def _analyse_band(
    source: Plane,
    smooth: Plane,
    invalid: Flags,
    measure: bool,
    taps: Plane,
    lead: int,
    step: int,
    start: int,
    stop: int,
) -> Plane:
    """Returns the largest detail of each column."""
    width, span = source.shape[1], (taps.shape[1] - 1) * step
    columns, details = np.empty((2, width + 2 * span), np.float32), np.empty((3, width), np.float32)
    largest, all_valid = np.zeros(width, np.float32), np.zeros(width, np.bool_)
    across, down, diagonal = details[0], details[1], details[2]
    for y in range(start, stop):
        _split_down(source, y, taps, lead, step, columns)
        _split_along(columns[0, span - lead * step :], taps, step, smooth[y], across)
        if measure:
            _split_along(columns[1, span - lead * step :], taps, step, down, diagonal)
            skipped = invalid[y] if invalid.size else all_valid
            for x in range(width):
                size = max(abs(across[x]), abs(down[x]), abs(diagonal[x]))
                largest[x] = max(largest[x], f32(0) if skipped[x] else size)
    return largest


@kernel
def to_growth(details: Plane, mean: Plane, noise: Plane, rule: Rule) -> None:
    """Replace each detail d₀ of a row by d − d₀, where d = d₀ + strength·mean/d and has the sign of d₀."""
    strength, threshold, significance = rule
    for x in range(details.size):
        size = abs(details[x])
        growth = f32(0.5) * (np.sqrt(size * size + f32(4) * strength * max(mean[x], f32(0))) - size)
        details[x] = np.copysign(growth, details[x]) if size > max(threshold, significance * noise[x]) else f32(0)


@kernel
def _copy_mirrored(row: Plane, padded: Plane) -> None:
    """Copy ``row`` into the one row of ``padded``."""
    margin = (padded.size - row.size) // 2
    inner = padded[0, margin:]
    for x in range(row.size):
        inner[x] = row[x]
    mirror_ends(padded, 0, row.size, margin)


@kernel
def _change_band(
    planes: tuple[Plane, ...],
    taps: Plane,
    lead: int,
    step: int,
    rule: Rule,
    start: int,
    stop: int,
) -> None:
    """Rows ``step`` apart form a chain that needs no other. A band is a run of links of the chains, end to end."""
    source, noise, coarser, change = planes
    height, width = source.shape
    last_tap, links = taps.shape[1] - 1, -(-height // step)
    span = last_tap * step
    columns, bands = np.empty((2, width + 2 * span), np.float32), np.empty((4, width + span), np.float32)
    carried, low, high = (
        np.empty((1, width + 2 * span), np.float32),
        np.empty(width, np.float32),
        np.empty(width, np.float32),
    )
    for chain in range(start // links, (stop - 1) // links + 1):
        first, last = max(start - chain * links, 0), min(stop - chain * links, -((chain - height) // step))
        for link in range(first + lead - last_tap, last + lead):
            y = chain + link * step
            _split_down(source, y, taps, lead, step, columns)
            _split_along(columns[0], taps, step, bands[0], bands[1])
            _split_along(columns[1], taps, step, bands[2], bands[3])
            _copy_mirrored(noise[mirror(y, height)], carried)
            for orientation in range(1, 4):
                to_growth(bands[orientation], bands[0], carried[0, lead * step :], rule)
            _copy_mirrored(coarser[mirror(y, height)], carried)
            _merge_along(carried[0, lead * step :], bands[1], taps, step, low)
            _merge_along(bands[2], bands[3], taps, step, high)
            for k in range(max(first + lead - link, 0), min(last + lead - link, last_tap + 1)):
                out, of_low, of_high = change[y + (k - lead) * step], taps[0, k], taps[1, k]
                for x in range(width):
                    out[x] = (out[x] if k < last_tap else f32(0)) + of_low * low[x] + of_high * high[x]
