"""Pixels that an instrument or a pipeline filled for want of data."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sunkit_enhance._header import Header, header_number, instrument_label, is_helioviewer
from sunkit_enhance._kernels.compiler import Flags


def is_result(meta: Header) -> bool:
    """Whether a filter of this package made the data."""
    return "sunkit_enhance: format " in str(meta.get("history", ""))


def blank_is_physical(meta: Header) -> bool:
    """SECCHI writes ``BLANK = 0`` for the value after ``BZERO``, where FITS means the value before."""
    return header_number(meta, "blank") == 0 and "SECCHI" in instrument_label(meta)


def fill_values(meta: Header) -> list[float]:
    """Values that mean "no data" wherever they stand."""
    blank = header_number(meta, "blank")
    values = [] if blank is None else [blank]
    if "LASCO" in instrument_label(meta) and not is_helioviewer(meta):
        values.append(0)  # blocks lost in telemetry
    return values


def filled_regions(data: NDArray[Any], meta: Header) -> Flags | None:
    """Pixels that only their place shows to be fill, or `None` if there are none."""
    return np.zeros(data.shape, bool) if meta.get("naxis") == 0 else None
