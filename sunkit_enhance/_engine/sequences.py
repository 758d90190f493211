"""
Run one call over a stream. Every sequence goes through here: in memory, lazy, in files, and on a cluster.

A step takes each frame alone, or a window of frames round it, or needs a first pass over the whole sequence.
A frame that is unreadable, empty, dark or blank is never the reference, and enters no window and no background.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

from .call import Call
from .candidates import Candidates, ranked
from .declaration import Background, Neighbour
from .each_frame import GetBackground, background_argument, finished, following, with_picture_range
from .first_pass import background_of
from .labels import Label
from .neighbours import (
    copy_to_finish,
    measured_for_windows,
    prepare_frame,
    prepared_value,
    windowed_results,
    with_display_range,
)
from .quality import Quality, assess
from .reference import Reference
from .stream import Entry, GetItem, Item, Stream
from .tasks import Scheduler, Task, evaluate, known


def members_of(call: Call, labels: Sequence[Label]) -> Mapping[int, Sequence[int]]:
    """Map each frame that gets a result to the frames round it that the result reads. Refuses too few frames."""
    traits = call.traits
    if traits.needs_sequence and len(labels) < 2:
        raise ValueError(
            f"{call.name} compares the frames of a sequence, but was given one image. Pass two frames or more "
            "together, of one channel and size; or choose a filter for single images, such as wow or nrgf."
        )
    if traits.check_sequence is not None:
        traits.check_sequence(labels, call.name)
    if traits.window is None:
        return {index: (index,) for index in range(len(labels))}
    return traits.window.members(labels, call.arguments)


def run_call(
    call: Call, stream: Stream, scheduler: Scheduler, stored: Reference | None = None
) -> tuple[Stream, Task[Reference | None]]:
    """Give the stream of results, and what they share. A ``stored`` reference is followed in place of a new one."""
    members = members_of(call, [entry.label for entry in stream])
    if len(stream) == 1 and stored is None:
        ((label, source),) = stream
        alone = partial(_alone, call, label, gives_reference=scheduler.is_resumable)
        return [Entry(label, Task(alone, (source,)))], known(None)

    candidates = Candidates(call, stream)
    traits = call.traits
    sound: Task[dict[int, Quality]] = known({})
    if stored is None or traits.first_pass:
        sound = candidates.sound(scheduler)
    background: Task[Background | None] = known(None)
    if traits.first_pass:
        background = background_of(call, stream, candidates, sound, scheduler)

    reference: Task[Reference | None] = known(stored)
    measured = None
    if stored is None:
        measure = partial(_measure, keeps_result=scheduler.holds_results)
        measured = scheduler.settle("Choosing a reference", candidates.task(measure, sound, background))
        reference = Task(_reference_of, (measured,))

    if traits.window is not None:
        prepared = [Task(partial(prepare_frame, call), (entry.task, reference), is_shared=True) for entry in stream]
        if stored is None:
            trial = windowed_results(call, stream, prepared, members, reference)
            reference = scheduler.settle("Choosing a reference", with_display_range(call, trial, reference))
        return windowed_results(call, stream, prepared, members, reference), reference

    results = [
        Entry(label, Task(partial(following, call), (source, reference, background))) for label, source in stream
    ]
    if measured is not None and scheduler.holds_results:
        kept = evaluate(measured)
        if kept.index is not None and kept.result is not None:
            results[kept.index] = Entry(stream[kept.index].label, known(kept.result))
    return results, reference


def _alone(call: Call, label: Label, get_item: GetItem, *, gives_reference: bool) -> Item:
    """Filter a sequence of one frame. In a batch it ``gives_reference`` to the frames that a later run adds."""
    item = get_item()
    run, sequence = call.start(item.image), {}
    quality = assess(run.frame) if gives_reference else None
    if call.traits.window is not None:
        sequence = {"neighbours": [Neighbour(0, label, run.frame, prepared_value(run))]}
        run = copy_to_finish(run)
    return finished(item, run, quality, **sequence)


@dataclass(frozen=True)
class _Measured:
    """The reference, the index of its frame, and that frame's result if it is worth keeping."""

    reference: Reference | None = None
    index: int | None = None
    result: Item | None = None


def _measure(
    call: Call,
    rounds: list[list[int]],
    items: Mapping[int, GetItem],
    get_sound: Callable[[], dict[int, Quality]],
    get_background: GetBackground,
    *,
    keeps_result: bool,
) -> _Measured:
    sound, window = get_sound(), call.traits.window
    for index in ranked(call, sound):
        with suppress(Exception):
            item = items[index]()
            run = call.start(item.image)
            run.frame.scaling = sound[index].scaling
            if window is not None:
                return _Measured(measured_for_windows(run, window, sound[index]))
            result = finished(item, run, sound[index], **background_argument(call, get_background))
            reference = with_picture_range(result.references[-1], result)
            result = replace(result, references=(*item.references, reference))
            return _Measured(reference, index, result if keeps_result else None)
    return _Measured()


def _reference_of(get_measured: Callable[[], _Measured]) -> Reference | None:
    return get_measured().reference
