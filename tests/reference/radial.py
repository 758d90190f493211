"""The equations of Druckmüllerová's thesis, chapters 5 and 6, pixel by pixel in float64. NaN is invalid."""

import numpy as np


def polar(shape, center):
    """Distance in pixels, and position angle from north through east."""
    y, x = np.indices(shape)
    return np.hypot(x - center[0], y - center[1]), np.arctan2(center[0] - x, y - center[1]) % (2 * np.pi)


def rings(image, center):
    """The valid pixels of each ring, by its rounded radius."""
    ring = np.rint(polar(image.shape, center)[0])
    valid = np.isfinite(image)
    return {int(r): valid & (ring == r) for r in np.unique(ring[valid])}


def turned(first, second):
    return np.abs((first - second + np.pi) % (2 * np.pi) - np.pi)


def nrgf(image, center):
    """Eq. 5.3."""
    out = np.full(image.shape, np.nan)
    for ring in rings(image, center).values():
        out[ring] = (image[ring] - image[ring].mean()) / image[ring].std(ddof=1)
    return out


def tangential(image, center, reach):
    """Section 5.1: f less its mean over ``reach(r)`` radians to either side."""
    angle, out = polar(image.shape, center)[1], np.full(image.shape, np.nan)
    for r, ring in rings(image, center).items():
        near = turned(angle[ring][:, None], angle[ring]) <= reach(r)
        out[ring] = image[ring] - near @ image[ring] / near.sum(axis=1)
    return out


def achf(image, center, sigma, pixels):
    """Eqs. 5.1 and 5.2, at the (y, x) of ``pixels``."""
    valid = np.isfinite(image)
    r, angle = polar(image.shape, center)
    rho, phi, values, out = r[valid], angle[valid], image[valid], []
    for y, x in pixels:
        across, along = np.abs(rho - r[y, x]), r[y, x] * turned(phi, angle[y, x])
        near = (across <= 2 * sigma) & (along <= 2 * sigma)
        kernel = np.exp(-(across[near] ** 2 + along[near] ** 2) / (2 * sigma**2))
        out.append(image[y, x] - kernel @ values[near] / kernel.sum())
    return np.array(out)


def segment_values(image, ring, angle, segments):
    segment = (angle[ring] * segments / (2 * np.pi)).astype(int)
    return [image[ring][segment == s] for s in range(segments)]


def coefficients(values, order):
    """Eqs. 6.1 to 6.3."""
    count = len(values)
    phases = 2 * np.pi * np.arange(order + 1)[:, None] * (np.arange(count) + 0.5) / count
    return 2 / count * np.cos(phases) @ values, 2 / count * np.sin(phases) @ values


def attenuated_series(values, attenuation, angle):
    a, b = coefficients(values, len(attenuation) - 1)
    terms = [attenuation[k] * (a[k] * np.cos(k * angle) + b[k] * np.sin(k * angle)) for k in range(1, len(a))]
    return attenuation[0] * a[0] / 2 + sum(terms)


def fnrgf(image, center, segments, mean_attenuation, std_attenuation, added_variance):
    """Sections 6.1.1 to 6.1.3. ``added_variance`` is a function of a segment's mean."""
    angle, out = polar(image.shape, center)[1], np.full(image.shape, np.nan)
    for ring in rings(image, center).values():
        parts = segment_values(image, ring, angle, segments)
        means = [part.mean() for part in parts]
        deviations = [np.sqrt(part.var(ddof=1) + added_variance(part.mean())) for part in parts]
        mean = attenuated_series(means, mean_attenuation, angle[ring])
        out[ring] = (image[ring] - mean) / attenuated_series(deviations, std_attenuation, angle[ring])
    return out


def outer_deviation(image, center, segments):
    """The estimate of the noise in section 6.1.3."""
    angle = polar(image.shape, center)[1]
    outermost = list(rings(image, center).values())[-10:]
    return np.median([part.std(ddof=1) for ring in outermost for part in segment_values(image, ring, angle, segments)])
