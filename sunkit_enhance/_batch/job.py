"""One task of `process`, as a worker runs it."""

import errno
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from sunkit_enhance._io.write import write_result

from .chain import Chain
from .inputs import Input
from .reference import Enhanced, enhance, enhance_together
from .stamps import Reference, Stamp, read_stamp
from .workers import detached

# After these the next file would fail too.
_NO_ROOM = {errno.ENOSPC, errno.EDQUOT, errno.EROFS}


@dataclass(frozen=True)
class Work:
    """The results that one input lacks, by the index of their frames."""

    source: Input
    stamp: Stamp
    outputs: dict[int, Path]


@dataclass
class Done:
    """``assumed`` and ``errors`` are by input. ``fatal`` ends the batch."""

    written: list[Path] = field(default_factory=list)
    assumed: dict[Path, tuple[str, ...]] = field(default_factory=dict)
    errors: dict[Path, Exception] = field(default_factory=dict)
    fatal: Exception | None = None

    def fail(self, path: Path, error: Exception) -> None:
        if getattr(error.__cause__, "errno", None) in _NO_ROOM:
            self.fatal = error
        else:
            self.errors.setdefault(path, detached(error))


@dataclass(frozen=True)
class Job:
    """One input, or a whole sequence for a filter that needs one. It may be run twice, if a worker dies."""

    chain: Chain
    works: list[Work]
    reference: Reference | None
    overwrite: bool

    def __call__(self) -> Done:
        done = Done()
        frames: list[tuple[Work, int, Any]] = []
        for work in self.works:
            try:
                contents = work.source.read()
            except Exception as error:
                done.fail(work.source.path, error)
                continue
            done.assumed[work.source.path], bottom_up = contents.assumed, contents.bottom_up
            frames += [(work, index, frame) for index, frame in enumerate(contents.frames)]
        is_joint = self.chain.needs_sequence and frames
        joint = enhance_together(self.chain, [frame for *_, frame in frames], bottom_up) if is_joint else None
        for place, (work, index, frame) in enumerate(frames):
            if index not in work.outputs or done.fatal:
                continue
            try:
                enhanced = joint[place] if joint else enhance(self.chain, frame, bottom_up, self.reference)
                self._write(enhanced, work.stamp, work.outputs[index])
                done.written.append(work.outputs[index])
            except Exception as error:
                done.fail(work.source.path, error)
        return done

    def _write(self, enhanced: Enhanced, stamp: Stamp, path: Path) -> None:
        earlier = read_stamp(path)
        write_result(
            enhanced.result,
            path,
            overwrite=self.overwrite or bool(earlier and earlier.is_from(stamp)),
            shown=enhanced.reference.shown,
            note=replace(stamp, reference=enhanced.reference.as_text()).as_note(),
        )
