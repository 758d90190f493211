"""`despike` as docs/despike.rst states it, in slow float64, for an image with no invalid pixel."""

import numpy as np
from scipy import ndimage

LINES = ((0, 1), (1, 0), (1, 1), (1, -1))


def find_faulty(image, sigma, n_sigma):
    """``sigma`` gives the noise at an intensity."""
    median = ndimage.median_filter(image, 3, mode="nearest")
    noise, smooth = sigma(median), np.pad(median, 2, "edge")
    roughness = ndimage.uniform_filter(np.abs(smooth - ndimage.uniform_filter(smooth, 3)), 3)[2:-2, 2:-2]
    suspect = np.abs(image - median) > n_sigma * noise / 3
    faulty, candidates = np.zeros(image.shape, bool), suspect
    for threshold in (n_sigma, 0.6 * n_sigma, 0.6 * n_sigma):
        current = np.where(faulty, median, image)
        padded, found = np.pad(current, 2, "edge"), np.zeros(image.shape, bool)
        scatter = ndimage.median_filter(np.abs(current - median), 5, mode="nearest")
        for y, x in np.argwhere(candidates):
            cubics = [
                np.polyfit([-2, -1, 1, 2], [padded[y + 2 + t * j, x + 2 + t * i] for t in (-2, -1, 1, 2)], 3)[-1]
                for j, i in LINES
            ]
            excess = (image[y, x] - np.median(cubics)) * np.sign(image[y, x] - median[y, x])
            expected = max(noise[y, x], scatter[y, x] - noise[y, x])
            found[y, x] = excess > threshold * np.hypot(expected, roughness[y, x] / 2)
        faulty |= found
        candidates = ndimage.binary_dilation(found, np.ones((3, 3))) & suspect & ~faulty
    return faulty


def replaced(image, faulty, average):
    result = np.where(faulty, ndimage.median_filter(image, 3, mode="nearest"), image)
    for y, x in np.argwhere(faulty):
        near = np.s_[max(y - 1, 0) : y + 2, max(x - 1, 0) : x + 2]
        if not faulty[near].all():
            result[y, x] = average(image[near][~faulty[near]])
    return result
