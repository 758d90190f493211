"""Small files for the tests of `load`."""

import struct
import zlib
from xml.sax.saxutils import escape

import numpy as np
from astropy.io import fits
from PIL import Image
from scenes import any_warnings

CLEAN = {
    "CTYPE1": "HPLN-TAN",
    "CTYPE2": "HPLT-TAN",
    "CUNIT1": "arcsec",
    "CUNIT2": "arcsec",
    "CDELT1": 60.0,
    "CDELT2": 60.0,
    "CRPIX1": 22.0,
    "CRPIX2": 19.0,
    "CRVAL1": 0.0,
    "CRVAL2": 0.0,
    "DATE-OBS": "2011-03-19T10:54:00.340",
    "HGLN_OBS": 0.0,
    "HGLT_OBS": -7.0,
    "DSUN_OBS": 1.49e11,
    "RSUN_OBS": 960.0,
    "BUNIT": "DN",
}
PIXELS = np.random.default_rng(0).integers(100, 3000, (40, 48)).astype(np.int16)
NO_OBSERVER = {"HGLN_OBS": None, "HGLT_OBS": None, "DSUN_OBS": None}


def header(changes=None):
    """The clean header, in which `None` removes a keyword."""
    result = fits.Header()
    result.update({key: value for key, value in (CLEAN | (changes or {})).items() if value is not None})
    return result


def write_fits(path, data=PIXELS, changes=None, cards=()):
    """``cards`` are raw bytes, put at the end of the header with no check."""
    with any_warnings():
        unit = fits.PrimaryHDU(data, header(changes))
        for _ in cards:
            unit.header.add_history("placeholder")
        unit.writeto(path, overwrite=True)
    content = path.read_bytes()
    for card in cards:
        content = content.replace(b"HISTORY placeholder".ljust(80), card.ljust(80), 1)
    path.write_bytes(content)
    return path


def set_card(content, key, value):
    at = content.index(f"{key:8}=".encode())
    return content[:at] + f"{key:8}= {value:>20}".ljust(80).encode() + content[at + 80 :]


def as_xml(cards, extra=""):
    elements = "".join(f"<{key}>{escape(str(value))}</{key}>\n" for key, value in cards.items())
    return f"<meta><fits>{elements}{extra}</fits><helioviewer>\n<HV_QUICKLOOK>TRUE</HV_QUICKLOOK></helioviewer></meta>"


def write_jp2(path, top_first, xml):
    Image.fromarray(top_first).save(path, "JPEG2000")
    content, box = path.read_bytes(), xml if isinstance(xml, bytes) else xml.encode()
    at = content.index(b"jp2c") - 4
    path.write_bytes(content[:at] + struct.pack(">I4s", len(box) + 8, b"xml ") + box + content[at:])
    return path


def png_bytes(width, height, depth, colour_type, compressed):
    def chunk(kind, content):
        return struct.pack(">I", len(content)) + kind + content + struct.pack(">I", zlib.crc32(kind + content))

    head = struct.pack(">IIBBBBB", width, height, depth, colour_type, 0, 0, 0)
    return b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", head) + chunk(b"IDAT", compressed) + chunk(b"IEND", b"")


def png16_bytes(pixels):
    """Pillow cannot write 16-bit colour. Each row is stored as its difference from the pixel to the left."""
    height, width, channels = pixels.shape
    octets = pixels.astype(">u2").view(np.uint8)
    rows = np.diff(octets, axis=1, prepend=np.zeros_like(octets[:, :1]))
    colour_type = {1: 0, 2: 4, 3: 2, 4: 6}[channels]
    return png_bytes(width, height, 16, colour_type, zlib.compress(b"".join(b"\1" + row.tobytes() for row in rows)))
