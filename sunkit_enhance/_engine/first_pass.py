"""Reduce a whole stream to its background, in parts that are made apart and merged in order."""

from collections.abc import Callable, Mapping
from functools import partial

from .call import Call
from .candidates import Candidates, ranked
from .declaration import Background
from .each_frame import GetBackground, earlier_fault
from .exposures import checked_scaling
from .quality import Quality, assess
from .stream import GetItem, Stream
from .tasks import Scheduler, Task

_FRAMES_A_PART = 8  # in one task


def background_of(
    call: Call, stream: Stream, candidates: Candidates, sound: Task[dict[int, Quality]], scheduler: Scheduler
) -> Task[Background | None]:
    empty = scheduler.settle("Reading the whole sequence", candidates.task(_empty_background, sound))
    count = min(len(stream), call.traits.most_frames or len(stream))
    frames = [stream[round(place * (len(stream) - 1) / (count - 1))].task for place in range(count)]
    parts = [
        Task(partial(_part_of_background, call), (empty, sound, *frames[start : start + _FRAMES_A_PART]))
        for start in range(0, count, _FRAMES_A_PART)
    ]
    return scheduler.fold("Reading the whole sequence", _merged_backgrounds, parts, partial(_after_pass, call))


def _empty_background(
    call: Call, rounds: list[list[int]], items: Mapping[int, GetItem], get_sound: Callable[[], dict[int, Quality]]
) -> Background | None:
    sound, first_pass = get_sound(), call.traits.first_pass
    if not sound or first_pass is None:
        return None
    run = call.start(items[min(sound)]().image)
    run.frame.scaling = checked_scaling(sound[min(sound)], sound[ranked(call, sound)[0]])
    return first_pass(run.frame, **run.working_arguments())


def _part_of_background(
    call: Call, get_empty: GetBackground, get_sound: Callable[[], dict[int, Quality]], *frames: GetItem
) -> Background | None:
    background, sound = get_empty(), get_sound()
    if background is None:
        return None
    typical = sound[ranked(call, sound)[0]]
    for get_item in frames:
        try:
            item = get_item()
            frame = call.start(item.image).frame
        except MemoryError:
            raise  # no fault of the frame, and leaving it out would change the other results
        except Exception:
            continue
        quality = assess(frame)
        if not (earlier_fault(item) or quality.fault_beside(typical)):
            frame.scaling = checked_scaling(quality, typical)
            background = background.including(frame)
    return background


def _merged_backgrounds(earlier: Background | None, later: Background | None) -> Background | None:
    if earlier is None or later is None:
        return None
    return earlier.merged(later)


def _after_pass(call: Call, background: Background | None) -> Background | None:
    if background is None or call.traits.after_pass is None:
        return background
    return call.traits.after_pass(background)
