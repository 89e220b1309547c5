"""Tracks that a model deletes at its edge have left, while those that merely fail have not."""

import dask
import numpy as np
import pytest
import xarray as xr

import xulam  # noqa: F401

DIMS = ("trajectory", "obs")
DOMAIN = {"x": (-1, 11), "y": (-1, 11)}


def walks(is_deleted, n=500, days=60, failure=None):
    """Random walks in a basin of 10 x 10 with reflecting walls. Also returns which were deleted."""
    random = np.random.default_rng(0)
    free = random.uniform(0, 10, (2, n, 1)) + 0.3 * random.standard_normal((2, n, days)).cumsum(axis=2)
    x, y = 10 - abs(free % 20 - 10)
    deleted = np.cumsum(is_deleted(x, y), axis=1) > 0
    failed = np.cumsum(random.random(x.shape) < (failure(x, y) if failure else 0), axis=1) > 0
    x, y = (np.where(deleted | failed, np.nan, each) for each in (x, y))
    ds = xr.Dataset({"x": (DIMS, x), "y": (DIMS, y), "time": ("obs", np.arange(days), {"units": "days"})})
    return ds, deleted[:, -1] & ~deleted[:, 1] & (deleted.sum(axis=1) >= failed.sum(axis=1))


def count(ds, **options):
    return ds.ulam.cover("squares", size=2, domain=DOMAIN).ulam.transitions("1D", **options).compute()


def east(x, y):
    return x > 9


def missing_corner(x, y):
    """Its two edges lie inside the convex hull of the data."""
    return (x > 6) & (y > 6)


@pytest.mark.parametrize("edge", [east, missing_corner])
@pytest.mark.parametrize("failure", [None, lambda x, y: 0.01])
def test_tracks_that_cross_an_open_edge_are_exits_and_not_beached(edge, failure):
    ds, deleted = walks(edge, failure=failure)
    counts = count(ds)
    assert int(counts.n_at_edge) == pytest.approx(deleted.sum(), rel=0.12)
    assert counts.exits.sum() == counts.n_at_edge
    assert counts.absorbed_exits.sum() == counts.n_beached == 0
    assert count(ds, absorbed=False).exits.sum() == 0


@pytest.mark.parametrize(
    "failure",
    [lambda x, y: 0.2, lambda x, y: 0.1 * (np.hypot(x - 5, y - 5) < 2), lambda x, y: 0.06 * (x > 7)],
)
def test_instruments_that_fail_have_not_left_however_often_and_wherever_they_do(failure):
    ds, _ = walks(lambda x, y: x > 99, n=1000, failure=failure)
    assert count(ds).exits.sum() == 0


def test_tracks_that_the_end_of_the_run_or_a_mask_cuts_off_have_not_left():
    ds, _ = walks(lambda x, y: x > 99)
    jet = ds.assign(x=0.01 * ds.x + ds.time / 6)
    assert count(jet).exits.sum() == 0
    before_edge = (ds.x > 9).cumsum("obs") == 0
    assert count(ds.ulam.cover("squares", size=2, domain=DOMAIN, where=before_edge)).exits.sum() == 0


def test_a_forecast_loses_the_mass_to_the_boundary_at_the_true_rate():
    ds, _ = walks(east, n=1500)
    counts = ds.ulam.cover("squares", size=1, domain={"x": (0, 9), "y": (0, 10)}).ulam.transitions("10D")
    lost = counts.ulam.push_forward("uniform", "50D").lost.isel(elapsed=-1)
    true = ds.x.isel(obs=50).isnull().where(ds.x.isel(obs=0).notnull()).mean()
    assert float(lost.sel(cause="boundary")) == pytest.approx(float(true), rel=0.15)
    assert lost.sel(cause="beached") == 0


def as_table(ds):
    table = ds.to_dataframe().reset_index().dropna().sort_values("time", kind="stable")
    flat = xr.Dataset({name: ("row", table[name]) for name in ("trajectory", "x", "y", "time")})
    return flat.assign(time=flat.time.assign_attrs(units="days")).chunk(row=5000)


@pytest.mark.usefixtures("small_tasks")
@pytest.mark.parametrize(
    "layout", [lambda ds: ds.transpose().chunk(trajectory=70), lambda ds: ds.isel(obs=slice(None, None, -1))]
)
def test_edges_do_not_depend_on_the_chunks_or_the_direction_of_storage(layout):
    ds, _ = walks(missing_corner)
    xr.testing.assert_equal(count(layout(ds)), count(ds))


def test_edges_are_the_same_in_a_table_and_from_a_thinned_sample(monkeypatch):
    ds, deleted = walks(east)
    xr.testing.assert_equal(count(as_table(ds)).exits, count(ds).exits)
    monkeypatch.setattr("xulam._tracks.survey.surveyor.MOST_PASSING", 2000)
    monkeypatch.setattr("xulam._tracks.survey.surveyor.MOST_TRACKS", 300)
    monkeypatch.setattr("xulam._tracks.scan.assembly.BLOCK", 1)
    thinned = count(ds.chunk(trajectory=90))
    xr.testing.assert_equal(thinned, count(ds))
    assert int(thinned.n_at_edge) == pytest.approx(deleted.sum(), rel=0.12)


def test_a_backward_run_enters_where_a_forward_run_leaves():
    ds, _ = walks(east)
    forward, backward = count(ds), count(ds.assign(time=(-ds.time).assign_attrs(units="days")))
    np.testing.assert_array_equal(backward.entries, forward.exits)
    assert backward.exits.sum() == 0 < backward.entries.sum()


@pytest.mark.filterwarnings("ignore::xulam.XulamWarning")
def test_following_loses_the_tracks_at_an_edge_as_if_they_were_flagged():
    ds, deleted = walks(east, n=1500)
    covered, ends = (
        ds.ulam.cover("squares", size=1, domain=DOMAIN),
        ({"x": (a, a + 1.5), "y": (3, 7)} for a in (6.5, 3)),
    )
    source, target = ends
    found = covered.ulam.follow(source, target)
    flagged = covered.ulam.follow(source, target, absorbed=xr.DataArray(deleted, dims="trajectory"))
    assert float(found.transition_time) == pytest.approx(float(flagged.transition_time), rel=0.02)
    assert covered.ulam.follow(source, target, absorbed=False).transition_time > 1.15 * found.transition_time
    assert f"{int(found.n_at_edge)} left by an open edge" in repr(found)
    assert float(covered.ulam.reactive_time(found).sum()) == pytest.approx(float(found.transition_time))


def test_counts_stay_lazy_and_the_tracks_are_read_twice_only_if_they_have_an_edge():
    reads = []

    def noted(block):
        reads.append(block.size)
        return block

    for edge, passes in ((east, 2), (lambda x, y: x > 99, 1)):
        ds = walks(edge)[0].chunk()
        ds["x"] = ds.x.copy(data=ds.x.data.map_blocks(noted, meta=np.empty((0, 0))))
        reads.clear()
        counts = ds.ulam.cover("squares", size=2, domain=DOMAIN).ulam.transitions("1D")
        assert not reads
        dask.compute(counts, scheduler="sync")
        assert len(reads) == passes
