"""The values that the explorer offers for each parameter, from the filter's signature."""

import inspect
import numbers
from dataclasses import dataclass
from typing import Any, Literal, get_args, get_origin

import numpy as np

from sunkit_enhance._filters import get_filter

_SHARE = [step / 100 for step in range(101)]
# Where the default does not tell the useful range.
_RANGES: dict[str, list[Any]] = {
    "angle": [step / 2 for step in range(1, 61)],
    "background": _SHARE[1:-1],
    "blend": _SHARE,
    "block": list(range(4, 130, 4)),
    "coarse_stretch": _SHARE,
    "gamma": [step / 10 for step in range(10, 81)],
    "order": list(range(41)),
    "p": _SHARE,
    "psf": [step / 10 for step in range(3, 41)],
    "segments": list(range(10, 370, 10)),
    "size": list(range(9, 259, 8)),
    "smooth": list(range(1, 41)),
    "upsilon": _SHARE[1:],
}
_CHOICES: dict[str, list[Any]] = {
    "denoise": ["auto", None, (3, 1), (5, 2, 1), (5, 3, 1)],
    "wavelet": ["haar", "db2", "db4", "sym8", "coif2"],
}
_IN_DATA_UNITS = ("noise", "sigma", "epsilon")
_FACTORS = 2 ** (np.arange(-16, 17) / 8)


@dataclass(frozen=True)
class Offer:
    """``values`` lie along a slider if they are ``ordered``. Otherwise a button steps through them."""

    name: str
    values: list[Any]
    ordered: bool


def defaults_of(name: str) -> dict[str, Any]:
    return {key: each.default for key, each in list(inspect.signature(get_filter(name)).parameters.items())[1:]}


def offers_of(name: str, data_span: float) -> list[Offer]:
    """A parameter that gets no offer can still be typed."""
    parameters = list(inspect.signature(get_filter(name), eval_str=True).parameters.values())[1:]
    return [offer for parameter in parameters if (offer := _offer(parameter, data_span))]


def _offer(parameter: inspect.Parameter, data_span: float) -> Offer | None:
    name, default = parameter.name, parameter.default
    if name in _CHOICES or isinstance(default, bool) or get_origin(parameter.annotation) is Literal:
        choices = _CHOICES.get(name) or list(get_args(parameter.annotation)) or [True, False]
        return Offer(name, choices if default in choices else [default, *choices], ordered=False)
    if name == "n_scales":
        values: list[Any] = list(range(1, 11 if default is None else 9))
    elif name in _RANGES:
        values = _RANGES[name]
    elif name in _IN_DATA_UNITS and default is None:
        values = [_rounded(data_span * share) for share in np.geomspace(1e-5, 1, 61)]
    elif isinstance(default, numbers.Real):
        values = [_rounded(float(default) * factor) for factor in _FACTORS] if default else _SHARE
        values = [round(value) for value in values] if parameter.annotation is int else values
    elif isinstance(default, tuple) and len(default) > 1:
        values = [tuple(_rounded(item * factor) for item in default) for factor in _FACTORS if factor != 1]
    else:
        return None
    return Offer(name, [None, *values] if default is None else sorted({default, *values}), ordered=True)


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")
