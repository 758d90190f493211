"""
Walk through the header-data units of a FITS file.

`astropy.io.fits.open` trusts the sizes that a header claims, and decompresses a gzipped file more than once.
So the blocks are read here, and astropy parses the cards and decodes the tiles.
"""

import io
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from astropy.io import fits
from numpy.typing import NDArray

from sunkit_enhance._quiet import ignoring

from .stored import Meta, check_size, cut_short

_BLOCK = 2880
_MOST_HEADER_BLOCKS = 1000  # in the whole file: 36,000 cards
_CHUNK = 2**24
_DTYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
_UP_TO_END = re.compile(rb"(?:.{80})*?END(?![\w-])", re.DOTALL)
_PRINTABLE = bytes(code if 32 <= code < 127 else 32 if code < 32 else ord("?") for code in range(256))


@dataclass
class Unit:
    """One header, and where its data lie. ``length`` is the stream's, or `None` if that is compressed."""

    stream: Any
    length: int | None
    text: bytes
    header: Meta
    unreadable: list[str]
    start: int

    @property
    def is_tiled(self) -> bool:
        return self.header.get("zimage") is True and self.header.get("xtension") == "BINTABLE"

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the image, or ``()`` if the unit holds none."""
        if self.is_tiled:
            return self._axes("znaxis")
        return self._axes("naxis") if self.header.get("xtension", "IMAGE") in ("IMAGE", "IUEIMAGE") else ()

    @property
    def byte_count(self) -> int:
        axes = self._axes("naxis")
        heap = self._count("pcount") if "xtension" in self.header and "pcount" in self.header else 0
        return self._dtype.itemsize * (math.prod(axes) + heap) if axes else 0

    @property
    def _dtype(self) -> np.dtype[Any]:
        if (bitpix := self.header.get("bitpix")) not in _DTYPES:
            raise cut_short(f"BITPIX is {bitpix!r}")
        return np.dtype(_DTYPES[bitpix])

    def _count(self, key: str) -> int:
        value = self.header.get(key)
        if not isinstance(value, int | float) or value < 0 or value % 1:
            raise cut_short(f"{key.upper()} is {value!r}")
        return int(value)

    def _axes(self, key: str) -> tuple[int, ...]:
        return tuple(self._count(f"{key}{axis}") for axis in range(self._count(key), 0, -1))

    def read(self) -> NDArray[Any]:
        """The stored values, unscaled, in this machine's byte order."""
        if self.is_tiled:
            return self._read_tiles()
        data = np.frombuffer(self._bytes(), self._dtype, math.prod(self.shape)).reshape(self.shape)
        return data if data.dtype.isnative else data.byteswap(inplace=True).view(data.dtype.newbyteorder())

    def _bytes(self) -> Any:
        wanted = self.byte_count
        self.stream.seek(self.start)
        if self.length is None:
            # Memory grows only with what the stream really holds.
            content: Any = bytearray()
            while chunk := self.stream.read(min(_CHUNK, wanted - len(content))):
                content += chunk
            found = len(content)
        elif (found := self.length - self.start) >= wanted:
            content = np.empty(wanted, np.uint8)
            found = self.stream.readinto(content)
        if found < wanted:
            raise cut_short(f"its header promises {wanted} bytes of data, and {found} follow")
        return content

    def _read_tiles(self) -> NDArray[Any]:
        sides = self.shape[::-1]
        tile = [self.header.get(f"ztile{axis + 1}", 1 if axis else side) for axis, side in enumerate(sides)]
        check_size(tuple(tile[::-1]))
        tiles = math.prod(math.ceil(side / step) for side, step in zip(sides, tile, strict=True))
        if tiles != self._count("naxis2"):
            raise cut_short(f"its header promises {tiles} tiles, and {self._count('naxis2')} follow")
        primary = fits.PrimaryHDU().header.tostring().encode()
        alone = io.BytesIO(b"".join([primary, self.text, self._bytes(), bytes(-self.byte_count % _BLOCK)]))
        with ignoring(Warning):  # only for the headers: other threads wait meanwhile
            units = fits.open(alone, do_not_scale_image_data=True, ignore_blank=True, lazy_load_hdus=False)
        with units:
            data = np.asarray(units[1].data)
        return data.astype(data.dtype.newbyteorder("="), copy=False)


def walk(stream: Any, length: int | None) -> Iterator[Unit]:
    position, blocks_left = 0, _MOST_HEADER_BLOCKS
    while length is None or position < length:
        stream.seek(position)
        blocks = [stream.read(_BLOCK)]
        if not blocks[0].startswith(b"XTENSION" if position else b"SIMPLE"):
            if position:
                return
            raise ValueError("it is compressed, but what it holds is not FITS. Unpack it first")
        while not (end := _UP_TO_END.match(blocks[-1])):
            if len(blocks[-1]) < _BLOCK or len(blocks) > blocks_left:
                raise cut_short("a header has no END card")
            blocks.append(stream.read(_BLOCK))
        if (blocks_left := blocks_left - len(blocks)) < 0:
            return
        text = b"".join(blocks).translate(_PRINTABLE)
        cards = text[: _BLOCK * (len(blocks) - 1) + end.end() - len("END")].decode()
        unit = Unit(stream, length, text, *parse_cards(cards), start=position + _BLOCK * len(blocks))
        yield unit
        position = unit.start + unit.byte_count + -unit.byte_count % _BLOCK


def parse_cards(text: str) -> tuple[Meta, list[str]]:
    """The header in sunpy's form, and the keywords of the cards that make no sense."""
    header: Meta = {}
    comments, unreadable = {}, []
    remarks: dict[str, list[str]] = {"comment": [], "history": []}
    with ignoring(Warning):
        for card in fits.Header.fromstring(text).cards:
            key = card.keyword.lower()
            try:
                value, comment = _content(card)
            except (fits.VerifyError, ValueError):
                unreadable.append(key.upper())
                continue
            if key in remarks:
                remarks[key].append(str(value))
            elif key and key not in header and value is not fits.card.UNDEFINED:
                header[key] = value
                if comment:
                    comments[key.upper()] = comment
    header |= {key: "\n".join(lines).strip() for key, lines in remarks.items()}
    return header | {"keycomments": comments}, unreadable


def _content(card: fits.Card) -> tuple[Any, str]:
    try:
        return card.value, card.comment
    except fits.VerifyError:
        card.verify("silentfix")
        return card.value, card.comment
