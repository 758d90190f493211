"""Find the sound frames among a few of a stream, of which the most typical becomes its reference."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial

from .call import Call
from .each_frame import earlier_fault
from .quality import Quality, assess
from .reference import candidate_rounds, most_typical_first, sound_candidates
from .stream import GetItem, Stream
from .tasks import Task


class Candidates:
    """The few frames of a stream among which its reference is chosen."""

    def __init__(self, call: Call, stream: Stream) -> None:
        self._call, self._rounds = call, candidate_rounds(len(stream))
        self._tasks = tuple(stream[index].task for candidates in self._rounds for index in candidates)

    def task(self, function: Callable, *inputs: Task[object]) -> Task:
        """Describe ``function(call, rounds, items, *inputs)``, in which ``items`` maps indices to candidates."""
        return Task(partial(_with_candidates, function, self._call, self._rounds), (*self._tasks, *inputs))


def _with_candidates(function: Callable, call: Call, rounds: list[list[int]], *getters: Callable) -> object:
    indices = [index for candidates in rounds for index in candidates]
    return function(call, rounds, dict(zip(indices, getters, strict=False)), *getters[len(indices) :])


def sound_frames(call: Call, rounds: list[list[int]], items: Mapping[int, GetItem]) -> dict[int, Quality]:
    def quality_of(index: int) -> Quality | None:
        with suppress(Exception):  # the frame fails again when its turn comes, and is reported then
            item = items[index]()
            if not earlier_fault(item):
                return assess(call.start(item.image).frame)
        return None

    return sound_candidates(rounds, quality_of)


def ranked(call: Call, sound: dict[int, Quality]) -> list[int]:
    # Of two, the dimmer is the safer; but taking a sequence's background out may leave nothing of that one.
    return most_typical_first(sound, prefers_brighter=call.traits.first_pass is not None)


def typical_frame(call: Call, stream: Stream) -> Task[tuple[int, Quality] | None]:
    """Find the index and the quality of the frame that ``call`` would take for its reference, if any is sound."""
    return Task(partial(_typical, call), (Candidates(call, stream).task(sound_frames),))


def _typical(call: Call, get_sound: Callable[[], dict[int, Quality]]) -> tuple[int, Quality] | None:
    sound = get_sound()
    return next(((index, sound[index]) for index in ranked(call, sound)), None)
