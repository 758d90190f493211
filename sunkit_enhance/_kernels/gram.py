"""The normal equations of a least-squares fit, over square cells."""

import numpy as np
from numpy.typing import NDArray

from .compiler import Plane, kernel


def cell_grams(terms: Plane, target: Plane, cell: int) -> NDArray[np.float64]:
    """For each cell, the Gram matrix of the columns (terms[0]·target, ..., terms[-1]·target, target)."""
    size = len(terms) + 1
    grams = np.zeros((-(-target.shape[0] // cell), -(-target.shape[1] // cell), size, size))
    columns, sums = np.empty((size, target.shape[1])), np.zeros((size * (size + 1) // 2, target.shape[1]))
    _add_grams(terms, np.ascontiguousarray(target), cell, columns, sums, grams)
    return grams


@kernel
def _add_grams(
    terms: Plane,
    target: Plane,
    cell: int,
    columns: NDArray[np.float64],
    sums: NDArray[np.float64],
    grams: NDArray[np.float64],
) -> None:
    """Sums run down the image's columns first, which vectorises. float64, since the fit squares the conditioning."""
    count, height, width = terms.shape
    for y in range(height):
        for x in range(width):
            columns[count, x] = target[y, x]
        for a in range(count):
            for x in range(width):
                columns[a, x] = terms[a, y, x] * columns[count, x]
        pair, cell_ends = 0, (y + 1) % cell == 0 or y + 1 == height
        for a in range(count + 1):
            for b in range(a + 1):
                for x in range(width):
                    sums[pair, x] += columns[a, x] * columns[b, x]
                if cell_ends:
                    for place in range(grams.shape[1]):
                        total = 0.0
                        for x in range(place * cell, min((place + 1) * cell, width)):
                            total += sums[pair, x]
                            sums[pair, x] = 0
                        grams[y // cell, place, a, b] = grams[y // cell, place, b, a] = total
                pair += 1
