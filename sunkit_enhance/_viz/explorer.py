"""The explorer's window."""

import math
import textwrap
from dataclasses import replace
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.artist import Artist
from matplotlib.backend_bases import Event, KeyEvent, key_press_handler
from matplotlib.backends import BackendFilter, backend_registry
from matplotlib.patches import Rectangle
from matplotlib.transforms import Bbox
from matplotlib.widgets import RadioButtons

from sunkit_enhance._engine.parameters import Arguments

from .calls import arguments_text, in_brief, parse_arguments
from .choices import Choices, choices_of, defaults_of, without_effect
from .compare import single_frame_filters
from .controls import FONT_SIZE, Control, QuietTextBox, plain_button
from .inputs import Held
from .panel import Panel
from .pictures import Picture, input_shading
from .preview import LONGEST_SIDE, Preview, coarseness_after, region_to_preview
from .region import Region
from .result import FilterResult, Selection

# In fractions of the window: (left, bottom, width, height).
_FILTERS = (0.005, 0.30, 0.135, 0.63)
_BEFORE, _AFTER = (0.145, 0.315, 0.42, 0.615), (0.572, 0.315, 0.42, 0.615)
_FRAME = (0.143, 0.279, 0.849, 0.027)
_PARAMETERS = (0.143, 0.135, 0.849, 0.138)
_TYPED = (0.225, 0.094, 0.767, 0.034)
_STATUS = (0.14, 0.0, 0.86, 0.046)
_COLUMNS, _FEWEST_ROWS = 3, 4
_LINE = 145  # letters
_SAVES = {"Save picture": ".png", "Save FITS": ".fits", "Save settings": ".toml"}
_FRAME_KEYS = {"left": -1, "right": 1}
_NOTEBOOK_DPI = 88  # Jupyter Notebook cuts off what is wider than about 1100 pixels


def _is_in_notebook() -> bool:
    backend = plt.get_backend().lower()
    return backend == "widget" or "ipympl" in backend


