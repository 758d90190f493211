"""The sum over scales of wavelet-optimized whitening, with the noise of each scale."""

import numpy as np

from sunkit_enhance._kernels import atrous
from sunkit_enhance._kernels.compiler import Plane
from sunkit_enhance._kernels.memory import new_plane
from sunkit_enhance._kernels.statistics import pedestal_of
from sunkit_enhance._kernels.threads import map_rows
from sunkit_enhance._noise.model import Noise, NoiseModel
from sunkit_enhance._numerics.scales import noise_factor, unit_noise

_TERRACE = 0.18  # the local rms that the edge of a terrace has in a plane, over its height. It is alike at all scales.


def whiten_planes(
    image: Plane,
    noise: Noise | None,
    *,
    mode: int,
    levels: tuple[float, ...],
    weights: tuple[float, ...],
    edge_aware: bool,
    keep_image: bool,
) -> tuple[Plane, Plane, float]:
    """
    Sum the whitened detail planes of ``image``, which is overwritten unless ``keep_image``.

    Give that sum, the residual, and a pedestal that was taken off the residual.
    """
    intensity, model = _noise_terms(noise)
    if intensity is None and (model.gain or model.gain_below) and mode in (atrous.LEVEL_SOFT, atrous.LEVEL_HARD):
        intensity = image  # Eq. 14 takes σ from the image itself; automatic denoising from the smoothed one
    source = image
    if keep_image or intensity is image:
        source = new_plane(image.shape)
    pedestal = _remove_pedestal(image, source)
    offset = -model.bias
    if intensity is None:
        offset += pedestal

    result, smooth = new_plane(image.shape), new_plane(image.shape)
    for scale, (level, weight) in enumerate(zip(levels, weights, strict=True)):
        # Smoothed noise is weaker at the finest scale, but its local power strays further: it gets no allowance.
        factor = (level * unit_noise(scale, edge_aware) * max(noise_factor(scale, edge_aware, model.scales), 1)) ** 2
        floor = factor * min(model.read, 1e18) ** 2 + (level * _TERRACE * min(model.step, 1e18)) ** 2
        gains = factor * model.gain, factor * model.gain_below
        how = atrous.Whitening(mode, weight, intensity, *gains, floor, offset, is_first=scale == 0)
        if not (floor or any(gains)):
            how = how._replace(mode=atrous.KEEP)
        atrous.add_scale(source, smooth, result, scale, edge_aware, how)
        source, smooth = smooth, source
    return result, source, pedestal


def add_residual(result: Plane, residual: Plane, pedestal: float, factor: float) -> None:
    """Add ``factor`` times the ``residual``, with its ``pedestal`` put back, to ``result``."""

    def add(rows: slice) -> None:
        if pedestal:
            residual[rows] += np.float32(pedestal)
        residual[rows] *= np.float32(factor)
        result[rows] += residual[rows]

    map_rows(add, result.shape)


def _noise_terms(noise: Noise | None) -> tuple[Plane | None, NoiseModel]:
    """Give any form of noise as a model, and the plane to apply it to if that is not the intensity."""
    if isinstance(noise, np.ndarray):
        return np.square(noise), NoiseModel(1, 0)
    if isinstance(noise, NoiseModel):
        return None, noise
    return None, NoiseModel(0, min(noise or 0, 1e18))


def _remove_pedestal(image: Plane, out: Plane) -> float:
    pedestal = np.float32(pedestal_of(image))
    if pedestal or out is not image:
        map_rows(lambda rows: np.subtract(image[rows], pedestal, out=out[rows]), image.shape)
    return float(pedestal)
