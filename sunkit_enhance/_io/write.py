"""Write a result as FITS or as a picture."""

import io
import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np
import tifffile
from astropy.io import fits
from PIL import Image, JpegImagePlugin, PngImagePlugin
from sunpy.map import GenericMap

from sunkit_enhance import _checks as check
from sunkit_enhance._header import Header, header_number
from sunkit_enhance._image.display_range import Range
from sunkit_enhance._kernels.memory import new_plane
from sunkit_enhance._quiet import ignoring

from .atomic import atomic_path, refuse_existing
from .fits_choice import TILING
from .render import plain_pixels, render
from .write_png import encode_png

FORMATS = {
    ".fits": "fits",
    ".fit": "fits",
    ".fts": "fits",
    ".png": "png",
    ".jpg": "jpeg",
    ".jpeg": "jpeg",
    ".tif": "tiff",
    ".tiff": "tiff",
}
_NOTE_KEY = "ENH_JOB"
_LONGEST_JPEG_SIDE = 65_500
# The writer sets these from the data. Inherited values would describe another file.
_STRUCTURAL = re.compile(
    r"SIMPLE|XTENSION|BITPIX|NAXIS\d*|EXTEND|[PG]COUNT|GROUPS|TFIELDS|BSCALE|BZERO|BLANK|CHECKSUM|DATASUM"
    rf"|END|CONTINUE|KEYCOMMENTS|{_NOTE_KEY}|"
)
_OF_TABLES = re.compile(rf"{TILING.pattern}|extname|t(null|scal|zero|disp|bcol|dim)\d+", re.IGNORECASE)
_ROWS_A_TILE = 16


def format_of(path: Path) -> str:
    if path.suffix.lower() not in FORMATS:
        raise ValueError(f"{path} has no suffix that names a format. Use one of {', '.join(FORMATS)}.")
    return FORMATS[path.suffix.lower()]


def check_compress(compress: object, kind: str) -> None:
    if not isinstance(compress, bool | np.bool_) and not (isinstance(compress, str) and compress == "lossless"):
        raise ValueError(f"{check.shown('compress', compress)} must be False, True or 'lossless'.")
    if compress and kind != "fits":
        raise ValueError(f"compress={compress!r} is for FITS files. Leave it out.")


def write_result(
    result: GenericMap | np.ndarray,
    path: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    shown: Range | None = None,
    note: str | None = None,
    compress: bool | str = False,
) -> None:
    """
    Write one Map or array, whole or not at all. The suffix picks FITS, PNG, JPEG or 16-bit TIFF.

    An array has its top row first, and colour on its last axis. ``shown`` overrides a picture's display range.
    ``note`` is ASCII text to keep in the file, for `read_note`. ``compress`` is as for `save`.
    """
    path = Path(path)
    kind = format_of(path)
    check_compress(compress, kind)
    refuse_existing(path, overwrite)
    # Encoded in memory: on a full disk the libraries raise errors that name neither the file nor the cause.
    encoded = io.BytesIO()
    if kind == "fits":
        _encode_fits(result, encoded, note, compress)
    elif kind == "tiff":
        _encode_tiff(render(result, shown, np.uint16), encoded, note)
    elif kind == "png" and isinstance(result, GenericMap):
        text = {}
        if note:
            text[_NOTE_KEY] = note
        encode_png(render(result, shown), encoded, text)
    else:
        _encode_picture(render(result, shown), encoded, kind, note)
    with atomic_path(path, overwrite=overwrite) as partial:
        partial.write_bytes(encoded.getbuffer())


def read_note(path: Path) -> str | None:
    """The note that `write_result` kept in a file, without reading its pixels. `None` for any other file."""
    with suppress(Exception), path.open("rb") as stream:  # the file may hold anything
        match format_of(path):
            case "fits":
                return _fits_note(stream)
            case "tiff":
                with tifffile.TiffFile(stream) as tiff:
                    return tiff.pages.first.description or None
            case "png":
                return PngImagePlugin.PngImageFile(stream).info.get(_NOTE_KEY)
            case _:
                return JpegImagePlugin.JpegImageFile(stream).info["comment"].decode("ascii")
    return None


def _fits_note(stream: BinaryIO) -> str | None:
    """astropy would warn of whatever is odd in the other cards."""
    cards = b""
    while True:
        card = stream.read(80)
        if not card.strip() or card.startswith(b"END ") or not card.isascii():
            break
        if cards and not card.startswith(b"CONTINUE"):
            break
        if cards or card.startswith(_NOTE_KEY.encode()):
            cards += card
    if not cards:
        return None
    return fits.Card.fromstring(cards.decode()).value


def _encode_tiff(pixels: np.ndarray, stream: BinaryIO, note: str | None) -> None:
    photometric, extra_samples = "minisblack", None
    if pixels.ndim == 3:
        photometric = "rgb"
        if pixels.shape[2] == 4:
            extra_samples = ["unassalpha"]
    tifffile.imwrite(
        stream, pixels, photometric=photometric, extrasamples=extra_samples, description=note, metadata=None
    )


