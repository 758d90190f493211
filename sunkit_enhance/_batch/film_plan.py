"""Work out which results a film shows, and in what order."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from sunkit_enhance._auto.choose import Choice, choices
from sunkit_enhance._auto.kinds import Kind
from sunkit_enhance._engine.candidates import typical_frame
from sunkit_enhance._engine.chain import Automatic, Chain, as_chain
from sunkit_enhance._engine.labels import Label
from sunkit_enhance._engine.stream import GetItem, Item, Stream
from sunkit_enhance._engine.tasks import Scheduler, Task, evaluate
from sunkit_enhance._image.display_range import Range
from sunkit_enhance._io.render import picture_range, plain_pixels
from sunkit_enhance._report import Reporter, log

from .binning import binned_entry
from .inputs import Input, Place, places_in, sequences_for, stream_from
from .job import frames_a_job
from .viewport import Viewport


@dataclass(frozen=True)
class FilmFrame:
    """A result to draw. ``shown`` is the display range that its ``sequence`` shares, if no filter gives one."""

    source: Path
    label: Label
    sequence: int
    task: Task[Item]
    shown: Range | None = None


class FilmPlan:
    """
    Runs the chain over each sequence among the inputs. ``job_size`` is then how many frames a job should draw.

    A recipe need not work on finer pixels than those of the ``viewport``.
    """

    def __init__(self, chain: Chain, scheduler: Scheduler, reporter: Reporter, viewport: Viewport | None) -> None:
        self._chain, self._scheduler, self._reporter, self._viewport = chain, scheduler, reporter, viewport
        self.job_size = 1

    @property
    def _may_bin(self) -> bool:
        """A named filter keeps its full-size result, and a mask or a geometry is in the data's own pixels."""
        steps = self._chain.steps
        return len(steps) == 1 and isinstance(steps[0], Automatic) and not steps[0].given

    def frames(self, inputs: list[Input]) -> list[FilmFrame]:
        frames: dict[Place, FilmFrame] = {}
        for number, group in enumerate(sequences_for(self._chain, inputs)):
            try:
                frames |= self._of_sequence(number, places_in(group), group[0].kind)
            except (ValueError, TypeError, ChildProcessError) as error:
                for one in group:
                    self._reporter.fail(one.path, error)
        return [frames[place] for place in places_in(inputs) if place in frames]

    def _of_sequence(self, number: int, places: list[Place], kind: Kind) -> dict[Place, FilmFrame]:
        labels, stream = [place.label for place in places], stream_from(places)
        if self._viewport is not None and self._may_bin:
            stream = [binned_entry(place, self._viewport) for place in places]
        chain, results = self._run(stream, kind)
        for index, reason in chain.left_out(labels).items():
            self._reporter.fail(places[index].source.path, ValueError(f"{reason}."))
        shown = None if chain.calls else self._range_of_unfiltered(results)
        sources = chain.sources(labels)
        self.job_size = max(self.job_size, frames_a_job(sources.values()))
        return {
            places[index]: FilmFrame(places[index].source.path, label, number, task, shown)
            for index, (label, task) in zip(sources, results, strict=True)
        }

    def _run(self, stream: Stream, kind: Kind) -> tuple[Chain, Stream]:
        """Run the best chain that can run."""
        options = list(choices(self._chain, kind, [entry.label for entry in stream], keeps_size=True))
        if kind is Kind.ENHANCED and self._chain.is_automatic:
            rest = Chain(tuple(step for step in self._chain.steps if not isinstance(step, Automatic)))
            options = [Choice(rest, "The frames are enhanced already, and are filmed as they are.")]
        for choice in options:
            if choice.explanation:
                log.warning("%s", choice.explanation)
            results, references = choice.chain.run(stream, self._scheduler)
            if choice is options[-1] or self._works(results, references):
                return choice.chain, results
            log.warning("That cannot run on these frames, so a simpler chain is tried.")
        raise ValueError("the frames do not suit the steps that stand beside 'auto'. Name the filters.")

    def _works(self, results: Stream, references: Sequence[Task[object]]) -> bool:
        if len(results) > 1:
            return evaluate(references[-1]) is not None
        try:
            self._scheduler.settle("Trying the chain", Task(_nothing, (results[0].task,)))
        except ValueError:
            return False
        return True

    def _range_of_unfiltered(self, stream: Stream) -> Range | None:
        (any_filter,) = as_chain("wow").calls  # only to say which pixels are valid
        typical = typical_frame(any_filter, stream, self._scheduler)
        if typical is None:
            return None
        index, _ = typical
        return evaluate(self._scheduler.settle("Choosing a reference", Task(_range_of, (stream[index].task,))))


def _nothing(get_item: GetItem) -> None:
    get_item()


def _range_of(get_item: GetItem) -> Range | None:
    image = get_item().image
    return None if image.recorded_range else picture_range(plain_pixels(image.held))


def remark_on_channels(frames: Sequence[FilmFrame]) -> None:
    names: dict[str, None] = {}
    for frame in {frame.sequence: frame for frame in frames}.values():
        name = frame.label.channel or "pictures"
        if frame.label.polarizer is not None:
            name += f" at {frame.label.polarizer:g}°"
        names[name] = None
    if len(names) > 1:
        log.warning(
            "The film alternates between %d channels: %s. To join them in each frame, ask for a composite.",
            len(names),
            "; ".join(names),
        )
