"""The code in docs/results.md does what the page says."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from PIL import Image, ImageSequence

from tests.small_tracks import as_array, cover, track

PAGE = Path(__file__).parents[3] / "docs" / "results.md"


def run(heading, names, lag="5D"):
    section = PAGE.read_text("utf-8").split(f"# {heading}\n")[1].split("\n##")[0]
    for block in re.findall(r"```python\n(.*?)```", section, re.DOTALL):
        exec(block.replace('"5D"', repr(lag)), names)
    plt.close("all")
    return names


@pytest.fixture(scope="module")
def results():
    return run("Plot and use results", {})


@pytest.fixture
def follow(results, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda heading: run(heading, dict(results))


def test_points(follow):
    made = follow("Values at points and along tracks")
    nearest = np.hypot(made["paths"].cell_lon + 40, made["paths"].cell_lat - 15).argmin("cell")
    assert made["stations"].committor["middle"] == made["paths"].forward_committor[nearest]
    assert np.isnan(made["stations"].committor["far"])
    assert (made["along"].isnull() == (made["covered"].cell_id < 0)).all()


def test_observations(follow):
    made = follow("From observations to cells")
    np.testing.assert_allclose(made["mean_temp"], 30 - abs(made["mean_temp"].cell_lat) / 3, atol=0.6)


def test_areas_and_grids(follow):
    made = follow("Areas and grids")
    mass = made["forecast"].density.sum("cell")
    np.testing.assert_allclose((made["concentration"] * made["area"]).sum("cell"), mass)
    np.testing.assert_allclose(xr.load_dataarray("forecast.nc").sum(["lat", "lon"]), mass, rtol=1e-12)


def test_rows(follow):
    made = follow("Rows of a matrix")
    source = made["paths"].in_source.values.argmax()
    np.testing.assert_array_equal(made["row"], made["probability"].values[source])
    xr.testing.assert_identical(made["arrivals"].cell, made["counts"].cell)


def test_networkx(follow):
    made = follow("A graph for networkx")
    probability = made["counts"].ulam.chain().probability.values
    np.testing.assert_array_equal(made["nx"].to_numpy_array(made["graph"], range(50)), probability)
    assert float(made["rank"].sum()) == pytest.approx(1)


def test_the_movie(follow):
    follow("A movie")
    with Image.open("forecast.gif") as movie:
        frames = [np.asarray(frame.convert("L"), int) for frame in ImageSequence.Iterator(movie)]
    assert len(frames) == 3
    assert (abs(frames[0] - frames[2]) > 20).mean() > 0.03  # More than the title changes.


def test_the_interactive_map(follow):
    follow("An interactive map")
    assert len(re.findall(r'"type":\s*"Feature"', Path("paths.html").read_text("utf-8"))) == 50


@pytest.mark.parametrize("lag", ["1h", ["1h", "2h"]])
def test_sparse_counts_go_to_netcdf_and_back(lag, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells = np.random.default_rng(0).integers(-1, 4, 300).tolist()
    covered = cover(as_array([track(range(300), cells)]))
    counts = covered.ulam.transitions(lag, sparse=True).compute()
    back = run("Sparse counts in netCDF", {"covered": covered, "xr": xr}, lag)["counts"]
    assert type(back.counts.data) is type(counts.counts.data)
    xr.testing.assert_identical(back.as_numpy(), counts.as_numpy())
    ends = {"lon": 0.5, "lat": 0.5}, {"cell": [3]}
    xr.testing.assert_equal(back.ulam.tpt(*ends), counts.ulam.tpt(*ends))
    counts.as_numpy().to_netcdf("dense.nc")
    xr.testing.assert_equal(xr.load_dataset("dense.nc"), counts.as_numpy())
