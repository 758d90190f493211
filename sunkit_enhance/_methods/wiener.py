"""Average each à trous plane over the frames that agree there, and weight what is left by a Wiener gain."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from sunkit_enhance._kernels import wiener as loops
from sunkit_enhance._kernels.compiler import Plane, f32
from sunkit_enhance._kernels.memory import new_plane
from sunkit_enhance._kernels.threads import map_rows
from sunkit_enhance._noise.model import NoiseModel
from sunkit_enhance._numerics.resampling import binned, enlarged
from sunkit_enhance._numerics.scales import noise_factor, resolve_scales, unit_noise

from .tiles import LOUDEST, Layer, Patch, Prepared, Tile, map_tiles

_MOST_SCALES = 4  # what is coarser holds a fortieth of the deviation of white noise
_LEAST_SHARE = 1e-6
_FLUX_BLOCK = 8  # pixels a side


def denoised(own: Layer, others: Sequence[Layer], strength: float) -> Plane:
    """Denoise the ``own`` frame, taking the noise of every frame ``strength`` times."""
    shape = own.prepared.data.shape
    n_scales = min(_MOST_SCALES, resolve_scales(None, shape))
    # The transform reaches this far, and two local powers at the coarsest scale come on top of it.
    margin = _reach(n_scales) + 2 * 2**n_scales
    shares = [_share(own, scale) for scale in range(n_scales)]
    result = new_plane(shape)

    def fill(tile: Tile) -> None:
        result[tile.rows, tile.columns] = _denoised_tile(tile, own, others, shares, strength)

    map_tiles(fill, shape, margin)
    _restore_flux(result, own.prepared)
    return result


def _restore_flux(result: Plane, frame: Prepared) -> None:
    """
    Give each neighbourhood the flux that it had.

    A detail sums to zero, but not once it is shrunk: of scarce photons the peaks stay, and the dips round them go.
    """
    if min(result.shape) < _FLUX_BLOCK:
        return
    gained = new_plane(result.shape)
    map_rows(
        lambda rows: np.multiply(result[rows] - frame.data[rows], frame.signs[rows] != 0, out=gained[rows]),
        result.shape,
    )
    surplus = enlarged(ndimage.gaussian_filter(binned(gained, _FLUX_BLOCK), 1.5), _FLUX_BLOCK, result.shape)
    map_rows(lambda rows: np.subtract(result[rows], surplus[rows], out=result[rows]), result.shape)


def _reach(n_scales: int) -> int:
    """Count the pixels on each side that so many smoothings read."""
    return int(2 * (2**n_scales - 1))


def _share(layer: Layer, scale: int) -> float:
    """Give the share of a pixel's variance that lies in one plane."""
    deviation, noise = unit_noise(scale, edge_aware=False), layer.prepared.noise
    if isinstance(noise, NoiseModel):
        deviation *= noise_factor(scale, False, noise.scales)
    return min(max(deviation**2, _LEAST_SHARE), 1 / _LEAST_SHARE)


def _denoised_tile(tile: Tile, own: Layer, others: Sequence[Layer], shares: Sequence[float], strength: float) -> Plane:
    own_patch, n_scales = tile.cut(own), len(shares)
    size, width = own_patch.data.size, own_patch.data.shape[1]
    layouts = [(width, 2**scale, tile.margin - 2 * 2**scale) for scale in range(n_scales)]
    local = own.prepared.local_noise.at(*tile.indices).ravel()
    # One block, as the allocator would hand several back to the system after each tile.
    block = np.empty((7 * n_scales + 1, size), np.float32)
    own_details, differences, smooth = block[: 3 * n_scales].reshape(3, n_scales, size)
    sums, parent = block[3 * n_scales : -1].reshape(n_scales, 4, size), block[-1]
    parent[:] = 0
    scratch = _scratch_row(n_scales)

    intensities, law = _split(tile, own_patch, smooth, own_details, [parent] * n_scales, strength)
    for scale, layout in enumerate(layouts):
        loops.start_sums(intensities[scale], law, sums[scale], layout)

    inverse_shares = [f32(1 / share) for share in shares] + [f32(0)]  # the coarsest scale has no parent
    for patch in tile.patches(own_patch, others):
        intensities, law = _split(tile, patch, smooth, differences, list(own_details), strength)
        weights = (patch.signs.ravel() != 0) * f32(patch.layer.weight)
        for scale, layout in enumerate(layouts):
            pair = differences[scale], differences[min(scale + 1, n_scales - 1)]
            noise = intensities[scale], law, (inverse_shares[scale], inverse_shares[scale + 1]), local
            loops.add_frame(pair, noise, weights, sums[scale], layout, scratch)

    result = own_patch.data
    for scale in reversed(range(n_scales)):
        layout = width, 2**scale, tile.margin
        loops.shrink(own_details[scale], sums[scale], shares[scale], local, parent, result.ravel(), layout, scratch)
    return result[tile.inner]


def _scratch_row(n_scales: int) -> Plane:
    return np.empty(loops.PIECE + 2 * 2**n_scales, np.float32)


def _split(
    tile: Tile, patch: Patch, smooth: Plane, details: Plane, less: Sequence[Plane], strength: float
) -> tuple[Sequence[Plane], loops.Law]:
    """
    Put a patch's details, minus those in ``less``, into ``details``, and its smoothings into ``smooth``.

    Give its noise: an intensity for each scale, and the law that makes a variance of it.
    """
    levels, scratch = [patch.data.ravel(), *smooth], _scratch_row(len(details))
    for scale, detail in enumerate(details):
        layout = patch.data.shape[1], 2**scale, _reach(scale + 1)
        loops.split(levels[scale], levels[scale + 1], detail, less[scale], layout, scratch)

    # Photon noise follows the smoothed image, which has about the width of the scale's local power.
    intensities, noise = levels[1:], tile.noise_of(patch.layer)
    if isinstance(noise, np.ndarray):
        intensities, noise = [np.square(noise).ravel()] * len(details), NoiseModel(1, 0)
    gain, gain_below = (f32(min(strength**2 * slope, LOUDEST)) for slope in (noise.gain, noise.gain_below))
    bias, floor = f32(np.clip(noise.bias, -LOUDEST, LOUDEST)), f32(min(strength * noise.read, LOUDEST) ** 2)
    return intensities, (gain, gain_below, bias, floor)
