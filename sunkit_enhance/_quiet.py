"""Silence another library's warnings for a moment, from any thread."""

import logging
import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

# catch_warnings swaps a global list: two threads inside it at once would leave the wrong one behind.
_lock = threading.RLock()


def _renew_lock() -> None:
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)


@contextmanager
def ignoring(*categories: type[Warning]) -> Iterator[None]:
    """Drop warnings of these ``categories``, and sunpy's notes of what it assumes."""
    log = logging.getLogger("sunpy")

    def is_serious(record: logging.LogRecord) -> bool:
        return record.levelno > logging.INFO

    with _lock, warnings.catch_warnings():
        for category in categories:
            warnings.simplefilter("ignore", category)
        log.addFilter(is_serious)
        try:
            yield
        finally:
            log.removeFilter(is_serious)
