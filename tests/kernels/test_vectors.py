import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sunkit_enhance._kernels.vectors import LANES, prefetch, store_across, vectorised

COUNTS = [0, 1, LANES - 1, LANES, 3 * LANES + 5]


def compiled(formula):
    return numba.njit(lambda *arguments: formula(*arguments))


@vectorised
def every_operation(x, image, rows, factor, out):
    a, b, corner = image[rows[0], x], image[rows[1] - 1, x + 2 * rows[0]], image[0, 3]
    prefetch(image, rows[1], x)
    out[0, x] = (a + b) * factor - 2 / (1 + abs(b)) + corner
    out[1, x] = np.copysign(np.sqrt(abs(a)), b)
    out[2, x] = np.where(a > b, np.fmin(a, 0.5), np.fmax(b, -0.5))
    out[3, x] += np.where(a < 0, 1, 0)
    out[4, x] = (0x20000000 + (abs(a).view(np.int32) >> 1)).view(np.float32)
    out[5, x] = np.fmin(np.sqrt(a), 1) + np.fmax(np.sqrt(b), 0.5)  # half of the roots are NaN


@vectorised
def transpose(x, image, out):
    store_across(out, x + 1, 2, [image[y, x] for y in range(4)])


@pytest.fixture(scope="module")
def every_operation_compiled():
    return compiled(every_operation)


@pytest.fixture
def image():
    return np.random.default_rng(0).normal(size=(4, 60)).astype("f4")


@pytest.mark.parametrize("count", COUNTS)
def test_a_kernel_does_what_numpy_does_and_no_more(every_operation_compiled, image, count):
    ours, numpys = np.full((2, 6, 60), 7, "f4")
    every_operation_compiled(count, image, (1, 3), 1.5, ours)
    every_operation(count, image, (1, 3), 1.5, numpys)
    assert_allclose(ours, numpys, rtol=0, atol=1e-6)
    assert (ours[:, count:] == 7).all()
    assert (ours[0, :count] != 7).all()


def test_rows_become_columns(image):
    kernel = compiled(transpose)
    for count in COUNTS:
        ours, expected = np.zeros((2, 61, 9), "f4")
        kernel(count, image, ours)
        expected[1 : count + 1, 2:6] = image[:, :count].T
        assert_array_equal(ours, expected)


@vectorised
def branching(x, image):
    if image[0, x] > 0:
        image[0, x] = 0


@vectorised
def skipping(x, image):
    image[0, x] = image[1, 2 * x]


@vectorised
def down_a_column(x, image):
    image[0, x] = image[x, 0]


@vectorised
def into_one_pixel(x, image):
    image[0, 0] = image[1, x]


@vectorised
def lacking_an_axis(x, image):
    image[x] = 0


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (branching, "cannot branch"),
        (skipping, "only add to x"),
        (down_a_column, "only for the last axis"),
        (into_one_pixel, "only write along x"),
        (lacking_an_axis, "an index for each axis"),
    ],
)
def test_a_formula_that_would_be_compiled_wrongly_is_refused(image, formula, message):
    with pytest.raises(TypeError, match=message):
        compiled(formula)(20, image)


@pytest.mark.parametrize("change", [lambda image: image[:, ::2], np.float64], ids=["strided", "float64"])
def test_an_array_that_would_be_misread_is_refused(image, change):
    with pytest.raises(TypeError, match="cannot take array"):
        compiled(transpose)(8, change(image), np.zeros((9, 9), "f4"))
