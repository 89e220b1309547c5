"""Compiled code is cached, and is never older than any source file of the package.

Each test runs a package of a few lines, with the real decorator, in new processes.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import xulam

CALLER = """
from xulam._jit import jit
from xulam.callee import FACTOR, offset

@jit
def answer(x):
    return FACTOR * x + offset()
"""
CALLEE = """
from xulam._jit import jit

FACTOR = {factor}

@jit
def offset():
    return {offset}
"""
ASK = "from xulam.inner.caller import answer; print(answer(10), sum(answer.stats.cache_hits.values()))"


def add_caller(package):
    (package / "inner").mkdir()
    (package / "inner/__init__.py").touch()
    (package / "inner/caller.py").write_text(CALLER)


def set_callee(package, factor, offset):
    (package / "callee.py").write_text(CALLEE.format(factor=factor, offset=offset))


@pytest.fixture
def package(tmp_path):
    """A package whose ``answer(10)`` is 21."""
    (package := tmp_path / "site/xulam").mkdir(parents=True)
    (package / "__init__.py").touch()
    shutil.copy(Path(xulam.__file__).with_name("_jit.py"), package)
    add_caller(package)
    set_callee(package, 2, 1)
    return package


def run(package, code, **variables):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    environment |= {"XDG_CACHE_HOME": str(package.parents[1] / "home"), **variables}
    command = [sys.executable, "-B", "-c", code]
    return subprocess.check_output(command, cwd=package.parent, env=environment, text=True)


def ask(package, before="", **variables):
    """Return the answer of a new process, and whether it came from the cache."""
    answer, hits = run(package, f"{before}\n{ASK}", **variables).split()
    return int(answer), hits != "0"


def cached(folder):
    return set(folder.rglob("*.nb[ic]"))


def block_cache_folders(package):
    """Permissions do not stop root, but a file in the place of each cache folder stops anyone."""
    for folder in (package, package / "inner"):
        (folder / "__pycache__").touch()


def test_a_change_in_another_file_is_noticed_and_replaces_the_old_code(package):
    assert ask(package) == (21, False)
    old = cached(package)
    (stranger := package / "__pycache__/stranger.f-1.py311.nbi").touch()
    set_callee(package, 3, 5)
    assert ask(package) == (35, False)
    assert old
    assert not old & cached(package)
    assert stranger.exists()
    (package / ".#callee.py").symlink_to("an editor's lock")
    assert ask(package) == (35, True)


def test_code_that_was_compiled_during_an_edit_is_not_found_when_the_edit_is_undone(package):
    os.utime(package / "callee.py", (0, 0))
    edit = f"open('xulam/callee.py', 'w').write({CALLEE.format(factor=3, offset=1)!r})"
    assert ask(package, f"from xulam._jit import jit; jit(lambda: 0); {edit}") == (31, False)
    set_callee(package, 2, 1)
    assert ask(package) == (21, False)


@pytest.mark.skipif(sys.platform != "linux", reason="XDG_CACHE_HOME moves the cache only on Linux.")
def test_a_read_only_install_runs_with_and_without_a_home_directory(package, tmp_path):
    block_cache_folders(package)
    assert ask(package, XDG_CACHE_HOME=str(package / "__pycache__")) == (21, False)
    assert not cached(tmp_path)
    assert ask(package) == (21, False)
    assert cached(tmp_path / "home")


def test_a_package_without_source_files_is_not_cached(package, tmp_path):
    archive = shutil.make_archive(tmp_path / "zipped", "zip", package.parent)
    assert ask(package, f"import sys; sys.path.insert(0, {archive!r})") == (21, False)
    assert not cached(tmp_path)


def test_the_compiler_can_be_turned_off(package):
    code = "from xulam.inner.caller import answer; print(answer(10))"
    assert run(package, code, NUMBA_DISABLE_JIT="1") == "21\n"
