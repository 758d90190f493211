"""`open_frames` gives what `read_file` does, a frame at a time."""

import bz2
import gzip
import subprocess
import tracemalloc
from functools import partial

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from files import CLEAN, as_xml, write_jp2
from PIL import Image
from scipy.ndimage import center_of_mass
from sunpy.map import GenericMap, MapSequence

from sunkit_enhance import Geometry, movie, process
from sunkit_enhance._io import fits_planes
from sunkit_enhance._io.film import ffmpeg_program, write_film
from sunkit_enhance._io.frames import frame_times, open_frames
from sunkit_enhance._io.load import read_file

PACKERS = {"plain": bytes, "gzip": partial(gzip.compress, compresslevel=1), "bzip2": bz2.compress}


def write_cube(path, data, axes="xyt", *, tiled=False, packing="plain", **cards):
    """``axes`` names the FITS axes, the fastest first."""
    header = fits.Header({"DATE-OBS": "2020-01-01T00:00:00", **cards})
    for number, axis in enumerate(axes, 1):
        kind, unit = {"x": ("HPLN-TAN", "arcsec"), "y": ("HPLT-TAN", "arcsec"), "t": ("TIME", "s")}[axis]
        header.update({f"CTYPE{number}": kind, f"CUNIT{number}": unit, f"CDELT{number}": 12.0, f"CRPIX{number}": 1})
    if tiled:
        fits.HDUList([fits.PrimaryHDU(), fits.CompImageHDU(data, header)]).writeto(path)
    else:
        fits.PrimaryHDU(data, header).writeto(path)
    path.write_bytes(PACKERS[packing](path.read_bytes()))
    return path


def counts(*shape):
    return np.random.default_rng(0).integers(0, 999, shape, np.int16)


