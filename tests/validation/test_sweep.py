import dask
import dask.array as da
import numpy as np
import pytest
import shapely
import xarray as xr

import xulam
from tests.same_result import assert_same_result

LEFT, RIGHT = {"x": 0.45, "y": 0.45}, {"x": 1.55, "y": 0.45}
BOX = {"x": (0, 2), "y": (0, 1)}


@pytest.fixture(scope="module")
def ds():
    return xulam.datasets.double_gyre(150, 200)


def test_each_member_equals_the_separate_calls(ds):
    options = {"domain": {"x": (0, 1.8), "y": (0, 1)}, "where": ds.trajectory > 9}
    avoid = {"x": 1.0, "y": 0.95}
    study = ds.ulam.sweep(
        LEFT,
        RIGHT,
        kind=["voronoi", "hexagons"],
        n=[20, 45],
        lag=["2D", "5D"],
        seed=[0, 3],
        avoid=avoid,
        **options,
    )
    assert study.transition_time.dims == ("kind", "n", "lag", "seed")
    for kind, n, lag, seed in [("voronoi", 20, "5D", 3), ("voronoi", 45, "2D", 0), ("hexagons", 45, "5D", 3)]:
        counts = ds.ulam.cover(kind, n, seed=seed, **options).ulam.transitions(lag).compute()
        paths = counts.ulam.tpt(LEFT, RIGHT, avoid=avoid)
        member = study.sel(kind=kind, n=n, lag=lag, seed=seed)
        assert (paths.status == 2).all()
        expected = {
            "transition_time": paths.transition_time,
            "transition_rate": paths.transition_rate,
            "median_duration": counts.ulam.durations(LEFT, RIGHT, avoid=avoid).median_duration,
            "n_cells": counts.sizes["cell"],
            "n_active": counts.sizes["cell"],
            "pairs_kept": 1,
            "fewest_pairs": (counts.counts.sum("to_cell") + counts.exits).min(),
        }
        assert {name: float(member[name]) for name in expected} == pytest.approx(
            {k: float(v) for k, v in expected.items()}
        )
        assert member.failure == ""


@pytest.mark.filterwarnings("ignore:1 of the 2 members cannot be solved")
def test_component_all_fails_only_the_members_with_a_sink(ds):
    trapped = xr.concat([ds, ds.isel(trajectory=[0]).assign_coords(trajectory=[-1])], "trajectory")
    trapped["x"][-1], trapped["y"][-1] = 2.2, 0.5
    study = trapped.ulam.sweep(
        LEFT,
        RIGHT,
        kind="squares",
        size=[0.25, 0.8],
        lag="5D",
        domain={"x": (0, 2.4), "y": (0, 1)},
        component="all",
    )
    assert study.transition_time.notnull().values.tolist() == [False, True]


def test_single_arguments_make_no_dimension_and_sizes_do(ds):
    study = ds.ulam.sweep(LEFT, RIGHT, kind="squares", size=np.array([0.5, 0.25]), domain=BOX, lag="5D")
    assert dict(study.sizes) == {"size": 2}
    assert study.n_cells.values.tolist() == [8, 32]
    assert (study.kind, study.lag) == ("squares", np.timedelta64(5, "D"))


def test_given_cells_sweep_beside_named_kinds(ds):
    halves = [shapely.box(0, 0, 0.9, 1), shapely.box(0.9, 0, 1.1, 1), shapely.box(1.1, 0, 2, 1)]
    study = ds.ulam.sweep(LEFT, RIGHT, kind=["voronoi", halves, ds.ulam.cover(n=7)], n=[10, 12], lag="5D")
    assert study.n_cells.values.tolist() == [[10, 12], [3, 3], [7, 7]]
    assert ds.ulam.sweep(LEFT, RIGHT, kind=halves, lag=["5D"]).n_cells.values.tolist() == [3]


def test_replicates_are_those_of_transitions(ds):
    study = ds.ulam.sweep(LEFT, RIGHT, n=[20], lag="5D", seed=2, resample=5)
    counts = ds.ulam.cover(n=20, seed=2).ulam.transitions("5D", resample=5, seed=2)
    np.testing.assert_allclose(study.transition_time.sel(n=20), counts.ulam.tpt(LEFT, RIGHT).transition_time)


