import json
from collections import Counter

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy.stats
import shapely
import xarray as xr

import xulam
from tests import small_tracks as t
from xulam._chain.counting.counter import PairCounter
from xulam._chain.counting.options import make_pairing
from xulam._chain.counting.rules import Rules
from xulam._chain.counting.tally import Tally, add
from xulam._tracks.cleaning.screening import Screen
from xulam._tracks.clock import Clock
from xulam._tracks.scan.block import Block
from xulam._tracks.scan.ragged import run_ragged
from xulam._tracks.scan.runner import Runner

RNG = np.random.default_rng(0)
# From 26 February into March, so across a month and a season.
TRACKS = [t.track(range(0, 240, 6), RNG.integers(-1, 4, 40)) for _ in range(30)]


def refuse(*_, **__):
    raise AssertionError("A task was run.")


@pytest.mark.parametrize("layout", t.LAYOUTS)
def test_covering_by_a_fixed_grid_and_counting_run_no_task(layout):
    ds = t.random_chunks(layout(TRACKS), 1)
    with dask.config.set(scheduler=refuse):
        covered = t.cover(ds, where=ds.keep)
        counts = covered.ulam.transitions(["6h", "1D"], absorbed=ds.beached, by="time.season", resample=5)
    assert all(variable.chunks is not None for variable in counts.data_vars.values())
    assert counts.counts.dims == ("lag", "season", "sample", "cell", "to_cell")


def test_the_callers_dataset_is_left_as_it_was():
    ds = t.as_ragged([track[::-1] for track in TRACKS])
    before = ds.copy(deep=True)
    ds.ulam.cover(n=3, where=ds.keep).ulam.transitions("1D").compute()
    xr.testing.assert_identical(ds, before)


@pytest.mark.parametrize("threads", [1, 4])
def test_voronoi_cells_and_counts_do_not_depend_on_chunks_or_threads(threads, small_tasks):
    ds = xulam.datasets.double_gyre(40, 60)
    with dask.config.set(num_workers=threads):
        counts = t.random_chunks(ds, threads).ulam.cover(n=12).ulam.transitions("3D").compute()
    xr.testing.assert_identical(counts, ds.ulam.cover(n=12).ulam.transitions("3D").compute())


def test_a_list_of_lags_gives_each_lags_counts():
    counts = t.cover(t.as_ragged(TRACKS)).ulam.transitions(["2D", "6h", "5h"]).compute()
    for hours in (48, 6, 5):
        member = counts.sel(lag=np.timedelta64(hours, "h"))
        assert (t.pairs_of(member), t.fates_of(member)) == t.brute_force(TRACKS, hours)


def test_sparse_counts_equal_dense_ones():
    covered = t.cover(t.as_ragged(TRACKS))
    dense, coo = (
        covered.ulam.transitions(["6h", "1D"], by="time.season", resample=3, sparse=sparse).counts.compute()
        for sparse in (False, True)
    )
    np.testing.assert_array_equal(coo.data.todense(), dense.data)
    np.testing.assert_array_equal(coo.isel(lag=1, season=1, sample=2).data.todense(), dense.data[1, 1, 2])


def test_covered_tracks_can_be_selected_stored_and_covered_again(tmp_path):
    covered = t.cover(t.as_array(TRACKS), where="keep")
    covered.isel(trajectory=slice(5)).to_netcdf(tmp_path / "covered.nc")
    with xr.open_dataset(tmp_path / "covered.nc") as reopened:
        assert t.pairs_of(reopened.ulam.transitions("1D")) == t.brute_force(TRACKS[:5], 24)[0]
    assert t.pairs_of(covered.isel(trajectory=3).ulam.transitions("1D")) == t.brute_force(TRACKS[3:4], 24)[0]
    again = covered.ulam.cover(n=2)
    assert again.sizes["cell"] == 2
    assert again.included.variable.equals(covered.included.variable)
    assert "included" not in covered.drop_vars("included").ulam.cover(n=2)


