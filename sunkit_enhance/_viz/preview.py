"""
A quick picture of what a filter would give, for the time while a slider moves.

The filter runs on the visible part of the image, binned to the size of the screen. That lacks the finest scales and
what lies out of view. So the preview is the last exact picture, plus the change that the slider makes to the small one.
"""

import time
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from sunkit_enhance._engine.call import Call
from sunkit_enhance._engine.chain import Chain
from sunkit_enhance._engine.parameters import Arguments, Parameter
from sunkit_enhance._engine.stream import stream_of
from sunkit_enhance._engine.tasks import Now, evaluate
from sunkit_enhance._geometry.projection import Pair
from sunkit_enhance._image.display_range import Range
from sunkit_enhance._image.image import Image
from sunkit_enhance._io.render import picture_range
from sunkit_enhance._kernels.compiler import Plane
from sunkit_enhance._noise.model import Noise, NoiseModel

from .pictures import Picture, Shading
from .region import Region
from .result import FilterResult, Selection

LONGEST_SIDE = 560  # binned pixels in view
_PATIENCE = 0.08  # seconds of filtering, beyond which the next previews are coarser
_COARSEST = 4
_MARGIN = 24
_SHORTEST_SIDE = 384  # however far the view is zoomed in, the wider kernels need room
_SAFE_LENGTH = 4  # pixels, which every filter accepts
_SAFE_SCALES = 5  # as many as any filter finds in the shortest side


def region_to_preview(shape: tuple[int, int], x: Pair, y: Pair, coarseness: int = 1) -> Region:
    """
    Choose the part to filter for a view with these limits. A factor of two is one scale of a transform.

    A slow filter gets the same part, binned by a further ``coarseness``.
    """
    width, height = min(abs(x[1] - x[0]), shape[1]), min(abs(y[1] - y[0]), shape[0])
    factor = 1
    while max(width, height) / factor > LONGEST_SIDE:
        factor *= 2
    margin, shortest = _MARGIN // coarseness, _SHORTEST_SIDE // coarseness
    return Region.covering(shape, x, y, factor * coarseness, margin=margin, shortest=shortest)


def coarseness_after(seconds: float, coarseness: int) -> int:
    """Give the coarseness that keeps up with a slider, from the time that a preview took at the present one."""
    while seconds > _PATIENCE and coarseness < _COARSEST:
        seconds, coarseness = seconds / 4, coarseness * 2
    return coarseness