def test_a_member_that_fails_gives_its_reason_and_the_rest_go_on(ds, tmp_path):
    with pytest.warns(xulam.XulamWarning, match="5 of the 6 members"):
        study = ds.ulam.sweep(LEFT, RIGHT, n=[1, 20, 50_000], lag=["5D", "36h"])
    assert study.transition_time.notnull().values.tolist() == [[False, False], [True, False], [False, False]]
    assert "share cell 0" in study.failure.sel(n=1, lag="5D").item()
    assert "typically 1 day apart" in study.failure.sel(n=20, lag="36h").item()
    assert "distinct positions" in study.failure.sel(n=50_000, lag="5D").item()
    assert study.n_active.sel(n=1, lag="5D") == 1
    study.ulam.to_zarr(tmp_path / "sweep.zarr")
    xr.testing.assert_identical(xulam.open_zarr(tmp_path / "sweep.zarr").compute(), study)


@pytest.mark.parametrize(
    "by_cell", [{"source": {"cell": [3]}}, {"avoid": np.arange(18) == 3}, {"reinjection": [1.0] * 18}]
)
@pytest.mark.parametrize("varied", [{"n": [18, 30]}, {"n": 18, "seed": [0, 1]}])
def test_cell_numbers_are_refused_where_the_cells_change(ds, by_cell, varied):
    with pytest.raises(ValueError, match="another place in each covering"):
        ds.ulam.sweep(**{"source": LEFT, "target": RIGHT} | by_cell, lag="5D", **varied)


def test_cell_numbers_serve_one_covering(ds):
    ends, cells = ({"cell": [0]}, {"cell": [7]}), {"kind": "squares", "size": 0.5, "domain": BOX}
    study = ds.ulam.sweep(*ends, lag=["2D", "5D"], seed=[0, 1], **cells)
    paths = ds.ulam.cover(**cells).ulam.transitions(["2D", "5D"]).ulam.tpt(*ends)
    np.testing.assert_allclose(study.transition_time.sel(seed=1), paths.transition_time)


def test_the_coordinates_of_a_sweep_repeat_it(ds):
    study = ds.ulam.sweep(LEFT, RIGHT, kind=["squares", "hexagons"], n=[18, 32], lag=["5D"])
    for kind in (study.kind, study.get_index("kind")):
        assert_same_result(ds.ulam.sweep(LEFT, RIGHT, kind=kind, n=study.n, lag=study.lag), study)


def test_a_median_out_of_reach_warns(ds, monkeypatch):
    monkeypatch.setattr("xulam._process.walk.MOST_STEPS", 2)
    with pytest.warns(xulam.XulamWarning, match="median duration lies beyond"):
        study = ds.ulam.sweep(LEFT, RIGHT, n=18, lag="5D")
    assert study.median_duration.isnull()


