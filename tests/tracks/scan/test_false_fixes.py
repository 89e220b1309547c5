"""Zeros, garbled fixes, quality flags and ``max_speed``. All make a fix count as missing."""

from contextlib import nullcontext

import dask
import numpy as np
import pytest
import xarray as xr

import xulam
from tests import small_tracks as t

GLOBE = {"lon": (-180, 180), "lat": (-90, 90)}
STEP = 0.01
"""In degrees for each hour, which is 0.31 m/s along the equator."""


def buoy(lon=-40.0, lat=30.0, size=12, faults=None):
    x, y = lon + STEP * np.arange(size), np.full(size, lat)
    for place, position in (faults or {}).items():
        x[place], y[place] = position
    time = t.START + np.arange(size) * t.HOUR
    return xr.Dataset(
        {"lon": ("obs", x), "lat": ("obs", y), "time": ("obs", time), "id": ("obs", [1] * size)}
    )


def as_array(ds):
    return ds.drop_vars("id").expand_dims(trajectory=[1])


def as_ragged(ds):
    return ds.drop_vars("id").assign(rowsize=("traj", [ds.sizes["obs"]]))


def counted(ds, **options):
    """The numbers of pairs and of rejected fixes."""
    counts = ds.ulam.cover("squares", size=30, domain=GLOBE, **options).ulam.transitions("1h").compute()
    return int(counts.counts.sum()), int(counts.n_rejected)


@pytest.mark.parametrize("layout", [xr.Dataset.copy, as_array, as_ragged])
@pytest.mark.parametrize(
    ("places", "pairs"), [([5], 9), ([0], 10), ([11], 10), (range(7), 4), ([0, 1, 4, 5, 6, 11], 4)]
)
def test_zeros_from_a_receiver_with_no_fix_are_missing(layout, places, pairs):
    ds = layout(buoy(faults=dict.fromkeys(places, (0, 0))))
    with pytest.warns(match="rejected") if len(places) > 6 else nullcontext():
        assert counted(ds) == counted(ds.chunk(obs=5)) == (pairs, len(places))


@pytest.mark.parametrize("start", [0, -5 * STEP, -11 * STEP])
def test_a_track_that_really_meets_the_origin_keeps_it(start):
    ds = buoy(start, 0.0)
    ds["lon"] = ds.lon.round(6)
    assert ((ds.lon == 0) & (ds.lat == 0)).sum() == 1
    assert counted(ds) == (11, 0)


def test_zeros_do_not_stretch_the_cells():
    bounds = buoy(faults={3: (0, 0)}).ulam.cover("squares", size=1).ulam.to_geopandas().total_bounds
    assert bounds[2] < -38
    assert bounds[1] > 28


def test_zero_is_an_ordinary_position_on_a_plane():
    covered = buoy(faults={3: (0, 0)}).ulam.cover(n=2, geographic=False)
    assert covered.ulam.transitions("1h").counts.sum().compute() == 11


def test_a_fix_that_nothing_could_reach_is_missing():
    assert counted(buoy(faults={5: (100, -60)})) == (9, 1)


def six_hourly(lon, lat=20.0):
    ds = buoy(size=len(lon))
    ds["time"] = ("obs", t.START + 6 * t.HOUR * np.arange(len(lon)))
    return ds.assign(lon=("obs", np.asarray(lon, float)), lat=ds.lat * 0 + lat)


def rejected(ds):
    covered = ds.ulam.cover("squares", size=30, domain=GLOBE, land=False)
    return int(covered.ulam.transitions("6h", absorbed=False).n_rejected.compute())


@pytest.mark.usefixtures("slabs")
@pytest.mark.parametrize("layout", [xr.Dataset.copy, as_array, as_ragged])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("places", [[9], [1], [0], [29], [7, 9, 20]])
def test_a_fix_that_lies_15_degrees_off_is_rejected_in_any_chunks(layout, order, places):
    lon = -40 + 0.05 * np.arange(30)
    lon[places] += 15
    ds = layout(six_hourly(lon).isel(obs=slice(None, None, order))).chunk(obs=4)
    counts = ds.ulam.cover("squares", size=30, domain=GLOBE, land=False).ulam.transitions("6h").compute()
    assert counts.n_rejected == len(places)
    assert (
        counts.counts.max()
        == counts.counts.sum()
        == sum(k not in places and k + 1 not in places for k in range(29))
    )


@pytest.mark.parametrize(("step", "off", "lat"), [(0.05, 3, 20), (0.2, 15, 75), (1, 15, 20)])
def test_a_spike_is_judged_by_how_the_track_moves(step, off, lat):
    lon = 175 + step * np.arange(30)
    lon[12] += off
    assert rejected(six_hourly((lon + 180) % 360 - 180, lat)) == 1


SLOW = [0.02] * 12


@pytest.mark.parametrize(
    "steps",
    [
        [1, 1, 1.5, 2, 4, 6, 6.5, 5, 2],
        [*SLOW, 4, 4, 4, -4, -4, -4, *SLOW],
        [*SLOW, 5, 0.02, -5, *SLOW],
        [0.001, -0.001, 0.002, 4, -4, 0.001, -0.002],
        [*SLOW, 4, -4.1, *SLOW, 3, 3, *SLOW],
        [*SLOW, 5],
    ],
    ids=["hurricane", "out and back", "with a stop", "back to the nest", "a known flier", "taking off"],
)
def test_a_real_sprint_is_no_spike(steps):
    assert rejected(six_hourly(np.cumsum([-60, *steps]))) == 0


