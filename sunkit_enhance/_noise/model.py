"""`NoiseModel`, and the forms that a ``noise`` parameter takes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sunkit_enhance import _checks as check


@dataclass(frozen=True)
class NoiseModel:
    """
    Photon and read noise: σ = √(gain·I + read²), in the data's own units.

    Parameters
    ----------
    gain : `float`
        Data units per detected photon. Zero means noise that does not grow with intensity.
    read : `float`
        The deviation where there is no light.

    References
    ----------
    Auchère et al. 2023, A&A 670, A66, Eq. 14.

    Examples
    --------
    >>> from sunkit_enhance import NoiseModel
    >>> float(NoiseModel(gain=2, read=3).sigma(8))
    5.0
    """

    gain: float
    read: float

    def __post_init__(self) -> None:
        for name in ("gain", "read"):
            object.__setattr__(self, name, check.number(name, getattr(self, name), 0))

    def sigma(self, intensity: ArrayLike) -> Any:
        """The deviation at each ``intensity``. A negative intensity has the read noise alone."""
        return np.hypot(np.sqrt(np.maximum(intensity, 0.0)) * self.gain**0.5, self.read)


Noise = float | NDArray[Any] | NoiseModel


def check_noise(name: str, value: Any) -> Noise | None:
    """The contract checks an array's shape and values later, against the image."""
    if value is None or isinstance(value, NoiseModel):
        return value
    if type(value) in (np.ndarray, np.ma.MaskedArray, np.memmap) and value.ndim and value.dtype.kind in "iuf":
        return value
    try:
        return check.number(name, value, 0)
    except TypeError:
        raise TypeError(
            f"{check.shown(name, value)} must be a number, an array or a NoiseModel, in data units, or None."
        ) from None


def noise_sigma(noise: Noise, intensity: ArrayLike) -> Any:
    """The deviation that any form of ``noise`` gives at ``intensity``."""
    return noise.sigma(intensity) if isinstance(noise, NoiseModel) else noise