class Preview:
    """Previews of one ``region``, for selections that differ from that of the ``exact`` result by one slider."""

    def __init__(self, exact: FilterResult, region: Region, of_input: Shading) -> None:
        self.region, self._exact, self._of_input = region, exact, of_input
        self._image = exact.selection.image
        self._field = exact.call.field_of(self._image)
        self.seconds = 0.0  # that the filter took for the last picture

    def input_picture(self, selection: Selection) -> Picture:
        return self._of_input.paint(self._of_input.levels(self._binned(selection)), bottom_up=self._image.bottom_up)

    def picture(self, selection: Selection) -> Picture:
        """Raise a `ValueError` if the filter cannot work on the region."""
        pixels = self._binned(selection)
        start = time.perf_counter()
        result = self._filtered(selection, pixels)
        self.seconds = time.perf_counter() - start
        levels = self._levels(result)
        if selection.index == self._exact.selection.index:  # what it lacks of another frame is not known
            levels = np.clip(levels + self._shortfall, 0, 1)
        return self._exact.shading.paint(levels, bottom_up=self._image.bottom_up)

    @cached_property
    def _small_start(self) -> Plane:
        return self._filtered(self._exact.selection, self._binned_start)

    @cached_property
    def _shortfall(self) -> np.ndarray:
        """What the small result lacks of the exact picture, at the same parameters."""
        exact = self.region.of_pixels(self._exact.item.image.data, self._valid)
        return self._exact.shading.levels(exact) - self._levels(self._small_start)

    @cached_property
    def _start_range(self) -> Range:
        return picture_range(self._small_start)

    def _levels(self, result: Plane) -> np.ndarray:
        shading = self._exact.shading
        if shading is not self._of_input:
            # The range of the whole result is taken to move as that of the small one does.
            (old_low, old_high), (low, high) = self._start_range, picture_range(result)
            stretch = (high - low) / (old_high - old_low)
            black, white = (low + (end - old_low) * stretch for end in shading.shown)
            shading = replace(shading, shown=(black, white))
        return shading.levels(result)

    @cached_property
    def _valid(self) -> np.ndarray:
        """The exact result is NaN wherever a mask, a fill value or the annulus leaves a pixel out."""
        valid = np.isfinite(self.region.cut(self._exact.item.image.data))
        if valid.ndim == 3:
            return valid.all(axis=-1)
        return valid

    @cached_property
    def _binned_start(self) -> Plane:
        return self.region.of_pixels(self._image.data, self._valid)

    def _binned(self, selection: Selection) -> Plane:
        if selection.index == self._exact.selection.index:
            return self._binned_start
        pixels = selection.image.data
        if pixels.shape != self._image.data.shape:
            raise ValueError("The frames differ in size.")
        with np.errstate(invalid="ignore"):  # this frame may be infinite where the first was valid
            return self.region.of_pixels(pixels, self._valid)

    def _filtered(self, selection: Selection, pixels: Plane) -> Plane:
        call, image = selection.checked_call(), Image(pixels, bottom_up=self._image.bottom_up)
        with suppress(ValueError):
            return self._run(call, self._binned_arguments(call, cautious=False), image)
        return self._run(call, self._binned_arguments(call, cautious=True), image)

    def _run(self, call: Call, arguments: Arguments, image: Image) -> Plane:
        if call.filter.check_together is not None:
            call.filter.check_together(arguments)
        if call.traits.needs_geometry:
            call = replace(call, geometry=self.region.of_geometry(self._field.geometry))
        else:
            call = replace(call, geometry=None, annulus=(None, None))
        results, _ = Chain((replace(call, arguments=arguments, mask=None),)).run(stream_of([image]), Now())
        return evaluate(results[0].task).image.data

    def _binned_arguments(self, call: Call, *, cautious: bool) -> Arguments:
        """
        Give the arguments that do to the region what those of ``call`` do to the whole image.

        What the exact run found stands in for what is left open. A filter may refuse some of those values beside
        the slider's, or a very short length. ``cautious`` arguments avoid both, at some cost in likeness.
        """
        whole, arguments = call.in_pixels(self._field), {}
        for name, parameter in call.filter.parameters.items():
            value = whole[name]
            if not parameter.has_effect(whole):
                arguments[name] = value
                continue
            if value is None and not parameter.is_per_scale and (parameter.unit or not cautious):
                value = self._exact.found.get(name)
            if value is not None:
                value = self._binned_value(name, parameter, value, cautious=cautious)
            arguments[name] = value
        return arguments

    def _binned_value(self, name: str, parameter: Parameter, value: object, *, cautious: bool) -> object:
        factor, scales_lost = self.region.factor, self.region.scales_lost
        if name == "n_scales" and isinstance(value, int):
            count = max(value - scales_lost, 1)
            return min(count, _SAFE_SCALES) if cautious else count
        if parameter.is_per_scale and isinstance(value, tuple):
            return value[scales_lost:]
        if parameter.unit == "length" and isinstance(value, tuple):
            return tuple(length / factor for length in value)
        if parameter.unit == "length" and isinstance(value, int | float):
            shortest = min(value, _SAFE_LENGTH) if cautious else 0
            return max(value / factor, shortest)
        if parameter.measures == "noise" and isinstance(value, NoiseModel | np.ndarray | int | float):
            return self._binned_noise(value)
        if isinstance(value, Image) and value.shape == self._image.shape:
            return Image(self.region.of_pixels(value.data, self._valid), bottom_up=value.bottom_up)
        return value

    def _binned_noise(self, noise: Noise) -> Noise:
        """The mean of n² pixels has 1/n of their noise."""
        factor = self.region.factor
        if isinstance(noise, NoiseModel):
            return replace(
                noise,
                gain=noise.gain / factor**2,
                gain_below=noise.gain_below / factor**2,
                read=noise.read / factor,
                scales=noise.scales[self.region.scales_lost :] or noise.scales[-1:],
            )
        if isinstance(noise, np.ndarray):
            return self.region.of_pixels(noise, self._valid) / factor
        return noise / factor
