"""What a new process sees."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import sunkit_enhance

CALL = """
import numpy as np
from sunkit_enhance._kernels.gamma import gamma_in_place
levels = np.array([0.25], "f4")
gamma_in_place(levels, np.float32(0.5))
print(f"{levels[0]:.3f}")
"""


def run(code, folder, **variables):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA")} | variables
    command = [sys.executable, "-c", code]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=True)


def test_only_the_first_call_compiles_and_it_says_so(tmp_path):
    first, later = (run(CALL, tmp_path, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert first.stderr.count("is compiling") == 1
    assert (later.stdout, later.stderr) == ("0.500\n", "")


def test_works_where_no_cache_can_be_written(tmp_path):
    package = tmp_path / "sunkit_enhance"
    shutil.copytree(Path(sunkit_enhance.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    # A file in a folder's place stops root too, which permissions would not.
    for blocked in (package / "_kernels" / "__pycache__", tmp_path / "home"):
        blocked.touch()
    home = str(tmp_path / "home")
    assert run(CALL, tmp_path, HOME=home, XDG_CACHE_HOME=home).stdout == "0.500\n"
    assert not list(tmp_path.rglob("*.nbi"))


def test_import_is_light(tmp_path):
    code = "import sys, sunkit_enhance; print({'numba', 'sunpy', 'numpy', 'matplotlib'} & sys.modules.keys())"
    assert run(code, tmp_path).stdout == "set()\n"


def test_every_public_name_exists():
    assert all(getattr(sunkit_enhance, name) is not None for name in sunkit_enhance.__all__)
