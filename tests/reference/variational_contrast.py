"""Provenzi & Caselles 2012 in slow float64, on an image that is already on 0..1."""

import numpy as np
import pywt


def newton(d0, pa):
    """Eq. 6, d = d0 + p·a/d, solved as the paper solves it."""
    d = d0.copy()
    for _ in range(60):
        d -= (d - d0 - pa / d) / (1 + pa / d**2)
    return d


def enhanced(details, approximation, p, level, cutoff):
    """The three orientations of an orthonormal ``level``, counted from 1. Eq. 6 holds for local means on 0..255."""
    to_means = 255 / 2**level
    details = np.array(details) * to_means
    pa = np.broadcast_to(p * np.maximum(approximation, 0) * to_means, details.shape)
    strong = np.abs(details) > cutoff * np.abs(details).max()
    details[strong] = newton(details[strong], pa[strong])
    return tuple(details / to_means)


def stretched(approximation, level, share):
    full = 2**level * (approximation - approximation.min()) / np.ptp(approximation)
    return (1 - share) * approximation + share * full


def decimated(image, wavelet, p, cutoff, coarse_stretch):
    approximation, levels = image, []
    for level, strength in enumerate(p, 1):
        approximation, details = pywt.dwt2(approximation, wavelet, "symmetric")
        levels.insert(0, enhanced(details, approximation, strength, level, cutoff))
    result = pywt.waverec2([stretched(approximation, len(p), coarse_stretch), *levels], wavelet, "symmetric")
    return result[: image.shape[0], : image.shape[1]]


def undecimated(image, wavelet, p, cutoff, coarse_stretch):
    """PyWavelets' stationary transform is periodic, so this is a reference only away from the frame's edges."""
    levels = [
        (stretched(approximation, level, coarse_stretch), enhanced(details, approximation, strength, level, cutoff))
        for (level, strength), (approximation, details) in zip(
            enumerate(p, 1), pywt.swt2(image, wavelet, len(p))[::-1], strict=True
        )
    ]
    return pywt.iswt2(levels[::-1], wavelet)
