"""The explorer, driven by mouse and key events on its canvas."""

import gc
import weakref

import astropy.units as u
import matplotlib.pyplot as plt
import numpy as np
import pytest
import sunpy.map
from matplotlib.backend_bases import KeyEvent, MouseEvent
from PIL import Image
from scenes import corona, corona_map, with_data

import sunkit_enhance
from sunkit_enhance import explore
from sunkit_enhance._engine.chain import as_chain
from sunkit_enhance._io.load import read_file
from sunkit_enhance._io.settings import read_settings
from sunkit_enhance._viz.calls import arguments_text, parse_arguments
from sunkit_enhance._viz.choices import choices_of, defaults_of
from sunkit_enhance._viz.compare import single_frame_filters

# Parameters that a filter accepts only together with another.
NEEDS = {"segments": {"method": "thesis"}, "block": {"adaptive": True}, "regularization": {"psf": 1}}


@pytest.fixture(autouse=True)
def _small_window():
    with plt.rc_context({"figure.dpi": 50}):
        yield


@pytest.fixture
def image():
    return corona_map()


def send(axes, kind, x=0.5, y=0.5):
    canvas = axes.figure.canvas
    canvas.callbacks.process(kind, MouseEvent(kind, canvas, *axes.transAxes.transform((x, y)), button=1))


def click(axes, x=0.5, y=0.5):
    send(axes, "button_press_event", x, y)
    send(axes, "button_release_event", x, y)


def control(explorer, name):
    return explorer._controls[name].widget.ax


def choose(explorer, name):
    (label,) = (label for label in explorer._filters.labels if label.get_text() == name)
    box = label.get_window_extent().transformed(label.axes.transAxes.inverted())
    click(label.axes, (box.x0 + box.x1) / 2, (box.y0 + box.y1) / 2)


def type_in(explorer, text):
    """All but the last letter are put in at once: each key press draws the window."""
    box, canvas = explorer._typed, explorer.figure.canvas
    box.text_disp.set_text(text[:-1])
    click(box.ax)
    for key in ("end", text[-1], "enter"):
        canvas.callbacks.process("key_press_event", KeyEvent("key_press_event", canvas, key))


def screen(explorer):
    return np.array(explorer.figure.canvas.buffer_rgba(), int)


def assert_call_gives_the_view(explorer, image, **variables):
    repeated = eval(explorer.call, {"sunkit_enhance": sunkit_enhance, "image": image, **variables})
    np.testing.assert_array_equal(repeated.data, explorer.result.data)


def test_dragging_updates_the_picture_and_prints_once(image, capsys):
    explorer = explore(image)
    assert capsys.readouterr().out.startswith("sunkit_enhance.wow(image)\nMatplotlib's backend")
    before, slider = screen(explorer), control(explorer, "blend")
    send(slider, "button_press_event", 0.3)
    send(slider, "motion_notify_event", 0.995)
    dragged = screen(explorer)
    assert capsys.readouterr().out == ""
    send(slider, "button_release_event", 0.995)
    assert capsys.readouterr().out == f"{explorer.call}\n"
    assert explorer.call in {f"sunkit_enhance.wow(image, blend={blend})" for blend in (0.98, 0.99, 1.0)}
    assert_call_gives_the_view(explorer, image)
    # What was drawn in part is what a whole drawing gives, but for the box of typed parameters.
    above_the_box = slice(0, int(0.865 * len(before)))
    assert (dragged != before).any(axis=-1).mean() > 0.05
    assert (np.abs(dragged - screen(explorer))[above_the_box] > 8).any(axis=-1).mean() < 1e-4


