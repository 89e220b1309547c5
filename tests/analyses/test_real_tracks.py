import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xulam

GYRES = {
    "North Pacific": {"lon": (170, -125), "lat": (20, 42)},
    "South Pacific": {"lon": (-140, -78), "lat": (-42, -20)},
    "North Atlantic": {"lon": (-72, -20), "lat": (20, 40)},
    "South Atlantic": {"lon": (-42, 10), "lat": (-40, -20)},
    "Indian": {"lon": (45, 110), "lat": (-40, -20)},
}


def rejoined(pieces):
    """The file cuts each track in two at the dateline, which would put a wall across the Pacific."""
    lon, lat = pieces.lon.values, pieces.lat.values
    first = pieces.rowsize.values.cumsum()[:-1]
    is_cut = (abs(lon[first] - lon[first - 1]) > 358) & (abs(lat[first] - lat[first - 1]) < 1)
    rowsize = np.diff(np.r_[0, first[~is_cut], lon.size])
    time = np.arange(lon.size) * np.timedelta64(6, "h")
    return pieces[["lon", "lat"]].assign(rowsize=("traj", rowsize), time=("obs", time))


def test_a_uniform_start_gathers_in_the_five_subtropical_gyres(data):
    tracks = rejoined(xr.load_dataset(data / "gdp_tracks.nc"))
    counts = tracks.ulam.cover("squares", size=3).ulam.transitions("5D").compute()
    with pytest.warns(xulam.XulamWarning, match="no pair starts"):  # Drifters end in bays and in the ice.
        forecast = counts.ulam.push_forward("uniform", "10 years", every="10 years")
    assert_allclose(forecast.density.sum("cell") + forecast.exited, 1)
    mass = (forecast.density * counts.ulam.connectivity(GYRES, "0D").to_share).sum("cell")
    afloat = 1 - forecast.lost.sel(cause="beached")  # Many drifters run aground in Somalia.
    assert (mass.isel(elapsed=-1) / afloat[-1] > 1.45 * mass.isel(elapsed=0)).all()
    assert forecast.lost.sel(cause="boundary").max() == 0
    assert mass.isel(elapsed=-1).sum() > 0.5 * forecast.density.isel(elapsed=-1).sum()


@pytest.mark.filterwarnings("ignore::xulam.XulamWarning")
def test_sparse_monsoon_seasons_give_paths_that_balance(data):
    with xr.open_dataset(data / "gdp_indian_2007.nc") as tracks:
        counts = tracks.ulam.cover("voronoi", n=100).ulam.transitions("5D", by="time.season").compute()
    paths = counts.ulam.tpt({"lon": 85, "lat": -12}, {"lon": (40, 55), "lat": (-15, 0)}, cycle="season")
    assert paths.borrowed_share > 0
    assert (paths.reactive_density.notnull() == (paths.status == 2)).all()
    assert_allclose(paths.departure_rate.mean(), paths.arrival_rate.mean(), rtol=1e-9)
    under_way = paths.reactive_density.sum("cell").mean("phase")
    assert_allclose(under_way, paths.transition_rate * paths.transition_time, rtol=1e-9)
