"""
Frames a second while a slider of the explorer is dragged: python benchmarks/explorer.py [--size 4096] [FILTER ...]

Mouse events go through matplotlib's canvas, so a frame includes the filter and the drawing. With a display it also
includes the copy to the window. Each filter's rate is that of its slowest slider, on the whole image and zoomed in.
The first two frames of a drag bin the image and find how coarse a preview must be, and are timed apart.
"""

import argparse
import contextlib
import io
import time

import matplotlib.pyplot as plt
import numpy as np
from harness import aia_like, print_table, verdict
from matplotlib.backend_bases import MouseEvent
from matplotlib.widgets import Slider

import sunkit_enhance
from sunkit_enhance._viz.choices import defaults_of
from sunkit_enhance._viz.compare import single_frame_filters
from sunkit_enhance._viz.preview import LONGEST_SIDE

PLACES = np.linspace(0.3, 0.7, 5)  # along the slider


def send(slider, kind, place):
    """Give the seconds that one mouse event takes."""
    canvas, start = slider.ax.figure.canvas, time.perf_counter()
    x, y = slider.ax.transAxes.transform((place, 0.5))
    canvas.callbacks.process(kind, MouseEvent(kind, canvas, x, y, button=1))
    canvas.flush_events()
    return time.perf_counter() - start


def drag(explorer, name, slider):
    """Give the frames a second, and the seconds for the first two frames."""
    first = send(slider, "button_press_event", 0.1) + send(slider, "motion_notify_event", 0.2)
    times = []
    for place in PLACES:
        last = explorer._after.get_array()
        seconds = send(slider, "motion_notify_event", place)
        if explorer._after.get_array() is not last:  # a move that drew no new picture is no frame
            times.append(seconds)
    explorer._set_parameter(name, defaults_of(explorer._selection.name)[name])  # where the next slider starts from
    send(slider, "button_release_event", PLACES[-1])
    return len(times) / sum(times) if times else 0.0, first


def measure(image, name):
    with contextlib.redirect_stdout(io.StringIO()), plt.ion():  # so that explore returns at once
        explorer = sunkit_enhance.explore(image, name)
        widgets = {key: control.widget for key, control in explorer._controls.items()}
        sliders = {key: widget for key, widget in widgets.items() if isinstance(widget, Slider) and widget.active}
        explorer.figure.canvas.draw()
        whole = {key: drag(explorer, key, slider) for key, slider in sliders.items()}

        # The largest view that is not binned, across the west limb.
        size, half = len(image.data), LONGEST_SIDE / 2 - 1
        x, y = 0.88 * size, 0.5 * size
        explorer.figure.axes[0].set(xlim=(x - half, x + half), ylim=(y - half, y + half))
        explorer.figure.canvas.draw()
        zoomed = min(drag(explorer, key, slider)[0] for key, slider in sliders.items())
    plt.close(explorer.figure)
    slowest = min(whole, key=whole.get)
    rate, first = whole[slowest]
    return name, slowest, rate, zoomed, verdict(min(rate, zoomed), at_least=5), first


def slowest_rates(image):
    """Give each filter's frames a second with its slowest slider, whole or zoomed in."""
    return {name: min(measure(image, name)[2:4]) for name in single_frame_filters()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--size", type=int, default=4096)
    parser.add_argument("filters", nargs="*")
    options = parser.parse_args()
    image = aia_like(options.size)
    columns = {"filter": 22, "slowest": 15, "frames/s": 9, "zoomed": 9, "target": 12, "first, s": 9}
    rows = (measure(image, name) for name in options.filters or single_frame_filters())
    print_table(f"Explorer at {options.size}², backend {plt.get_backend()}", columns, rows)
