"""Auchère et al. 2023, equation by equation."""

import numpy as np
from scipy.special import erf

SPLINE = np.outer([1, 4, 6, 4, 1], [1, 4, 6, 4, 1])[..., None, None] / 256


def taps(image, scale):
    step, (height, width) = 2**scale, image.shape
    padded = np.pad(image, 2 * step, mode="symmetric")
    return np.array([[padded[j * step :, i * step :][:height, :width] for i in range(5)] for j in range(5)])


def convolve(image, scale):
    return (SPLINE * taps(image, scale)).sum(axis=(0, 1))


def detail_of(image, scale, edge_aware):
    """Eq. 5, on differences from the centre pixel, which keeps a flat patch exactly flat."""
    differences, weights = image - taps(image, scale), SPLINE  # Eq. 4
    if edge_aware:
        variance = (SPLINE * differences**2).sum(axis=(0, 1)) - (SPLINE * differences).sum(axis=(0, 1)) ** 2  # Eq. 18
        weights = SPLINE * np.exp(-0.5 * differences**2 / np.maximum(variance, 1e-300))  # Eq. 17
    return (weights * differences).sum(axis=(0, 1)) / weights.sum(axis=(0, 1))  # Eq. 16


def transform(image, n_scales, edge_aware):
    planes = []
    for scale in range(n_scales):
        planes.append(detail_of(image, scale, edge_aware))
        image = image - planes[-1]
    return [*planes, image]


def wow(image, n_scales, edge_aware, denoise=None, sigma=None, unit_noise=None, hard=False, weights=None):
    """``sigma`` maps an intensity to its noise, and ``unit_noise`` a scale to σ¹."""
    *details, residual = planes = transform(image, n_scales, edge_aware)
    weights = weights or [1] * (n_scales + 1)
    result = weights[-1] * residual / residual.std()
    for scale, detail in enumerate(details):
        power, share = convolve(detail**2, scale) + 1e-300, 1  # Eq. 8
        if denoise == "auto":
            share = np.maximum(0, 1 - (sigma(sum(planes[scale + 1 :])) * unit_noise(scale)) ** 2 / power)
            share = share > 0.5 if hard else share
        elif denoise and scale < len(denoise):
            ratio = np.abs(detail) / (denoise[scale] * sigma(image) * unit_noise(scale))
            share = ratio > 1 if hard else erf(ratio)  # Eqs. 11 and 12
        result = result + weights[scale] * share * detail / np.sqrt(power)  # Eqs. 15 and 9
    return result