def assert_same_frames(path, count):
    whole = read_file(path)
    expected = whole.image
    if isinstance(expected, MapSequence):
        expected = expected.maps
    elif whole.channel_axis is not None:
        expected = np.moveaxis(expected, whole.channel_axis, -1)
    if count == 1:
        expected = [expected]
    with open_frames(path) as frames:
        assert len(frames) == count
        assert frames.bottom_up == (whole.origin == "lower")
        for index in [count - 1, 0, count // 2]:
            loaded = frames.read(index)
            assert (loaded.origin, loaded.assumed) == (whole.origin, whole.assumed)
            found, wanted = loaded.image, expected[index]
            assert type(found) is type(wanted)
            if isinstance(wanted, GenericMap):
                assert list(found.meta.items()) == list(wanted.meta.items())
                assert frames.times[index][:19] == wanted.date.isot[:19]
                found, wanted = found.data, wanted.data
            np.testing.assert_array_equal(found, wanted, strict=True)
            assert frames.shape == wanted.shape[:2]


@pytest.mark.parametrize(("tiled", "packing"), [(0, "plain"), (0, "gzip"), (0, "bzip2"), (1, "plain"), (1, "gzip")])
def test_one_blank_pixel_makes_every_frame_float(tmp_path, tiled, packing):
    data = counts(5, 6, 7)
    data[3, 1, 1] = -99
    assert_same_frames(write_cube(tmp_path / "a", data, tiled=tiled, packing=packing, BLANK=-99), 5)


@pytest.mark.parametrize(("axes", "tiled"), [("txy", False), ("xty", False), ("txy", True), ("xtyt", False)])
def test_time_may_be_any_axis(tmp_path, monkeypatch, axes, tiled):
    monkeypatch.setattr(fits_planes, "_VALUES_A_PASS", 100)
    data = counts(*[{"x": 7, "y": 6, "t": 4}[axis] for axis in axes[::-1]])
    assert_same_frames(write_cube(tmp_path / "a", data, axes, tiled=tiled), 4 ** axes.count("t"))


def test_dithered_tiles(tmp_path):
    assert_same_frames(write_cube(tmp_path / "a", counts(4, 20, 30).astype("f4") / 7, tiled=True), 4)


def test_arrays_and_single_images(tmp_path):
    fits.writeto(tmp_path / "stack.fits", counts(5, 6, 7))
    fits.writeto(tmp_path / "colour.fits", counts(3, 6, 7))
    tifffile.imwrite(tmp_path / "stack.tif", counts(5, 6, 7))
    tifffile.imwrite(tmp_path / "volume.tif", counts(5, 16, 16), volumetric=True, tile=(16, 16))
    tifffile.imwrite(tmp_path / "colour.tif", counts(5, 6, 7, 3).astype("u2"), photometric="rgb")
    Image.fromarray(counts(6, 7).astype("u1")).save(tmp_path / "one.png")
    write_cube(tmp_path / "one.fits", counts(6, 7), "xy", packing="gzip")
    for name in ["stack.fits", "stack.tif", "volume.tif", "colour.tif"]:
        assert_same_frames(tmp_path / name, 5)
    for name in ["colour.fits", "one.png", "one.fits"]:
        assert_same_frames(tmp_path / name, 1)
    assert frame_times(tmp_path / "stack.tif") == [""] * 5


def test_iris_cube(observations):
    assert_same_frames(observations / "iris_sji_cube.fits.gz", 20)


@pytest.mark.parametrize(("tiled", "packing"), [(False, "plain"), (False, "gzip"), (True, "plain")])
def test_memory_is_that_of_a_few_frames(tmp_path, tiled, packing):
    data = np.tile(counts(4, 2048).astype("i4"), (100, 4, 1))
    with open_frames(write_cube(tmp_path / "a", data, tiled=tiled, packing=packing)) as frames:
        frames.read(0)
        tracemalloc.start()
        frames.read(98)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < data.nbytes / 10


def test_a_gzipped_cube_is_unpacked_once(tmp_path, monkeypatch):
    path = write_cube(tmp_path / "a", counts(6, 100, 100), packing="gzip")
    steps, seek = [], gzip.GzipFile.seek
    monkeypatch.setattr(gzip.GzipFile, "seek", lambda self, *to: steps.append(seek(self, *to)) or steps[-1])
    with open_frames(path) as frames:
        for index in range(6):
            frames.read(index)
    assert len(steps) > 6
    assert steps == sorted(steps)


def test_errors_name_the_file(tmp_path):
    path = write_cube(tmp_path / "a.fits", counts(5, 60, 70))
    path.write_bytes(gzip.compress(path.read_bytes()[:-9000]))
    with open_frames(path) as frames:
        assert frames.read(0).image.data.shape == (60, 70)
        with pytest.raises(ValueError, match=r"a\.fits cannot be read: it is cut short"):
            frames.read(4)
        with pytest.raises(IndexError, match="has 5 frames"):
            frames.read(5)
    with pytest.raises(ValueError, match="has been closed"):
        frames.read(0)


def test_a_reduced_jp2_keeps_its_place_on_the_sky(tmp_path):
    y, x = np.mgrid[:128, :192]
    blob = (250 * np.exp(-((x - 70.3) ** 2 + (y - 50.6) ** 2) / 400)).astype(np.uint8)
    path = write_jp2(tmp_path / "a.jp2", blob, as_xml(CLEAN | {"CROTA2": 30.0}))

    def centroid(smap):
        return smap.wcs.pixel_to_world_values(*center_of_mass(smap.data)[::-1])

    with open_frames(path, reduce=2) as frames:
        small = frames.read(0).image
        assert (frames.shape, frames.reduced_by, small.data.shape) == ((32, 48), 4, (32, 48))
    full = read_file(path).image
    np.testing.assert_allclose(centroid(small), centroid(full), rtol=0, atol=0.2 * 60 / 3600)
    assert Geometry.from_map(small).radius == pytest.approx(Geometry.from_map(full).radius / 4)
    Image.fromarray(blob[:126]).save(tmp_path / "plain.jp2")
    with open_frames(tmp_path / "plain.jp2", reduce=9) as frames:
        assert frames.read(0).image.shape == frames.shape == (63, 96)


@pytest.mark.parametrize("suffix", [".mp4", ".gif"])
def test_a_video(tmp_path, suffix):
    film = np.zeros((7, 16, 24, 3), np.uint8)
    film[:, :8] = np.arange(7)[:, None, None, None] * [10, 20, 30]
    write_film(path := tmp_path / f"a:b{suffix}", iter(film), 20)
    assert np.median(np.abs(read_file(path).image.astype(int) - film)[:, :6]) <= 3
    assert_same_frames(path, 7)
    with open_frames(path) as frames:
        assert frames.frame_rate == pytest.approx(20)


def test_an_mp4_is_tagged_and_refused_if_cut_short(tmp_path):
    write_film(path := tmp_path / "a.mp4", iter(counts(9, 32, 32, 3).astype(np.uint8)), 20)
    described = subprocess.run([ffmpeg_program(), "-i", path], capture_output=True, text=True, check=False).stderr
    assert "yuv420p(tv, bt709, progressive)" in described  # it would list the three tags if they differed
    path.write_bytes(path.read_bytes()[:-2000])
    with pytest.raises(ValueError, match=r"a\.mp4 cannot be read: it is cut short"):
        read_file(path)


def test_a_video_goes_through_a_batch_and_into_a_film(tmp_path):
    write_film(path := tmp_path / "in.mp4", iter(counts(3, 32, 48, 3).astype(np.uint8)), 20)
    process(path, "unsharp", tmp_path / "out", format="png")
    assert sorted(each.name for each in (tmp_path / "out").iterdir()) == [f"in_unsharp_000{n}.png" for n in range(3)]
    movie(path, tmp_path / "again.mp4", filter="unsharp")
    assert len(frame_times(tmp_path / "again.mp4")) >= 3
