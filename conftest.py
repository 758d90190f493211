"""Settings for every test, the doctests included."""

import os

import matplotlib
import pytest
from astropy.utils import iers
from hypothesis import settings

matplotlib.use("agg")
iers.conf.auto_download = False
iers.conf.auto_max_age = None

# No deadline: the first example compiles kernels.
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    """Workers that fill every core lose time to the threads that BLAS would keep spinning in each."""
    if config.getoption("numprocesses", None):
        for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
            os.environ.setdefault(name, "1")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """A skip would hide that the full check lacks the real files or a dependency."""
    report = yield
    if report.skipped and os.environ.get("SUNKIT_ENHANCE_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"No test may skip here: {report.longrepr}"
    return report


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
