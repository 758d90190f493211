"""Published gains and read noises, for data at the detector's own sampling."""

from sunkit_enhance._header import Header, count_unit, exposure_seconds, header_number, instrument_label

from .model import NoiseModel

# DN per photon and read noise in DN, by wavelength in Å. The AIA error table, version 3.
_AIA = {
    94: (1.975, 1.14),
    131: (1.473, 1.18),
    171: (1.122, 1.15),
    193: (0.962, 1.20),
    211: (0.880, 1.20),
    304: (0.611, 1.14),
    335: (0.576, 1.18),
    1600: (0.120, 1.15),
    1700: (0.113, 1.15),
    4500: (0.056, 1.15),
}
# Auchère et al. 2023, Table 1, and the values in the authors' code.
_FSI = {174: (7.378, 1.5), 304: (3.880, 1.5)}
_HRI_EUV = (5.276, 1.5)
_LASCO_C2 = (0.07, 0.3)


def detector_model(meta: Header) -> NoiseModel | None:
    """The model of the detector that the header names, in the header's unit, if both are known."""
    label, wavelength = instrument_label(meta), round(header_number(meta, "wavelnth") or 0)
    if "AIA" in label:
        values = _AIA.get(wavelength)
    elif "FSI" in label:
        values = _FSI.get(wavelength)
    elif "HRI_EUV" in label:
        values = _HRI_EUV
    else:
        values = _LASCO_C2 if "LASCO" in label and "C2" in label else None
    divisor = {"DN": 1.0, "DN/s": exposure_seconds(meta)}.get(count_unit(meta) or "")
    return NoiseModel(values[0] / divisor, values[1] / divisor) if values and divisor else None
