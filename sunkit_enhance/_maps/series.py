"""Hold what a filter finds in one frame fixed through a sequence, so that a film does not flicker."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sunkit_enhance._kernels.statistics import sparse_step

from .display import Range
from .frame import rescaled
from .method import Call, Product, run
from .source import Source

_CANDIDATES = 5


@dataclass(frozen=True)
class Anchor:
    """What was found in the reference frame: the parameters left open, and the display range."""

    found: dict[str, Any]
    shown: Range | None
    exposure: float | None


@dataclass(frozen=True)
class InSeries:
    """
    Pass this to a filter in place of one frame of a sequence that is not held in memory whole.

    The filter then returns ``(result, anchor)``. With ``anchor=None`` the frame is the reference.
    """

    image: Any
    anchor: Anchor | None = None


def candidate_indices(count: int) -> list[int]:
    """The few frames, spread over a sequence, among which the reference is chosen."""
    return sorted({round(place) for place in np.linspace(0, count - 1, _CANDIDATES).tolist()})


def mean_rate(source: Source) -> float:
    """A frame's mean brightness for its exposure; NaN if it is empty."""
    step = sparse_step(source.shape, 2**16)
    sample = np.ma.masked_invalid(np.ma.asarray(source.data[::step, ::step], np.float64))
    for mask in source.masks:
        sample[np.broadcast_to(np.asarray(mask, bool), source.shape)[::step, ::step]] = np.ma.masked
    return float(sample.mean()) / (source.exposure or 1) if sample.count() else np.nan


def typical_index(count: int, rate_of: Callable[[int], float], call: Call | None = None) -> int:
    """The candidate of median brightness, which neither a flare nor a dark frame is."""
    rates = [(rate_of(index), index) for index in candidate_indices(count)] if count > 1 else []
    usable = sorted(pair for pair in rates if np.isfinite(pair[0]))
    # Of two, the dimmer is the safer; but a method that takes a sequence's minimum out leaves nothing of that one.
    takes_minimum = call is not None and call.method.gather is not None
    return usable[(len(usable) - 1 + takes_minimum) // 2][1] if usable else 0


def run_reference(call: Call, source: Source) -> tuple[Product, Anchor]:
    product = run(call, source)
    found = {name: product.parameters[name] for name, value in call.parameters.items() if value is None}
    return product, Anchor(found, product.shown, source.exposure)


def run_follower(call: Call, source: Source, anchor: Anchor) -> Product:
    ratio = source.exposure / anchor.exposure if source.exposure and anchor.exposure else 1.0
    fixed = replace(call, parameters=call.parameters | call.in_other_units(anchor.found, ratio))
    return run(fixed, source, rescaled(anchor.shown, ratio) if call.method.keeps_unit else anchor.shown)
