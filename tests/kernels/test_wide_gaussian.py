import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from sunkit_enhance._kernels.wide_gaussian import WideBlur, fit_cosines


def blurred(image, sigma, method, pedestal=0):
    blur, (height, width) = WideBlur(fit_cosines(sigma, int(3 * sigma + 0.5)), pedestal), image.shape
    bands = [slice(top, min(top + blur.band, height)) for top in range(0, height, blur.band)]
    return np.vstack([getattr(blur, method)(image, rows)[:, :width] for rows in bands])


def exact(image, sigma):
    return ndimage.gaussian_filter(image.astype(float), sigma, mode="nearest", truncate=3)


SMALL = [pytest.param(shape, 6, marks=pytest.mark.interpreted) for shape in [(1, 1), (3, 75), (41, 18)]]


@pytest.mark.parametrize(("shape", "sigma"), [*SMALL, ((131, 530), 6.5), ((300, 257), 10), ((500, 130), 40)])
def test_agrees_with_scipy(shape, sigma):
    image = np.random.default_rng(0).normal(size=shape).astype("f4")
    assert_allclose(blurred(image, sigma, "detail"), image - exact(image, sigma), atol=3e-5)
    assert_allclose(blurred(image, sigma, "mean_square"), exact(image**2, sigma), rtol=2.5e-4)


@pytest.mark.parametrize("place", [(30, 30), (78, 91), (100, 101)])  # the first two are in rows that windows share
def test_a_flare_reaches_as_far_as_the_taps_and_no_further(place):
    image = np.ones((200, 210), "f4")
    image[place] = 1e12
    assert_allclose(blurred(image, 10, "mean_square"), exact(image**2, 10), rtol=5e-4)
    is_far = ~ndimage.maximum_filter(image > 1, 61)
    assert not blurred(image, 10, "detail")[is_far].any()


def test_detail_ignores_a_pedestal():
    image = np.random.default_rng(0).integers(0, 4, (70, 90)).astype("f4")
    assert_array_equal(blurred(image + 1e6, 8, "detail", pedestal=1e6), blurred(image, 8, "detail"))


@pytest.mark.parametrize(("sigma", "radius"), [(5, 15), (20, 70), (20, 2000), (1000, 20)])
def test_a_gaussian_that_the_cosines_do_not_suit_is_left_to_the_direct_sum(sigma, radius):
    assert fit_cosines(sigma, radius) is None
