"""The kinds of parameter that a filter can declare, and those that several filters share."""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np
from sunpy.map import GenericMap, MapSequence

from sunkit_enhance import _checks as check
from sunkit_enhance._image.image import Image
from sunkit_enhance._io.load import load
from sunkit_enhance._noise.model import NoiseModel, check_noise
from sunkit_enhance._numerics.stretch import Stretch

# Values by the name of their parameter. Each filter knows the types of its own.
Arguments = dict[str, Any]
Check = Callable[[str, object], object]


def _always(arguments: Arguments) -> bool:
    return True


def _unchanged(value: object) -> object:
    return value


@dataclass(frozen=True)
class Parameter:
    """
    What the command line, the explorer, a settings file and the provenance know of one parameter.

    The default stands in the function's signature. Where that is `None`, `None` is accepted, and means "find it".
    """

    help: str
    check: Check  # returns the value in plain form, or raises
    form: str = "N"  # how the command line shows a value
    useful: Sequence[object] = ()  # what the explorer offers; in data units, as shares of the image's range
    is_ordered: bool = True  # those values lie along a slider, and are not a list of choices
    unit: Literal["data", "length"] | None = None  # the core gets these in working units, or in pixels
    # In data units, a value is a level of brightness, a difference of two, or noise. Each follows exposure its own way.
    measures: Literal["level", "difference", "noise"] = "difference"
    is_switch: bool = False  # the command line has --name and --no-name for it
    is_list: bool = False  # even a single value is a list of one
    is_per_scale: bool = False  # a list has one item for each of the filter's ``n_scales``, finest first
    from_words: Callable[[object], object] = _unchanged  # makes the argument of what the command line parsed
    has_effect: Callable[[Arguments], bool] = _always
    added: tuple[str, object] | None = None  # the release that added it, and the value that earlier ones stood for

    def added_in(self, release: str, *, formerly: object) -> "Parameter":
        """Say that steps recorded before ``release`` replay their picture with the value ``formerly``."""
        return replace(self, added=(release, formerly))

    def per_scale(self) -> "Parameter":
        """Say that a list has one item for each scale, so that a binned preview can leave out the finest."""
        return replace(self, is_per_scale=True)

    def only_when(self, has_effect: Callable[[Arguments], bool]) -> "Parameter":
        """Say with which other arguments this one changes the result."""
        return replace(self, has_effect=has_effect)


def steps(first: float, last: float, step: float = 1) -> tuple[float, ...]:
    """List evenly spaced values for a slider, both ends included."""
    count = round((last - first) / step) + 1
    return tuple(round(first + index * step, 6) for index in range(count))


def around(value: float | tuple[float, ...]) -> tuple[object, ...]:
    """List values for a slider, from a quarter of ``value`` to four times it."""
    factors = [2 ** (eighth / 8) for eighth in range(-16, 17) if eighth]
    if isinstance(value, tuple):
        return tuple(tuple(two_digits(item * factor) for item in value) for factor in factors)
    return tuple(two_digits(value * factor) for factor in factors)


def two_digits(value: float) -> float:
    return float(f"{value:.2g}")


SHARES = steps(0, 1, 0.01)
SHARES_OF_RANGE = tuple(np.geomspace(1e-5, 1, 61).tolist())


def flag(help: str) -> Parameter:
    return Parameter(help, check.flag, useful=(True, False), is_ordered=False, is_switch=True)


def choice(help: str, *options: str) -> Parameter:
    return Parameter(help, partial(check.choice, options=options), "|".join(options), options, is_ordered=False)


def number(
    help: str, low: float = -math.inf, high: float = math.inf, *, positive: bool = False, useful: Sequence[object] = ()
) -> Parameter:
    return Parameter(help, partial(check.number, low=low, high=high, positive=positive), useful=useful)


def gain(help: str, *, useful: Sequence[object] = ()) -> Parameter:
    """Declare a factor on part of the result, from zero up."""
    return Parameter(help, partial(check.gain, low=0), useful=useful)