def test_a_large_image_is_previewed_while_dragged_and_exact_afterwards(monkeypatch):
    monkeypatch.setattr("sunkit_enhance._viz.preview._PATIENCE", np.inf)
    image = corona((600, 720), radius=100, seed=None)  # noise would be lost in the binning
    with plt.ion():
        explorer = explore(image, "unsharp", width=12)
        draws, slider, first = [], control(explorer, "gain"), explorer.result
        explorer.figure.canvas.mpl_connect("draw_event", draws.append)
        before = explorer._after.picture
        send(slider, "button_press_event", 0.3)
        send(slider, "motion_notify_event", 0.99)
        previewed = explorer._after.get_array()
        assert (previewed.shape, len(draws)) == ((300, 360), 0)
        assert explorer.result is first
        assert explorer._status.get_text() == "Preview of sunkit_enhance.unsharp(image, width=12, gain=8.0)"
        send(slider, "button_release_event", 0.99)
    assert len(draws) == 1
    np.testing.assert_array_equal(explorer.result, sunkit_enhance.unsharp(image, width=12, gain=8))
    old, new = (picture.reshape(300, 2, 360, 2).mean(axis=(1, 3)) for picture in (before, explorer._after.picture))
    assert np.abs(previewed - new).mean() < np.abs(old - new).mean() / 2


def test_a_slow_filter_gets_coarser_previews_and_a_slider_put_back_filters_nothing(monkeypatch):
    monkeypatch.setattr("sunkit_enhance._viz.preview._PATIENCE", 0)
    with plt.ion():
        explorer = explore(corona((600, 720), radius=100), "unsharp", width=12)
        slider, first, shapes = control(explorer, "gain"), explorer.result, []
        explorer.figure.canvas.draw()
        start = explorer._controls["gain"].widget.val
        for kind, place in (("button_press_event", 0.6), ("motion_notify_event", 0.99)):
            send(slider, kind, place)
            shapes.append(explorer._after.get_array().shape)
        explorer._controls["gain"].widget.set_val(start)
        send(slider, "button_release_event", 0.99)
    assert shapes == [(300, 360), (75, 90)]
    assert explorer.result is first
    assert explorer._status.get_text() == explorer.call


def press(explorer, key):
    canvas = explorer.figure.canvas
    canvas.callbacks.process("key_press_event", KeyEvent("key_press_event", canvas, key))


@pytest.fixture
def flare():
    """Frames that brighten, so that each alone would get a range of its own."""
    maps = [corona_map(seed=index, **{"date-obs": f"2020-01-01T00:0{index}:00"}) for index in range(4)]
    return [with_data(smap, smap.data + index * 900 * (smap.data > 5500)) for index, smap in enumerate(maps)]


@pytest.mark.parametrize("kind", ["sequence", "stack"])
def test_frames_have_the_values_that_their_sequence_shares(flare, kind):
    given = sunpy.map.MapSequence(flare) if kind == "sequence" else np.stack([smap.data for smap in flare])
    explorer = explore(given, "mgn")
    assert explorer.call == "sunkit_enhance.mgn(image)[2]"
    shown = explorer._exact.shading.shown
    explorer.figure.axes[0].set_xlim(10, 30)
    for key, index in [("right", 3), ("right", 3), ("left", 2)]:
        press(explorer, key)
        assert explorer.figure.get_suptitle().endswith(f"frame {index} of 4")
        assert_call_gives_the_view(explorer, given)
    middle = explorer._before.picture
    click(explorer._frame_control.widget.ax, 0.01)
    assert (explorer._before.picture != middle).any()
    assert explorer._exact.shading.shown == shown
    assert explorer.figure.axes[0].get_xlim() == (10, 30)
    assert not np.array_equal(explorer.result.data, sunkit_enhance.mgn(given[0]).data)
    click(control(explorer, "k"), 0.99)
    assert explorer.call == "sunkit_enhance.mgn(image, k=2.8)[0]"
    assert_call_gives_the_view(explorer, given)


def test_a_folder_is_a_sequence_in_time_and_a_bad_file_costs_one_frame(flare, tmp_path):
    for name, smap in zip("dcba", flare, strict=True):
        smap.save(tmp_path / f"{name}.fits")
    explorer = explore(tmp_path, "unsharp", out_dir=tmp_path / "out")
    press(explorer, "right")
    np.testing.assert_array_equal(explorer.result.data, sunkit_enhance.unsharp(sunpy.map.MapSequence(flare))[3].data)
    click(explorer._saves["Save picture"].ax)
    assert (tmp_path / "out" / "a_unsharp.png").exists()

    (tmp_path / "b.fits").unlink()
    explorer._frames.read.cache_clear()
    press(explorer, "left")
    assert "b.fits does not exist" in explorer._status.get_text()
    press(explorer, "left")
    assert explorer.call == "sunkit_enhance.unsharp(image)[1]"

    corona_map(wavelnth=304).save(tmp_path / "e.fits")
    with pytest.raises(ValueError, match=r"a\.fits and e\.fits differ in channel"):
        explore(tmp_path)


