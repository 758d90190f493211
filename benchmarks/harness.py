"""What the benchmarks share: a test image, a clock, a memory gauge and a table."""

import ctypes
import gc
import platform
import re
import resource
import time
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import astropy.units as u
import numpy as np
import sunpy.map

import sunkit_enhance
from sunkit_enhance._kernels.memory import release_spare_blocks
from sunkit_enhance._kernels.threads import thread_count


def aia_like(size: int, seed: int = 0) -> sunpy.map.GenericMap:
    """The AIA sample resampled to ``size``², with simulated photon noise: positive, in float32."""
    resampled = sunpy.map.Map(sunkit_enhance.data.AIA_171).resample([size, size] * u.pix)
    counts = np.random.default_rng(seed).poisson(np.nan_to_num(resampled.data).clip(0)) + 1
    return sunpy.map.Map(counts.astype(np.float32), resampled.meta)


class Cost(NamedTuple):
    """Fresh memory costs far more on some machines than on others, so page faults are counted beside the time."""

    seconds: float
    faults: float

    def over(self, count: int) -> "Cost":
        return Cost(self.seconds / count, self.faults / count)


def cost_of(call: Callable[[], Any], repeats: int = 5) -> Cost:
    """The fastest of ``repeats`` calls, which leaves out compiling if there are two or more."""
    costs = []
    for _ in range(repeats):
        faults, start = resource.getrusage(resource.RUSAGE_SELF).ru_minflt, time.perf_counter()
        call()
        costs.append(Cost(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_minflt - faults))
    return min(costs)


def seconds(call: Callable[[], Any], repeats: int = 5) -> float:
    return cost_of(call, repeats).seconds


def race(ours: Callable[..., Any], peer: Callable[..., Any], smap: sunpy.map.GenericMap) -> tuple[Cost, float]:
    """Give our cost, from before and after the peer's turn, and the peer's seconds."""

    def peer_seconds() -> float:
        with warnings.catch_warnings(action="ignore"):
            return seconds(partial(peer, sunpy.map.Map(smap.data.copy(), smap.meta)), 1)  # its mgn writes into that

    before, theirs = cost_of(partial(ours, smap)), peer_seconds()
    if theirs < 5:  # a short call is worth repeating
        theirs = min(theirs, peer_seconds())
    return min(before, cost_of(partial(ours, smap))), theirs


def print_setting() -> None:
    packages = ", ".join(f"{name} {version(name)}" for name in ("sunkit-enhance", "sunkit-image", "numba"))
    print(f"{packages}, Python {platform.python_version()}, {thread_count()} threads on {platform.machine()}")


def resident_bytes(field: str = "VmRSS") -> int:
    found = re.search(rf"{field}:\s*(\d+) kB", Path("/proc/self/status").read_text())
    assert found
    return int(found[1]) * 1024


def peak_bytes(call: Callable[[], Any]) -> int:
    """How far ``call`` raises the process's resident memory. Linux with glibc only."""
    gc.collect()
    release_spare_blocks()
    ctypes.CDLL("libc.so.6").malloc_trim(0)  # or memory freed earlier would be reused unseen
    Path("/proc/self/clear_refs").write_text("5")  # resets the high-water mark
    before = resident_bytes()
    call()
    return resident_bytes("VmHWM") - before


def verdict(value: float, *, at_least: float = -np.inf, at_most: float = np.inf) -> str:
    target = f"≥ {at_least:g}" if at_least > -np.inf else f"≤ {at_most:g}"
    return f"{target} {'met' if at_least <= value <= at_most else 'MISSED'}"


def print_table(title: str, columns: dict[str, int], rows: Iterable[Iterable[Any]]) -> None:
    """Print each row as it is measured. ``columns`` maps each heading to its width."""
    print(f"\n{title}\n" + " ".join(heading.ljust(width) for heading, width in columns.items()))
    for row in rows:
        cells = (f"{cell:.{3 if cell < 1000 else 5}g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(
            " ".join(cell.ljust(width) for cell, width in zip(cells, columns.values(), strict=True)),
            flush=True,
        )
