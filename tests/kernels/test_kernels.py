import numba
import numpy as np
import pytest
import scipy.special
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sunkit_enhance._kernels import memory, special, statistics, threads
from sunkit_enhance._kernels.gamma import gamma_in_place
from sunkit_enhance._kernels.holes import fill_holes
from sunkit_enhance._kernels.vectors import vectorised


def from_python(helper):
    """An inline helper has no entry for Python."""
    return numba.njit(lambda *arguments: helper(*arguments))


def in_a_kernel(function):
    """Compile a function that is meant for vectorised formulas, to take a 1-D array."""

    @vectorised
    def apply(x, rows):
        rows[1, x] = function(rows[0, x])

    def run(values):
        rows = np.stack([values, values])
        from_python(apply)(values.size, rows)
        return rows[1]

    return run


@pytest.mark.parametrize(
    ("ours", "exact", "bound"),
    [
        (np.vectorize(from_python(special.decay)), lambda x: np.exp(-x), 2e-6),
        (in_a_kernel(special.erf), scipy.special.erf, 3e-6),
        (in_a_kernel(lambda x: special.rough_erf(x, 1.0)), scipy.special.erf, 6e-4),
        (in_a_kernel(lambda x: special.bell([x], 0.5, is_within_reach=False)[0]), lambda x: np.exp(-x * x / 2), 4e-6),
    ],
    ids=["decay", "erf", "rough_erf", "bell"],
)
def test_special_functions_keep_their_stated_error(ours, exact, bound):
    x = np.append(np.geomspace(1e-6, 200, 3000), [0, np.inf]).astype("f4")
    assert np.abs(ours(x) - exact(x.astype(float))).max() < bound


@pytest.mark.interpreted
@pytest.mark.parametrize("exponent", np.array([1e-3, 1 / 3.2, 1, 2.4, 1e3], "f4"))
def test_gamma_keeps_its_stated_error(exponent):
    levels = np.append(np.geomspace(1e-44, 1, 500), 1 - np.geomspace(1e-7, 1, 500)).astype("f4")
    exact = levels.astype(float) ** float(exponent)
    gamma_in_place(levels, exponent)
    assert_allclose(levels, exact, rtol=0, atol=2e-7)
    assert levels.max() == 1
    ends = np.array([-np.inf, -1, 0, np.nan, 1, 3, np.inf], "f4")
    gamma_in_place(ends, exponent)
    assert_array_equal(ends, [0, 0, 0, np.nan, 1, 1, 1])


@given(st.integers(1, 900), st.integers(1, 900), st.sampled_from([0, 0.5, 0.9999]), st.booleans())
def test_statistics_match_numpy(height, width, masked, rounded):
    rng = np.random.default_rng(width)
    data = rng.standard_t(3, (height, width)).astype("f4")
    data = np.round(data) if rounded else data
    invalid = rng.random(data.shape) < masked
    invalid[-1, -1] = False
    assert statistics.deviation(data, invalid) == pytest.approx(data[~invalid].std(dtype=float), rel=1e-4, abs=1e-6)
    data[invalid] = np.nan
    assert statistics.extremes(data) == (np.nanmin(data), np.nanmax(data))
    assert_allclose(
        statistics.tail_percentiles(data, 0.1), np.nanpercentile(data.astype(float), [0.1, 99.9]), atol=1e-6
    )


@given(st.integers(1, 80), st.integers(1, 80), st.sampled_from([0.1, 0.6, 0.99]))
def test_fill_keeps_valid_pixels_and_constants(height, width, masked):
    rng = np.random.default_rng(height)
    invalid = rng.random((height, width)) < masked
    invalid[rng.integers(height), rng.integers(width)] = False
    data = rng.normal(size=invalid.shape).astype("f4")
    filled, constant = np.where(invalid, np.nan, data), np.where(invalid, np.nan, np.float32(0.7))
    fill_holes(filled)
    fill_holes(constant)
    assert_array_equal(filled[~invalid], data[~invalid])
    assert np.abs(filled).max() < 50
    assert_array_equal(constant, np.float32(0.7))


def test_fill_continues_a_plane():
    y, x = np.indices((128, 160), "f4")
    plane = 3 * x - 2 * y
    filled = np.where(np.hypot(x - 70, y - 60) < 25, np.nan, plane)
    fill_holes(filled)
    assert np.abs(filled - plane).max() < 0.05 * 25 * np.hypot(3, 2)


def test_inverse_root_keeps_its_stated_error():
    x = np.geomspace(1e-36, 1e36, 5000).astype("f4")
    assert_allclose(in_a_kernel(special.inverse_root)(x), x.astype(float) ** -0.5, rtol=1e-6)


def test_a_plane_is_reused_only_when_no_view_of_it_is_left():
    plane = memory.new_plane((1024, 1024))
    address, views = plane.ctypes.data, [plane[5:].T, np.ma.array(plane), memoryview(plane)]
    del plane
    while views:
        assert memory.new_plane((1024, 1024)).ctypes.data != address
        views.pop()
    assert memory.new_plane((1024, 1024)).ctypes.data == address


def test_an_error_in_a_band_reaches_the_caller():
    with threads.limit_threads(3), pytest.raises(ZeroDivisionError, match="division"):
        threads.run_bands(lambda start, stop: 1 / (start - 50), 100, 1)


def test_nested_bands_do_not_deadlock():
    def inner(start, stop):
        with threads.limit_threads(64):
            return sum(threads.run_bands(lambda first, last: last - first, 100, 3))

    with threads.limit_threads(64):
        assert threads.run_bands(inner, 64, 1) == [100] * 64


def test_thread_count_follows_the_environment(monkeypatch):
    monkeypatch.setenv("SUNKIT_ENHANCE_THREADS", "7")
    assert threads.thread_count() == 7
    monkeypatch.setenv("SUNKIT_ENHANCE_THREADS", "many")
    with pytest.raises(ValueError, match="SUNKIT_ENHANCE_THREADS='many'"):
        threads.thread_count()
    monkeypatch.delenv("SUNKIT_ENHANCE_THREADS")
    monkeypatch.setattr("os.sched_getaffinity", lambda _: {0, 4, 9}, raising=False)
    assert threads.thread_count() == 3
