"""Filters and users' functions to run one after another."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from sunkit_enhance import _checks as check
from sunkit_enhance._io.settings import read_settings

from .call import Call
from .catalogue import filter_names, get_filter
from .declaration import SHARED, Filter
from .functions import FunctionCall
from .labels import Label
from .neighbours import result_label
from .parameters import Arguments
from .reference import Reference
from .sequences import members_of, run_call
from .stream import Entry, Stream
from .tasks import Scheduler, Task, known

_Named: TypeAlias = str | Callable[..., object]
_One: TypeAlias = _Named | tuple[_Named, Mapping[str, object]]
# What a user may pass as ``filter``.
ChainLike: TypeAlias = _One | Sequence[_One] | os.PathLike[str] | None
References = tuple[Reference | None, ...]


@dataclass(frozen=True, eq=False)
class Automatic:
    """Holds the place of ``"auto"``, until a recipe is chosen for the data. ``given`` goes to each of its filters."""

    given: Arguments
    name = "auto"


@dataclass(frozen=True)
class Chain:
    """Steps whose names and arguments have been checked."""

    steps: tuple[Call | FunctionCall | Automatic, ...]

    @property
    def label(self) -> str:
        return "_".join(step.name for step in self.steps)

    @property
    def calls(self) -> list[Call]:
        """The steps that are filters."""
        return [step for step in self.steps if isinstance(step, Call)]

    @property
    def is_automatic(self) -> bool:
        return any(isinstance(step, Automatic) for step in self.steps)

    @property
    def needs_sequence(self) -> bool:
        return any(call.traits.needs_sequence for call in self.calls)

    @property
    def reads_whole_sequence(self) -> bool:
        return any(call.traits.first_pass for call in self.calls)

    @property
    def joins_polarizers(self) -> bool:
        return any(call.traits.window and call.traits.window.joins_polarizers for call in self.calls)

    def with_shared(self, shared: Mapping[str, object]) -> "Chain":
        """Give each filter the ``mask``, ``annulus`` and ``geometry`` in ``shared``, unless it has its own."""
        given = {name: shared[name] for name in SHARED if name in shared}
        steps: list[Call | FunctionCall | Automatic] = []
        for step in self.steps:
            if isinstance(step, Call):
                step = Call.of(step.filter, given | step.given)
            elif isinstance(step, Automatic):
                step = Automatic(given | step.given)
            steps.append(step)
        return Chain(tuple(steps))

    def sources(self, labels: Sequence[Label]) -> dict[int, set[int]]:
        """
        Map each frame that gets a result to the frames that its windows read, from the headers alone.

        The order is that of the results of `run`. A first pass reads all frames besides.
        """
        return self._follow(labels)[0]

    def left_out(self, labels: Sequence[Label]) -> dict[int, str]:
        """Say why, for each frame that goes into no result."""
        return self._follow(labels)[1]

    def _follow(self, labels: Sequence[Label]) -> tuple[dict[int, set[int]], dict[int, str]]:
        sources = {index: {index} for index in range(len(labels))}
        left_out: dict[int, str] = {}
        current = list(labels)
        for call in self.calls:
            owners = list(sources)
            members = members_of(call, current)
            if call.traits.window is not None and call.traits.window.left_out:
                used = set(members).union(*members.values())
                left_out |= {
                    owner: call.traits.window.left_out for index, owner in enumerate(owners) if index not in used
                }
            sources = {
                owners[own]: set().union(*(sources[owners[index]] for index in {own, *window}))
                for own, window in members.items()
            }
            current = [result_label(call, current[own]) for own in members]
        return sources, left_out

    def run(
        self, stream: Stream, scheduler: Scheduler, stored: References | None = None
    ) -> tuple[Stream, list[Task[Reference | None]]]:
        """Give the stream of results and each step's reference, following those that are ``stored``."""
        references = []
        for step, kept in zip(self.steps, stored or [None] * len(self.steps), strict=True):
            reference: Task[Reference | None] = known(None)
            if isinstance(step, Call):
                stream, reference = run_call(step, stream, scheduler, kept)
            elif isinstance(step, FunctionCall):
                stream = [Entry(label, Task(step.run, (task,))) for label, task in stream]
            else:
                raise TypeError("'auto' cannot be used here. Name a filter.")
            references.append(reference)
        return stream, references


def as_chain(filter: ChainLike, parameters: Mapping[str, object] | None = None) -> Chain:
    """Give the chain that the ``filter`` and ``**parameters`` of `process` or `movie` describe."""
    parameters = dict(parameters or {})
    steps = _listed_steps(filter)
    own = {key: value for key, value in parameters.items() if key not in SHARED or not steps}
    if own and len(steps) != 1:
        raise TypeError(
            f"{next(iter(own))}= is not an option here, and there is no single filter to pass it to. "
            "In a chain give each filter its own: ['despike', ('wow', {'blend': 0.9})]."
        )
    checked: list[Call | FunctionCall | Automatic] = []
    for method, given in steps:
        if isinstance(method, Filter):
            checked.append(Call.of(method, given | parameters))
        elif method == Automatic.name:
            checked.append(_automatic(given | parameters, checked))
        elif callable(method):
            checked.append(FunctionCall(method, given | own))
    return Chain(tuple(checked))


def _automatic(given: Arguments, earlier: Sequence[object]) -> Automatic:
    if own := [name for name in given if name not in SHARED]:
        raise TypeError(f"'auto' chooses its own parameters, so it takes no {own[0]}=. Name a filter, such as 'wow'.")
    if any(isinstance(step, Automatic) for step in earlier):
        raise ValueError("'auto' may stand only once in a chain.")
    Call.of(get_filter("wow"), given)  # checks them
    return Automatic(given)


def checked_settings(path: str | os.PathLike[str]) -> list[tuple[str, Arguments]]:
    """Read a settings file, and name it in any error that its filters raise."""
    steps = read_settings(path)
    try:
        as_chain(steps)
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {error}") from None
    return steps


def _listed_steps(filter: object) -> list[tuple[Filter | _Named, Arguments]]:
    if filter is None:
        return []
    if isinstance(filter, os.PathLike) or (isinstance(filter, str) and filter.lower().endswith(".toml")):
        filter = checked_settings(filter)
    if isinstance(filter, list | tuple) and not _is_pair(filter):
        return [_as_step(item) for item in filter]
    return [_as_step(filter)]


def _is_pair(item: Sequence[object]) -> bool:
    return len(item) == 2 and isinstance(item[1], Mapping)


def _as_step(item: object) -> tuple[Filter | _Named, Arguments]:
    method, given = item, {}
    if isinstance(item, list | tuple) and _is_pair(item):
        method, given = item[0], dict(item[1])
    if isinstance(method, str):
        name = check.choice("filter", method, (Automatic.name, *filter_names()))
        return name if name == Automatic.name else get_filter(name), given
    if not callable(method):
        raise TypeError(
            f"{check.shown('filter', item)} must be one of this package's filters or its name, a function from a Map "
            "to a Map, a pair (name, parameters), a list of those, or the path of a settings file."
        )
    if getattr(method, "__module__", "") == "sunkit_enhance._auto.enhance":
        return Automatic.name, given
    # functools.wraps copies the declaration to a function of the user's that wraps a filter.
    declaration = getattr(method, "declaration", None)
    if isinstance(declaration, Filter) and declaration.function is method:
        return declaration, given
    return method, given
