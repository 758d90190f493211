"""Derive σ¹, the deviation that unit white noise has in each à trous plane: the table in _filters/_atrous.py."""

import numpy as np

import sunkit_enhance

SCALES, SIZE, TRIALS = 8, 4096, 16


def regular() -> np.ndarray:
    """Exact: the root sum of squares of each plane's response to one bright pixel."""
    impulse = np.zeros((2048, 2048))
    impulse[1024, 1024] = 1
    return np.sqrt(np.square(sunkit_enhance.atrous(impulse, n_scales=SCALES)[:-1], dtype=float).sum(axis=(1, 2)))


def edge_aware() -> np.ndarray:
    """The transform is not linear, so this one is simulated. The mirrored edges are left out."""
    rng, powers = np.random.default_rng(0), []
    for _ in range(TRIALS):
        planes = sunkit_enhance.atrous(rng.standard_normal((SIZE, SIZE), "f4"), n_scales=SCALES, edge_aware=True)
        powers.append([np.square(plane[256:-256, 256:-256]).mean(dtype=float) for plane in planes[:-1]])
    return np.sqrt(np.mean(powers, axis=0))


if __name__ == "__main__":
    print("regular   ", regular().round(6).tolist())
    print("edge-aware", edge_aware().round(5).tolist())
