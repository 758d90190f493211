"""Write a file whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PARTIAL_PREFIX = ".partial-"


def refuse_existing(path: Path, overwrite: bool) -> None:
    """Call this before heavy work, so that the user hears at once."""
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give the name of a file.")
    if not overwrite and os.path.lexists(path):
        raise FileExistsError(
            f"{path} exists. Choose another name, or allow overwriting (overwrite=True, --overwrite)."
        )


@contextmanager
def atomic_path(path: str | os.PathLike[str], *, overwrite: bool = False) -> Iterator[Path]:
    """Give a hidden path with the same suffix to write to, which takes the name ``path`` if all goes well."""
    final = Path(path)
    refuse_existing(final, overwrite)
    partial = final.with_name(f"{PARTIAL_PREFIX}{secrets.token_hex(8)}{final.suffix}")
    try:
        final.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        if overwrite:
            partial.replace(final)
        else:
            _claim(partial, final)
    except OSError as error:
        if error.errno is None:
            raise
        raise type(error)(f"{final} could not be written: {error.strerror}.") from error
    finally:
        if os.path.lexists(partial):
            partial.unlink()


def _claim(partial: Path, final: Path) -> None:
    """Unlike a rename, a link fails if another writer has taken the name meanwhile."""
    try:
        os.link(partial, final)
    except OSError:  # or the file system has no links
        refuse_existing(final, overwrite=False)
        partial.replace(final)
