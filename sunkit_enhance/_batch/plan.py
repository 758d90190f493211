"""Work out what a run of `process` has left to do."""

import os
from collections import Counter
from dataclasses import replace
from pathlib import Path

from .chain import Chain
from .inputs import Input, sequences
from .job import Job, Work
from .reference import find_references
from .report import Reporter
from .stamps import Reference, Stamp, digest, place_of, read_stamp, settings_of
from .workers import Workers


class Plan:
    """Compares each input with the stamps of its results. It reports what is up to date, or in the way."""

    def __init__(
        self, chain: Chain, outputs: dict[Input, list[Path]], reporter: Reporter, *, independent: bool, overwrite: bool
    ) -> None:
        self._chain, self._outputs, self._reporter = chain, outputs, reporter
        self._independent, self._overwrite = independent, overwrite
        self._settings = settings_of(chain)
        self._places = {one: place_of(one.path) for one in outputs}
        self._input_places = set(self._places.values())

    def jobs(self, workers: Workers) -> list[Job]:
        planned = [(group, *self._works(group)) for group in self._groups()]
        unfinished = [plan for plan in planned if any(work.outputs for work in plan[1])]
        lacking = [[] if kept or self._independent else group for group, _, kept in unfinished]
        found = find_references(self._chain, lacking, workers, self._reporter)
        jobs = []
        for (_, works, kept), new in zip(unfinished, found, strict=True):
            parts = [works] if self._chain.needs_sequence else [[work] for work in works if work.outputs]
            jobs += [Job(self._chain, part, kept or new, self._overwrite) for part in parts]
        return jobs

    def _groups(self) -> list[list[Input]]:
        """Nothing says that pictures belong together: they may as well be a bracket of exposures."""
        return [
            part
            for group in sequences(list(self._outputs))
            for part in ([group] if group[0].channel or self._chain.needs_sequence else [[one] for one in group])
        ]

    def _works(self, group: list[Input]) -> tuple[list[Work], Reference | None]:
        """Also the reference that most of the sequence's results follow, so that added files match them."""
        members = [one.version for one in group] if self._chain.needs_sequence else []
        settings = digest(self._settings, self._independent, members)
        current: dict[Path, str] = {}
        wanted = []
        for one in group:
            stamp, free = Stamp(self._places[one], one.version, settings), {}
            for index, path in enumerate(self._outputs[one]):
                earlier = read_stamp(path)
                if obstacle := self._obstacle(path, earlier, stamp):
                    self._reporter.fail(one.path, FileExistsError(obstacle))
                    continue
                free[index] = path
                if earlier and not self._overwrite and (earlier.version, earlier.settings) == (one.version, settings):
                    current[path] = earlier.reference
            wanted.append(Work(one, stamp, free))

        kept = None
        if current and not self._independent:
            ((kept, _),) = Counter(current.values()).most_common(1)
            current = {path: reference for path, reference in current.items() if reference == kept}
        self._reporter.report.skipped += current
        works = [
            replace(work, outputs={index: path for index, path in work.outputs.items() if path not in current})
            for work in wanted
        ]
        return works, Reference.from_text(kept) if kept else None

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
