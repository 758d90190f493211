"""The occulter and field stop of each coronagraph."""

import math
import re
from dataclasses import dataclass

import numpy as np
from sunpy.map import GenericMap

from sunkit_enhance._header import Header, header_number, instrument_label

from .projection import Pair

_RADIUS_AT_1_AU = 959.23  # arcsec
_C2_DETECTOR = 1024 * 11.9  # arcsec
_KCOR_PIXEL = 5.643  # arcsec, on the camera
_KCOR_MARGIN = 1.07  # diffracted light reaches this far beyond the occulter's edge
_MK4_MARGIN = 1.035  # the same, beyond RMIN
_COR1_LARGEST_OFFSET = 300  # arcsec


@dataclass(frozen=True)
class Stop:
    """A circle that bounds the field: its radius and its helioprojective centre, in arcsec."""

    radius: float
    center: Pair = (0.0, 0.0)


@dataclass(frozen=True)
class Coronagraph:
    """A stop is fixed in angle: ``inner`` and ``outer`` are solar radii as seen from 1 au."""

    name: str
    pattern: str
    inner: float
    outer: float | None


CORONAGRAPHS = (
    Coronagraph("LASCO C2", r"LASCO.*\bC2\b", 2.4, None),  # a bright ring lies at 2.1; the corners hold data
    Coronagraph("LASCO C3", r"LASCO.*\bC3\b", 4.4, 30),
    Coronagraph("COR1", r"\bCOR1\b", 1.66, 4),  # the measured edge of the shadow, on STEREO-A
    Coronagraph("COR2", r"\bCOR2\b", 3.0, 15),
    Coronagraph("K-Cor", r"\bK-?COR", 1.15, 3),
    Coronagraph("Mk4", r"\bMK4\b", 1.14, 2.85),
    Coronagraph("Metis", r"\bMETIS\b", 6.0, 12.76),  # 1.6° to 3.4°
    Coronagraph("ASPIICS", r"\bASPIICS\b", 1.17, 3),
    Coronagraph("PUNCH mosaic", r"(?=.*PUNCH)(?=.*\bWFI)(?=.*\bNFI)", 6, 180),
    Coronagraph("PUNCH NFI", r"(?=.*PUNCH).*\bNFI", 6, 32),
    Coronagraph("PUNCH WFI", r"(?=.*PUNCH).*\bWFI", 18, 180),
    Coronagraph("CCOR-1", r"\bCCOR(?![-_ ]?2)", 4, 22),
)


def find_coronagraph(meta: Header) -> Coronagraph | None:
    label = instrument_label(meta)
    return next((known for known in CORONAGRAPHS if re.search(known.pattern, label)), None)


def has_stops(meta: Header) -> bool:
    return find_coronagraph(meta) is not None or header_number(meta, "occ_rad") is not None


def has_spoiled_rim(smap: GenericMap) -> bool:
    """Whether the frame's outermost pixels are those of LASCO C2's detector, which read up to twice too bright."""
    known = find_coronagraph(smap.meta)
    if known is None or known.name != "LASCO C2":
        return False
    spans = [abs(scale * size).to_value("arcsec") for scale, size in zip(smap.scale, smap.dimensions, strict=True)]
    return np.allclose(spans, _C2_DETECTOR, rtol=2e-3)


def read_stops(smap: GenericMap, solar_radius: float) -> tuple[Stop | None, Stop | None, str]:
    """The occulter, the field stop, and where they come from. ``solar_radius`` is in arcsec."""
    meta = smap.meta
    if (radius := header_number(meta, "occ_rad")) is not None:
        center = (header_number(meta, "occ_lon") or 0.0, header_number(meta, "occ_lat") or 0.0)
        return Stop(radius, center), None, "the keywords OCC_RAD, OCC_LON and OCC_LAT"
    known = find_coronagraph(meta)
    if known is None:
        return None, None, "none: not a known coronagraph"
    inner = Stop(known.inner * _RADIUS_AT_1_AU)
    outer = None if known.outer is None else Stop(known.outer * _RADIUS_AT_1_AU)
    table = f"the table, for {known.name}"

    match known.name:
        case "Metis" if radii := _numbers(meta, "inn_fov", "out_fov"):
            inner = Stop(radii[0] * 3600, _sky_position(smap, "io_xcen", "io_ycen"))
            # The first data release fills FS_XCEN and FS_YCEN with CRPIX, which is not the stop's centre.
            as_read = meta.original_meta
            unset = _numbers(as_read, "fs_xcen", "fs_ycen") == _numbers(as_read, "crpix1", "crpix2")
            outer = Stop(radii[1] * 3600, (0.0, 0.0) if unset else _sky_position(smap, "fs_xcen", "fs_ycen"))
            return inner, outer, "the keywords INN_FOV, OUT_FOV, IO_XCEN and FS_XCEN"
        case "Mk4" if radii := _numbers(meta, "rmin", "rmax"):
            inner, outer = Stop(radii[0] * _MK4_MARGIN * solar_radius), Stop(radii[1] * solar_radius)
            return inner, outer, "the keywords RMIN and RMAX"
        case "K-Cor" if radius := header_number(meta, "rcam_dcr"):
            # RCAM_DCX and RCAM_DCY are places on the camera: the pipeline has since centred the occulter.
            return Stop(radius * _KCOR_PIXEL * _KCOR_MARGIN), outer, f"the keyword RCAM_DCR, and {table}"
        case "ASPIICS" if _numbers(meta, "x_io", "y_io"):
            return Stop(inner.radius, _sky_position(smap, "x_io", "y_io")), outer, f"X_IO, Y_IO and {table}"
        case "COR1" if axis := _numbers(meta.original_meta, "crval1", "crval2"):
            if math.hypot(*axis) < _COR1_LARGEST_OFFSET:
                return Stop(inner.radius, axis), outer, f"{table}, about the reference pixel"
    return inner, outer, table


def _numbers(meta: Header, first: str, second: str) -> Pair | None:
    one, other = header_number(meta, first), header_number(meta, second)
    return None if one is None or other is None else (one, other)


def _sky_position(smap: GenericMap, x_key: str, y_key: str) -> Pair:
    """
    Where the one-based pixel in two keywords looks, or the Sun's centre if that cannot be known.

    sunpy leaves such keywords alone when it crops, resamples or rotates a Map, so they are taken through the
    header as it was read. They are stale there too if the Map was changed, saved and read again.
    """
    meta = smap.meta.original_meta
    pixel, reference = _numbers(meta, x_key, y_key), _numbers(meta, "crpix1", "crpix2")
    scale = _numbers(meta, "cdelt1", "cdelt2")
    if pixel is None or reference is None or scale is None:
        return 0.0, 0.0
    rotation = np.array([[meta.get(f"pc{i}_{j}", float(i == j)) for j in (1, 2)] for i in (1, 2)])
    origin = np.array(_numbers(meta, "crval1", "crval2") or (0.0, 0.0))

    def on_sky(point: Pair) -> Pair:
        offset = origin + np.multiply(scale, rotation @ np.subtract(point, reference))
        return tuple((offset * smap.spatial_units[0]).to_value("arcsec").tolist())

    sun = _numbers(meta, "sun_xcen", "sun_ycen") or pixel
    # The keyword for the Sun must point at the Sun; lacking one, a stop must at least be near it.
    tolerance = _RADIUS_AT_1_AU * (0.25 if sun is pixel else 0.02)
    return on_sky(pixel) if math.hypot(*on_sky(sun)) < tolerance else (0.0, 0.0)