def test_the_reads_do_not_grow_with_the_members(ds):
    def reads(n, lag):
        seen = []

        def read(block):
            seen.append(block.size)
            return block

        lazy = ds.assign(
            x=(ds.x.dims, da.from_array(ds.x.values, (50, -1)).map_blocks(read, meta=ds.x.values[:0, :0]))
        )
        with dask.config.set(scheduler="sync"):
            lazy.ulam.sweep(LEFT, RIGHT, n=n, lag=lag, domain=BOX)
        return sum(seen) / ds.x.size

    assert reads([10, 15, 20, 25], ["1D", "2D", "5D"]) == reads([10], ["5D"]) == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": []}, "at least one"),
        ({"kind": []}, "at least one"),
        ({"lag": []}, "at least one"),
        ({"n": [20, 20]}, "only once"),
        ({"kind": ["voronoi", "circles"]}, "not known"),
        ({"kind": "squares", "size": [1e-7], "domain": BOX}, "limit"),
        ({"n": range(2, 200), "seed": range(100)}, "limit is 10,000"),
        ({"n": 20, "avoid": (1, 0.5)}, "bare tuple"),
        ({"n": 20, "component": "some"}, "largest"),
    ],
)
def test_bad_arguments_are_errors_not_failures(ds, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ds.ulam.sweep(LEFT, RIGHT, **{"lag": "5D"} | options)


def test_voronoi_times_on_real_drifters_stay_near_three_years(data):
    with xr.open_dataset(data / "gdp_tracks.nc") as drifters:
        study = drifters.ulam.sweep(
            {"lon": -18, "lat": 17},
            {"lon": (-98, -92), "lat": (17.7, 32)},
            n=[20, 50, 150, 300, 600],
            metric="plane",
            lag="5D",
            domain={"lon": (-100, 15), "lat": (-9, 39)},
        )
    np.testing.assert_allclose(study.transition_time / 365.25, 3.1, atol=0.6)


@pytest.mark.filterwarnings("ignore::xulam.XulamWarning")
@pytest.mark.parametrize("resample", [None, 2])
def test_each_followed_member_equals_follow_on_its_covering(resample):
    ds, west = xulam.datasets.double_gyre(150, 200), {"x": (0.3, 0.7), "y": (0.3, 0.7)}
    options = {"max_leg": "60D", "resample": resample}
    study = ds.ulam.sweep(
        west, ds.x > 1.5, method="follow", kind=["voronoi", "squares"], n=[20, 50], **options
    )
    assert "lag" not in study.coords
    for kind in ("voronoi", "squares"):
        for n in (20, 50):
            paths = ds.ulam.cover(kind, n).ulam.follow(west, ds.x > 1.5, **options)
            for name in ("transition_time", "transition_rate", "transition_time_high", "stitching_bias"):
                np.testing.assert_allclose(study[name].sel(kind=kind, n=n), paths[name])


def test_a_followed_member_fails_and_warns_alone():
    ds, west, east = xulam.datasets.double_gyre(300, 200), {"x": 0.5, "y": 0.5}, {"x": 1.5, "y": 0.5}
    with pytest.warns(xulam.XulamWarning) as caught:
        study = ds.ulam.sweep(west, east, method="follow", n=[1, 30, 10**5])
    assert [reason[:21] for reason in study.failure.values] == [
        "The source and the ta",
        "",
        "n=100000 asks for mor",
    ]
    assert study.transition_time.notnull().values.tolist() == [False, True, False]
    assert str(caught[0].message).startswith("2 of the 3 members")
    assert str(caught[1].message).startswith("In 1 of the 3 coverings, first at n=30: Joining tracks")


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({}, TypeError, "needs a lag"),
        ({"method": "follow", "lag": "5D"}, ValueError, "lag= has no meaning"),
        ({"lag": "5D", "max_leg": "9D"}, ValueError, "max_leg= has no meaning"),
        ({"method": "ulam"}, ValueError, '"tpt" or "follow"'),
    ],
)
def test_each_method_takes_only_its_own_options(options, error, message):
    with pytest.raises(error, match=message):
        xulam.datasets.double_gyre(5, 9).ulam.sweep({"x": 0.5, "y": 0.5}, {"x": 1.5, "y": 0.5}, **options)


def test_lags_that_are_counted_in_several_passes_keep_their_places(ds, monkeypatch):
    monkeypatch.setattr("xulam._validation.sweep.counted_members._LAYERS_A_READ", 6)
    lags = ["2D", "7D", "5D"]
    study = ds.ulam.sweep(LEFT, RIGHT, kind="squares", n=[18, 32], lag=lags, domain=BOX, resample=3)
    for n in (18, 32):
        counts = ds.ulam.cover("squares", n, domain=BOX).ulam.transitions(lags, resample=3)
        np.testing.assert_allclose(
            study.transition_time.sel(n=n), counts.ulam.tpt(LEFT, RIGHT).transition_time
        )


def test_replicates_that_would_not_fit_are_refused_with_their_memory(ds):
    with (
        dask.config.set({"xulam.memory": "50MB"}),
        pytest.raises(ValueError, match=r"would need about .* GB"),
    ):
        ds.ulam.sweep(LEFT, RIGHT, kind="squares", n=[2, 200], lag="5D", domain=BOX, resample=100_000)
