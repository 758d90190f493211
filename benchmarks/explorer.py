"""
Frames a second while a slider of the explorer is dragged, on a 1024² image: python benchmarks/explorer.py [FILTER ...]

Mouse events go through matplotlib's canvas, so a frame includes the filter and the drawing. With a display it also
includes the copy to the window.
"""

import contextlib
import io
import sys
import time

import matplotlib.pyplot as plt
import numpy as np
from harness import aia_like, print_table, verdict
from matplotlib.backend_bases import MouseEvent

import sunkit_enhance
from sunkit_enhance._viz.compare import single_frame_filters

MOVES = 5


def measure(image, name):
    with contextlib.redirect_stdout(io.StringIO()):
        explorer = sunkit_enhance.explore(image, name)
        canvas = explorer.figure.canvas
        canvas.draw()
        sliders = {key: control.widget for key, control in explorer._controls.items() if hasattr(control.widget, "val")}
        key = next((key for key in ("blend", "gain", "p") if key in sliders), next(iter(sliders)))

        def send(kind, share):
            x, y = sliders[key].ax.transAxes.transform((share, 0.5))
            canvas.callbacks.process(kind, MouseEvent(kind, canvas, x, y, button=1))
            canvas.flush_events()
            return explorer.call

        send("button_press_event", 0.25)
        start = time.perf_counter()
        calls = {send("motion_notify_event", share) for share in np.linspace(0.35, 0.65, MOVES)}
        rate = len(calls) / (time.perf_counter() - start)
    plt.close(explorer.figure)
    return name, key, rate, verdict(rate, at_least=5)


if __name__ == "__main__":
    plt.ion()  # so that explore returns at once
    image = aia_like(1024)
    rows = (measure(image, name) for name in sys.argv[1:] or single_frame_filters())
    print_table(
        f"Explorer, backend {plt.get_backend()}", {"filter": 22, "slider": 9, "frames/s": 9, "target": 12}, rows
    )
