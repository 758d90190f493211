"""Filter each frame of a stream together with the frames in the window round it."""

import copy
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

from .call import Call, Run
from .declaration import Neighbour, Window
from .each_frame import FITTED_ALONE, GetReference, started, with_picture_range
from .labels import Label
from .quality import Quality
from .reference import Reference
from .stream import Entry, GetItem, Item, Stream
from .tasks import Task


@dataclass(frozen=True)
class _Prepared:
    item: Item
    run: Run
    value: object
    follows_reference: bool


def measured_for_windows(run: Run, window: Window, quality: Quality) -> Reference:
    if window.measure is not None:
        run.resolve(window.measure(run.frame, **run.working_arguments()))
    return Reference.from_run(run, quality)


def prepare_frame(call: Call, get_item: GetItem, get_reference: GetReference) -> _Prepared:
    reference = get_reference()
    item, run = started(call, get_item(), reference)
    return _Prepared(item, run, prepared_value(run, reference), follows_reference=FITTED_ALONE not in item.notes)


def prepared_value(run: Run, reference: Reference | None = None) -> object:
    window = run.call.traits.window
    if window is None:
        return None
    is_open = reference is None or any(
        run.arguments[name] is None for name, value in reference.found.items() if value is not None
    )
    if window.measure is not None and is_open:
        run.resolve(window.measure(run.frame, **run.working_arguments()))
    return None if window.prepare is None else window.prepare(run.frame, **run.working_arguments())


def copy_to_finish(run: Run) -> Run:
    """Other windows still read the prepared frame, so the core gets a copy to overwrite."""
    frame = copy.copy(run.frame)
    frame.data = frame.data.copy()
    return replace(run, frame=frame, arguments=dict(run.arguments))


def result_label(call: Call, label: Label) -> Label:
    window = call.traits.window
    return replace(label, polarizer=None) if window is not None and window.joins_polarizers else label


def windowed_results(
    call: Call,
    stream: Stream,
    prepared: list[Task[_Prepared]],
    members: Mapping[int, Sequence[int]],
    reference: Task[Reference | None],
) -> Stream:
    results = []
    for own, indices in members.items():
        window = sorted({own, *indices})
        places = [(index - own, stream[index].label) for index in window]
        task = Task(partial(_in_window, places), (reference, *(prepared[index] for index in window)))
        results.append(Entry(result_label(call, stream[own].label), task))
    return results


def _in_window(places: list[tuple[int, Label]], get_reference: GetReference, *frames: Callable[[], _Prepared]) -> Item:
    getters = {offset: get_prepared for (offset, _), get_prepared in zip(places, frames, strict=True)}
    own, reference = getters[0](), get_reference()
    neighbours = []
    for offset, label in places:
        try:
            other = getters[offset]()
        except MemoryError:
            raise
        except Exception:
            continue
        if offset == 0 or not other.item.fault:
            neighbours.append(Neighbour(offset, label, other.run.frame, other.value))

    if len(neighbours) < len(places):
        neighbours = [replace(neighbour, is_whole_window=False) for neighbour in neighbours]
    run = copy_to_finish(own.run)
    if reference is not None and own.follows_reference:
        run.shown = reference.shown_for(run)
    image = run.finish(neighbours=neighbours)
    shown = None if reference is None else reference.at_own_exposure(run)
    return replace(own.item, image=image, references=(*own.item.references, reference), shown_at_reference=shown)


def with_display_range(call: Call, results: Stream, reference: Task[Reference | None]) -> Task[Reference | None]:
    """Add the display range of a result from the middle of the sequence, where the window is full."""
    from_the_middle = sorted(range(len(results)), key=lambda index: abs(index - len(results) // 2))
    # A result that is still a brightness holds a flare whole, so the middle range of three is taken.
    choose = partial(_typical_display_range, 3 if call.traits.keeps_stretch else 1)
    return Task(choose, (reference, *(results[index].task for index in from_the_middle[:3])))


def _typical_display_range(count: int, get_reference: GetReference, *results: GetItem) -> Reference | None:
    reference = get_reference()
    if reference is None:
        return None
    found: list[Reference | None] = []
    for get_result in results:
        with suppress(Exception):
            if len(found) < count and not (result := get_result()).fault:
                found.append(with_picture_range(replace(reference, shown=result.shown_at_reference), result))
    found.sort(key=lambda one: one.shown[1] if one and one.shown else 0.0)
    return found[(len(found) - 1) // 2] if found else reference
