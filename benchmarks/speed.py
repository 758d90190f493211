"""
What a user waits for: the first call, the main filters, whole jobs and the explorer, each as a ratio in one run.

    python benchmarks/speed.py [--runs N] [--quick] [SECTION ...]

The sections are first, filters, jobs and explorer. Several runs give a range. ``--quick`` only tries them, on small
images. Run it on an idle Linux machine with 2 GB free in the temporary folder.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import explorer
import numpy as np
import sunkit_image.enhance as peer
from astropy.io import fits
from harness import Cost, aia_like, cost_of, print_setting, print_table, race, verdict

import sunkit_enhance as se


class Row(NamedTuple):
    job: str
    cost: Cost
    ratio: float | None = None
    at_least: float = -np.inf
    at_most: float = np.inf


_FIRST_CALL = """
import resource, time
import sunpy.map
aia = sunpy.map.Map({path!r})
before, start = resource.getrusage(resource.RUSAGE_SELF).ru_minflt, time.perf_counter()
{call}
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)
"""


def in_new_process(call: str) -> Cost:
    """Time an import and a call on the sample, with nothing compiled yet."""
    with tempfile.TemporaryDirectory() as empty:
        command = [sys.executable, "-c", _FIRST_CALL.format(path=str(se.data.AIA_171), call=call)]
        done = subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": empty}, check=True, capture_output=True)
    return Cost(*map(float, done.stdout.split()[-2:]))


def first(_: int) -> Iterator[Row]:
    calls = ("from sunkit_enhance import wow; wow(aia)", "from sunkit_image.enhance import wow; wow(aia, bilateral=1)")
    # The better of two, so that neither waits for the disk.
    ours, theirs = (min(in_new_process(call), in_new_process(call)) for call in calls)
    yield Row("the first wow ever, over the peer's", ours, ours.seconds / theirs.seconds, at_most=1)


def filters(size: int) -> Iterator[Row]:
    standard, denoised = partial(se.wow, edge_aware=False, denoise=None), partial(se.wow, denoise=(5, 2, 1))
    peer_denoised = partial(peer.wow, bilateral=1, denoise_coefficients=[5, 2, 1])
    for side, standard_target in ((size // 2, 45), (size, 60)):
        smap = aia_like(side)
        races = [
            ("wow, standard", standard, peer.wow, standard_target),
            ("wow, edge-aware, denoised", denoised, peer_denoised, 55),
            ("mgn", se.mgn, peer.mgn, 50),
        ]
        if side < size:
            races.append(("nafe beside the peer's mgn", se.nafe, peer.mgn, 8))
        yield Row(f"a plain copy, {side}²", cost_of(smap.data.copy))
        for name, ours, theirs, target in races:
            cost, peer_seconds = race(ours, theirs, smap)
            yield Row(f"{name}, {side}²: times faster", cost, peer_seconds / cost.seconds, at_least=target)


def make_files(folder: Path, size: int, count: int) -> list[Path]:
    """Give links to one Rice-compressed file: each is read and filtered anew, and none is waited for on the disk."""
    smap = aia_like(size)
    se.save(smap, folder / "plain.fits")
    header = fits.getheader(folder / "plain.fits")
    paths = [folder / f"aia_{index:02d}.fits" for index in range(count)]
    fits.CompImageHDU(smap.data.clip(0, 16383).astype(np.int16), header, compression_type="RICE_1").writeto(paths[0])
    for path in paths[1:]:
        os.link(paths[0], path)
    return paths


def jobs(size: int, count: int = 20) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        paths = make_files(folder, size, count)
        read, wow = cost_of(partial(se.load, paths[0]), 3), cost_of(partial(se.wow, se.load(paths[0])), 3)
        yield Row(f"a read, {size}²", read)
        yield Row(f"a default wow, {size}²", wow)

        film = partial(se.movie, out=folder / "a.mp4", resolution=size // 4, overwrite=True, progress=False)
        film(paths[:1])  # compiles
        cost = cost_of(partial(film, paths), 1).over(count)
        yield Row(f"a frame of a {size // 4} px film, in reads", cost, cost.seconds / read.seconds, at_most=3)
        for kind, most in (("fits", 1.1), ("jpeg", 1.1), ("png", 1.4)):
            cost = cost_of(partial(se.process, paths, "wow", folder / "out", format=kind, progress=False), 1)
            shutil.rmtree(folder / "out")
            ratio = cost.seconds / count / (read.seconds + wow.seconds)
            yield Row(f"a file of {count} to {kind}, in a read and a wow", cost.over(count), ratio, at_most=most)


def sliders(size: int) -> Iterator[Row]:
    name, rate = min(explorer.slowest_rates(aia_like(size)).items(), key=lambda item: item[1])
    print(f"The explorer is slowest with {name}.", file=sys.stderr)
    yield Row(f"the explorer at {size}²: frames a second", Cost(1 / rate, np.nan), rate, at_least=5)


def span(values: list[float]) -> str:
    low, high = (f"{value:.{3 if value < 1000 else 6}g}" for value in (min(values), max(values)))
    return low if low == high else f"{low} to {high}"


def summary(runs: tuple[Row, ...]) -> tuple[str, ...]:
    """Give one job's range over the runs. It meets its target if the median run does."""
    row, faults = runs[0], [round(run.cost.faults) for run in runs if np.isfinite(run.cost.faults)]
    cells = row.job, span([run.cost.seconds for run in runs]), span(faults) if faults else ""
    if row.ratio is None:
        return *cells, "", ""
    ratios = [run.ratio for run in runs]
    return *cells, span(ratios), verdict(np.median(ratios), at_least=row.at_least, at_most=row.at_most)


SECTIONS = {"first": first, "filters": filters, "jobs": jobs, "explorer": sliders}

if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--runs", type=int, default=1)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("sections", nargs="*", metavar="SECTION")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"No section {', '.join(unknown)}. Choose from {', '.join(SECTIONS)}.")

    def rows() -> Iterator[tuple[str, ...]]:
        for name in options.sections or SECTIONS:
            runs = [list(SECTIONS[name](512 if options.quick else 4096)) for _ in range(options.runs)]
            yield from map(summary, zip(*runs, strict=True))

    print_setting()
    columns = {"job": 50, "seconds": 18, "page faults": 16, "ratio": 14, "target": 0}
    print_table(f"Over {options.runs} run(s)", columns, rows())
