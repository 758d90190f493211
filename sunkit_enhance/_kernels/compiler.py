"""The one place that sets numba's options."""

import logging
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

Plane = NDArray[np.float32]
Flags = NDArray[np.bool_]
f32 = np.float32

# No "nnan" or "ninf": NaN marks invalid pixels. No "reassoc": sums keep the order they are written in.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract", "nsz", "arcp"}, "error_model": "numpy"}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, release the GIL, and keep the machine code on disk where that can be done."""
    try:
        return numba.njit(nogil=True, cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return numba.njit(nogil=True, **_OPTIONS)(function)


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a helper that only kernels call. LLVM inlines it, so that their loops can vectorise."""
    # No wrapper for Python is made, which saves compiling.
    no_wrappers: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(forceinline=True, **(_OPTIONS | no_wrappers))(function)


class _CompileNotice(event.Listener):
    """Say once why a first call waits. numba sends no event for code that it finds in its cache."""

    given = False

    def on_start(self, started: Any) -> None:
        if not self.given and started.data["dispatcher"].py_func.__module__.startswith("sunkit_enhance"):
            self.given = True
            logging.getLogger("sunkit_enhance").warning(
                "sunkit_enhance is compiling its loops for this processor. "
                "That takes some seconds the first time, and the code is cached for later."
            )

    def on_end(self, ended: Any) -> None:
        """Nothing is left to say."""


event.register("numba:compile", _CompileNotice())