def test_an_earlier_result_lends_its_cells_to_new_tracks():
    earlier = t.cover(t.as_array(TRACKS[:2])).ulam.transitions("1D")
    later = t.as_table(TRACKS[2:]).ulam.cover(earlier).ulam.transitions("1D")
    assert t.pairs_of(xulam.add_counts([earlier, later])) == t.brute_force(TRACKS, 24)[0]
    with pytest.raises(ValueError, match="domain= has no meaning"):
        t.as_table(TRACKS).ulam.cover(earlier, domain=t.DOMAIN)
    with pytest.raises(ValueError, match="planar"):
        t.as_table(TRACKS).rename(lon="x", lat="y").ulam.cover(earlier)


@pytest.mark.parametrize("layout", t.LAYOUTS)
def test_a_pair_belongs_to_the_season_of_its_start(layout):
    counts = t.cover(layout(TRACKS)).ulam.transitions("1D", by="time.season").compute()
    assert counts.season.values.tolist() == ["DJF", "MAM", "JJA", "SON"]
    # 1 March is hour 96: winter's starts end before hour 120.
    assert t.pairs_of(counts.sel(season="DJF")) == t.brute_force([track[:20] for track in TRACKS], 24)[0]
    assert t.pairs_of(counts.sel(season="MAM")) == t.brute_force([track[16:] for track in TRACKS], 24)[0]


def test_months_follow_the_calendar_of_undecoded_times():
    ds = t.as_array([t.track(range(4), [0, 1, 2, 3])])
    ds["time"] = ("obs", np.arange(4.0), {"units": "days since 2001-02-29", "calendar": "360_day"})
    counts = t.cover(ds).ulam.transitions("1D", by="time.month")
    assert t.pairs_of(counts.sel(month=2)) == {(0, 1): 1, (1, 2): 1}


def test_labels_of_trajectories_are_found_or_listed():
    ds = t.as_ragged(TRACKS).assign(model=("traj", 10 * ["svp", "code", "carthe"])).chunk(obs=500, traj=7)
    found = t.cover(ds).ulam.transitions("1D", by="model")
    assert found.model.values.tolist() == ["carthe", "code", "svp"]
    with dask.config.set(scheduler=refuse):
        listed = t.cover(ds).ulam.transitions("1D", by=ds.model, groups=["svp", "none"])
    assert (
        t.pairs_of(found.sel(model="svp"))
        == t.pairs_of(listed.sel(model="svp"))
        == t.brute_force(TRACKS[::3], 24)[0]
    )
    assert t.pairs_of(listed.sel(model="none")) == {}
    assert listed.observations.sum() == ds.lon.size


def test_replicates_depend_on_the_seed_and_the_ids_alone(small_tasks):
    def replicates(ds, **options):
        return t.cover(ds).ulam.transitions("1D", **{"resample": 6} | options).counts.compute()

    expected = replicates(t.as_array(TRACKS))
    for layout in (t.as_ragged, t.as_indexed, t.as_by_time):
        xr.testing.assert_equal(replicates(t.random_chunks(layout(TRACKS), 5)), expected)
    xr.testing.assert_equal(replicates(t.as_array(TRACKS).isel(trajectory=slice(None, None, -1))), expected)
    xr.testing.assert_equal(replicates(t.as_array(TRACKS), resample=9).isel(sample=slice(6)), expected)
    assert not replicates(t.as_array(TRACKS), seed=1).equals(expected)


@pytest.mark.parametrize("ids", [[0, 1, 2, 3], [5, 5, 5, 5], ["a", "b", "c", "d"]])
def test_whole_trajectories_get_independent_poisson_weights(ids):
    ds = t.as_array([t.track(range(4), [cell] * 4) for cell in range(4)]).assign_coords(trajectory=ids)
    weights = np.diagonal(t.cover(ds).ulam.transitions("1h", resample=20_000).counts.values, 0, 1, 2) / 3
    shares = Counter(weights.ravel().tolist())
    assert all(weight % 1 == 0 for weight in shares)
    np.testing.assert_allclose(
        [shares[k] / weights.size for k in range(6)], scipy.stats.poisson.pmf(range(6), 1), atol=0.006
    )
    np.testing.assert_allclose(np.corrcoef(weights.T), np.eye(4), atol=0.03)


