"""Work out what a run of `process` has left to do."""

import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from sunkit_enhance._auto.choose import best_choice
from sunkit_enhance._engine.candidates import typical_frame
from sunkit_enhance._engine.chain import Chain, References
from sunkit_enhance._engine.tasks import Scheduler, evaluate
from sunkit_enhance._report import Reporter, log

from .inputs import Input, Place, places_in, sequences_for, stream_from
from .job import Job, Output, Writer, frames_a_job
from .outputs import with_tag
from .stamps import Stamp, digest, place_of, read_stamp, references_as_text, references_from_text, settings_of


@dataclass
class _Progress:
    """How far one sequence has got. Frames go by their index in ``places``."""

    chain: Chain  # with a recipe in place of "auto"
    places: list[Place]
    sources: dict[int, set[int]]  # as `Chain.sources` gives them
    wanted: dict[int, Stamp] = field(default_factory=dict)  # for each result that nothing stands in the way of
    earlier: dict[int, Stamp | None] = field(default_factory=dict)  # of what lies in their places
    current: dict[int, Stamp] = field(default_factory=dict)  # of those that are up to date

    @property
    def missing(self) -> list[int]:
        return [index for index in self.wanted if index not in self.current]

    def keep_only(self, reference: str) -> None:
        self.current = {index: stamp for index, stamp in self.current.items() if stamp.reference == reference}


