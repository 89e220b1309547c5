import tomllib
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import xulam

ROOT = Path(__file__).parents[2]
VERSION = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
pytestmark = pytest.mark.filterwarnings("ignore::xulam.XulamWarning")


@pytest.fixture
def ring():
    """One track goes round four squares of a degree, a square a day."""
    columns = {
        "id": [1] * 9,
        "time": pd.date_range("2020-01-01", periods=9),
        "lon": [-1.5, -0.5, -0.5, -1.5] * 2 + [-1.5],
        "lat": [0.5, 0.5, 1.5, 1.5] * 2 + [0.5],
    }
    return xr.Dataset({name: ("obs", values) for name, values in columns.items()})


def covered(tracks, **options):
    return tracks.ulam.cover("squares", size=1, domain={"lon": (-2, 0), "lat": (0, 2)}, **options)


def test_a_result_lists_each_call_that_led_to_it(ring):
    counts = covered(ring).ulam.transitions("1D").ulam.with_loss(half_life=np.timedelta64(2, "D"))
    forecast = counts.ulam.push_forward({"cell": np.array([0, 1])}, "2D", every=None)
    assert forecast.history.splitlines() == [
        f"xulam {VERSION}: cover(kind='squares', size=1, domain={{'lon': (-2, 0), 'lat': (0, 2)}})",
        f"xulam {VERSION}: transitions(lag='1D')",
        f"xulam {VERSION}: with_loss(half_life='2 days')",
        f"xulam {VERSION}: push_forward(initial={{'cell': [0, 1]}}, duration='2D')",
    ]
    assert ring.attrs == {}


def test_the_same_call_gives_an_identical_result_by_position_or_by_keyword():
    counts = xulam.from_counts([[1, 1], [1, 1]], lag=1)
    by_keyword = counts.ulam.tpt(target={"cell": [1]}, source={"cell": [0]})
    xr.testing.assert_identical(by_keyword, counts.ulam.tpt({"cell": [0]}, {"cell": [1]}))
    assert by_keyword.history.startswith(f"xulam {VERSION}: from_counts(counts=[[1, 1], [1, 1]], lag=1)\n")


def test_large_and_lazy_arguments_are_described_and_never_computed(ring):
    lazy, disc = ring.chunk(obs=4), shapely.Point(-1, 1).buffer(1, quad_segs=500)
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("A task ran.")):
        tracks = lazy.ulam.cover("squares", size=1, domain=disc, where=lazy.lat > 0, land=False)
    assert "domain=<Polygon within (-2.0, 0.0, 0.0, 2.0)>" in tracks.history
    assert "where=<DataArray 'lat' of shape (9,)>" in tracks.history
    assert len(xulam.from_counts(np.ones((200, 200), int).tolist(), lag=1).history) < 500


def test_no_secret_is_recorded_and_the_history_of_a_file_stays_with_its_tracks(ring):
    url = "https://ann:hunter22@example.org/a.nc?token=opensesame"
    tracks = covered(ring.assign_attrs(history=f"fetched {url}"))
    assert tracks.history.splitlines()[0] == "fetched https://example.org/a.nc"
    history = tracks.ulam.transitions("1D").ulam.connectivity({url: {"cell": [0]}}, "1D").history
    assert "regions={'https://example.org/a.nc': {'cell': [0]}}" in history
    assert "fetched" not in history


def test_positions_and_times_have_their_standard_names(ring):
    forecast = covered(ring).ulam.push_forward({"cell": [0]}, "2D", start="2020-01-02")
    assert {name: c.standard_name for name, c in forecast.coords.items() if "standard_name" in c.attrs} == {
        "cell_lon": "longitude",
        "cell_lat": "latitude",
        "elapsed": "forecast_period",
        "start": "forecast_reference_time",
    }
    no_units = xulam.from_counts([[1]], lag=1).ulam.push_forward({"cell": [0]}, 2)
    assert "standard_name" not in no_units.elapsed.attrs


def test_the_citation_names_this_version():
    assert f"\nversion: {VERSION}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
