"""Read the exposure, time, place and orientation from EXIF data or a FITS header."""

import math
import re
import struct
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any, BinaryIO

import numpy as np
from astropy.wcs import WCS
from PIL import ExifTags, Image

from sunkit_enhance._header import Header, exposure_seconds
from sunkit_enhance._io.mend_dates import observation_date, respelled
from sunkit_enhance._quiet import ignoring

from ._shot import Settings

_TAG, _GPS = ExifTags.Base, ExifTags.GPS
_WCS_KEY = re.compile(r"(ctype|cunit|crval|crpix|cdelt|crota)[12]|(pc|cd)[12]_[12]")


def positive(value: Any) -> float | None:
    """Cameras write 0 for what they do not know, such as the aperture of a telescope."""
    number = _number(value[0] if isinstance(value, tuple) and value else value)
    return number if number and number > 0 else None


def _number(value: Any) -> float | None:
    with suppress(TypeError, ValueError, ZeroDivisionError):
        return number if math.isfinite(number := float(value)) else None
    return None


def picture_tags(file: BinaryIO) -> tuple[Settings, bytes | None]:
    """The settings and the colour profile of a JPEG, a PNG, or any file built as a TIFF is, as most raw files are."""
    from PIL.JpegImagePlugin import JpegImageFile
    from PIL.PngImagePlugin import PngImageFile

    start = file.read(2)
    file.seek(0)
    with suppress(Exception), ignoring(UserWarning):  # damaged tags must not cost the pixels
        if start in (b"II", b"MM"):
            exif = Image.Exif()
            exif.load_from_fp(file)
            return _from_exif(exif), exif.get(_TAG.InterColorProfile)
        return _from_exif((JpegImageFile if start == b"\xff\xd8" else PngImageFile)(file).getexif()), None
    return Settings(), None


def _from_exif(exif: Image.Exif) -> Settings:
    tags = {**exif, **exif.get_ifd(ExifTags.IFD.Exif)}
    time = None
    if date := respelled(tags.get(_TAG.DateTimeOriginal)):
        time = datetime.fromisoformat(date)
        if (digits := str(tags.get(_TAG.SubsecTimeOriginal, "")).strip("\0 ")).isdecimal():
            time += timedelta(seconds=float(f"0.{digits}"))
        with suppress(ValueError):
            time = time.replace(tzinfo=datetime.strptime(str(tags.get(_TAG.OffsetTimeOriginal)), "%z").tzinfo)
    orientation = tags.get(_TAG.Orientation, 1)
    return Settings(
        exposure=positive(tags.get(_TAG.ExposureTime)),
        iso=positive(tags.get(_TAG.ISOSpeedRatings)),
        f_number=positive(tags.get(_TAG.FNumber)),
        time=time,
        place=_gps_place(exif.get_ifd(ExifTags.IFD.GPSInfo)),
        camera=str(tags.get(_TAG.Model, "")).strip("\0 ") or None,
        orientation=orientation if orientation in range(1, 9) else 1,
    )


def _gps_place(gps: dict[int, Any]) -> tuple[float, float, float] | None:
    with suppress(KeyError, TypeError, ValueError):
        north, east = (
            float(np.dot([float(part) for part in gps[angle]], [1, 1 / 60, 1 / 3600]))
            * (-1 if gps[side] == minus else 1)
            for angle, side, minus in (
                (_GPS.GPSLatitude, _GPS.GPSLatitudeRef, "S"),
                (_GPS.GPSLongitude, _GPS.GPSLongitudeRef, "W"),
            )
        )
        depth = -1 if gps.get(_GPS.GPSAltitudeRef) in (1, b"\x01") else 1
        return _place(north, east, depth * (_number(gps.get(_GPS.GPSAltitude)) or 0))
    return None


def _place(north: float | None, east: float | None, height: float | None) -> tuple[float, float, float] | None:
    if north is None or east is None or not (abs(north) <= 90 and abs(east) <= 360) or north == east == 0:
        return None
    return north, east, height or 0.0


def is_linear_profile(profile: bytes) -> bool:
    """Whether the tone curve of an ICC profile is a straight line."""
    with suppress(struct.error):
        (count,) = struct.unpack_from(">I", profile, 128)
        for entry in range(132, 132 + 12 * min(count, 200), 12):
            tag, at = struct.unpack_from(">4sI", profile, entry)
            if tag not in (b"gTRC", b"kTRC"):
                continue
            kind, _, size = struct.unpack_from(">4sII", profile, at)
            if kind == b"para":
                return abs(struct.unpack_from(">i", profile, at + 12)[0] / 2**16 - 1) < 0.02
            if size == 0:
                return True
            (middle,) = struct.unpack_from(">H", profile, at + 12 + 2 * (size // 2))
            return abs(middle / 256 - 1 if size == 1 else middle / 65535 - (size // 2) / (size - 1)) < 0.02
    return True


def header_settings(header: Header, top_first: bool) -> Settings:
    """The keywords of the FITS standard, and those that programs for astronomical cameras write."""

    def first(*keys: str) -> float | None:
        return next((number for key in keys if (number := _degrees(header.get(key))) is not None), None)

    date = observation_date(dict(header))
    axis, direction, mirrored = _axis_direction(header)
    if mirrored is not None:
        top_first = mirrored
    return Settings(
        exposure=exposure_seconds(header) or positive(first("exptime", "exposure")),
        iso=positive(first("isospeed", "iso")),
        f_number=positive(first("fnumber", "focratio")),
        time=datetime.fromisoformat(date).replace(tzinfo=UTC) if date and "T" in date else None,
        place=_place(first("obsgeo-b", "sitelat"), first("obsgeo-l", "sitelong"), first("obsgeo-h", "siteelev")),
        north=direction if axis == "HPLT" and header.get("north") is not False else None,
        celestial_north=direction if axis == "DEC-" else None,
        camera=str(header.get("instrume", "")).strip() or None,
        top_first=top_first,
    )


def _degrees(value: Any) -> float | None:
    """A number, which may be written as text, or as degrees, minutes and seconds."""
    if isinstance(value, str) and (parts := re.fullmatch(r"\s*([+-]?)(\d+)[ :](\d+)[ :](\d+\.?\d*)\s*", value)):
        return (int(parts[2]) + int(parts[3]) / 60 + float(parts[4]) / 3600) * (-1 if parts[1] == "-" else 1)
    return _number(value)


def _axis_direction(header: Header) -> tuple[str, float | None, bool | None]:
    """The WCS's axis of latitude, where it points once the sky is unmirrored, and whether the rows mirror it."""
    axis = str(header.get("ctype2", ""))[:4]
    if axis in ("HPLT", "DEC-"):
        with suppress(ValueError, TypeError, KeyError), ignoring(Warning):
            cards = {key.upper(): value for key, value in header.items() if _WCS_KEY.fullmatch(key)}
            matrix = WCS(cards).pixel_scale_matrix
            x, y = np.linalg.solve(matrix, [0, 1])
            # Solar longitude grows to the west, right ascension to the east.
            mirrored = bool(np.linalg.det(matrix) < 0) == (axis == "HPLT")
            return axis, math.degrees(math.atan2(-x, -y if mirrored else y)), mirrored
    return "", None, None
