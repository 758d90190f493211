"""The same bits by every route, in bounded memory, and a prompt stop."""

import _thread
import gzip
import signal
import threading
import weakref

import dask.array
import numpy as np
import pytest
import sunpy.map
from astropy.io import fits
from batch_files import SHAPE, write_frame, write_sequence
from filter_traits import every_filter
from numpy.testing import assert_array_equal
from PIL import Image
from scenes import corona, with_data

import sunkit_enhance
from sunkit_enhance import Geometry, load, movie, process
from sunkit_enhance._engine.tasks import stop_request


@every_filter
def test_files_and_lazy_maps_give_the_bits_and_the_range_of_a_sequence(name, tmp_path):
    paths, function = write_sequence(tmp_path, name), getattr(sunkit_enhance, name)
    maps = [load(path) for path in paths]
    expected = function(sunpy.map.MapSequence(maps))
    lazy = function(sunpy.map.MapSequence([with_data(smap, dask.array.from_array(smap.data)) for smap in maps]))
    written = process(paths, name, tmp_path / "out").written
    computed = dask.compute(*(later.data for later in lazy))
    for result, data, path in zip(expected, computed, written, strict=True):
        assert_array_equal(data, result.data)
        assert_array_equal(load(path).data, result.data)
        assert load(path).meta["enh_vmax"] == result.meta["enh_vmax"]
    norm = lazy[-1].plot_settings["norm"]
    norm.autoscale_None(computed[-1])
    assert (norm.vmin, norm.vmax) == (expected[-1].meta["enh_vmin"], expected[-1].meta["enh_vmax"])


def write_cube(path, count):
    data = np.stack([corona(SHAPE, radius=10, seed=seed) for seed in range(count)])
    return write_frame(path, data=data, ctype3="TIME", cdelt3=12.0, cunit3="s")


@pytest.mark.parametrize("make", [process, movie])
def test_a_long_packed_cube_is_held_a_few_frames_at_a_time(tmp_path, make):
    packed = tmp_path / "cube.fits.gz"
    packed.write_bytes(gzip.compress(write_cube(tmp_path / "cube.fits", 30).read_bytes(), compresslevel=1))
    alive, most = weakref.WeakValueDictionary(), []

    def watch(smap):
        assert smap.data.base is None
        alive[len(most)] = smap.data
        most.append(len(alive))
        return smap

    if make is process:
        report = process(packed, [watch, "sirgraf"], tmp_path / "out", jobs=2)
    else:
        report = movie(packed, tmp_path / "a.gif", [watch, "sirgraf"], jobs=2)
    assert not report.failed
    assert len(most) > 60
    assert max(most) <= 8


@pytest.fixture
def interruptible():
    """A shell's background job starts with SIGINT ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("name", ["nrgf", "sirgraf"])
def test_an_interrupt_stops_within_a_frame(tmp_path, name, interruptible):
    cube, calls, lock = write_cube(tmp_path / "cube.fits", 30), [], threading.Lock()

    def press_control_c(smap):
        with lock:
            calls.append(1)
        if len(calls) == 9:
            _thread.interrupt_main()
            assert stop_request.get().wait(30)
        return smap

    with pytest.raises(KeyboardInterrupt, match=r"^$"):
        process(cube, [press_control_c, name], tmp_path / "out", jobs=1)
    assert len(calls) == 9
    assert not list((tmp_path / "out").glob(".partial*"))


def test_a_picture_and_a_plain_fits_file_are_one_sequence_the_right_way_up(tmp_path):
    still = corona((49, 56), radius=10, seed=None, brightness=100).astype(np.uint8)
    still[:8] += 60
    flare = still.copy()
    flare[5:9, 10:14] += 50
    Image.fromarray(flare).save(tmp_path / "a.png")
    fits.writeto(tmp_path / "b.fits", still[::-1])
    report = process(tmp_path, "sirgraf", tmp_path / "out", format="png", geometry=Geometry((27.5, 24), 10))
    with Image.open(report.written[0]) as picture:
        assert_array_equal(np.asarray(picture) > 0, flare > still)
