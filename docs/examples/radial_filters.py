"""
Removing the radial gradient
============================

The NRGF and the RHEF treat a whole ring alike, so an active region outshines the rest of its rings.
The FNRGF adapts along the ring as well, and brings out the polar plumes.
"""

import matplotlib.pyplot as plt

import sunkit_enhance

aia_map = sunkit_enhance.load(sunkit_enhance.data.AIA_171)
results = {
    "NRGF": sunkit_enhance.nrgf(aia_map, disk="original"),
    "RHEF": sunkit_enhance.rhef(aia_map),
    "FNRGF": sunkit_enhance.fnrgf(aia_map, disk="original"),
}

figure = plt.figure(figsize=(13, 4.6), layout="constrained")
for place, (title, result) in enumerate(results.items(), 1):
    axes = figure.add_subplot(1, 3, place, projection=result)
    result.plot(axes=axes, title=title)
    axes.set_axis_off()

plt.show()
