"""One run of a filter in the explorer, and the ways to keep it."""

import itertools
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sunkit_enhance._batch.chain import Chain
from sunkit_enhance._io.settings import write_settings
from sunkit_enhance._io.write import write_result

from .calls import arguments_text
from .subject import Subject


@dataclass(frozen=True)
class Trial:
    """``parameters`` holds only what differs from the filter's defaults."""

    subject: Subject
    name: str
    parameters: dict[str, Any]
    result: Any
    picture: NDArray[np.uint8]

    @classmethod
    def run(cls, subject: Subject, name: str, parameters: dict[str, Any]) -> "Trial":
        result = subject.filtered(Chain([(name, parameters)]))
        return cls(subject, name, dict(parameters), result, subject.picture(result))

    @property
    def call(self) -> str:
        arguments = arguments_text(self.subject.shared | self.parameters)
        return f"sunkit_enhance.{self.name}(image{arguments and ', '}{arguments})"

    def save(self, folder: Path, suffix: str) -> str:
        """Write under the first free name, and say what was done."""
        stem = f"{self.subject.name}_{self.name}"
        paths = (folder / f"{stem}{f'-{count}' * (count > 1)}{suffix}" for count in itertools.count(1))
        path = next(path for path in paths if not (path.exists() or path.is_symlink()))
        if suffix == ".toml":
            arguments = self.subject.shared | self.parameters
            kept = {key: value for key, value in arguments.items() if key not in ("mask", "channel_axis")}
            write_settings(path, [(self.name, kept)])
            return f"Saved {path}" + (", without the mask" if "mask" in arguments else "")
        if suffix == ".png":
            write_result(self.picture, path, shown=(0, 255))
        else:
            write_result(self.subject.plain(self.result), path)
        return f"Saved {path}"
