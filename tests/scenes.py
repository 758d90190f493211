"""Simulated images for the tests."""

import warnings
from contextlib import contextmanager
from functools import lru_cache

import numpy as np
import sunpy.map

import sunkit_enhance


def header(shape, center=None, radius=20.0, **keywords):
    """A complete header of an AIA-like imager, with the Sun's zero-based ``center`` and ``radius`` in pixels."""
    x, y = center or ((shape[1] - 1) / 2, (shape[0] - 1) / 2)
    return {
        "naxis": 2,
        "naxis1": shape[1],
        "naxis2": shape[0],
        "telescop": "SDO/AIA",
        "instrume": "AIA_3",
        "wavelnth": 171,
        "waveunit": "angstrom",
        "bunit": "DN",
        "exptime": 2.0,
        "date-obs": "2020-01-01T00:00:00.000",
        "ctype1": "HPLN-TAN",
        "ctype2": "HPLT-TAN",
        "cunit1": "arcsec",
        "cunit2": "arcsec",
        "cdelt1": 960 / radius,
        "cdelt2": 960 / radius,
        "crpix1": x + 1,
        "crpix2": y + 1,
        "crval1": 0.0,
        "crval2": 0.0,
        "rsun_obs": 960.0,
        "rsun_ref": 6.957e8,
        "dsun_obs": 1.4948e11,
        "hgln_obs": 0.0,
        "hglt_obs": 0.0,
    } | keywords


def corona(shape=(112, 128), center=None, radius=20.0, seed=0, brightness=5000.0):
    """A disk, and a steep corona with streamers, in counts with photon noise. ``seed=None`` leaves it clean."""
    center = center or ((shape[1] - 1) / 2, (shape[0] - 1) / 2)
    return _corona(tuple(shape), *center, radius, seed, brightness).copy()


@lru_cache(maxsize=32)
def _corona(shape, x0, y0, radius, seed, brightness):
    y, x = np.indices(shape)
    r, angle = np.hypot(x - x0, y - y0) / radius, np.arctan2(y - y0, x - x0)
    structure = 1 + 0.3 * np.cos(2 * angle) + 0.15 * np.sin(11 * angle + r) * np.minimum(r, 1)
    clean = 20 + brightness * structure * np.maximum(r, 1) ** -2.5
    return clean if seed is None else np.random.default_rng(seed).poisson(clean).astype(float)


def corona_map(shape=(112, 128), center=None, radius=20.0, seed=0, **keywords):
    return sunpy.map.Map(corona(shape, center, radius, seed), header(shape, center, radius, **keywords))


def with_data(smap, data, mask=None, **keywords):
    """A Map like ``smap`` that holds other data, and perhaps other keywords."""
    meta = smap.meta.copy()
    meta.update(keywords)
    return sunpy.map.Map(data, meta, mask=mask)


@contextmanager
def any_warnings():
    """For steps of a test that are not the subject, such as sunpy's remarks on an old header."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def load_quietly(path):
    with any_warnings():
        return sunkit_enhance.load(path)
