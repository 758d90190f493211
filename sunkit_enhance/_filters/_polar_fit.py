"""Smooth values on a polar grid that the frame or a mask leaves incomplete."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from sunkit_enhance._kernels.compiler import Plane
from sunkit_enhance._kernels.polar_grid import PolarGrid, fit_along_radius
from sunkit_enhance._kernels.rings import Rings, Values
from sunkit_enhance._kernels.threads import run_bands

_TURN = 2 * np.pi
_BAND = 64
_RIDGE = 0.01  # of the kernel's own variance: holds the slope where the cells cannot
_NEGLIGIBLE = 0.02  # of the kernel's peak


def covered_arc(angle: Plane) -> tuple[float, float]:
    """The first position angle of a frame and the angle that it spans: a whole turn, if the Sun is in or near it."""
    border = np.sort(np.concatenate([angle[0], angle[-1], angle[:, 0], angle[:, -1]])).astype(float)
    gaps = np.diff(border, append=border[0] + _TURN)
    widest = int(np.argmax(gaps))
    if not gaps[widest] > 1.1 * np.pi:
        return 0.0, _TURN
    return float(border[(widest + 1) % len(border)]), _TURN - float(gaps[widest])


def grid_for(rings: Rings, angle: Plane, arc: tuple[float, float], order: int) -> PolarGrid:
    """A grid fine enough to interpolate the harmonics up to ``order``."""
    start, span = arc
    columns = fft.next_fast_len(max(round(4 * order * span / _TURN), 16), real=True)
    if span == _TURN:
        return PolarGrid(rings, angle, 0.0, _TURN / columns, columns)
    step = max(span, 1e-6) / (columns - 3)
    return PolarGrid(rings, angle, (start - step) % _TURN, step, columns)


class RingBlur:
    """
    Attenuate the harmonics of each ring.

    That is a convolution along the ring, so it extends to a cut ring as a weighted fit round each cell.
    On a whole ring the fit is the attenuated series exactly.
    """

    def __init__(self, grid: PolarGrid, attenuation: Sequence[float] | Values) -> None:
        self._columns = grid.columns
        whole = np.isclose(grid.columns * grid.step, _TURN)
        self._length = grid.columns if whole else 2 * grid.columns  # padded, so that the ends do not meet
        lags = fft.fftfreq(self._length, 1 / self._length) * grid.step
        series = np.multiply(attenuation, 2)
        series[0] /= 2
        kernel = np.polynomial.chebyshev.chebval(np.cos(lags), series)
        bell = np.abs(kernel) / np.abs(kernel).sum()
        lever = np.sin(lags)
        lever /= np.sqrt(bell @ lever**2)
        self._least = np.float32(_NEGLIGIBLE * bell.max())
        self._moments = fft.rfft([bell, bell * lever, bell * lever**2]).astype(np.complex64)
        self._lobes = None
        if kernel.min() < -1e-3 * kernel.max():
            # Negative weights could sum to nothing on a cut ring, so they only correct the fit with positive ones.
            lobes = kernel / np.abs(kernel).sum() * (1 / max(kernel.sum() / np.abs(kernel).sum(), 0.1)) - bell
            self._lobes = fft.rfft(lobes).astype(np.complex64)

    def _blurred(self, spectrum: Plane, transfer: Plane) -> Plane:
        return fft.irfft(spectrum * transfer, self._length)[:, : self._columns]

    def along_rings(self, values: Plane, weights: Plane, *, sloped: bool) -> tuple[Plane, Plane]:
        """The local mean, or if ``sloped`` the local line, and the weight that supports it."""
        # Differences from the ring's mean keep the digits that the transform would lose.
        total = np.maximum(weights.sum(axis=1, keepdims=True, dtype=float), 1)
        base = ((values * weights).sum(axis=1, keepdims=True, dtype=float) / total).astype(np.float32)
        held, weighted = fft.rfft(weights, self._length), fft.rfft((values - base) * weights, self._length)
        support = self._blurred(held, self._moments[0])
        share = 1 / np.maximum(support, self._least)
        fit = self._blurred(weighted, self._moments[0]) * share
        if sloped:
            centre = self._blurred(held, self._moments[1]) * share
            spread = np.maximum(self._blurred(held, self._moments[2]) * share - centre**2, 0) + _RIDGE
            fit -= centre * (self._blurred(weighted, self._moments[1]) * share - centre * fit) / spread
        if self._lobes is not None:
            fit += (self._blurred(weighted, self._lobes) - fit * self._blurred(held, self._lobes)) * np.minimum(
                share, 1 / np.maximum(support.max(axis=1, keepdims=True), self._least)
            )
        return fit + base, np.maximum(support - self._least, 0)

    def surface(self, values: Plane, weights: Plane, smooth: float, *, sloped: bool) -> Plane:
        """The fit along the rings, then across them over ``smooth`` pixels."""
        fit, support = np.empty_like(values), np.empty_like(values)

        def fit_rings(start: int, stop: int) -> None:
            rows = slice(start, stop)
            fit[rows], support[rows] = self.along_rings(values[rows], weights[rows], sloped=sloped)
            if sloped:
                support[rows] **= 2  # a line that is carried past the data is worth little

        run_bands(fit_rings, len(values), _BAND)
        return fit_along_radius(fit, support, smooth, curved=sloped)


def without_spikes(values: Plane, counts: Plane) -> Plane:
    """The median of five cells, two apart along the ring. For an empty one its opposite stands in, or the middle one."""
    padded = np.pad(np.where(counts > 0, values, np.float32(np.nan)), ((0, 0), (4, 4)), mode="wrap")
    shifted = [padded[:, at : at + values.shape[1]] for at in (0, 2, 6, 8)]
    mirrored = (np.where(np.isnan(one), other, one) for one, other in zip(shifted, shifted[::-1], strict=True))
    a, b, c, d = (np.where(np.isnan(one), values, one) for one in mirrored)
    low, high = np.maximum(np.minimum(a, b), np.minimum(c, d)), np.minimum(np.maximum(a, b), np.maximum(c, d))
    return np.clip(values, np.minimum(low, high), np.maximum(low, high))