def _encode_picture(pixels: np.ndarray, stream: BinaryIO, kind: str, note: str | None) -> None:
    if kind == "png":
        text = PngImagePlugin.PngInfo()
        if note:
            text.add_text(_NOTE_KEY, note)
        Image.fromarray(pixels).save(stream, "PNG", pnginfo=text, compress_level=3)
        return
    if max(pixels.shape) > _LONGEST_JPEG_SIDE:
        raise ValueError(f"JPEG holds at most {_LONGEST_JPEG_SIDE} pixels a side. Use PNG or TIFF.")
    if pixels.ndim == 3:
        pixels = pixels[..., :3]
    Image.fromarray(pixels).save(stream, "JPEG", quality=95, subsampling=0, comment=note or "")


def _encode_fits(result: GenericMap | np.ndarray, stream: BinaryIO, note: str | None, compress: bool | str) -> None:
    data = plain_pixels(result)
    cards: list[fits.Card] = []
    if isinstance(result, GenericMap):
        cards += _cards(result.meta)
        blank = header_number(result.meta, "blank")
        if blank is not None:  # the keyword is not written, as FITS has it only for integers
            data = np.where(data == blank, np.nan, data)
    else:
        data = data[::-1]
    if data.ndim == 3:
        data = np.moveaxis(data, -1, 0)
    if compress:
        units = [fits.PrimaryHDU(), _tiled_unit(data, cards, is_lossless=compress == "lossless")]
        cards = []
    else:
        units = [fits.PrimaryHDU(_big_endian(data))]
    if note:
        units[0].header[_NOTE_KEY] = note
    units[0].header.extend(cards, strip=False, end=True)
    fits.HDUList(units).writeto(stream, output_verify="ignore")


def _big_endian(data: np.ndarray) -> np.ndarray:
    """Given native bytes, astropy would swap them in place, in the caller's array."""
    if data.dtype != np.float32:
        return np.ascontiguousarray(data, data.dtype.newbyteorder(">"))
    swapped = new_plane(data.shape).view(">f4")  # fresh memory would cost more than the copy
    swapped[...] = data
    return swapped


def _tiled_unit(data: np.ndarray, cards: list[fits.Card], *, is_lossless: bool) -> fits.CompImageHDU:
    options: dict[str, object]
    if is_lossless:
        options = {"compression_type": "GZIP_2", "quantize_level": 0}
    else:
        # Steps of a sixteenth of the noise, dithered with a fixed seed so that the same result gives the same file.
        options = {"compression_type": "RICE_1", "quantize_level": 16, "quantize_method": 2, "dither_seed": 1}
        data = np.where(np.isinf(data), np.nan, data)
    tile = (*[1] * (data.ndim - 2), min(_ROWS_A_TILE, data.shape[-2]), data.shape[-1])
    with ignoring(fits.verify.VerifyWarning):  # of keywords that a table reserves, which it leaves out
        unit = fits.CompImageHDU(np.array(data, data.dtype.newbyteorder("=")), tile_shape=tile, **options)
        unit.header.extend([card for card in cards if not _OF_TABLES.fullmatch(card.keyword)], strip=False, end=True)
    return unit


def _cards(meta: Header) -> Iterator[fits.Card]:
    """The cards that FITS can hold. Unlike sunpy's writer this keeps long keywords, and warns of nothing."""
    comments = meta.get("keycomments") or {}
    for key, value in meta.items():
        key = str(key).upper()
        if key in ("HISTORY", "COMMENT", "HV_COMMENT"):
            if not value:
                continue
            if not isinstance(value, list | tuple):
                value = str(value).split("\n")
            for line in value:
                yield fits.Card(key.removeprefix("HV_"), _ascii(line))
        elif not _STRUCTURAL.fullmatch(key) and (card := _card(key, value, _ascii(comments.get(key, "")))):
            yield card


def _card(key: str, value: object, comment: str) -> fits.Card | None:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if isinstance(value, fits.card.Undefined):
        value = None
    if not isinstance(value, int | float | complex | None):
        value = _ascii(value)
    if not re.fullmatch(r"[A-Z0-9_-]{1,8}", key):
        if not re.fullmatch(r"[A-Z0-9_.-]+( [A-Z0-9_.-]+)*", key):
            return None
        # A long keyword's value cannot go on over several cards.
        if len(f"HIERARCH {key} = {fits.Card('A', value).image[10:].strip()}") > 80:
            return fits.Card("COMMENT", f"{key} = {value}")
        return fits.Card(f"HIERARCH {key}", value)
    card = fits.Card(key, value)
    if isinstance(value, float) and len(digits := repr(value).upper()) > 20:
        # astropy would cut the number to 20 characters, and a reloaded WCS would differ.
        image = f"{key:8}= {digits}"
        if comment:
            image += f" / {comment}"
        return fits.Card.fromstring(image[:80])
    room = 77 - max(30, len(card.image.rstrip()))
    if comment and room > 0:
        return fits.Card(key, value, comment[:room])
    return card


def _ascii(text: object) -> str:
    return re.sub(r"[^ -~]", "?", re.sub(r"\s", " ", str(text)).replace("Å", "Angstrom"))
