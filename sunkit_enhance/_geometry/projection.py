"""A helioprojective WCS as plain numbers, and the lines of sight that it gives."""

import math
from dataclasses import dataclass, replace

import numpy as np
from astropy.wcs import WCS
from numpy.typing import NDArray

Pair = tuple[float, float]
Vectors = NDArray[np.float64]

_TOLERANCE = 0.004  # pixels


@dataclass(frozen=True)
class Projection:
    """FITS WCS values, in degrees. Unlike a `~astropy.wcs.WCS` they compare, hash and fit in a header."""

    ctype: tuple[str, str]
    crpix: Pair
    crval: Pair
    cd: tuple[Pair, Pair]
    pv: tuple[tuple[int, int, float], ...]

    @classmethod
    def from_wcs(cls, wcs: WCS) -> "Projection":
        (a, b), (c, d) = wcs.pixel_scale_matrix.tolist()
        return cls(
            ctype=(str(wcs.wcs.ctype[0]), str(wcs.wcs.ctype[1])),
            crpix=tuple(wcs.wcs.crpix.tolist()),
            crval=tuple(wcs.wcs.crval.tolist()),
            cd=((a, b), (c, d)),
            pv=tuple(wcs.wcs.get_pv()),
        )

    @property
    def pixel_angle(self) -> float:
        """The side, in radians, of a square with the area of the reference pixel."""
        (a, b), (c, d) = self.cd
        return math.radians(math.sqrt(abs(a * d - b * c)))

    @property
    def _axis_order(self) -> int:
        return 1 if self.ctype[0].startswith("HPLN") else -1

    def to_wcs(self) -> WCS:
        wcs = WCS(naxis=2)
        wcs.wcs.ctype, wcs.wcs.cunit = self.ctype, ("deg", "deg")
        wcs.wcs.crpix, wcs.wcs.crval, wcs.wcs.cd = self.crpix, self.crval, self.cd
        wcs.wcs.set_pv(list(self.pv))
        return wcs

    def pixel_of(self, arcsec: Pair) -> Pair:
        """The zero-based pixel that looks at a helioprojective longitude and latitude."""
        world = [angle / 3600 for angle in arcsec[:: self._axis_order]]
        x, y = self.to_wcs().wcs_world2pix(*world, 0)
        if not np.isfinite([x, y]).all():
            # The point lies beyond what the projection can draw. An equidistant one draws the whole sky.
            whole_sky = (self.ctype[0][:4] + "-ARC", self.ctype[1][:4] + "-ARC")
            x, y = replace(self, ctype=whole_sky, pv=()).to_wcs().wcs_world2pix(*world, 0)
        return float(x), float(y)

    def sight_grid(self, shape: tuple[int, int], shift: Pair) -> tuple[Vectors, int]:
        """Lines of sight on the coarsest grid that interpolates within tolerance, and its step in pixels."""
        wcs = self.to_wcs()

        def sight(x: NDArray[np.floating], y: NDArray[np.floating]) -> Vectors:
            world = wcs.wcs_pix2world(*np.meshgrid(x - shift[0], y - shift[1]), 0)
            longitude, latitude = np.radians(world)[:: self._axis_order]
            return np.array(
                [np.cos(latitude) * np.sin(longitude), np.sin(latitude), np.cos(latitude) * np.cos(longitude)]
            )

        x, y = (np.linspace(0, size - 1, 9) for size in shape[::-1])
        exact = sight(x, y)
        step = 128
        while step > 1:
            # Interpolation is worst midway between nodes, along either axis or both.
            across = sight(x - step / 2, y) + sight(x + step / 2, y)
            along = sight(x, y - step / 2) + sight(x, y + step / 2)
            errors = [np.linalg.norm(mean / np.linalg.norm(mean, axis=0) - exact, axis=0) for mean in (across, along)]
            if np.max(errors[0] + errors[1], initial=0, where=np.isfinite(errors).all(axis=0)) < (
                _TOLERANCE * self.pixel_angle
            ):
                break
            step //= 2
        return sight(*grid_nodes(shape, step)), step


def grid_nodes(shape: tuple[int, int], step: int) -> tuple[Vectors, Vectors]:
    """The x and y of nodes ``step`` apart, the last of them beyond the last pixel."""
    x, y = (np.arange((size - 1) // step + 2, dtype=np.float64) * step for size in shape[::-1])
    return x, y
