"""Simulated frames of totality. The scene is analytic, so no frame is made by resampling another."""

from dataclasses import dataclass

import numpy as np
import tifffile
from astropy.coordinates import get_body
from scipy import ndimage
from sunpy.coordinates import Helioprojective

WHITE = 16383


@dataclass
class Eclipse:
    """A corona that gives about ``1e6`` counts a second at the limb, and falls by Baumbach's law."""

    shape: tuple = (512, 512)
    radius: float = 60.0
    ratio: float = 1.05
    seed: int = 0
    blur: float = 1.0

    def __post_init__(self):
        self.middle = np.array([(self.shape[1] - 1) / 2, (self.shape[0] - 1) / 2])
        self.sun = self.middle + np.array([3.3, -2.6])
        self.moon_radius = self.ratio * self.radius
        rng = np.random.default_rng(self.seed)
        self._angles = np.linspace(-np.pi, np.pi, 8193)

        def rays(count, narrowest, widest, strength):
            apart = np.angle(np.exp(1j * (self._angles[:, None] - rng.uniform(-np.pi, np.pi, count))))
            widths = np.radians(rng.uniform(narrowest, widest, count))
            return np.exp(-0.5 * (apart / widths) ** 2) @ rng.uniform(-strength / 2, strength, count)

        self._streamers = rays(7, 5, 14, 0.7)
        self._rays = [rays(60, 0.5, 2.5, 0.12) for _ in range(2)]

    def corona(self, x=None, y=None):
        """Counts a second at these pixels of an unmoved frame, with no Moon, sky or blur."""
        if x is None:
            y, x = np.indices(self.shape)
        r = np.maximum(np.hypot(x - self.sun[0], y - self.sun[1]) / self.radius, 0.9)
        angle = np.arctan2(y - self.sun[1], x - self.sun[0])

        def along(table, bend):
            return np.interp((angle + bend + np.pi) % (2 * np.pi) - np.pi, self._angles, table)

        bend = 0.15 * np.sin(2 * angle) * (1 - 1 / r)
        structure = along(self._streamers, 0) + along(self._rays[0], bend) + along(self._rays[1], -bend / 2) / r
        return 2.5e5 * (0.0532 * r**-2.5 + 1.425 * r**-7 + 2.565 * r**-17) * np.exp(structure)

    def place(self, point, shift=(0, 0), rotation=0.0, scale=1.0):
        """Where a point of the unmoved frame lies in a moved one."""
        moved = complex(*(point - self.middle)) * scale * np.exp(1j * np.radians(rotation))
        return self.middle + np.array([moved.real, moved.imag]) + shift

    def light(self, shift=(0, 0), rotation=0.0, scale=1.0, moon=(0, 0), sky=0.0):
        """Counts a second. ``moon`` is the Moon's offset from the Sun. The sky is 10 % brighter to one side."""
        y, x = np.indices(self.shape)
        back = (x - self.middle[0] - shift[0] + 1j * (y - self.middle[1] - shift[1])) / scale
        back = back * np.exp(-1j * np.radians(rotation)) + complex(*self.middle)
        beyond = (abs(back - complex(*(self.sun + moon))) - self.moon_radius) * scale
        light = self.corona(back.real, back.imag) * np.clip(beyond + 0.5, 0, 1)
        return ndimage.gaussian_filter(light, self.blur) + sky * (0.95 + 0.1 * x / self.shape[1])

    def frame(self, exposure, *, cloud=1.0, colour=None, **where):
        """Counts with photon and read noise, saturated at `WHITE`."""
        light = self.light(**where) * cloud
        return expose(light if colour is None else light[..., None] * colour, exposure)


def expose(light, exposure):
    rng = np.random.default_rng([int(exposure * 1e7), int(light.sum()) % 2**31])
    electrons = rng.poisson(np.minimum(3 * light * exposure, 1e6)) + rng.normal(0, 4, light.shape)
    return np.minimum(electrons / 3, WHITE).astype(np.float32)


def bracket(eclipse, exposures, seed=0):
    """Each frame's keywords: the mount drifts, the Moon crosses 4 % of its width, and the sky brightens."""
    rng = np.random.default_rng(seed)
    for phase in np.linspace(-1, 1, len(exposures)):
        yield {
            "shift": tuple(4 * phase * np.array([1, -0.6]) + rng.normal(0, 1, 2)),
            "rotation": 0.1 * phase,
            "moon": (0.04 * eclipse.radius * phase, 0.01 * eclipse.radius * phase),
            "sky": 150 + 50 * phase,
        }


def mosaic_of(rgb):
    """An RGGB mosaic."""
    mosaic = rgb[..., 1].copy()
    mosaic[::2, ::2], mosaic[1::2, 1::2] = rgb[::2, ::2, 0], rgb[1::2, 1::2, 2]
    return mosaic


def write_dng(path, mosaic, exposure, *, black=512, iso=100, orientation=1, neutral=(1, 1, 1), time=None):
    """The least that the DNG specification asks of an RGGB file."""
    tags = [
        (271, "s", 0, "Simulated"),
        (272, "s", 0, "Camera"),
        (274, "H", 1, orientation),
        (33421, "H", 2, (2, 2)),
        (33422, "B", 4, (0, 1, 1, 2)),
        (33434, "2I", 1, (round(exposure * 1e6), 10**6)),
        (34855, "H", 1, iso),
        (50706, "B", 4, (1, 4, 0, 0)),
        (50708, "s", 0, "Simulated Camera"),
        (50714, "H", 1, black),
        (50717, "H", 1, WHITE + black),
        (50728, "2I", 3, [part for value in neutral for part in (round(value * 1000), 1000)]),
        *([(36867, "s", 0, time)] if time else []),
    ]
    counts = np.rint(mosaic + black).clip(0, WHITE + black).astype(np.uint16)
    tifffile.imwrite(path, counts, photometric=32803, extratags=tags, metadata=None, subfiletype=0)


def moon_offsets(times, location):
    """The Moon's helioprojective place, as x + iy in arcsec, by sunpy's frames."""
    frame = Helioprojective(observer=location.get_itrs(times), obstime=times)
    moon, sun = (get_body(name, times, location).transform_to(frame) for name in ("moon", "sun"))
    return (moon.Tx - sun.Tx).arcsec + 1j * (moon.Ty - sun.Ty).arcsec
