"""
Guided, unsharp and Laplacian sharpening
========================================

These filters keep the look of the stretched image, and make its fine structure crisper.
"""

import astropy.units as u
import matplotlib.pyplot as plt

import sunkit_enhance

aia_map = sunkit_enhance.load(sunkit_enhance.data.AIA_171)
region = aia_map.submap([540, 540] * u.pix, top_right=[800, 800] * u.pix)

panels = {
    "The stretched input": sunkit_enhance.unsharp(region, gain=0),
    "guided": sunkit_enhance.guided(region),
    "unsharp": sunkit_enhance.unsharp(region),
    "laplacian": sunkit_enhance.laplacian(region),
}

figure = plt.figure(figsize=(11, 10), layout="constrained")
for place, (title, result) in enumerate(panels.items(), start=1):
    axes = figure.add_subplot(2, 2, place, projection=result)
    result.plot(axes=axes, title=title)
    axes.grid(False)

plt.show()