def test_padding_and_where_are_not_taken_for_lost_data():
    ds = t.as_array([TRACKS[0], *(track[:5] for track in TRACKS)])
    counts = t.cover(ds, where=ds.trajectory < 200).ulam.transitions("1D").compute()
    assert counts.observations.sel(fate="missing") > ds.lon.size / 2
    assert counts.lacking == 0


def test_counts_beyond_32_bits_add_exactly():
    part = Tally(np.array([7]), np.array([[2**31 - 1]]), np.zeros((1, 1), int), starts=2**31)
    total = add([part, part, part])
    assert (total.values.tolist(), total.starts) == ([[3 * 2**31 - 3]], 3 * 2**31)


def test_a_track_is_stitched_across_observation_2_to_the_32():
    rules = Rules(make_pairing([2], None, None, Clock(None)), side=3)
    offsets = np.array([0, 2**32 - 3, 2**32 + 3])
    parts = [
        run_ragged(
            Block({"cells-0": np.full(3, cell, np.int32), "time": start + np.arange(3)}),
            start,
            offsets,
            Runner(PairCounter(rules), Screen()),
        )
        for cell, start in enumerate([2**32 - 3, 2**32])
    ]
    total = Runner(PairCounter(rules), Screen()).add(parts).result
    assert dict(zip(total.keys.tolist(), total.values[:, 0].tolist(), strict=True)) == {4: 1, 5: 2, 8: 1}


