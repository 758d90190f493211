"""
How far mgn is from sunkit-image's, and nafe from its direct sum, on the samples and any other files.

    python benchmarks/local_accuracy.py [FILE ...]
"""

import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import sunkit_image.enhance
from harness import print_table

import sunkit_enhance as se

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from reference.nafe import rank

SIDE, PLACES = 1024, 10_000


def measure(path: str) -> Iterator[Any]:
    with warnings.catch_warnings(action="ignore"):
        data = np.nan_to_num(np.array(se.load(path).data[:SIDE, :SIDE], np.float32))
    data += max(0, 1 - data.min())  # the peer replaces what is not positive
    yield Path(path).name
    yield float(
        np.abs(
            se.mgn(data, limits=(float(data.min()), float(data.max()))) - sunkit_image.enhance.mgn(data.copy())
        ).max()
    )

    places = np.random.default_rng(0).integers(0, data.shape, (PLACES, 2))
    sigma = 4 * float(se.estimate_noise(data).sigma(data.mean()))
    for epsilon in (None, float(np.ptp(np.percentile(data, [25, 75]))) / 2):
        ours = se.nafe(data, sigma=sigma, epsilon=epsilon, blend=0)[tuple(places.T)]
        yield from np.percentile(np.abs(ours - rank(data, places, 129, sigma, epsilon)), [99, 99.9]).tolist()


if __name__ == "__main__":
    columns = {"file": 18, "mgn, largest": 13, "nafe, 99 %": 11, "99.9 %": 9, "ε, 99 %": 9, "ε, 99.9 %": 0}
    print_table("Differences", columns, map(measure, [se.data.AIA_171, se.data.LASCO_C2, *sys.argv[1:]]))
