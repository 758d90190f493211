"""Find the sound frames among a few of a stream, of which the most typical becomes its reference."""

import operator
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial

from .call import Call
from .each_frame import earlier_fault
from .quality import Quality, assess
from .reference import candidate_rounds, most_typical_first, sound_candidates
from .stream import GetItem, Stream
from .tasks import Scheduler, Task, evaluate

_PURPOSE = "Choosing a reference"
Qualities = dict[int, Quality | None]  # by index; `None` for a frame that is known to be bad


class Candidates:
    """The few frames of a stream among which its reference is chosen."""

    def __init__(self, call: Call, stream: Stream) -> None:
        self._call, self._rounds = call, candidate_rounds(len(stream))
        self._tasks = {index: stream[index].task for candidates in self._rounds for index in candidates}

    def task(self, function: Callable, *inputs: Task[object]) -> Task:
        """Describe ``function(call, rounds, items, *inputs)``, in which ``items`` maps indices to candidates."""
        return Task(partial(_with_candidates, function, self._call, self._rounds), (*self._tasks.values(), *inputs))

    def sound(self, scheduler: Scheduler) -> Task[dict[int, Quality]]:
        """Settle the qualities of the sound ones. The first round is always needed, so it is read side by side."""
        each = [Task(partial(_assessed, self._call, index), (self._tasks[index],)) for index in self._rounds[0]]
        first_round = scheduler.fold(_PURPOSE, operator.or_, each, dict)
        return scheduler.settle(_PURPOSE, self.task(_sound_frames, first_round))


def _with_candidates(function: Callable, call: Call, rounds: list[list[int]], *getters: Callable) -> object:
    indices = [index for candidates in rounds for index in candidates]
    return function(call, rounds, dict(zip(indices, getters, strict=False)), *getters[len(indices) :])


def _assessed(call: Call, index: int, get_item: GetItem) -> Qualities:
    with suppress(Exception):  # the frame fails again when its turn comes, and is reported then
        item = get_item()
        if not earlier_fault(item):
            return {index: assess(call.start(item.image).frame)}
    return {index: None}


def _sound_frames(
    call: Call, rounds: list[list[int]], items: Mapping[int, GetItem], get_first_round: Callable[[], Qualities]
) -> dict[int, Quality]:
    first_round = get_first_round()

    def quality_of(index: int) -> Quality | None:
        if index in first_round:
            return first_round[index]
        return _assessed(call, index, items[index])[index]

    return sound_candidates(rounds, quality_of)


def ranked(call: Call, sound: dict[int, Quality]) -> list[int]:
    # Of two, the dimmer is the safer; but taking a sequence's background out may leave nothing of that one.
    return most_typical_first(sound, prefers_brighter=call.traits.first_pass is not None)


def typical_frame(call: Call, stream: Stream, scheduler: Scheduler) -> tuple[int, Quality] | None:
    """Find the index and the quality of the frame that ``call`` would take for its reference, if any is sound."""
    sound = evaluate(Candidates(call, stream).sound(scheduler))
    return next(((index, sound[index]) for index in ranked(call, sound)), None)
