"""Xu, Yan & Cheng's Eqs. 3 and 4 in float64, window by window."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import gaussian_filter


def windows(image, radius):
    return sliding_window_view(np.pad(image, radius, mode="edge"), (2 * radius + 1,) * 2).reshape(*image.shape, -1)


def guided(f, radius=4, eps=0.2, gain=8, sigmas=(1, 1.6), median=False):
    f = np.median(windows(f, 1), axis=-1) if median else f
    mean, variance = windows(f, radius).mean(axis=-1), windows(f, radius).var(axis=-1)
    a = variance / (variance + eps)
    b = (1 - a) * mean
    smooth = (windows(a, radius) * f[..., None] + windows(b, radius)).mean(axis=-1)
    narrow, wide = (gaussian_filter(f, sigma, mode="nearest") for sigma in sigmas)
    return np.clip(smooth + gain * (narrow - wide), 0, 1)