@pytest.mark.parametrize("as_array", [False, True])
def test_what_auto_found_is_shown(image, as_array):
    explorer = explore(image.data if as_array else image)
    assert explorer._controls["n_scales"].value_text.get_text() == "auto: 4"  # log₂(112 / 5)
    noise = sunkit_enhance.estimate_noise(image.data if as_array else image)
    assert explorer._controls["noise"].value_text.get_text().startswith(f"auto: {noise.gain:.2g}, ")
    assert f"noise=NoiseModel(gain={noise.gain:.3g}" in explorer._found.get_text()
    click(control(explorer, "n_scales"), 0.3)
    assert explorer._controls["n_scales"].value_text.get_text() == "3"
    assert "n_scales" not in explorer._found.get_text()


def test_a_control_without_effect_is_grey_and_off_but_keeps_its_value(image):
    explorer = explore(image, noise=5)
    gamma = explorer._controls["gamma"]
    click(control(explorer, "gamma"), 0.99)
    assert (gamma.value_text.get_color(), gamma.value_text.get_text()) == ("0.7", "2.4")
    click(control(explorer, "blend"), 0.5)
    click(control(explorer, "gamma"), 0.999)
    assert (gamma.value_text.get_color(), gamma.value_text.get_text()) == ("black", "8")
    explorer._controls["blend"].widget.set_val(0)
    click(control(explorer, "denoise"))  # to None, beside which wow would refuse the noise
    assert explorer.call == "sunkit_enhance.wow(image, denoise=None)"
    click(control(explorer, "denoise"))
    assert explorer.call == "sunkit_enhance.wow(image, noise=5, denoise=(3, 1))"


def test_the_result_is_of_the_kind_that_was_given():
    channels_first = np.ma.masked_less(np.stack([corona()] * 3), 300)
    result = explore(channels_first, "unsharp", channel_axis=0).result
    expected = sunkit_enhance.unsharp(channels_first, channel_axis=0)
    np.testing.assert_array_equal(result.mask, expected.mask)
    np.testing.assert_array_equal(result, expected)


def test_buttons_step_through_choices_and_filters_keep_their_settings(image):
    explorer = explore(image)
    click(control(explorer, "edge_aware"))
    click(control(explorer, "denoise"))
    assert explorer.call == "sunkit_enhance.wow(image, edge_aware=False, denoise=None)"
    choose(explorer, "mgn")
    assert "k" in explorer._controls
    click(control(explorer, "sigmas"), 0.2)
    assert explorer.call.startswith("sunkit_enhance.mgn(image, sigmas=(0.5")
    assert_call_gives_the_view(explorer, image)
    choose(explorer, "wow")
    click(control(explorer, "edge_aware"))
    assert explorer.call == "sunkit_enhance.wow(image, denoise=None)"


@pytest.mark.parametrize("name", single_frame_filters())
def test_each_filter_accepts_what_is_offered(name):
    offers = choices_of(name, 5000)
    assert any(offer.is_ordered for offer in offers)
    for offer in offers:
        assert defaults_of(name)[offer.name] in offer.values
        for value in offer.values if offer.name != "per_channel" else ():  # which needs a colour image
            as_chain(name, NEEDS.get(offer.name, {}) | {offer.name: value})  # checks the parameters


def test_typed_parameters_and_mistakes(image):
    explorer = explore(image)
    type_in(explorer, "weights=(0.5, 1), blend=0.333, annulus=(1, 1e999)")
    assert explorer.call == "sunkit_enhance.wow(image, weights=(0.5, 1), blend=0.333, annulus=(1, 1e999))"
    assert explorer._controls["blend"].widget.val == 33
    good = explorer.call
    for text, words in [("blend='$x^'", "blend='$x^'"), ("blnd=1", "Did you mean 'blend'"), ("1/", "as in Python")]:
        type_in(explorer, text)
        assert words in explorer._status.get_text()
        assert explorer.call == good
    assert_call_gives_the_view(explorer, image)


