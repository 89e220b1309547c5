"""Weighted counts, against exact sums of fractions and against tracks that are repeated."""

from collections import Counter
from fractions import Fraction

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import xulam
from tests import small_tracks as t
from tests.same_result import assert_same_result

pytestmark = pytest.mark.usefixtures("small_tasks")

WEIGHTS = st.lists(
    st.sampled_from([0, 1, 0.1, 1e-12, 1e12]) | st.floats(1e-100, 1e29) | st.floats(0.5, 2000),
    min_size=5,
    max_size=5,
)
WALKS = [t.track(range(40), cells) for cells in np.random.default_rng(0).integers(-1, 4, (30, 40))]


def by_id(layout, tracks, weights):
    """The weights in the reverse order of the tracks, so that only their labels can match them."""
    is_text = layout is t.as_text_table
    ids = [f"buoy {i}" for i in range(len(tracks))] if is_text else t.ids_of(tracks)
    return xr.DataArray(np.array(weights, float), {"label": ids})[::-1]


def count(ds, weights, lag="2h", **options):
    return (
        t.cover(ds, where="keep", max_speed=1e9).ulam.transitions(lag, weights=weights, **options).compute()
    )


def check(ds, tracks, weights, given_as):
    if not any(
        weight and t.brute_force([own], 2)[1].keys() - {"missing"}
        for own, weight in zip(tracks, weights, strict=True)
    ):
        with pytest.raises(ValueError, match="has a weight above 0"):
            count(ds, given_as, absorbed="beached")
        return None
    counts = count(ds, given_as, absorbed="beached")
    exact, fates, paired = np.full((t.N_CELLS + 1,) * 2, Fraction(0)), Counter(), 0
    for own, weight in zip(tracks, weights, strict=True):
        pairs, own_fates = t.brute_force([own] if weight else [], 2)
        fates, paired = fates + own_fates, paired + bool(pairs)
        for edge, number in pairs.items():
            exact[edge] += number * Fraction(weight)
    exact = exact.astype(float)
    for name, values in {
        "counts": exact[:-1, :-1],
        "exits": exact[:-1, -1],
        "entries": exact[-1, :-1],
    }.items():
        assert counts[name].dtype == np.float64
        np.testing.assert_allclose(counts[name], values, rtol=1e-15, atol=0)
    assert counts.observations.dtype == np.int64
    assert t.fates_of(counts) == fates + Counter(missing=ds.lon.size - fates.total())
    assert counts.n_trajectories == paired
    return counts


@pytest.mark.parametrize("layout", t.LAYOUTS)
@settings(max_examples=8)
@given(t.messy_tracks(), WEIGHTS, st.integers(0, 999))
def test_every_layout_and_chunking_gives_the_exact_sums(layout, tracks, weights, chunking):
    weights = weights[: len(tracks)]
    check(t.random_chunks(layout(tracks), chunking), tracks, weights, by_id(layout, tracks, weights))


