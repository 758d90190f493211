"""
Speed and memory of every filter, Map in to Map out, beside sunkit-image in the same run.

    python benchmarks/filters.py [SECTION ...]

The sections are peers, own, memory, geometry, start and large. Run it on an idle Linux machine.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import sunkit_image
import sunkit_image.enhance
import sunkit_image.radial
import sunpy.map
from astropy.io import fits
from harness import aia_like, peak_bytes, print_setting, print_table, race, seconds, verdict

import sunkit_enhance as se
from sunkit_enhance._kernels.threads import limit_threads

image = cache(aia_like)
Rows = Iterator[tuple[Any, ...]]

plain_wow = partial(se.wow, denoise=None)
# Each filter, the peer's, and the speed-up that it must reach at each size. speed.py has the other races.
RACES: dict[str, tuple[Callable[..., Any], Callable[..., Any], dict[int, int]]] = {
    "wow, edge-aware": (plain_wow, partial(sunkit_image.enhance.wow, bilateral=1), {2048: 15, 4096: 15}),
    "nrgf": (se.nrgf, sunkit_image.radial.nrgf, {1024: 50, 2048: 500}),
    "fnrgf": (se.fnrgf, sunkit_image.radial.fnrgf, {1024: 1000}),
    "rhef": (se.rhef, sunkit_image.radial.rhef, {2048: 50}),
}
# The most time that each may take, in edge-aware WOWs, and the most memory, in float32 images.
BUDGETS: dict[str, tuple[float | None, int]] = {
    "wow": (1.5, 5),
    "nrgf": (None, 8),
    "fnrgf": (None, 8),
    "rhef": (None, 8),
    "achf": (3, 8),
    "tangential": (None, 8),
    "remove_gradient": (None, 8),
    "mgn": (None, 10),
    "nafe": (None, 10),
    **dict.fromkeys(
        ("guided", "unsharp", "laplacian", "weighted_highpass", "variational_contrast", "despike"), (2, 10)
    ),
}


def copy_seconds(size: int) -> float:
    return seconds(image(size).data.copy, 10)


def peers() -> Rows:
    for name, (ours, peer, targets) in RACES.items():
        for size, target in targets.items():
            (mine, _), theirs = race(ours, peer, image(size))
            yield (
                name,
                size,
                mine,
                mine / copy_seconds(size),
                theirs,
                theirs / mine,
                verdict(theirs / mine, at_least=target),
            )


def own() -> Rows:
    for size in (2048, 4096):
        smap = image(size)
        unit = seconds(partial(plain_wow, smap))
        calls = {name: (getattr(se, name), budget) for name, (budget, _) in BUDGETS.items()}
        calls["wow, disk masked"] = (partial(se.wow, mask=se.radial_coordinates(smap)[0].value < 1), 1.5)
        calls["wow, 10 % masked at random"] = (
            partial(se.wow, mask=np.random.default_rng(0).random((size, size)) < 0.1),
            1.5,
        )
        for name, (call, budget) in calls.items():
            time = seconds(partial(call, smap), 3)
            yield (
                name,
                size,
                time,
                time / copy_seconds(size),
                time / unit,
                verdict(time / unit, at_most=budget) if budget else "",
            )
    with limit_threads(1):
        one = seconds(partial(plain_wow, smap), 3)
    with limit_threads(2):
        two = seconds(partial(plain_wow, smap), 3)
    yield "wow, one thread over two", 4096, one, "", one / two, verdict(one / two, at_least=1.7)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "frame.fits")
        fits.CompImageHDU(smap.data.astype(np.int16), compression_type="RICE_1").writeto(path)
        time = seconds(partial(fits.getdata, path), 3)
    yield "reading a Rice-compressed file", 4096, time, time / copy_seconds(4096), time / unit, ""


def memory() -> Rows:
    smap = image(4096)
    for name, (_, most) in BUDGETS.items():
        getattr(se, name)(image(1024))  # compiling takes memory too
        images = peak_bytes(partial(getattr(se, name), smap)) / smap.data.nbytes
        yield name, images, verdict(images, at_most=most)


def geometry() -> Rows:
    smap = image(4096)

    def per_pixel() -> None:
        sky = sunpy.map.all_coordinates_from_map(smap)
        np.hypot(sky.Tx, sky.Ty)

    mine, theirs = seconds(partial(se.radial_coordinates, smap)), seconds(per_pixel, 1)
    yield mine, theirs, theirs / mine, verdict(theirs / mine, at_least=20)


def start() -> Rows:
    call = "import sunkit_enhance as se; se.wow(se.load(se.data.AIA_171))"
    with tempfile.TemporaryDirectory() as folder:

        def process(code: str, repeats: int) -> float:
            environment = os.environ | {"NUMBA_CACHE_DIR": folder}
            command = [sys.executable, "-c", code]
            return seconds(partial(subprocess.run, command, env=environment, check=True, capture_output=True), repeats)

        first = process(call, 1)
        yield "the first call ever", first, verdict(first, at_most=30)
        later = process(call, 3) - process("import sunpy.map", 3)
        yield "a later one, above importing sunpy.map", later, verdict(later, at_most=1.5)


def large() -> Rows:
    small = image(4096)
    size = 13000
    index = np.arange(size) * 4096 // size
    meta = small.meta.copy()
    meta.update({f"cdelt{n}": meta[f"cdelt{n}"] * 4096 / size for n in (1, 2)})
    meta.update({f"crpix{n}": (size + 1) / 2 for n in (1, 2)})
    smap = sunpy.map.Map(small.data[np.ix_(index, index)], meta)
    for name in ("wow", "nrgf", "mgn"):
        call = getattr(se, name)
        time = seconds(partial(call, smap), 2)
        per_pixel = time / smap.data.size / (seconds(partial(call, small), 3) / small.data.size)
        yield name, time, per_pixel, peak_bytes(partial(call, smap)) / smap.data.nbytes


SECTIONS: dict[Callable[[], Rows], tuple[str, dict[str, int]]] = {
    peers: (
        "Beside sunkit-image",
        {"filter": 29, "size": 5, "ours, s": 8, "copies": 7, "peer, s": 8, "speed-up": 9, "target": 0},
    ),
    own: (
        "Beside the edge-aware WOW, not denoised",
        {"filter": 31, "size": 5, "s": 8, "copies": 7, "WOWs": 7, "target": 0},
    ),
    memory: ("Peak memory above the input, at 4096²", {"filter": 21, "images": 7, "target": 0}),
    geometry: ("Radial coordinates at 4096²", {"ours, s": 8, "per-pixel WCS, s": 17, "speed-up": 9, "target": 0}),
    start: ("A new process that loads the AIA sample and calls wow", {"": 39, "s": 6, "target": 0}),
    large: ("At 13000²", {"filter": 7, "s": 7, "time a pixel, over that at 4096²": 33, "images": 0}),
}

if __name__ == "__main__":
    names = [section.__name__ for section in SECTIONS]
    if unknown := set(sys.argv[1:]) - set(names):
        sys.exit(f"No section {', '.join(unknown)}. Choose from {', '.join(names)}.")
    print_setting()
    for section, (title, columns) in SECTIONS.items():
        if section.__name__ in (sys.argv[1:] or names):
            print_table(title, columns, section())
