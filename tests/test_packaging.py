"""xulam installs and runs away from its checkout. Dependencies come from the environment of the tests."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.cli.test_command import JOB, RING
from tests.jit.test_compiling import ASK, add_caller, set_callee

ROOT = Path(__file__).parents[1]
COUNT = """
import xulam
counts = xulam.datasets.double_gyre(20, 10).ulam.cover("squares", size=0.5).ulam.transitions("1D")
print(int(counts.counts.sum()))
"""
pytestmark = pytest.mark.packaging


def pip(*arguments):
    subprocess.run([sys.executable, "-m", "pip", "-q", *map(str, arguments), "--no-deps"], check=True)


def run(site, *arguments, **variables):
    environment = os.environ | {"PYTHONPATH": str(site)} | variables
    return subprocess.check_output(
        [sys.executable, *map(str, arguments)], cwd=site.parent, env=environment, text=True
    )


def check_files(site):
    assert run(site, "-c", "import xulam; print(xulam.__file__)").startswith(str(site))
    assert (site / "xulam" / "py.typed").exists()


def test_a_wheel_runs_and_caches_its_compiled_code(tmp_path):
    pip("wheel", ROOT, "--wheel-dir", tmp_path)
    pip("install", *tmp_path.glob("*.whl"), "--target", site := tmp_path / "site")
    check_files(site)
    RING.to_csv(tmp_path / "ring.csv", index=False)
    outputs = "--output", "paths.zarr", "--map", "paths.png"
    assert "followed time" in run(site, site / "bin" / "xulam", "ring.csv", *JOB, *outputs).lower()
    assert list(tmp_path.glob("*.zarr"))
    assert list(tmp_path.glob("*.png"))
    assert list(site.rglob("*.nbi"))


def test_a_git_url_runs_even_where_no_cache_can_be_written(tmp_path):
    site = tmp_path / "site"
    pip("install", f"git+{ROOT.as_uri()}", "--no-compile", "--target", site)
    # Permissions do not stop root, but a file in the place of each cache folder stops anyone.
    for package in site.rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    (blocked := tmp_path / "blocked").touch()
    check_files(site)
    # Each of the 20 tracks has 9 pairs of days.
    assert run(site, "-c", COUNT, XDG_CACHE_HOME=str(blocked), NUMBA_CACHE_DIR="") == "180\n"
    assert not list(tmp_path.rglob("*.nbi"))


def test_an_upgrade_never_runs_the_old_compiled_code(tmp_path):
    source, environment = tmp_path / "source", tmp_path / "environment"
    shutil.copytree(ROOT / "xulam", source / "xulam", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    add_caller(source / "xulam")
    # With --target, pip would replace the whole folder. In an environment it leaves Numba's files behind.
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", environment], check=True)
    (site,) = environment.rglob("site-packages")
    project = (ROOT / "pyproject.toml").read_text()
    files = 2  # The caller and the callee each have an index.
    for version, (factor, offset) in enumerate([(2, 1), (3, 5)], start=1):
        (source / "pyproject.toml").write_text(re.sub("(?m)^version = .*", f'version = "{version}"', project))
        set_callee(source / "xulam", factor, offset)
        pip("--python", environment, "install", "--upgrade", source)
        assert len(list(site.rglob("*.nbi"))) == (0 if version == 1 else files)
        for cache_hits in ("0", "1"):
            assert run(site, "-c", ASK, NUMBA_CACHE_DIR="").split() == [str(10 * factor + offset), cache_hits]
        assert len(list(site.rglob("*.nbi"))) == files
