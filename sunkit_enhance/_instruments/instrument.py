"""What the package asks of an instrument, and the answers for one of which it knows nothing."""

import math
import re
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import astropy.units as u
import numpy as np
from sunpy.map import GenericMap

from sunkit_enhance._header import Header, Meta, Pair, header_number, instrument_label

from .helioviewer import is_helioviewer

RADIUS_AT_1_AU = 959.23  # arcsec

_COUNTS = ("dn", "adu", "counts", "count", "ct", "photons", "photon", "ph")
_PER_SECOND = ("/s", "/sec", "s-1")
# Keywords whose values tell one channel of an instrument from another.
_FILTER_KEYS = ("wavelnth", "twave1", "wave_len", "filter", "filter1", "filter2", "ec_fw1_", "ec_fw2_")
_QUANTITY_KEYS = ("content", "btype", "bunit")

_registry: list[type["Instrument"]] = []


@dataclass(frozen=True)
class Stop:
    """A circle that bounds the field: its radius and its helioprojective centre, in arcsec."""

    radius: float
    center: Pair = (0.0, 0.0)


@dataclass(frozen=True)
class Stops:
    """The two circles that bound a coronagraph's field, and where they come from, in words for the user."""

    occulter: Stop | None
    field_stop: Stop | None
    source: str


@dataclass(frozen=True)
class Pylon:
    """
    The shadow of the arm that holds an occulter: a wedge from the Sun outward. Lengths are in arcsec.

    ``position_angle`` is in degrees, and `None` if only the pixels can tell it. The axis passes the Sun's centre at
    ``offset``, counter-clockwise. The half width grows by ``widening`` times the distance from the Sun.
    """

    position_angle: float | None
    offset: float
    half_width: float
    widening: float


