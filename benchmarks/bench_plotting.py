"""The figure of raw tracks, on 200 million positions."""

import io
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import xarray as xr

from benchmarks.harness import Row, seconds
from benchmarks.stores import store

MOST_SECONDS = 5


def _draw(path: Path) -> None:
    figure = xr.open_zarr(path).ulam.plot().figure
    figure.savefig(io.BytesIO(), format="png")
    plt.close(figure)


def run() -> list[Row]:
    _draw(store("2-D", 1))  # This compiles a kernel, and loads the coastline.
    rows = []
    for layout in ("2-D", "ragged", "table"):
        time = seconds(partial(_draw, store(layout, 200)), 1)
        work = f"Draw and save the tracks of 200 million positions, {layout}"
        rows.append(Row(work, f"At most {MOST_SECONDS} s", f"{time:.1f} s", time <= MOST_SECONDS))
    return rows
