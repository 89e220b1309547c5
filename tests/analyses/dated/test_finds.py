"""Origins from dated finds, against products of dense matrices and against simulated particles."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose

import xulam
from tests.analyses.dated import seasonal_sea as sea
from tests.analyses.flows import Leaky, cells, row_of_squares, seasonal, simulate, walk
from xulam import XulamWarning

pytestmark = pytest.mark.filterwarnings("error::xulam.XulamWarning")

RELEASED = pd.Timestamp("2008-02-10")
CELLS, DAYS, STEPS = [3, 9, 3, 5], [31, 129, 44, 30], [6, 26, 9, 6]
PRIOR = np.array([3.0, 1, 0, 2, 5, 1, 1, 0, 2, 1, 4, 1])


def table(where=CELLS, days=DAYS, index=None):
    times = RELEASED + pd.to_timedelta(days, "D")
    return pd.DataFrame({"x": np.add(where, 0.5), "y": 0.5, "time": times}, index)


def each_find(matrices, skipped=0):
    return np.array([sea.product(matrices[skipped:n])[:, cell] for cell, n in zip(CELLS, STEPS, strict=True)])


def on_a_plane(loss=False, cycle="season"):
    counts = sea.counts()
    counts = counts if cycle else xulam.add_counts([counts.sel(season=s, drop=True) for s in counts.season])
    return counts.ulam.with_loss(half_life="100D", beaching=sea.BEACHING) if loss else counts


@pytest.mark.parametrize("loss", [False, True])
@pytest.mark.parametrize("cycle", [None, "season"])
def test_the_likelihoods_of_the_finds_multiply(cycle, loss):
    found = on_a_plane(loss, cycle).ulam.origins(table(), released=RELEASED, prior=PRIOR, cycle=cycle)
    each, prior = each_find(sea.matrices_from(RELEASED, 26, loss=loss, cycle=cycle)), PRIOR / PRIOR.sum()
    joint = each.prod(axis=0)
    assert_allclose(found.likelihood, joint)
    assert_allclose(np.exp(found.log_likelihood), joint)
    assert_allclose(found.posterior, prior * joint / (prior @ joint))
    assert_allclose([found.evidence, np.exp(found.log_evidence)], prior @ joint)
    assert_allclose(found.find_evidence, each @ prior)
    assert found.elapsed.values.tolist() == [5 * n for n in STEPS]
    assert np.flatnonzero(found.in_observed).tolist() == [3, 5, 9]


@pytest.mark.parametrize("loss", [False, True])
def test_the_finds_share_an_uncertain_date_of_release(loss):
    dates = pd.date_range(RELEASED, freq="5D", periods=6)
    found = sea.counts(loss=loss).ulam.origins(
        table(), released=(dates[0], "2008-03-07"), prior=PRIOR, cycle="season"
    )
    each = np.array([each_find(sea.matrices_from(RELEASED, 26, loss=loss), skipped) for skipped in range(6)])
    joint = each.prod(axis=1) * PRIOR / PRIOR.sum()
    assert (found.released == dates).all()
    assert_allclose(found.posterior, joint.sum(axis=0) / joint.sum())
    assert_allclose(found.released_posterior, joint.sum(axis=1) / joint.sum())
    assert_allclose(found.evidence, joint.sum() / 6)
    assert_allclose(found.find_evidence, each.mean(axis=0) @ PRIOR / PRIOR.sum())


def test_simulated_pairs_of_objects_that_match_the_finds_started_as_the_posterior_says():
    starts = np.random.default_rng(0).integers(12, size=200_000)
    matrices = sea.matrices_from(RELEASED + pd.Timedelta("10D"), 4, loss=True)
    first, second = simulate(matrices[:3], starts, 1)[-1], simulate(matrices, starts, 2)[-1]
    matching = starts[(first == 3) & (second == 5)]
    found = sea.counts(loss=True).ulam.origins(table([3, 5], [25, 30]), released="2008-02-20", cycle="season")
    assert_allclose(found.evidence, len(matching) / len(starts), rtol=4 / len(matching) ** 0.5)
    shares = np.bincount(matching, minlength=12) / len(matching)
    assert_allclose(found.posterior, shares, atol=2 / len(matching) ** 0.5)


def test_a_thousand_finds_do_not_underflow():
    # One step leads from cell 0 to cells 0 and 1 with 1/4 and 1/8, and from cell 1 with 1/8 and 1/4.
    counts = xulam.from_counts([[2, 1], [1, 2]], lag="1D", exits=[5, 5])
    finds = pd.DataFrame({"cell": [0] * 501 + [1] * 499, "time": "2020-01-02"})
    found = counts.ulam.origins(finds, released="2020-01-01")
    assert_allclose(found.posterior, [0.8, 0.2])
    assert_allclose(found.log_likelihood, np.log(2) * np.array([-2499, -2501]))


def test_a_drift_that_almost_nothing_survives_does_not_underflow():
    counts = Leaky.counts()
    plain = counts.ulam.origins(table(), released=RELEASED)
    decaying = counts.ulam.with_loss(half_life="1h").ulam.origins(table(), released=RELEASED)
    assert_allclose(decaying.posterior, plain.posterior)
    assert_allclose(decaying.log_evidence, plain.log_evidence - 120 * sum(STEPS) * np.log(2))


@pytest.mark.parametrize(
    "form",
    [
        lambda finds: finds.assign(time=finds.time.dt.strftime("%Y-%m-%d")),
        lambda finds: finds.assign(time=finds.time.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")),
        lambda finds: finds.rename(columns={"x": "Easting", "y": "northing (m)", "time": "Date"}),
        lambda finds: finds.set_index("time"),
        lambda finds: finds.to_xarray(),
        lambda finds: finds.set_index("time").to_xarray(),
        lambda finds: finds[["time"]].assign(cell=CELLS),
        lambda finds: geopandas.GeoDataFrame(finds[["time"]], geometry=shapely.points(finds.x, finds.y)),
        lambda finds: finds.set_axis([7, 7, 1, 1]),
    ],
)
def test_the_table_may_come_in_any_form(form):
    found = sea.counts().ulam.origins(finds=form(table()), released="2008-02-10", cycle="season")
    assert_allclose(found.likelihood, each_find(sea.matrices_from(RELEASED, 26)).prod(axis=0))
    assert found.indexes["find"].tolist() == [0, 1, 2, 3]
    assert (found.find_time == table().time.values).all()


def test_a_polygon_is_a_find_anywhere_in_it():
    finds = geopandas.GeoDataFrame({"time": ["2008-02-20"]}, geometry=[shapely.box(2.5, 0, 4.5, 1)])
    found = Leaky.counts().ulam.origins(finds, released=RELEASED)
    assert_allclose(found.likelihood, (Leaky.matrix @ Leaky.matrix)[:, 2:5] @ [0.5, 1, 0.5])


def hops(columns, names, **cover):
    """Counts in which a particle goes round some points, one in each step."""
    points = np.column_stack(columns).astype(float)
    pairs = xulam.from_pairs(points, np.roll(points, -1, axis=0), lag="5D", names=names)
    return pairs.ulam.cover("squares", size=1, **cover).ulam.transitions("5D").compute()


def origin_of(counts, finds):
    found = counts.ulam.origins(finds, released="2020-01-01")
    return found.isel(cell=np.flatnonzero(found.posterior > 0))


def test_finds_across_the_dateline_in_any_convention_or_projection():
    counts = hops(
        [[178.5, 179.5, -179.5], [0.5] * 3], ("lon", "lat"), domain={"lon": (178, 181), "lat": (0, 1)}
    )
    finds = pd.DataFrame({"Longitude": [-179.5, 180.5], "Latitude": 0.5, "time": "2020-01-06"})
    shapes = geopandas.points_from_xy(finds.Longitude, finds.Latitude, crs=4326)
    for form in (finds, geopandas.GeoDataFrame(finds[["time"]], geometry=shapes).to_crs(3832)):
        assert_allclose(origin_of(counts, form).cell_lon, [179.5])


def test_a_find_without_a_depth_may_be_in_any_layer():
    columns = [0.5, 2.5, 1.5, 2.5], [0.5] * 4, [5, 5, 5, 50]
    domain = {"x": (0, 3), "y": (0, 1)}
    counts = hops(columns, ("x", "y", "z"), position=("x", "y"), levels={"z": [0, 10, 99]}, domain=domain)
    finds = pd.DataFrame({"x": [2.5], "y": 0.5, "time": "2020-01-06"})
    assert origin_of(counts, finds).cell_x.values.tolist() == [0.5, 1.5]
    assert origin_of(counts, finds.assign(z=60)).cell_x.values.tolist() == [1.5]
    boxed = geopandas.GeoDataFrame(finds.assign(z=5), geometry=[shapely.box(2.2, 0.2, 2.8, 0.8)])
    assert origin_of(counts, boxed).cell_x.values.tolist() == [0.5]


def test_finds_in_a_space_of_states():
    counts = hops([[0.5, 2.5, 1.5]], ("temp",), position=("temp",), domain={"temp": (0, 3)})
    found = origin_of(counts, pd.DataFrame({"temp": [1.2], "time": "2020-01-06"}))
    assert found.cell_temp.values.tolist() == [2.5]


def test_times_without_units_are_numbers_and_repeat_sets_the_seasons():
    finds = pd.DataFrame({"cell": [3], "time": [18]})
    found = sea.counts(lag=2).ulam.origins(finds, released=10, cycle="season", repeat=3, start="SON")
    autumn, winter = (sea.matrices_from(date, 1)[0] for date in ("2007-10-01", "2007-01-01"))
    assert_allclose(found.likelihood, sea.product([autumn] * 3 + [winter])[:, 3])


def test_each_lag_rounds_the_dates_by_itself():
    both = xr.concat(
        [sea.counts("5D"), sea.counts("10D")], "lag", data_vars="all", coords="different", compat="equals"
    )
    found = both.ulam.origins(table([3], [44]), released=RELEASED, cycle="season")
    assert found.elapsed.values.tolist() == [[45], [40]]
    assert_allclose(found.likelihood[1], sea.product(sea.matrices_from(RELEASED, 4, "10D"))[:, 3])
    ranged = both.ulam.origins(table([3], [44]), released=(RELEASED, "2008-02-20"), cycle="season")
    assert ranged.released_posterior.isnull().values.tolist() == [[False] * 3, [False, True, False]]


@pytest.mark.parametrize("elapsed", ["60D", ("20D", "60D"), ("0D", "60D")])
def test_one_object_drifts_through_the_seasons_from_its_start(elapsed):
    found = sea.counts(loss=True).ulam.origins(
        observed=cells(3, 4), elapsed=elapsed, prior=PRIOR, cycle="season", start=RELEASED
    )
    matrices = sea.matrices_from(RELEASED, 12, loss=True)
    steps = np.atleast_1d(found.elapsed).astype(int) // 5
    chances = np.array([sea.product(matrices[:n])[:, 3:5].sum(axis=1) for n in steps])
    assert_allclose(found.likelihood, chances.mean(axis=0))
    assert_allclose(found.posterior, PRIOR * chances.sum(axis=0) / (chances @ PRIOR).sum())
    assert_allclose(found.get("elapsed_posterior", 1), chances @ PRIOR / (chances @ PRIOR).sum())


def test_a_season_that_the_counts_lack_is_reported():
    counts = seasonal(sea.PAIRS[:2], polygons=row_of_squares(12))
    with pytest.warns(XulamWarning, match="no season JJA"):
        counts.ulam.origins(table(), released=RELEASED, cycle="season")


def conveyor():
    """Each step leads one cell to the right. The last cell is empty."""
    return xulam.from_counts(np.pad(walk(11, 1, 0, 0), (0, 1)), lag="5D", polygons=row_of_squares(12))


@pytest.mark.parametrize(
    ("where", "days", "released", "message"),
    [
        ([5, 5, 5], [10, -1, 10], RELEASED, "2008-02-10, is later than find 'b'"),
        ([5, 5, 5], [10, 5, 5], (RELEASED, "2008-02-18"), "range .* later than finds 'b', 'c'"),
        ([5, 5, 5], [10, 10, 1], RELEASED, "drift of find 'c' is 1 day.*no step"),
        ([5, 40, -9], [10, 10, 10], RELEASED, "do not hold finds 'b', 'c'.* 40.5"),
        ([5, 11, 5], [10, 10, 10], RELEASED, "explains find 'b'.*empty.*nearest active cell is 10"),
        ([1, 5, 0], [10, 10, 10], RELEASED, "No origin explains finds 'a', 'c': nothing"),
        ([5, 9, 6], [10, 10, 15], RELEASED, "together.*cannot lead to find 'b'"),
        ([9, 5, 6], [10, 10, 15], (RELEASED, "2008-02-15"), "together.*cannot lead to find 'a'"),
        ([5, 5, 5], [10, 10, 10], ("2008-02-12", RELEASED), "the earliest and the latest"),
        ([5, 5, 5], [10, 10, 10], "10/02/2008", "not a date.*year first"),
        ([5, 5, 5], [10, 10, 10], 2008, "not a date"),
        ([5, np.nan, 5], [10, 10, 10], RELEASED, "x of find 'b' is nan"),
        ([5, 5, -999.5], [10, 10, 10], RELEASED, "longitude of find 'c' is -999"),
        ([5, 5, 5], [10, 10, np.nan], RELEASED, "time of find 'c' is NaT"),
    ],
)
def test_an_error_names_the_finds_at_fault(where, days, released, message):
    with pytest.raises(ValueError, match=message):
        conveyor().ulam.origins(table(where, days, list("abc")), released=released)


@pytest.mark.parametrize(
    ("finds", "options", "message"),
    [
        (table().drop(columns="time"), {}, "no time among"),
        (table().drop(columns="y"), {}, "no position.*'lon' and 'lat'"),
        (table().rename(columns={"time": "date"}).assign(timestamp=0), {}, "More than one column"),
        (table()[:0], {}, "no rows"),
        (table([3] * 10_001, [5] * 10_001), {}, "limits are 10,000 finds"),
        (xr.Dataset({"x": (("a", "b"), [[1.0]])}), {}, "a table has one"),
        (cells(3), {}, "not a dict"),
        (table(), dict(elapsed="5D"), "only one of the two"),
        (table(), dict(released=None), "give the date of their release"),
        (None, {}, "Say what was found"),
        (table(), dict(cycle="season", start="MAM"), "leave start out"),
    ],
)
def test_a_call_that_is_not_complete_or_not_clear_is_refused(finds, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sea.counts().ulam.origins(finds, **{"released": RELEASED, **options})


@pytest.mark.parametrize("released", [RELEASED, (RELEASED, "2008-03-01")])
def test_the_result_stores_exports_and_marks_the_finds(released, tmp_path):
    import matplotlib.pyplot as plt

    found = sea.counts().ulam.origins(table(index=list("abcd")), released=released, cycle="season")
    found.ulam.to_zarr(tmp_path / "found.zarr")
    stored = xulam.open_zarr(tmp_path / "found.zarr").compute()
    xr.testing.assert_identical(stored, found)
    found.to_netcdf(tmp_path / "found.nc")
    assert_allclose(found.ulam.to_geopandas().posterior, found.posterior)
    stored.ulam.plot()
    figure = plt.gcf()
    (marks,) = (line for line in figure.axes[0].lines if line.get_gid() == "finds")
    assert_allclose(marks.get_xydata(), table()[["x", "y"]])
    curves = [line for ax in figure.axes for line in ax.lines if line.get_gid() == "curve"]
    assert [line.get_ydata().tolist() for line in curves] == [
        found[name].values.tolist() for name in found if name == "released_posterior"
    ]
    plt.close(figure)
