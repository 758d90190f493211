"""NAFE's rank as the direct float64 sum of the thesis, section 5.4."""

import numpy as np
from scipy.special import ndtr


def membership(size):
    y, x = np.indices((size, size)) - size // 2
    widths = [2 ** (m / 2) for m in range(1, 13)]
    weights = sum(width**-0.5 * np.exp(-(x * x + y * y) / (2 * width**2)) for width in widths)
    return weights / weights.max()


def rank(image, places, size, sigma, epsilon=None):
    """The rank at each (y, x) of ``places``."""
    padded = np.pad(np.asarray(image, float), size // 2, constant_values=np.nan)
    weights, ranks = membership(size), []
    for y, x in places:
        differences = float(image[y, x]) - padded[y : y + size, x : x + size]
        counted = np.abs(differences) < (epsilon or np.inf)
        votes = ndtr(differences[counted] / sigma) if sigma else (1 + np.sign(differences[counted])) / 2
        ranks.append(np.average(votes, weights=weights[counted]))
    return np.array(ranks)