@pytest.mark.parametrize(
    "text", ["blend=print(1)", "1", "**{}", "a=1)(b=2", "a=unknown", "a=1) + f(b=2", "a=" + "(" * 999]
)
def test_typed_text_is_never_run(text):
    with pytest.raises(ValueError, match="plain values"):
        parse_arguments(text, {})


def test_arguments_survive_being_text():
    values = {"a": (1,), "b": None, "c": np.float64(0.5), "d": (0, np.inf), "e": "it's", "f": 3 * u.arcsec}
    assert parse_arguments(arguments_text(values), {"f": values["f"]}) == values


def test_a_filter_that_cannot_work_says_why():
    explorer = explore(corona())
    choose(explorer, "nrgf")
    assert "no header to say where the Sun is" in explorer._status.get_text()
    assert explorer.call == "sunkit_enhance.wow(image)"


def test_zoom_is_linked_and_kept(image):
    explorer = explore(image)
    before, after = explorer.figure.axes[:2]
    before.set(xlim=(10, 30), ylim=(40, 60))
    click(control(explorer, "blend"), 0.9)
    assert (after.get_xlim(), after.get_ylim()) == ((10, 30), (40, 60))


def test_saving_never_overwrites(image, tmp_path):
    mask = np.zeros(image.data.shape, bool)
    mask[:5] = True
    explorer = explore(image, "mgn", k=2, mask=mask, annulus=(0, 2.5), out_dir=tmp_path)
    assert_call_gives_the_view(explorer, image, mask=mask)
    (tmp_path / "image_mgn.png").write_text("mine")
    for button in explorer._saves.values():
        click(button.ax)
    assert (tmp_path / "image_mgn.png").read_text() == "mine"
    with Image.open(tmp_path / "image_mgn-2.png") as picture:
        np.testing.assert_array_equal(picture, explorer._after.picture)
    np.testing.assert_array_equal(sunkit_enhance.load(tmp_path / "image_mgn.fits").data, explorer.result.data)
    assert read_settings(tmp_path / "image_mgn.toml") == [("mgn", {"annulus": (0, 2.5), "k": 2})]
    assert "without the mask" in explorer._status.get_text()
    assert explore(image, tmp_path / "image_mgn.toml").call == "sunkit_enhance.mgn(image, annulus=(0, 2.5), k=2)"


def test_a_failed_save_is_reported(image, tmp_path):
    (tmp_path / "file").touch()
    explorer = explore(image, out_dir=tmp_path / "file")
    click(explorer._saves["Save FITS"].ax)
    assert "could not be written" in explorer._status.get_text()


def test_colour_picture_from_a_path(tmp_path):
    pixels = (np.sqrt(corona())[..., None] * [2, 1.5, 1]).astype(np.uint8)
    Image.fromarray(pixels).save(tmp_path / "$ecl^.png")
    explorer = explore(tmp_path / "$ecl^.png", out_dir=tmp_path)
    assert explorer.call == "sunkit_enhance.wow(image, channel_axis=-1)"
    click(explorer._saves["Save picture"].ax)
    np.testing.assert_allclose(read_file(tmp_path / "$ecl^_wow.png").image, explorer.result * 255, atol=0.51)


def test_window_keeps_the_explorer_alive(image):
    explorer = weakref.ref(explore(image))
    gc.collect()
    click(control(explorer(), "edge_aware"))
    assert "edge_aware=False" in repr(explorer())


def test_bad_arguments_open_no_window(image):
    with pytest.raises(ValueError, match="must be one filter"):
        explore(image, ["despike", "wow"])
    with pytest.raises(ValueError, match="blend=2"):
        explore(image, blend=2)
    with pytest.raises(TypeError, match="must be a Map"):
        explore([1, 2])
    assert not plt.get_fignums()