def test_the_graph_grows_in_step_with_the_chunks():
    def tasks(columns):
        x = da.zeros((2**19, columns), chunks=(-1, 1))
        ds = xr.Dataset({"lon": (("trajectory", "obs"), x), "lat": (("trajectory", "obs"), x + 1)})
        return len(dict(t.cover(ds).ulam.transitions(20).__dask_graph__()))

    assert tasks(960) < 10.1 * tasks(96)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lag": "-1D"}, "not positive"),
        ({"lag": "soon"}, "not a length of time"),
        ({"lag": "5m"}, "30min"),
        ({"lag": "400 years"}, "292 years"),
        ({"lag": []}, "at least one"),
        ({"lag": ["1D", "24h"]}, "twice"),
        ({"tolerance": "1D"}, "less than the lag"),
        ({"max_gap": "0h"}, "not positive"),
        ({"absorbed": "lon"}, "must be boolean"),
        ({"absorbed": np.ones(3, bool)}, "takes a DataArray"),
        ({"absorbed": xr.DataArray([True], dims="trajectory")}, "does not line up"),
        ({"absorbed": xr.DataArray([True], dims="depth")}, "observations are on"),
        ({"by": "time.fortnight"}, "gives only"),
        ({"by": "lon.month"}, "needs dates"),
        ({"by": "time.season", "groups": ["winter"]}, "DJF"),
        ({"groups": [1]}, "by="),
        ({"resample": 0}, "from 1 to"),
        ({"resample": 5, "seed": -1}, "seed"),
    ],
)
def test_bad_options_are_refused_with_the_cause(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        t.cover(t.as_array(TRACKS)).ulam.transitions(**{"lag": "1D"} | options)


def test_counting_needs_covered_tracks_that_kept_their_time_and_rows():
    ds = t.as_ragged(TRACKS)
    with pytest.raises(ValueError, match="Cover the trajectories first"):
        ds.ulam.transitions("1D")
    with pytest.raises(ValueError, match="is gone"):
        t.cover(ds).drop_vars("time").ulam.transitions(4)
    with pytest.raises(ValueError, match="trajector"):
        t.cover(ds).drop_dims("traj").ulam.transitions("1D")


def test_real_drifters_on_874_squares(data):
    boxes = [
        shapely.box(x, y, x + 2.5, y + 2.5)
        for x in -100.0005 + 2.5 * np.arange(46)
        for y in -9.0005 + 2.5 * np.arange(19)
    ]
    with xr.open_dataset(data / "gdp_tracks.nc") as ds:
        counts = ds.ulam.cover(boxes, land=False).ulam.transitions("5D", absorbed=False).compute()
    assert [int(counts[name].sum()) for name in ("counts", "exits", "entries")] == [1_160_176, 8_739, 9_796]
    assert counts.observations.sel(fate=["paired", "outside"]).sum() == 7_383_188
    paths = counts.ulam.tpt(
        {"lon": -25, "lat": 12}, {"lon": (-98, -92), "lat": (17.7, 32)}, component="largest"
    )
    assert (paths.status == 2).sum() == 496
    assert paths.in_target.sum() == 10
    assert float(paths.transition_time) == pytest.approx(1277.9674441, rel=1e-9)
    assert float(paths.transition_rate) == pytest.approx(1.5031162572e-7, rel=1e-9)
    overlapped = shapely.intersects(boxes, shapely.box(-98, 17.7, -92, 32))
    paths = counts.ulam.tpt({"lon": -25, "lat": 12}, overlapped, component="largest")
    assert float(paths.transition_time) == pytest.approx(1237.8134704, rel=1e-9)
    assert float(paths.transition_rate) == pytest.approx(1.8285439735e-7, rel=1e-9)


def test_real_undrogued_drifters_by_season(data):
    with xr.open_dataset(data / "gdp_indian_2007.nc") as ds:
        assert ds.ulam.cover(n=50).ulam.transitions("5D").counts.sum() == 181_156
        covered = ds.ulam.cover(n=50, where=~ds.drogue_status)
        year, seasons = (
            covered.ulam.transitions("5D", by=by).counts.compute() for by in (None, "time.season")
        )
    assert year.sum() == 130_515
    assert (seasons.sum(["cell", "to_cell"]) > 10_000).all()
    xr.testing.assert_equal(seasons.sum("season"), year)


@pytest.mark.filterwarnings("ignore:The transition time rests on thin support")
@pytest.mark.parametrize(("name", "steps"), [("squares", 1098.5503167), ("voronoi", 220.166174875)])
def test_the_authors_chains_through_the_whole_pipeline(data, name, steps):
    folder = data / "gdp_atlantic" / name
    cells, edges = (pd.read_csv(folder / f"{table}.csv") for table in ("cells", "counts"))
    summary = json.loads((folder / "summary.json").read_text())
    polygons = shapely.from_wkt(cells.polygon)
    points = np.vstack([shapely.get_coordinates(shapely.point_on_surface(polygons)), [120, -60]])
    ends = points[np.repeat(edges[["cell", "to_cell"]].to_numpy(), edges["count"], axis=0)]
    ds = xr.Dataset({"lon": (("traj", "time"), ends[..., 0]), "lat": (("traj", "time"), ends[..., 1])})
    counts = (
        ds.assign_coords(time=np.array([0, 5], "m8[D]")).ulam.cover(list(polygons)).ulam.transitions("5D")
    )
    paths = counts.ulam.tpt({"cell": summary["source"]}, {"cell": summary["target"]})
    assert float(paths.transition_time) / 5 == pytest.approx(steps, rel=1e-9)
    assert float(paths.transition_rate) * 5 == pytest.approx(summary["rate_per_step"], rel=1e-8)
    for statistic in ("stationary_density", "forward_committor", "backward_committor", "reactive_density"):
        np.testing.assert_allclose(paths[statistic], cells[statistic], rtol=1e-8, atol=1e-15)
    np.testing.assert_allclose(paths.remaining_time / 5, cells.remaining_steps, rtol=1e-8)


@pytest.mark.parametrize("stray", [4, -3])
def test_a_cell_id_that_is_no_cell_is_found_again(stray):
    covered = t.cover(t.as_ragged(TRACKS)).compute()
    covered["cell_id"][7] = stray
    assert t.pairs_of(covered.ulam.transitions("1D")) == t.brute_force(TRACKS, 24)[0]
