"""Draw the figures of the manual: ``python -m benchmarks.figures``, or with names, such as ``concepts``.

``gulf`` needs the real data, and ``errors`` takes some minutes.
"""

import contextlib
import re
import sys
import tempfile
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from PIL import Image

import xulam
from benchmarks import sketches
from benchmarks.bench_following import GULF
from benchmarks.flows import FLOWS, truth
from benchmarks.harness import real_data
from benchmarks.stores import DOMAIN

DOCS = Path(__file__).resolve().parents[1] / "docs"
CELLS = [25, 50, 100, 200, 500, 1000, 2000]


def save(figure: Figure, name: str, dpi: int = 110) -> None:
    """Save with 256 colours, which makes the file a third of the size."""
    path = DOCS / "images" / name
    figure.savefig(path, dpi=dpi, bbox_inches="tight")
    plt.close(figure)
    Image.open(path).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2).save(
        path, optimize=True
    )


def errors_against_cells() -> None:
    gyre = FLOWS[0]
    figure, ax = plt.subplots(figsize=(6.4, 3.6), layout="constrained")
    for label, tracks, days, options, colour in (
        ("follow, tracks of 365 days", 5000, 365, {"method": "follow"}, "#0072b2"),
        ("follow, tracks of 90 days", 20_000, 90, {"method": "follow"}, "#56b4e9"),
        ("tpt at a lag of 5 days", 5000, 365, {"lag": "5D"}, "#d55e00"),
    ):
        studies = (
            gyre.tracks(tracks, days, seed).ulam.sweep(*gyre.ends, n=CELLS, **options) for seed in range(4)
        )
        error = np.mean([study.transition_time for study in studies], axis=0) / truth(gyre)[0] - 1
        ax.plot(CELLS, error, marker="o", markersize=4, color=colour, label=label)
    ax.axhline(0, color="black", linewidth=0.8)
    ax.set(xscale="log", xlabel="Voronoi cells", ylabel="Error of the transition time", ylim=(-1, 0.1))
    ax.set_xticks(CELLS, [f"{n:,}" for n in CELLS])
    ax.minorticks_off()
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, loc="lower right")
    ax.set_title(f"Double gyre, with a true time of {truth(gyre)[0]:.0f} days", fontsize="medium")
    save(figure, "error-against-cells.png", dpi=120)


def paths_to_the_gulf() -> None:
    drifters = xulam.open_trajectories(real_data("gdp_tracks.nc")).load()
    routes = drifters.ulam.sample_paths(*GULF, 5000, domain=DOMAIN)
    save(routes.ulam.plot(), "routes.png")
    spill = drifters.ulam.push_forward(GULF[0], "360D", domain=DOMAIN)
    save(spill.ulam.plot(), "forecast.png")


def concepts() -> None:
    tracks = xulam.datasets.double_gyre(4000, 365)
    save(sketches.pairs_and_matrix(tracks), "pairs.png")
    save(sketches.transition_path(), "transition-path.png")
    save(sketches.joins(tracks), "joins.png")
    save(sketches.mixing(tracks), "mixing.png")


def from_pages() -> None:
    """Run the code of a page. If a block draws, the image right after it shows what it drew."""
    for page in ("tutorial.md", "arrivals.md", "connectivity.md", "origins.md", "chain.md"):
        text, names = (DOCS / page).read_text("utf-8"), {}
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            for code, image in re.findall(r"(?s)```python\n(.*?)```\s*(?:!\[.*?\]\(images/(.*?)\))?", text):
                exec(code, names)
                if image:
                    save(plt.gcf(), image)


FIGURES = {
    "errors": errors_against_cells,
    "gulf": paths_to_the_gulf,
    "concepts": concepts,
    "pages": from_pages,
}

if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore", category=xulam.XulamWarning):
        for name in sys.argv[1:] or FIGURES:
            FIGURES[name]()
