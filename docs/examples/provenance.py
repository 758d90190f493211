"""
Provenance: repeat a result from its file
=========================================

A result's header records each step with its parameters as they were resolved, so a saved file says how to make it
again.
"""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import sunkit_enhance

original = sunkit_enhance.load(sunkit_enhance.data.AIA_171)
result = sunkit_enhance.wow(sunkit_enhance.despike(original), annulus=(0, 1.25))

with tempfile.TemporaryDirectory() as folder:
    result.save(Path(folder, "result.fits"))
    saved = sunkit_enhance.load(Path(folder, "result.fits"))

again = original
for step in sunkit_enhance.provenance(saved):
    print(step.name, step.version, step.parameters, step.results, sep="\n  ")
    again = getattr(sunkit_enhance, step.name)(again, **step.parameters)

print("The same bits:", np.array_equal(again.data, saved.data, equal_nan=True))

saved.plot()
plt.show()