def test_a_jump_that_no_single_fix_explains_gives_a_warning_whose_advice_removes_it():
    ds = buoy(faults=dict.fromkeys([4, 5], (100, -60)))
    with pytest.warns(xulam.XulamWarning, match="2 steps are faster than sound.*max_speed=3"):
        assert counted(ds) == (11, 0)
    assert counted(ds, max_speed=3) == (8, 2)


@pytest.mark.parametrize("name", ["gdp_tracks.nc", "gdp_indian_2007.nc"])
def test_drifters_that_noaa_has_checked_have_no_spike(data, name):
    with xr.open_dataset(data / name) as ds:
        assert rejected(ds) == 0


@pytest.mark.usefixtures("small_tasks")
@pytest.mark.parametrize("layout", t.LAYOUTS)
@pytest.mark.parametrize("chunked", [False, True])
def test_max_speed_runs_no_task(layout, chunked):
    ds = layout([t.track(range(5), [0, 0, 3, 0, 1]), t.track(range(3), [2, 2, 2])])
    ds = t.random_chunks(ds, 1) if chunked else ds
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("A task was run.")):
        covered = t.cover(ds, max_speed=40, land=False)
        counts = covered.ulam.transitions("1h")
    assert t.pairs_of(counts) == {(0, 0): 1, (0, 1): 1, (2, 2): 2}
    np.testing.assert_array_equal(covered.cell_id == -2, (ds.lon > 3) | ds.lon.isnull())


@pytest.mark.parametrize("layout", [xr.Dataset.copy, as_array, as_ragged])
@pytest.mark.parametrize("places", [[0], [11], [3, 4, 5], [0, 1, 9]])
def test_max_speed_drops_the_wild_fixes_and_not_their_neighbours(layout, places):
    ds = layout(buoy(faults=dict.fromkeys(places, (-39, 31)))).chunk(obs=5)
    covered = ds.ulam.cover(n=2, max_speed=1)
    assert np.flatnonzero(covered.cell_id == -2).tolist() == places
    assert covered.ulam.transitions("1h").n_rejected.compute() == len(places)
    assert covered.ulam.cover(n=3).ulam.transitions("1h").n_rejected.compute() == len(places)


@pytest.mark.parametrize(
    ("below", "above"),
    [
        (1.2, 1.3),
        ("1.2 m/s", "1.3m/s"),
        ("120 cm/s", "130 cm/s"),
        ("4.4 km/h", "4.5 km/h"),
        ("2.3 knots", "2.5 knots"),
    ],
)
def test_a_speed_has_units(below, above):
    ds = buoy(0.5, 0.0, faults={11: (0.5 + 14 * STEP, 0)})  # The last step is 4.448 km.
    assert (counted(ds, max_speed=below), counted(ds, max_speed=above)) == ((10, 1), (11, 0))


def test_a_speed_on_a_plane_is_in_metres_a_second_only_if_the_positions_have_a_unit():
    ds = buoy(faults={11: (-36.3, 30)}).rename(lon="x", lat="y")  # The last step is 3.6 in an hour.
    in_km = ds.assign(x=ds.x.assign_attrs(units="km"))
    for plane, below, above in ((ds, 86, 87), (in_km, 0.99, 1.01)):
        found = [(plane.ulam.cover(n=2, max_speed=s).cell_id == -2).sum().compute() for s in (below, above)]
        assert found == [1, 0]


@pytest.mark.parametrize("speed", [0, -1, np.nan, True, "fast", "3 furlongs", "1.2.3 m/s"])
def test_what_is_no_speed_is_refused(speed):
    with pytest.raises(ValueError, match="is not a speed"):
        buoy().ulam.cover(n=2, max_speed=speed)


def test_quality_flags_show_in_the_tally():
    ds = buoy().assign(POSITION_QC=("obs", [1] * 5 + [4] + [1] * 6))
    assert counted(ds) == (9, 1)
    assert counted(ds.drop_vars("POSITION_QC")) == (11, 0)
    assert counted(ds, where=ds.obs > 5) == (5, 0)


def test_geographic_says_what_the_names_do_not():
    ds = buoy(179.95, 80.0).rename(lon="a", lat="b")
    ds["a"] = (ds.a + 180) % 360 - 180
    sizes = [ds.ulam.cover("squares", size=1, position=("a", "b"), geographic=kind) for kind in (True, False)]
    assert ["cell_lon" in each.coords for each in sizes] == [True, False]


@pytest.mark.parametrize(
    ("name", "options", "pairs", "rejected"),
    [
        ("zero_fix.csv", {}, 3, 1),
        ("two_clocks.nc", {"time": "position_datetime"}, 2, 1),
        ("animal_tags.csv", {}, 2, 1),
    ],
)
def test_the_reported_files(data, name, options, pairs, rejected):
    assert counted(xulam.open_trajectories(data / "cases" / name), **options) == (pairs, rejected)
