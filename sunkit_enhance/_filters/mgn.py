"""Multi-scale Gaussian normalisation."""

from collections.abc import Sequence

import numpy as np

from sunkit_enhance import _checks as check
from sunkit_enhance._engine import parameters as declare
from sunkit_enhance._engine.contract import AnnulusLike, AnyImage, Mask, apply
from sunkit_enhance._engine.declaration import Filter, Outcome
from sunkit_enhance._engine.parameters import Arguments
from sunkit_enhance._geometry.geometry import Geometry
from sunkit_enhance._image.frame import Frame
from sunkit_enhance._kernels.compiler import Plane, f32
from sunkit_enhance._kernels.gaussian import Blur, gaussian_taps, map_bands
from sunkit_enhance._kernels.memory import new_plane
from sunkit_enhance._kernels.normalise import add_normalised
from sunkit_enhance._kernels.statistics import pedestal_of
from sunkit_enhance._kernels.threads import map_rows
from sunkit_enhance._kernels.wide_gaussian import WideBlur, fit_cosines
from sunkit_enhance._numerics.stretch import Limits, Stretch, find_limits, stretch_values


def mgn(
    image: AnyImage,
    *,
    sigmas: Sequence[check.Length] = (1.25, 2.5, 5, 10, 20, 40),
    k: float = 0.7,
    weights: Sequence[float] | None = None,
    truncate: float = 3,
    blend: float = 0.7,
    stretch: Stretch = "gamma",
    gamma: float = 3.2,
    limits: Limits | None = None,
    mask: Mask = None,
    annulus: AnnulusLike = None,
    geometry: Geometry | None = None,
    channel_axis: int | None = None,
) -> AnyImage:
    """
    Even out local contrast by multi-scale Gaussian normalisation (MGN).

    For each of n Gaussians Gᵢ, the detail dᵢ = I − Gᵢ ∗ I is divided by its local deviation and compressed::

        result = blend·stretched(I) + (1 − blend)·Σ wᵢ·arctan(k·dᵢ / √(Gᵢ ∗ dᵢ²)) / n

    Parameters
    ----------
    {image}
    sigmas : sequence of `float` or `~astropy.units.Quantity`
        The standard deviations of the Gaussians, in pixels or as lengths.
    k : `float`
        The contrast before the arctangent. More gives a harder picture.
    weights : sequence of `float`, optional
        The weights w, one for each of ``sigmas``. By default all are 1. Lower the first to calm the noise.
    truncate : `float`
        Where each Gaussian is cut off, in standard deviations.
    {blend}
    {stretch}
    {shared}

    {returns}

    Notes
    -----
    The edge pixels are repeated beyond the frame, and invalid pixels are bridged by a smooth surface. Negative
    values are kept. Where the image is flat, the sum is zero.

    See Also
    --------
    sunkit_enhance.wow, sunkit_enhance.nafe : Local contrast with the noise held down.

    References
    ----------
    Morgan & Druckmüller 2014, Solar Physics 289, 2945, doi:10.1007/s11207-014-0523-9.

    Examples
    --------
    >>> import sunkit_enhance
    >>> aia_map = sunkit_enhance.load(sunkit_enhance.data.AIA_171)
    >>> result = sunkit_enhance.mgn(aia_map, sigmas=(2, 8, 32), weights=(0.5, 1, 1))
    >>> result.data.shape
    (1024, 1024)
    """
    return apply(_MGN, **locals())


def _check_together(arguments: Arguments) -> None:
    if arguments["weights"] is not None:
        check.several("weights", arguments["weights"], count=len(arguments["sigmas"]))


def _normalise(
    frame: Frame,
    *,
    sigmas: tuple[float, ...],
    k: float,
    weights: tuple[float, ...] | None,
    truncate: float,
    blend: float,
    stretch: str,
    gamma: float,
    limits: Limits | None,
) -> Outcome:
    weights = weights or (1.0,) * len(sigmas)
    limits = find_limits(frame.data, limits)
    image = frame.fill()
    result, detail = new_plane(image.shape), new_plane(image.shape)

    def start_with_stretched(rows: slice) -> None:
        if blend:
            np.multiply(stretch_values(image[rows], stretch, gamma, limits), f32(blend), out=result[rows])
        else:
            result[rows] = 0

    def add_scale(blur: Blur | WideBlur, weight: float) -> None:
        def find_detail(rows: slice) -> None:
            detail[rows] = blur.detail(image, rows)[:, : image.shape[1]]

        def normalise(rows: slice) -> None:
            add_normalised(detail[rows], blur.mean_square(detail, rows), f32(k), f32(weight), result[rows])

        map_bands(find_detail, image.shape, blur.band)
        map_bands(normalise, image.shape, blur.band)

    map_rows(start_with_stretched, image.shape)
    for sigma, weight in zip(sigmas, weights, strict=True):
        add_scale(_fastest_blur(image, sigma, truncate), (1 - blend) * weight / len(sigmas))
    return Outcome(result, {"weights": weights, "limits": limits})


def _fastest_blur(image: Plane, sigma: float, truncate: float) -> Blur | WideBlur:
    taps = gaussian_taps(sigma, truncate)
    radius = len(taps) // 2
    if radius <= min(image.shape) and (cosines := fit_cosines(sigma, radius)):
        return WideBlur(cosines, pedestal_of(image))
    return Blur(taps, image.shape)


_MGN = Filter(
    mgn,
    _normalise,
    {
        "sigmas": declare.lengths(
            "The widths of the Gaussians, in pixels or as lengths.", useful=declare.around((1.25, 2.5, 5, 10, 20, 40))
        ),
        "k": declare.number(
            "The contrast. More gives a harder picture.", 0, 1e6, positive=True, useful=declare.around(0.7)
        ),
        "weights": declare.several("The weight of each width. Lower the first to calm the noise.", check.gain),
        "truncate": declare.number(
            "Where each Gaussian is cut off, in deviations.", 0, 100, positive=True, useful=declare.around(3)
        ),
        **declare.blended(),
    },
    check_together=_check_together,
)
