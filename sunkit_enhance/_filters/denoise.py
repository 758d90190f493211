"""Less noise in an image or a sequence, in the data's own unit."""

from collections.abc import Mapping, Sequence

from sunkit_enhance._engine import parameters as declare
from sunkit_enhance._engine.contract import AnnulusLike, AnyImage, Mask, apply
from sunkit_enhance._engine.declaration import Filter, Neighbour, Outcome, Traits, Window
from sunkit_enhance._engine.labels import Label
from sunkit_enhance._engine.parameters import Arguments
from sunkit_enhance._engine.windows import WindowLength, centred, window_parameter
from sunkit_enhance._geometry.geometry import Geometry
from sunkit_enhance._image.frame import Frame
from sunkit_enhance._methods.tiles import layers_of, prepare
from sunkit_enhance._methods.wiener import denoised
from sunkit_enhance._noise.model import Noise, NoiseModel


def denoise(
    image: AnyImage,
    *,
    window: WindowLength = 9,
    strength: float = 1,
    noise: Noise | None = None,
    local_noise: bool | None = None,
    mask: Mask = None,
    annulus: AnnulusLike = None,
    geometry: Geometry | None = None,
    channel_axis: int | None = None,
) -> AnyImage:
    """
    Lower the noise of an image, or of each frame of a sequence with the help of the frames round it.

    Each of the four finest planes of the `~sunkit_enhance.atrous` transform is first averaged over the frames that
    differ from this one, at that scale and place, by no more than their noise. What moves fast, flashes or fades is
    thus left to its own frame. The average w is then weighted by a Wiener gain::

        w · S / (S + σ²)

    Here σ² is the noise that is left in w, and S the power of the signal, found from the local power of w and from
    the next coarser plane. Coarser structure is not touched, so flux is kept.

    Parameters
    ----------
    {image}
    window : `int` or `~astropy.units.Quantity`
        The number of frames, or the duration, centred on each frame, that it may draw on. With 1, or for a single
        image, each frame is denoised alone.
    strength : `float`
        A factor on the deviation of the noise. Above 1 the result is smoother, and below 1 more grain stays.
    {noise}
        Each frame's own is found.
    local_noise : `bool`, optional
        Correct the noise model where a part of the image is clearly noisier or quieter than it says, as after a
        correction for vignetting. By default that is done unless ``noise`` is given.
    {shared}

    {returns}
        It keeps the unit. The provenance holds the number of frames in the window, as ``results["frames"]``.

    See Also
    --------
    sunkit_enhance.despike : Remove particle hits, which `denoise` keeps. Run it first.
    sunkit_enhance.estimate_noise : Measure the noise.

    Notes
    -----
    Frames are compared on the sky and at one exposure, and a drift of a few pixels a frame is followed. The noise
    that is left is no longer independent from pixel to pixel or from frame to frame.

    Examples
    --------
    >>> import numpy as np
    >>> import sunkit_enhance
    >>> frames = np.random.default_rng(0).poisson(100, (9, 64, 64))
    >>> print(f"{frames.std():.0f} {sunkit_enhance.denoise(frames).std():.0f}")
    10 1
    """
    return apply(_DENOISE, **locals())


def _members(labels: Sequence[Label], arguments: Arguments) -> Mapping[int, Sequence[int]]:
    # A frame that is denoised alone needs no date, and no channel in common with the others.
    if len(labels) == 1 or arguments["window"] == 1:
        return {index: (index,) for index in range(len(labels))}
    return centred(labels, arguments["window"], "denoise")


def _check_local_noise(arguments: Arguments) -> None:
    noise = arguments["noise"]
    if arguments["local_noise"] is None:
        arguments["local_noise"] = noise is None
    if arguments["local_noise"] and not isinstance(noise, NoiseModel | None):
        raise ValueError("local_noise=True corrects a NoiseModel. Pass one as noise, or leave either of them out.")


def _denoise(frame: Frame, *, strength: float, neighbours: Sequence[Neighbour], **_: object) -> Outcome:
    own, others = layers_of(neighbours)
    outcome = Outcome(denoised(own, others, strength), results={"frames": len(neighbours)})
    # No one value would stand for the noise of all the frames in a window, so there it stays open.
    if not others:
        outcome.resolved["noise"] = own.prepared.noise
    return outcome


_DENOISE = Filter(
    denoise,
    _denoise,
    {
        "window": window_parameter("The frames round each one that it may draw on.", fewest=1),
        "strength": declare.number("A factor on the deviation of the noise.", 0, 100, useful=declare.steps(0, 3, 0.1)),
        "noise": declare.noise(),
        "local_noise": declare.flag(
            "Correct the noise model in each part of the image. By default, unless it is given."
        ),
    },
    Traits(keeps_unit=True, keeps_stretch=True, window=Window(_members, prepare=prepare, takes_one=True)),
    _check_local_noise,
)