class Instrument:
    """
    What one header means, given the instrument that it names.

    A subclass that sets ``pattern`` is found by `instrument_of`. It sets the values, and overrides the methods,
    in which its instrument differs from an unknown one. Its docstring is its row in the manual's table.
    """

    name: ClassVar[str] = "unknown"
    #: A regular expression, sought in OBSRVTRY, TELESCOP, INSTRUME and DETECTOR, joined and in upper case.
    pattern: ClassVar[str] = ""
    #: What real data the values were checked on.
    checked_on: ClassVar[str] = "nothing"
    #: The usable field, in solar radii as seen from 1 au: a stop is fixed in angle.
    occulter: ClassVar[float | None] = None
    field_stop: ClassVar[float | None] = None
    exposure_keys: ClassVar[tuple[str, ...]] = ("xposure", "exptime")
    #: Values that mean "no data" wherever they stand.
    fill_values: ClassVar[tuple[float, ...]] = ()
    #: Raw frames sit on a bias, so a zero in them was never measured.
    has_bias: ClassVar[bool] = False
    #: The pipeline puts one value, which need not be zero, everywhere outside the field.
    has_constant_surround: ClassVar[bool] = False
    #: The EXTNAME of an image, next in the file, that says which pixels are sound. See `unreliable`.
    quality_name: ClassVar[str | None] = None
    #: For a cube that a table of its frames follows: the keyword that gives a column, and the keyword that it fills.
    frame_columns: ClassVar[tuple[tuple[str, str], ...]] = ()

    def __init_subclass__(cls) -> None:
        if "pattern" in vars(cls):
            _registry.append(cls)

    def __init__(self, meta: Header) -> None:
        self.meta = meta

    @property
    def history(self) -> str:
        """The header's history in lower case, in which pipelines name themselves."""
        return str(self.meta.get("history", "")).lower()

    @property
    def is_coronagraph(self) -> bool:
        return self.occulter is not None

    def stops(self, smap: GenericMap, solar_radius: float) -> Stops:
        """Give the occulter and the field stop. ``solar_radius`` is in arcsec."""
        if self.occulter is None:
            return Stops(None, None, "none: not a known coronagraph")
        field_stop = None
        if self.field_stop is not None:
            field_stop = Stop(self.field_stop * RADIUS_AT_1_AU)
        return Stops(Stop(self.occulter * RADIUS_AT_1_AU), field_stop, f"the table, for {self.name}")

    def solar_radius(self, smap: GenericMap) -> float:
        """Give the Sun's radius in arcsec."""
        try:
            radius = float(smap.rsun_obs.to_value(u.arcsec))
        except KeyError:  # some of sunpy's classes take a keyword for granted
            radius = 0.0
        # sunpy reads SOLAR_R as arcsec, but it is as often in pixels. Some headers give a radius of zero.
        is_doubtful = "solar_r" in self.meta and "rsun_obs" not in self.meta
        if radius > 0 and not is_doubtful:
            return radius
        from_distance = math.degrees(math.asin(float(695_700 * u.km / smap.dsun))) * 3600
        if math.isclose(radius, from_distance, rel_tol=0.05):
            return radius
        return from_distance

    def pylon(self) -> Pylon | None:
        """Give the shadow of the occulter's arm, if these data still hold it."""
        return None

    def mask_of(self, smap: GenericMap) -> np.ndarray | None:
        """Give the mask that the Map's owner set, and none that sunpy made up from the header."""
        return smap.mask

    def mend_header(self, header: Meta, assumed: list[str]) -> None:
        """Correct, as a file is read, what its header gets wrong. Add to ``assumed`` what the user should know."""

    def plane_keywords(self, count: int) -> list[dict[str, float]]:
        """Give the keywords that each of a cube's planes has of its own, or an empty list."""
        return []

    def unreliable(self, quality: np.ndarray) -> np.ndarray:
        """Flag the pixels that the image named by ``quality_name`` rejects."""
        return quality != 1

    def stores_fill_as_zero(self) -> bool:
        """Tell whether a stored 0 means "no data", whatever ``BZERO`` makes of it."""
        return False

    def is_normalised(self) -> bool:
        """Tell whether counts were divided by the exposure, though their unit does not say so."""
        return False

    def has_spoiled_rim(self, smap: GenericMap) -> bool:
        """Tell whether the outermost rows and columns of the frame are unusable."""
        return False

    def blank_is_physical(self) -> bool:
        """Tell whether ``BLANK`` is the value after ``BZERO``. FITS means the value before."""
        return False

    def exposure(self) -> float | None:
        """Give the exposure time in seconds, whether or not the data were divided by it."""
        seconds = header_number(self.meta, *self.exposure_keys)
        if seconds is None or seconds <= 0:
            return None
        return seconds

    def count_unit(self) -> str | None:
        """Give ``"DN"`` for counts that grow with exposure, ``"DN/s"`` for a count rate, else `None`."""
        if is_helioviewer(self.meta):
            return None
        unit = str(self.meta.get("bunit", self.meta.get("pixlunit", "DN"))).lower().replace(" ", "")
        unit = unit.removeprefix("corrected").replace("/pixel", "").replace("/pix", "")
        for count in _COUNTS:
            if unit == count and self.is_normalised():
                return "DN/s"
            if unit == count:
                return "DN"
            if unit.startswith(count) and unit.removeprefix(count) in _PER_SECOND:
                return "DN/s"
        return None

    def bias(self) -> float:
        """Give what a pixel of these data reads with no light. It is 0 once the bias is removed, or if unknown."""
        if self.count_unit() != "DN":
            return 0.0
        return self.bias_in_counts()

    def bias_in_counts(self) -> float:
        """Give the bias of data that are known to be counts."""
        return 0.0

    def detector_noise(self) -> Pair | None:
        """Give the published DN per photon and read noise in DN, at the detector's own sampling."""
        return None

    def polarizer_angle(self) -> float | None:
        """Give the polariser's angle in degrees, as the header counts it, or `None` if there was none."""
        return None

    def channel(self, *, with_polarizer: bool = True) -> str:
        """Give a text that is the same for frames of one instrument, passband and quantity."""
        keys = [*_FILTER_KEYS, "polar", *_QUANTITY_KEYS]
        if not with_polarizer and self.polarizer_angle() is not None:
            keys.remove("polar")
        words = [instrument_label(self.meta)]
        for key in keys:
            value = self.meta.get(key)
            if isinstance(value, int | float):
                words.append(f"{value:.5g}")
            elif value is not None:
                words.append(str(value))
        if is_helioviewer(self.meta):
            words.append("JPEG 2000")
        return " ".join(" ".join(words).split())


def known_instruments() -> list[type[Instrument]]:
    """List every instrument, in the order of definition."""
    return list(_registry)


def instrument_of(meta: Header) -> Instrument:
    """
    Find the instrument that a header names.

    Where several patterns match, the one that reaches the most particular keyword wins, so a telescope comes before
    its suite. Among those, the last defined wins.
    """
    best = _best_match(instrument_label(meta), tuple(kind.pattern for kind in _registry))
    if best is None:
        return Instrument(meta)
    return _registry[best](meta)


@lru_cache(maxsize=256)
def _best_match(label: str, patterns: tuple[str, ...]) -> int | None:
    best, farthest = None, 0
    for index, pattern in enumerate(patterns):
        match = re.search(pattern, label)
        if match and match.end() >= farthest:
            best, farthest = index, match.end()
    return best