class Explorer:
    """
    A window with an image before and after a filter.

    What is selected may have been refused, or be only previewed. The last exact result is then what is saved.
    """

    def __init__(self, selection: Selection, out_dir: Path) -> None:
        self._selection, self._frames, self._out_dir = selection, selection.frames, out_dir
        self._input_shading = input_shading(selection.image, self._frames.shared)
        self._exact = FilterResult.run(selection, self._input_shading)
        self._preview: Preview | None = None
        self._coarseness: dict[Control | None, int] = {}  # of the previews, for each slider that has proved slow
        # Each filter's settings, with those that have no effect just now.
        self._settings = {selection.name: dict(selection.parameters)}
        self._variables = selection.arguments
        self._printed = ""
        self._is_drawn = self._was_dragged = False

        self.figure = plt.figure(figsize=(12, 8), dpi=_NOTEBOOK_DPI if _is_in_notebook() else None)
        self.figure.stale_callback = None  # in interactive mode, it would draw the whole window at every change
        self._lay_out_images()
        self._lay_out_widgets()
        self._controls: dict[str, Control] = {}
        self._make_controls()
        self._connect()
        self._show_exact()
        self._update_window()

    @property
    def result(self) -> Held:
        return self._exact.result

    @property
    def call(self) -> str:
        return self._exact.selection.python

    @property
    def is_live(self) -> bool:
        backend = plt.get_backend().lower()
        return "inline" not in backend and backend not in backend_registry.list_builtin(BackendFilter.NON_INTERACTIVE)

    def __repr__(self) -> str:
        return f"<Explorer of {self.call}>"

    # Building the window

    def _lay_out_images(self) -> None:
        before = self.figure.add_axes(_BEFORE)
        after = self.figure.add_axes(_AFTER, sharex=before, sharey=before)
        image = self._selection.image
        self._before = Panel(before, image, self._input_shading.picture_of(image))
        self._after = Panel(after, image, self._exact.picture)
        before.set_title("input", fontsize=11)
        self._filter_title = after.set_title("", fontsize=11)
        self._title = self.figure.suptitle("", y=0.99, fontsize=11, parse_math=False)
        line = partial(self.figure.text, 0.145, s="", va="center", fontsize=FONT_SIZE, parse_math=False)
        self._found, self._status = line(y=0.069, color="0.35"), line(y=0.024)

    def _lay_out_widgets(self) -> None:
        names = single_frame_filters()
        axes = self.figure.add_axes(_FILTERS, frameon=False)
        self._filters = RadioButtons(
            axes, names, names.index(self._selection.name), useblit=False, label_props={"fontsize": [FONT_SIZE]}
        )
        self._filters.on_clicked(self._choose_filter)
        self._typed = QuietTextBox(self.figure.add_axes(_TYPED), "parameters", color="0.96", hovercolor="0.96")
        self._typed.label.set_fontsize(FONT_SIZE)
        self._typed.text_disp.set(fontsize=FONT_SIZE, x=0.008)
        self._typed.on_submit(self._take_typed)
        self._saves = {}
        for row, (label, suffix) in enumerate(_SAVES.items()):
            self._saves[label] = plain_button(self.figure, (0.02, 0.21 - 0.058 * row, 0.1, 0.043), label)
            self._saves[label].on_clicked(partial(self._save, suffix))
        self._frame_control: Control | None = None
        if len(self._frames) > 1:
            indices = Choices("frame", list(range(len(self._frames))), is_ordered=True)
            self._frame_control = Control(self.figure, _FRAME, indices, lambda _, index: self._choose_frame(index))

    def _make_controls(self) -> None:
        for control in self._controls.values():
            control.remove()
        low, high = self._input_shading.shown
        parameters = choices_of(self._selection.name, high - low)
        rows = max(_FEWEST_ROWS, math.ceil(len(parameters) / _COLUMNS))
        area = Bbox.from_bounds(*_PARAMETERS)
        width, pitch = area.width / _COLUMNS, area.height / rows
        self._controls = {}
        for place, choices in enumerate(parameters):
            column, row = divmod(place, rows)
            box = (area.x0 + width * column, area.y1 - pitch * (row + 1), width, 0.78 * pitch)
            self._controls[choices.name] = Control(self.figure, box, choices, self._set_parameter)

    def _connect(self) -> None:
        canvas = self.figure.canvas
        # Matplotlib holds methods weakly but functions strongly, so these keep the widgets alive with the window.
        canvas.mpl_connect("button_release_event", lambda _: self._end_drag())
        canvas.mpl_connect("draw_event", lambda _: setattr(self, "_is_drawn", True))
        if len(self._frames) > 1 and canvas.manager is not None:
            # The toolbar would take the arrow keys to undo and redo a zoom.
            canvas.mpl_disconnect(canvas.manager.key_press_handler_id or 0)
            canvas.mpl_connect("key_press_event", self._pass_key_to_toolbar)
            # Jupyter keeps the press of an arrow key for itself, and hands over only the release.
            canvas.mpl_connect("key_release_event" if _is_in_notebook() else "key_press_event", self._step_frame)

    # What the user does

    def _choose_filter(self, name: str | None) -> None:
        self._selection = replace(self._selection, name=str(name))
        self._make_controls()
        self._select_settings()

    def _set_parameter(self, name: str, value: object) -> None:
        settings = self._settings[self._selection.name]
        before = arguments_text(settings)
        settings[name] = value
        if value == defaults_of(self._selection.name)[name]:
            del settings[name]
        if arguments_text(settings) == before:
            self._update_controls()
        else:
            self._select_settings()

    def _select_settings(self) -> None:
        """Leave out the settings that have no effect: a filter may refuse them, and their controls are off."""
        settings = self._settings.setdefault(self._selection.name, {})
        idle = without_effect(self._selection.name, settings)
        parameters = {name: value for name, value in settings.items() if name not in idle}
        self._select(replace(self._selection, parameters=parameters))

    def _take_typed(self, text: str) -> None:
        if text == arguments_text(self._selection.parameters):  # a click elsewhere submits the box too
            return
        try:
            parameters = parse_arguments(text, self._variables)
        except ValueError as error:
            self._say(str(error), is_error=True)
            self.figure.canvas.draw_idle()
            return
        self._settings[self._selection.name] = dict(parameters)
        self._select(replace(self._selection, parameters=parameters))

    def _choose_frame(self, index: object) -> None:
        if isinstance(index, int) and index != self._selection.index and 0 <= index < len(self._frames):
            self._select(replace(self._selection, index=index))

    def _step_frame(self, event: Event) -> None:
        if isinstance(event, KeyEvent) and event.key in _FRAME_KEYS and not self._typed.capturekeystrokes:
            self._choose_frame(self._selection.index + _FRAME_KEYS[event.key])

    def _pass_key_to_toolbar(self, event: Event) -> None:
        if isinstance(event, KeyEvent) and event.key not in _FRAME_KEYS:
            key_press_handler(event)

    def _end_drag(self) -> None:
        if not self._was_dragged:
            return
        selected, exact = self._selection, self._exact.selection
        if (selected.python, selected.index) != (exact.python, exact.index):
            self._run_exactly()
        else:
            self._show_exact()
        self._update_window(is_released=True)

    def _save(self, suffix: str, _: object) -> None:
        try:
            message = self._exact.save(self._out_dir, suffix)
        except (OSError, ValueError) as error:
            self._say(str(error), is_error=True)
        else:
            self._say(message)
            print(message, flush=True)
        self.figure.canvas.draw_idle()

    # Filtering

    def _select(self, selection: Selection) -> None:
        self._selection = selection
        is_large = max(self._after.picture.shape[:2]) > LONGEST_SIDE
        if self._dragged_control() and is_large and selection.name == self._exact.selection.name:
            self._show_preview()
        else:
            self._run_exactly()
        self._update_window()

    def _run_exactly(self) -> None:
        selection, last = self._selection, self._exact
        reference = last.reference if selection.differs_only_in_frame(last.selection) else None
        try:
            self._exact = FilterResult.run(selection, self._input_shading, reference)
        except (ValueError, TypeError, OSError) as error:
            self._show_exact()
            self._say(str(error), is_error=True)
            return
        if selection.index != last.selection.index:
            self._before.show(self._input_shading.picture_of(selection.image))
        self._show_exact()

    def _show_exact(self) -> None:
        exact = self._exact
        self._preview = None
        self._before.show(self._before.picture)
        self._after.show(exact.picture)
        self._title.set_text(self._frames.title(exact.selection.index))
        self._filter_title.set_text(exact.selection.name)
        found = ", ".join(f"{name}={in_brief(value)}" for name, value in exact.found.items())
        self._found.set_text(textwrap.fill(f"found: {found}", _LINE, max_lines=2) if found else "")
        self._say(".  Note: ".join([self.call, *exact.item.notes]))

    def _show_preview(self) -> None:
        selection = self._selection
        try:
            selection.checked_call()
        except (ValueError, TypeError) as error:
            self._say(str(error), is_error=True)
            return
        self._say(f"Preview of {selection.python}")
        self._after.show_preview(partial(self._previewed, selection, of_input=False))
        if self._dragged_control() is self._frame_control:
            self._before.show_preview(partial(self._previewed, selection, of_input=True))

    def _previewed(self, selection: Selection, *, of_input: bool) -> tuple[Picture, Region]:
        control, axes = self._dragged_control(), self.figure.axes[0]
        coarseness = self._coarseness.get(control, 1)
        region = region_to_preview(self._exact.item.image.shape, axes.get_xlim(), axes.get_ylim(), coarseness)
        if self._preview is None or self._preview.region != region:
            self._preview = Preview(self._exact, region, self._input_shading)
        if of_input:
            return self._preview.input_picture(selection), region
        picture = self._preview.picture(selection)
        self._coarseness[control] = coarseness_after(self._preview.seconds, coarseness)
        return picture, region

    # Drawing

    def _dragged_control(self) -> Control | None:
        for control in (*self._controls.values(), self._frame_control):
            if control is not None and control.is_dragged:
                return control
        return None

    def _update_controls(self) -> None:
        selection = self._selection
        values = defaults_of(selection.name) | self._settings[selection.name]
        idle = without_effect(selection.name, self._settings[selection.name])
        found: Arguments = {}
        if selection.name == self._exact.selection.name:
            found = self._exact.found
        for name, control in self._controls.items():
            control.show(values[name], found.get(name), has_effect=name not in idle)
        if self._frame_control is not None:
            self._frame_control.show(selection.index)
        self._typed.text_disp.set_text(arguments_text(selection.parameters))  # set_val would draw the window at once

    def _update_window(self, *, is_released: bool = False) -> None:
        was_on = {control: control.widget.active for control in self._controls.values()}
        self._update_controls()
        switched = [control for control, is_on in was_on.items() if control.widget.active != is_on]
        dragged = None if is_released else self._dragged_control()
        self._was_dragged = dragged is not None
        if dragged and self._is_drawn and self.figure.canvas.supports_blit:
            self._redraw_parts([dragged, *switched])
        else:
            self.figure.canvas.draw_idle()
        if not dragged and self.call != self._printed:
            print(self.call, flush=True)
            self._printed = self.call

    def _redraw_parts(self, controls: list[Control]) -> None:
        """Draw only what a moving slider changes, since the whole window would take longer than the filter."""
        parts: list[tuple[Bbox, Artist]] = [
            (self._after.area, self._after),
            *((control.area, control.widget.ax) for control in controls),
            (Bbox.from_bounds(*_STATUS), self._status),
        ]
        if self._frame_control in controls:
            parts.append((self._before.area, self._before))
        for area, artist in parts:
            blank = Rectangle((area.x0, area.y0), area.width, area.height, linewidth=0)
            blank.set(facecolor=self.figure.get_facecolor(), transform=self.figure.transFigure)
            self.figure.draw_artist(blank)
            self.figure.draw_artist(artist)
        self.figure.canvas.blit()

    def _say(self, message: str, *, is_error: bool = False) -> None:
        self._status.set(text=textwrap.fill(message, _LINE, max_lines=2), color="firebrick" if is_error else "black")
