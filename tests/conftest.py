import os
from pathlib import Path

import pytest
import sunpy.map
from scenes import any_warnings

import sunkit_enhance


@pytest.fixture(scope="session")
def observations():
    """The folder of real files, which are not part of the project."""
    folder = os.environ.get("SUNKIT_ENHANCE_OBSERVATIONS")
    if not folder:
        pytest.skip("SUNKIT_ENHANCE_OBSERVATIONS is not set")
    return Path(folder)


def _read_only_map(path):
    with any_warnings():
        smap = sunpy.map.Map(path)
    smap.data.flags.writeable = False
    return smap


@pytest.fixture(scope="session")
def aia():
    return _read_only_map(sunkit_enhance.data.AIA_171)


@pytest.fixture(scope="session")
def lasco():
    return _read_only_map(sunkit_enhance.data.LASCO_C2)
