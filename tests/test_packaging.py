"""xulam installs and runs away from its checkout. Dependencies come from the environment of the tests."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
pytestmark = pytest.mark.packaging


def pip(*arguments):
    subprocess.run([sys.executable, "-m", "pip", "-q", *map(str, arguments), "--no-deps"], check=True)


def run(site, *arguments, **variables):
    environment = os.environ | {"PYTHONPATH": str(site)} | variables
    return subprocess.check_output(
        [sys.executable, *map(str, arguments)], cwd=site.parent, env=environment, text=True
    )


def check(site, **variables):
    assert run(site, "-c", "import xulam; print(xulam.__file__)").startswith(str(site))
    assert (site / "xulam" / "py.typed").exists()
    assert "transition time" in run(site, site / "bin" / "xulam", **variables).lower()
    assert list(site.parent.glob("*.zarr"))
    assert list(site.parent.glob("*.png"))


def test_a_wheel_runs_and_caches_its_compiled_code(tmp_path):
    pip("wheel", ROOT, "--wheel-dir", tmp_path)
    pip("install", *tmp_path.glob("*.whl"), "--target", tmp_path / "site")
    check(tmp_path / "site")
    assert list((tmp_path / "site").rglob("*.nbi"))


def test_a_git_url_runs_even_where_no_cache_can_be_written(tmp_path):
    site = tmp_path / "site"
    pip("install", f"git+{ROOT.as_uri()}", "--no-compile", "--target", site)
    # Permissions do not stop root, but a file in the place of each cache folder stops anyone.
    for package in site.rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    (blocked := tmp_path / "blocked").touch()
    check(site, XDG_CACHE_HOME=str(blocked), NUMBA_CACHE_DIR="")
    assert not list(tmp_path.rglob("*.nbi"))