@pytest.mark.usefixtures("slabs")
class TestRowsTooLongToHold:
    @settings(max_examples=15)
    @given(t.messy_tracks(["forward"], 50), WEIGHTS, st.integers(3, 12))
    def test_slabs_give_what_whole_rows_give(self, tracks, weights, width):
        weights, ds = weights[: len(tracks)], t.as_array(tracks)
        array = xr.DataArray(np.array(weights, float), dims="trajectory")
        if (counts := check(ds.chunk(trajectory=3, obs=width), tracks, weights, array)) is not None:
            whole = count(ds.chunk(obs=-1), array, absorbed="beached")
            xr.testing.assert_identical(counts, whole)

    def test_a_weight_that_changes_between_slabs_is_refused(self):
        ds = t.as_array(WALKS[:2]).chunk(obs=10)
        with pytest.raises(ValueError, match=r"changes along one trajectory, from 1.0 to 2.0"):
            count(ds, xr.DataArray(1 + np.arange(40) // 20, dims="obs"))


@pytest.mark.filterwarnings("ignore:The weights are so unequal")
def test_the_bits_of_the_replicates_do_not_depend_on_layout_or_chunks():
    weights = 10 ** np.random.default_rng(0).uniform(-12, 12, len(WALKS))
    first, *others = (
        count(t.random_chunks(layout(WALKS), seed), by_id(layout, WALKS, weights), ["1h", "2h"], resample=4)
        if seed
        else count(layout(WALKS), by_id(layout, WALKS, weights), ["1h", "2h"], resample=4)
        for seed, layout in enumerate([t.as_array, t.as_array, t.as_ragged, t.as_indexed, t.as_table])
    )
    for other in others:
        xr.testing.assert_equal(other[["counts", "exits", "entries"]], first[["counts", "exits", "entries"]])


def test_a_replicate_draws_whole_tracks_and_keeps_the_light_ones_when_it_drops_a_heavy_one():
    ds, weights = t.as_array(WALKS[:3]), [1e12, 1e-12, 3e-12]
    alone = [count(ds.isel(trajectory=[i]), None, resample=20).counts for i in range(3)]
    assert (alone[0].sum(["cell", "to_cell"]) == 0).any()
    found = count(ds, xr.DataArray(weights, dims="trajectory"), resample=20).counts
    np.testing.assert_allclose(found, sum(w * own for w, own in zip(weights, alone, strict=True)), rtol=1e-15)


@pytest.mark.parametrize("sparse", [False, True])
def test_whole_weights_give_the_counts_of_repeated_tracks(sparse):
    times = np.arange(len(WALKS)) % 4
    ds = t.as_array(WALKS).assign(times=("trajectory", times), kind=("trajectory", np.arange(30) % 3 == 0))
    options = {"lag": ["1h", "3h"], "by": "kind"}
    weighted = count(ds, "times", sparse=sparse, **options).as_numpy()
    repeated = count(ds.isel(trajectory=np.repeat(range(len(WALKS)), times)), None, **options)
    for name in ("counts", "exits", "entries", "checksum"):
        xr.testing.assert_equal(weighted[name], repeated[name])


def test_a_track_of_weight_0_is_neither_stuck_nor_lacking():
    tracks = [t.track(range(20), [1] * 20), [t.Fix(hour, None) for hour in range(20)], WALKS[0]]
    ds = t.as_array(tracks)
    plain, weighted = count(ds, None), count(ds, xr.DataArray([0, 0, 2], dims="trajectory"))
    assert (plain.n_stuck, plain.lacking) == (1, 20)
    assert (weighted.n_stuck, weighted.lacking) == (0, 0)


def test_only_the_observations_that_are_used_need_a_weight():
    excluded = [t.Fix(hour, 1, included=False) for hour in range(5)]
    beaches = [*WALKS[1][:10], t.Fix(10, 2, absorbed=True)]
    ds = t.as_array([WALKS[0], beaches, [], excluded])
    mass = xr.DataArray([2, 3, -999, np.nan], dims="trajectory").where(ds.lon.notnull() & ~ds.beached)
    expected = count(ds, xr.DataArray([2, 3, 1, 1], dims="trajectory"), absorbed="beached")
    assert_same_result(count(ds, mass, absorbed="beached"), expected)


def test_a_table_may_have_no_weight_in_the_rows_that_are_not_used():
    tracks = [[*walk[:20], t.Fix(20, None), *walk[21:]] for walk in WALKS[:4]]
    ds = t.as_table(tracks).chunk(obs=9)
    assert_same_result(count(ds, ds.id.where(ds.lon.notnull())), count(ds, "id"))


def test_a_column_of_a_table_must_be_constant_along_each_track():
    ds = t.as_table(WALKS[:4]).chunk(obs=50)
    assert_same_result(count(ds, ds.id / 7), count(ds, by_id(None, WALKS[:4], t.ids_of(WALKS[:4]) / 7)))
    for changing in (np.r_[np.ones(159), 0], 1 + np.arange(160) // 50):
        with pytest.raises(ValueError, match="changes along one trajectory"):
            count(ds, xr.DataArray(changing, dims="obs"))


def test_labels_are_matched_with_the_ids_or_refused():
    ds = t.as_ragged(WALKS[:3]).set_coords("id").assign(mass=("traj", [1.0, 2, 3]))
    expected = count(ds, "mass")
    series = pd.Series([3.0, 1, 2, 9], pd.Index([114, 100, 107, 5], name="traj"))
    for same in (ds.mass[::-1], ds.mass[::-1].chunk(1), series.to_xarray()):
        assert_same_result(count(ds, same), expected)
    with pytest.raises(ValueError, match="no value for some trajectories, such as 100"):
        count(ds, series.reset_index(drop=True).to_xarray())
    with pytest.raises(ValueError, match="lists an id twice"):
        count(ds, ds.mass[[0, 1, 1, 2]])


def test_rows_may_share_an_id_and_differ_in_weight():
    ds = t.as_array(WALKS[:2]).assign_coords(trajectory=[7, 7]).assign(mass=("trajectory", [1, 0]))
    xr.testing.assert_equal(count(ds, ds.mass).counts, count(ds.isel(trajectory=[0]), None).counts)


def test_a_fill_value_that_was_not_decoded_is_missing():
    packed = xr.DataArray([4, 9999], dims="trajectory", attrs={"_FillValue": 9999})
    with pytest.raises(ValueError, match="weights is missing"):
        count(t.as_array(WALKS[:2]), packed)


@pytest.mark.parametrize("layout", [t.as_array, t.as_ragged, t.as_indexed])
def test_nothing_is_read_until_the_counts_are_computed(layout):
    def refuse(*_, **__):
        raise AssertionError("Something was computed.")

    covered = t.cover(layout(WALKS).chunk())
    with dask.config.set(scheduler=refuse):
        counts = covered.ulam.transitions("1h", weights=by_id(layout, WALKS, range(30)).chunk(7))
    assert counts.counts.dtype == counts.exits.dtype == counts.entries.dtype == np.float64


@pytest.mark.parametrize("sparse", [False, True])
def test_weighted_counts_are_added_to_plain_ones_and_stored(sparse, tmp_path):
    ds = t.as_array(WALKS)
    drifters, model = count(ds.isel(trajectory=slice(10)), None), ds.isel(trajectory=slice(10, None))
    lazy = t.cover(model).ulam.transitions("2h", weights=xr.DataArray(0.25), sparse=sparse)
    xulam.add_counts([drifters, lazy]).ulam.to_zarr(tmp_path / "sum.zarr")
    total = xulam.open_zarr(tmp_path / "sum.zarr")
    together = count(ds, xr.DataArray([1] * 10 + [0.25] * 20, dims="trajectory"))
    assert_same_result(total.drop_vars("checksum").as_numpy(), together.drop_vars("checksum"))
    xr.testing.assert_equal(total.ulam.timescales(1), together.ulam.timescales(1))


def test_the_bootstrap_warns_if_a_few_tracks_hold_most_of_the_weight():
    ds = t.as_array(WALKS)
    with pytest.warns(xulam.XulamWarning, match="the 30 trajectories count for only 2 of equal weight"):
        count(ds, xr.DataArray([1e-9] * 2 + [1e-18] * 28, dims="trajectory"), resample=2)


def test_the_weighted_pairs_of_real_particles_add_up(data):
    ds = xr.open_dataset(data / "osnap" / "backward_201301.nc")
    weights = abs(ds.temp.isel(obs=0)).astype(float)
    covered = ds.ulam.cover("squares", n=4, domain={"lon": (-90, 30), "lat": (30, 80)})
    counts = covered.ulam.transitions("5D", weights=weights, absorbed=False).compute()
    pairs = (abs(ds.time.diff("obs")) == np.timedelta64(5, "D")).sum("obs")
    assert counts.observations.sel(fate="paired") == pairs.sum() == 44_986
    assert float(counts.counts.sum()) == pytest.approx(float((pairs * weights).sum()), rel=1e-12)
