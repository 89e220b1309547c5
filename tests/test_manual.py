"""The manual's code runs as a reader would run it, its links lead somewhere, and it stays short."""

import json
import math
import re
import socket
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
# A block of Python, perhaps indented in a list, and the block of text right after it.
BLOCK = re.compile(r"(?ms)^( *)```python\n(.*?)^\1```\n(?:\n```text\n(.*?)^```)?")
NUMBER = re.compile(r"\d+\.?\d*")
# On these pages, a block of text after the code is what the code prints.
SHOWING_OUTPUT = {"tutorial.md", "trust.md"}


def name(path):
    return path.relative_to(ROOT).as_posix()


def text(path):
    content = path.read_text("utf-8")
    if path.suffix == ".md":
        return content
    cells = json.loads(content)["cells"]
    return "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")


def write_drifters(path):
    """Invented drifters that ride a current from West Africa into the Gulf of Mexico."""
    rng = np.random.default_rng(0)
    route = np.array([(-18, 17), (-45, 14), (-62, 14), (-76, 15), (-82, 18), (-86, 22), (-89, 25), (-95, 25)])
    # Beyond the route's ends, a drifter stays near them. None lasts for the whole way.
    progress = rng.uniform(-1, 7, (400, 1)) + rng.normal(0.03, 0.08, (400, 100)).cumsum(axis=1)
    lon, lat = (np.interp(progress, range(8), axis) + rng.normal(0, 0.5, progress.shape) for axis in route.T)
    dims, days = (
        ("trajectory", "obs"),
        np.datetime64("2020-01-01", "s") + np.arange(100) * np.timedelta64(1, "D"),
    )
    time = "obs", days, {"seasons": "none"}  # The current is steady.
    xr.Dataset({"lon": (dims, lon), "lat": (dims, lat), "time": time}).to_zarr(path, consolidated=False)


@pytest.fixture
def offline(monkeypatch):
    """Fail on any address but this machine's, before a connection or a look-up of its name is tried."""

    def check(host):
        assert host in (None, "", "localhost", "127.0.0.1", "::1"), f"The manual may not reach {host}."

    def connect(self, address, original=socket.socket.connect):
        if self.family in (socket.AF_INET, socket.AF_INET6):
            check(address[0])
        return original(self, address)

    def look_up(host, *arguments, original=socket.getaddrinfo, **options):
        check(host)
        return original(host, *arguments, **options)

    monkeypatch.setattr(socket.socket, "connect", connect)
    monkeypatch.setattr(socket, "getaddrinfo", look_up)


def run(page, capsys):
    content, names = text(page), {"__name__": "manual"}
    blocks = list(BLOCK.finditer(content))
    assert len(blocks) == len(re.findall(r"(?i)(?:```|~~~) *\{?(?:py|ipython)", content))
    try:
        for block in blocks:
            indent, code, shown = block.groups()
            # Blank lines keep the page's line numbers in a traceback.
            lines = "\n" * content.count("\n", 0, block.start(2)) + re.sub(f"(?m)^{indent}", "", code)
            exec(compile(lines, str(page), "exec"), names)
            printed = capsys.readouterr().out
            if shown and page.name in SHOWING_OUTPUT:
                assert_alike(printed, shown)
    finally:
        plt.close("all")
    return names


def assert_alike(printed, shown):
    """The same words, and nearly the same numbers, since k-means may round differently on another machine."""
    assert NUMBER.sub("", printed).split() == NUMBER.sub("", shown).split()
    for found, expected in zip(NUMBER.findall(printed), NUMBER.findall(shown), strict=True):
        assert math.isclose(float(found), float(expected), rel_tol=0.05, abs_tol=0.2), printed


@pytest.mark.usefixtures("offline")
@pytest.mark.parametrize("page", [page for page in PAGES if "```py" in text(page)], ids=name)
def test_the_code_of_a_page_runs_from_top_to_bottom(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("XULAM_DATA", raising=False)
    if page.name == "README.md":
        write_drifters("drifters.zarr")
    names = run(page, capsys)
    if page.name == "README.md":
        # From the source's edge at 0.44 to the target's at 6.5 is 200 days, at 0.03 of the route a day.
        assert 150 < names["paths"].transition_time < 250


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", re.sub(r"(?s)```.*?```", "", text(page)))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """The file and the section of each relative link or image."""
    for link in re.findall(r"\]\(([^)\s]+)\)", re.sub(r"(?s)```.*?```", "", text(page))):
        if not re.match(r"\w+:", link):
            file, _, section = link.partition("#")
            yield (page.parent / file).resolve() if file else page, section


@pytest.mark.parametrize("page", PAGES + NOTEBOOKS, ids=name)
def test_relative_links_resolve(page):
    broken = [
        f"{file}#{section}"
        for file, section in links(page)
        if not file.exists() or (section and section not in anchors(file))
    ]
    assert broken == []


def test_every_image_is_shown():
    shown = {file for page in PAGES for file, _ in links(page)}
    assert [image.name for image in ROOT.glob("docs/images/*") if image.resolve() not in shown] == []
