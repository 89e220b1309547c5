"""A program that follows a release's manual keeps working, after the upgrade steps of CHANGELOG.md."""

import json
import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from tests.releases import keep
from tests.test_manual import BLOCK, offline, write_drifters  # noqa: F401

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))
PAGES = {f"{release.name}/{page.name}": page for release in RELEASES for page in sorted(release.glob("*.md"))}
UPGRADES: dict[str, dict[str, str]] = {}
"""For each page, the code that an upgrade step replaces. Add one only if CHANGELOG.md gives that step."""

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


def kept(release):
    return json.loads((release / "interface.json").read_text())


@pytest.mark.usefixtures("offline")
@pytest.mark.filterwarnings("ignore::xulam.XulamWarning")
@pytest.mark.parametrize("name", PAGES)
def test_the_code_of_a_released_page_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page, names = PAGES[name], {"__name__": "manual"}
    content = page.read_text("utf-8")
    for old, new in UPGRADES.get(name, {}).items():
        assert old in content
        content = content.replace(old, new)
    if page.name == "README.md":
        write_drifters("drifters.zarr")
    try:
        for block in BLOCK.finditer(content):
            # Blank lines keep the page's line numbers in a traceback.
            code = "\n" * content.count("\n", 0, block.start(2)) + re.sub(f"(?m)^{block[1]}", "", block[2])
            exec(compile(code, str(page), "exec"), names)
    finally:
        plt.close("all")
    assert "xulam" in names


@each_release
def test_every_released_signature_still_holds(release):
    today = keep.signatures()
    for call, released in kept(release)["signatures"].items():
        kinds = {name: kind for name, kind, _ in today[call]}
        for place, (name, kind, _) in enumerate(released):
            assert kinds.get(name) in (kind, "POSITIONAL_OR_KEYWORD"), (call, name)
            assert kind == "KEYWORD_ONLY" or today[call][place][0] == name, (call, name)
        needed_then, needed_now = ({p[0] for p in each if p[2]} for each in (released, today[call]))
        assert needed_now <= needed_then, call


@each_release
def test_every_released_flag_still_exists(release):
    assert set(kept(release)["flags"]) <= set(keep.flags())
