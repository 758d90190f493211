"""Nowak & Baraniuk's weighted highpass filters in slow float64, on an image that is already on 0..1."""

import numpy as np
from scipy import ndimage

H = 0.5 * np.array([[-1, 0, -1], [0, 4, 0], [-1, 0, -1]])
SMOOTH, WAVELET, HALF_PIXEL = np.array([1, 3, 3, 1]) / 8, np.array([-2, 2]), np.array([1, 1]) / 2


def highpass(image):
    return ndimage.convolve(image, H, mode="reflect")


def along(axis, taps, step, image):
    """A convolution that keeps only its valid part, so that the result stays centred on the input."""
    dilated = np.zeros((len(taps) - 1) * step + 1)
    dilated[::step] = taps
    return np.apply_along_axis(np.convolve, axis, image, dilated, "valid")


def both(taps, step, image):
    return along(0, taps, step, along(1, taps, step, image))


def transform(image, n_scales):
    """The lists of the moduli (Eq. 4) and of the smooth images, on the image's own grid."""

    def cropped(plane):
        y, x = np.subtract(plane.shape, image.shape) / 2
        assert y.is_integer()
        assert x.is_integer()
        return plane[int(y) :, int(x) :][: image.shape[0], : image.shape[1]]

    smooth, moduli, means = np.pad(image, 2 ** (n_scales + 1), "symmetric"), [], []
    for step in 2 ** np.arange(n_scales):
        h, v = along(1, WAVELET, step, smooth) ** 2, along(0, WAVELET, step, smooth) ** 2
        d, smooth = both(WAVELET, step, smooth) ** 2, both(SMOOTH, step, smooth)
        if step == 1:
            h, v = along(1, HALF_PIXEL, 1, h), along(0, HALF_PIXEL, 1, v)
            d, smooth = both(HALF_PIXEL, 1, d), both(HALF_PIXEL, 1, smooth)
        moduli.append(np.sqrt(cropped(h) + cropped(v) + cropped(d)))
        means.append(cropped(smooth))
    return moduli, means


def design(image, detail, weighting, n_scales, powers):
    """X of Eq. 10, with a pixel's row along the last axis."""
    moduli, means = transform(image, n_scales)
    features = {"edge": moduli, "mean": means, "both": moduli + means}[weighting]
    return np.stack([np.abs(feature) ** power * detail for feature in features for power in powers], axis=-1)


def best_weights(x, detail):
    return np.linalg.lstsq(x.reshape(-1, x.shape[-1]), detail.ravel())[0]


def adaptive(x, detail, block):
    """Eqs. 13 and 14 at every ``block / 2`` pixels, each fit shown through a tent as wide as its block."""
    half, result = block // 2, np.zeros(detail.shape)
    rows, columns = np.indices(detail.shape) + 0.5
    for y0 in range(0, detail.shape[0] + half, half):
        for x0 in range(0, detail.shape[1] + half, half):
            near = np.s_[max(y0 - half, 0) : y0 + half, max(x0 - half, 0) : x0 + half]
            tent = (1 - abs(rows[near] - y0) / half) * (1 - abs(columns[near] - x0) / half)
            result[near] += tent * (x[near] @ best_weights(x[near], detail[near]))
    return result