class Plan:
    """Compares each input with the stamps of its results. It reports what is up to date, or in the way."""

    def __init__(
        self,
        chain: Chain,
        paths: dict[Input, list[Path]],
        writer: Writer,
        reporter: Reporter,
        *,
        independent: bool,
        overwrite: bool,
    ) -> None:
        self._chain, self._paths, self._reporter = chain, paths, reporter
        self._independent, self._overwrite = independent, overwrite
        self._writer = writer
        self._explained: set[str] = set()
        self._input_places = {one.place for one in paths}

    def rounds(self, scheduler: Scheduler) -> Iterator[list[Job]]:
        """Give the jobs. Run each list before taking the next, so that only one sequence's shared values are held."""
        progress = [found for places in self._sequences() if (found := self._progress_of(places))]
        if any(sequence.missing for sequence in progress):
            self._outdate_earlier_look(progress)
        jobs: list[Job] = []
        for sequence in progress:
            if sequence.missing:
                jobs += self._jobs(sequence, scheduler)
            self._reporter.report.skipped += [self._path_of(sequence.places[index]) for index in sequence.current]
            if len(sequence.places) > 1:
                yield jobs
                jobs = []
        if jobs:
            yield jobs

    def _sequences(self) -> Iterator[list[Place]]:
        for group in sequences_for(self._chain, self._paths):
            if self._independent:
                yield from ([place] for place in places_in(group))
            elif group[0].label.channel or self._chain.needs_sequence:
                yield places_in(group)
            else:  # nothing says that pictures belong together: they may as well be a bracket of exposures
                yield from (one.places() for one in group)

    def _path_of(self, place: Place) -> Path:
        return self._paths[place.source][place.frame]

    def _fail(self, places: list[Place], error: Exception) -> None:
        for source in dict.fromkeys(place.source for place in places):
            self._reporter.fail(source.path, error)

    def _progress_of(self, places: list[Place]) -> _Progress | None:
        labels = [place.label for place in places]
        choice = best_choice(self._chain, places[0].source.kind, labels)
        if choice.explanation and choice.explanation not in self._explained:
            self._explained.add(choice.explanation)
            log.warning("%s: %s", labels[0].name, choice.explanation)
        try:
            progress = _Progress(choice.chain, places, choice.chain.sources(labels))
        except ValueError as error:
            self._fail(places, error)
            return None
        for index, reason in choice.chain.left_out(labels).items():
            self._reporter.fail(places[index].source.path, ValueError(f"{reason}."))
        for index, settings in self._settings_of_each(progress).items():
            source, path = places[index].source, self._path_of(places[index])
            stamp, earlier = Stamp(source.place, source.version, settings), read_stamp(path)
            if obstacle := self._obstacle(path, earlier, stamp):
                self._reporter.fail(source.path, FileExistsError(obstacle))
                continue
            progress.wanted[index], progress.earlier[index] = stamp, earlier
            if earlier and earlier.is_current(stamp) and not self._overwrite:
                progress.current[index] = earlier
        if progress.current:  # results of separate runs are brought into line with most of them
            ((usual, _),) = Counter(stamp.reference for stamp in progress.current.values()).most_common(1)
            progress.keep_only(usual)
        return progress

    def _settings_of_each(self, progress: _Progress) -> dict[int, str]:
        """A result depends on the settings, and on the version of every other frame that went into it."""

        settings = settings_of(progress.chain)

        def with_frames(places: list[Place]) -> str:
            versions = [source.version for source in dict.fromkeys(place.source for place in places)]
            return digest(settings, self._independent, versions, *self._writer.described())

        if progress.chain.reads_whole_sequence:
            return dict.fromkeys(progress.sources, with_frames(progress.places))
        return {
            index: with_frames([progress.places[other] for other in sorted(sources - {index})])
            for index, sources in progress.sources.items()
        }

    def _obstacle(self, path: Path, earlier: Stamp | None, stamp: Stamp) -> str:
        if not os.path.lexists(path) or (earlier and earlier.is_from(stamp)):
            return ""
        if place_of(path) in self._input_places:
            return f"its result would replace {path}, which is an input. Choose another folder."
        if self._overwrite:
            return ""
        return (
            f"{path} exists, and no batch made it from this file. "
            "Move it, or allow overwriting (overwrite=True, --overwrite)."
        )

    def _outdate_earlier_look(self, progress: list[_Progress]) -> None:
        count = 0
        for sequence in progress:
            count += len(sequence.current)
            sequence.current = {index: stamp for index, stamp in sequence.current.items() if stamp.has_present_look}
            count -= len(sequence.current)
        if count:
            log.warning("%d results of an earlier release are made again, so that the new ones match them.", count)

    def _jobs(self, sequence: _Progress, scheduler: Scheduler) -> list[Job]:
        try:
            stored = self._stored_references(sequence, scheduler)
            results, references = sequence.chain.run(stream_from(sequence.places), scheduler, stored)
        except (ValueError, TypeError, ChildProcessError) as error:
            self._fail([sequence.places[index] for index in sequence.missing], error)
            return []
        if sequence.current and stored is None:
            sequence.keep_only(references_as_text([evaluate(reference) for reference in references]))
            if not sequence.current:
                log.warning(
                    "The frame that set the earlier results' scaling does not suit %s and the other new frames, so "
                    "another was chosen, and those results are made again.",
                    sequence.places[sequence.missing[-1]].label.name,
                )

        entries = dict(zip(sequence.sources, results, strict=True))
        outputs = []
        for index in sequence.missing:
            place, (label, task) = sequence.places[index], entries[index]
            paths = self._path_of(place), with_tag(self._path_of(place), place.source)
            stamps = sequence.wanted[index], sequence.earlier[index]
            outputs.append(Output(place.source.path, label.name, task, *paths, *stamps))
        size = frames_a_job(sequence.sources.values())
        return [
            Job(outputs[start : start + size], self._writer, self._overwrite) for start in range(0, len(outputs), size)
        ]

    def _stored_references(self, sequence: _Progress, scheduler: Scheduler) -> References | None:
        """Give the references that the finished results follow, if they suit the frames that are left."""
        if not sequence.current:
            return None
        stored = references_from_text(next(iter(sequence.current.values())).reference, sequence.chain)
        if stored is None or not sequence.chain.calls:
            return stored
        call = sequence.chain.calls[0]
        first = sequence.chain.steps.index(call)
        arrivals = stream_from([sequence.places[index] for index in sequence.missing])
        prepared, _ = Chain(sequence.chain.steps[:first]).run(arrivals, scheduler)
        typical = typical_frame(call, prepared, scheduler)
        reference = stored[first]
        if typical is None or reference is None:
            return stored
        _, quality = typical
        return stored if quality.fault_beside(reference.quality) or quality.is_like(reference.quality) else None