def integer(help: str, low: float = -math.inf, high: float = math.inf, *, useful: Sequence[object] = ()) -> Parameter:
    return Parameter(help, partial(check.integer, low=low, high=high), useful=useful)


def amount(help: str, *, positive: bool = False, useful: Sequence[object] = SHARES_OF_RANGE) -> Parameter:
    """Declare a difference of brightness, in data units."""
    return replace(number(help, 0, positive=positive, useful=useful), unit="data")


def multiple_of_noise(help: str) -> Parameter:
    """Declare an `amount` that is found from the noise, and so does not grow with exposure as the signal does."""
    return replace(amount(help), measures="noise")


def level(help: str) -> Parameter:
    """Declare a level of brightness, in data units."""
    return replace(number(help, -1e30, 1e30), unit="data", measures="level")


def length(help: str, *, useful: Sequence[object] = ()) -> Parameter:
    return Parameter(help, check.length, "LENGTH", useful, unit="length")


def several(help: str, each: Check, *, count: int | None = None, useful: Sequence[object] = ()) -> Parameter:
    """Declare a list, every item of which passes the check ``each``."""

    def check_all(name: str, values: object) -> object:
        return check.several(name, values, each, count=count)

    return Parameter(help, check_all, "N,N,...", useful, is_list=True)


def lengths(help: str, *, count: int | None = None, useful: Sequence[object] = ()) -> Parameter:
    return replace(several(help, check.length, count=count, useful=useful), unit="length")


def noise(help: str = "The deviation of the noise, in data units. By default it is found.") -> Parameter:
    return Parameter(
        help,
        check_noise,
        "N|GAIN,READ[,BIAS,...]",
        SHARES_OF_RANGE,
        unit="data",
        measures="noise",
        from_words=_noise_model,
    )


def _noise_model(value: object) -> object:
    if isinstance(value, tuple) and len(value) >= 2:
        # The fields in their order; all that follows the step are the factors of the scales.
        fields: Arguments = dict(zip(("gain", "read", "bias", "gain_below", "step"), value, strict=False))
        return NoiseModel(**fields, scales=value[5:])
    return value


def given_image(name: str, value: object) -> Image | None:
    """Give the record of an argument that is a Map, a 2-D array or the path of either, and `None` for any other."""
    if isinstance(value, os.PathLike) or (isinstance(value, str) and Path(value).suffix):
        value = load(value)
    if isinstance(value, Image):
        return value
    if isinstance(value, GenericMap) or (isinstance(value, np.ndarray) and value.ndim == 2):
        return Image.of(value)
    if isinstance(value, MapSequence) or getattr(value, "ndim", 0) > 2:
        raise ValueError(f"{name} must be one grey image, and holds several. Pass one of them.")
    return None


def stretched(shows: Callable[[Arguments], bool] = _always) -> dict[str, Parameter]:
    """Declare ``stretch``, ``gamma`` and ``limits``. ``shows`` tells whether the stretched input is used."""
    stretch = choice("How the input is stretched.", *get_args(Stretch))
    gamma = number("The gamma stretch raises the input to the power 1/gamma.", 1e-3, 1e3, useful=steps(1, 8, 0.1))
    limits = Parameter(
        "The input range that is mapped to 0..1.",
        check.interval,
        "LOW,HIGH",
        unit="data",
        measures="level",
        is_list=True,
    )
    return {
        "stretch": stretch.only_when(shows),
        "gamma": gamma.only_when(lambda arguments: shows(arguments) and arguments["stretch"] == "gamma"),
        "limits": limits.only_when(shows),
    }


def blended(shows: Callable[[Arguments], bool] = lambda arguments: arguments["blend"] > 0) -> dict[str, Parameter]:
    """Declare ``blend``, and the parameters of the stretched input that it mixes in."""
    blend = number("The weight, 0 to 1, of the stretched input in the result.", 0, 1, useful=SHARES)
    return {"blend": blend, **stretched(shows)}


def stretched_and_blended() -> dict[str, Parameter]:
    """Declare the same for a filter that works on the stretched input, whatever the blend."""
    return blended(_always)
