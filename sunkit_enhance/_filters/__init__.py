"""One module for each filter, named after it. Modules with a leading underscore hold the rest."""

import importlib
import pkgutil
from collections.abc import Callable
from typing import Any


def filter_names() -> list[str]:
    """List the filters without importing any."""
    return sorted(found.name for found in pkgutil.iter_modules(__path__) if not found.name.startswith("_"))


def get_filter(name: str) -> Callable[..., Any]:
    return getattr(importlib.import_module(f"{__name__}.{name}"), name)
