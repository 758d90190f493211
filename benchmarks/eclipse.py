"""
The eclipse pipeline on simulated frames: memory and time for a long bracket, and registration against scikit-image.

    python benchmarks/eclipse.py [--quick]

The full run writes 1.5 GB of DNG files to a temporary folder.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from harness import print_table, resident_bytes, seconds, verdict
from skimage.registration import phase_cross_correlation

from sunkit_enhance import eclipse, provenance

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from eclipse_simulator import WHITE, Eclipse, mosaic_of, write_dng

SHIFT = (5.3, -7.8)
TARGETS = {"shift px": 0.1, "rotation °": 0.02, "scale %": 0.2, "Moon centre px": 0.3, "Moon radius px": 0.3}
COLOUR = np.array([0.5, 1, 0.7], np.float32)


def write_bracket(folder: Path, shape: tuple[int, int], count: int) -> None:
    """Ten stops. To save time the scene is drawn once for each third of the bracket, and drifts by whole pixels."""
    scene, rng = Eclipse(shape, shape[0] / 12, blur=1.5), np.random.default_rng(0)
    noise = rng.standard_normal(shape[0] * shape[1] + 1000 * count, np.float32)
    lights = [
        mosaic_of(
            scene.light(moon=(0.02 * scene.radius * phase, 0), sky=150 + 30 * phase).astype("f4")[..., None] * COLOUR
        )
        for phase in (-1, 1)
    ]
    for index in range(count):
        exposure = 2.0 ** -(index % 10)
        counts = np.roll(lights[2 * index // count], (2 * (index % 3), 2 * (index % 4)), (0, 1)) * np.float32(exposure)
        counts += np.sqrt(counts / 3 + 2) * noise[1000 * index :][: counts.size].reshape(shape)
        write_dng(folder / f"{index:02}.dng", np.minimum(counts, WHITE), exposure, neutral=COLOUR.tolist())


def run_alone(folder: Path, count: int) -> None:
    """In a process of its own, so that the peak is that of everything: interpreter, libraries and writing."""
    start = time.perf_counter()
    frames = sorted(folder.glob("*.dng"))[:count]
    composite = eclipse.process(frames, output=folder / "results", overwrite=True, progress=True)
    used = sum(row[1] != "left out" for row in provenance(composite)[0].results["frames"])
    print(used, time.perf_counter() - start, resident_bytes("VmHWM") / 1e9)


def bracket_rows(shape: tuple[int, int], counts: tuple[int, ...]) -> Iterator[tuple[Any, ...]]:
    with tempfile.TemporaryDirectory() as folder:
        write_bracket(Path(folder), shape, max(counts))
        for count in counts:
            command = [sys.executable, __file__, "--alone", folder, str(count)]
            used, duration, peak = map(float, subprocess.check_output(command).split())
            yield count, shape[0] * shape[1] / 1e6, int(used), duration, peak, verdict(peak, at_most=4)


def registration_rows(shapes: list[tuple[int, int]]) -> Iterator[tuple[Any, ...]]:
    for shape in shapes:
        scene = Eclipse(shape, shape[0] / 12)
        motion = 0.02 * scene.radius
        reference = scene.frame(1 / 250, moon=(-motion, 0), sky=100)
        image = scene.frame(4 / 250, moon=(motion, 0), sky=200, shift=SHIFT)
        ours = partial(eclipse.register, reference, image)
        peer = partial(phase_cross_correlation, reference, image, upsample_factor=100)
        errors = np.hypot(*np.subtract(ours().shift, SHIFT)), np.hypot(*(-peer()[0][::-1] - SHIFT))
        repeats = 1 if reference.size > 1e7 else 3
        own, other = seconds(ours, repeats), seconds(peer, repeats)
        yield f"{shape[1]}×{shape[0]}", own, other, own / other, verdict(own / other, at_most=3), *map(float, errors)


def accuracy_rows(radius: int, trials: int) -> Iterator[tuple[Any, ...]]:
    """The worst of ``trials`` coronas, each moved by some pixels, turned by some degrees and scaled by up to 3 %."""
    rng = np.random.default_rng(1)
    scenes = [Eclipse((7 * radius, 7 * radius), radius, seed=seed) for seed in range(trials)]
    for exposure in (1 / 1024, 1 / 256, 1 / 64, 1 / 16, 1 / 4):
        errors = []
        for scene in scenes:
            shift, rotation, scale = rng.normal(0, 5, 2), rng.normal(0, 2), rng.uniform(0.97, 1.03)
            reference = scene.frame(exposure, moon=(-3, -1), sky=100)
            image = scene.frame(4 * exposure, shift=shift, rotation=rotation, scale=scale, moon=(3, 1), sky=200)
            found, moon = eclipse.register(reference, image), eclipse.find_moon(reference)
            pose = np.hypot(*(found.shift - shift)), found.rotation.value - rotation, 100 * (found.scale / scale - 1)
            errors.append((*pose, np.hypot(*(moon.center - scene.sun + (3, 1))), moon.radius - scene.moon_radius))
        worst = np.abs(errors).max(axis=0)
        missed = [name for name, error in zip(TARGETS, worst, strict=True) if error > TARGETS[name]]
        yield f"1/{1 / exposure:.0f}", *worst.round(3).tolist(), f"MISSED: {', '.join(missed)}" if missed else "met"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small frames, to try the script")
    parser.add_argument("--alone", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.alone:
        run_alone(Path(arguments.alone[0]), int(arguments.alone[1]))
        return
    print_table(
        f"worst errors between frames 4× apart; the limb saturates beyond 1/64 s. Targets: {list(TARGETS.values())}",
        {"shorter s": 10} | {name: len(name) + 1 for name in TARGETS} | {"targets": 8},
        accuracy_rows(100, 1 if arguments.quick else 6),
    )
    print_table(
        "register, and scikit-image's phase_cross_correlation(upsample_factor=100); the Moon moves 4 % of its radius",
        {"frames": 10, "ours s": 8, "peer s": 8, "ratio": 6, "target": 11, "our error px": 13, "peer error px": 13},
        registration_rows([(1024, 1024), (2048, 2048)] + ([] if arguments.quick else [(4000, 6000)])),
    )
    print_table(
        "process, from DNG files to the written pictures",
        {"frames": 7, "megapixels": 11, "used": 5, "seconds": 8, "peak GB": 8, "target": 10},
        bracket_rows((600, 900), (3, 6)) if arguments.quick else bracket_rows((4000, 6000), (5, 30)),
    )


if __name__ == "__main__":
    main()
