import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import xulam
from tests.plot.figures import tagged, ticks, words

DAYS = {"units": "day", "long_name": "transition time"}


@pytest.fixture
def sweep():
    """Times of 1000 days for each kind, 100 for each n, 10 for each lag and 1 for each seed, from 1."""
    kind, n, lag, seed = np.ix_([1000, 2000], [100, 200, 300], [10, 20], [1, 2, 3])
    dims = ("kind", "n", "lag", "seed")
    time = (kind + n + lag + seed).astype(float)
    time[0, 1, 0, :] = time[1, 2, 0, 2] = np.nan
    occupied = np.broadcast_to(n // 10 + kind // 1000, time.shape)
    coords = {
        "kind": ["squares", "voronoi"],
        "n": [20, 40, 60],
        "lag": np.array([1, 5], "m8[D]").astype("m8[ns]"),
        "seed": [0, 1, 2],
    }
    variables = {"transition_time": (dims, time, DAYS), "n_occupied": (dims, occupied)}
    return xr.Dataset(variables, coords, {"xulam_result": "sweep"})


def test_each_kind_is_a_curve_through_the_median_of_its_seeds(sweep):
    ax = sweep.isel(lag=0).ulam.plot()
    squares, voronoi = tagged(ax, "curve")
    np.testing.assert_array_equal(squares.get_xydata(), [[20, 1112], [40, np.nan], [60, 1312]])
    np.testing.assert_array_equal(voronoi.get_ydata(), [2112, 2212, 2311.5])
    assert list(tagged(ax, "seeds")[1].get_ydata()[:3]) == [2111, 2112, 2113]
    assert ax.get_ylabel() == "Transition time (years)"
    assert ticks(ax.yaxis)["4"] == 1461


def test_failed_members_are_marked_where_they_would_be(sweep):
    ax = sweep.isel(lag=0).ulam.plot()
    assert [list(tagged(ax, gid)[0].get_xdata()) for gid in ("failed", "some failed")] == [[40], [60]]
    assert {"squares", "voronoi", "Failed", "Some failed"} <= set(words(ax))
    marks = tagged(ax, "some failed")[0]
    height = (marks.get_transform() - ax.transData).transform(marks.get_xydata())[0, 1]
    assert height < min(ticks(ax.yaxis).values()) == 0  # Below the scale, so it is no value.


def test_a_sweep_in_which_all_failed_shows_that(sweep):
    ax = (sweep.isel(lag=0, kind=0) * np.nan).ulam.plot()
    assert list(tagged(ax, "failed")[0].get_xdata()) == [20, 40, 60]
    assert ax.get_xlim()[0] < 20 < 60 < ax.get_xlim()[1]


def test_curves_can_run_over_the_cells_that_hold_data(sweep):
    ax = sweep.isel(lag=1).ulam.plot(x="n_occupied")
    assert [list(line.get_xdata()) for line in tagged(ax, "curve")] == [[11, 21, 31], [12, 22, 32]]
    assert ax.get_xlabel() == "Cells that hold data"


def test_kinds_get_panels_and_lags_get_colours(sweep):
    figure = sweep.ulam.plot()
    assert [ax.get_title() for ax in figure.axes] == ["squares", "voronoi"]
    assert [line.get_ydata()[0] for line in tagged(figure.axes[1], "curve")] == [2112, 2122]
    assert {"lag = 1 day", "lag = 5 days"} <= set(words(figure))
    assert [ax.get_title() for ax in sweep.ulam.plot(col="lag").axes] == ["lag = 1 day", "lag = 5 days"]


def test_kinds_alone_stand_side_by_side(sweep):
    ax = sweep.isel(lag=1, n=0, seed=0).ulam.plot()
    assert ticks(ax.xaxis) == {"squares": 0, "voronoi": 1}
    assert list(tagged(ax, "curve")[0].get_ydata()) == [1121, 2121]


def test_samples_make_a_band_from_the_5th_to_the_95th_percentile():
    values = xr.DataArray([np.arange(101.0), 100 + np.arange(101.0)], {"n": [1, 2]}, ("n", "sample"))
    (band,) = tagged(values.ulam.plot(), "band")
    assert {tuple(point) for point in band.get_paths()[0].vertices} == {(1, 5), (1, 95), (2, 105), (2, 195)}


def test_times_that_span_decades_get_a_logarithmic_axis_in_years():
    ax = xr.DataArray([365.25, 73050], {"n": [1, 2]}, attrs=DAYS).ulam.plot()
    assert ax.get_yscale() == "log"
    assert ticks(ax.yaxis)["100"] == pytest.approx(36525)


def test_the_heat_map_has_a_panel_for_each_kind_on_one_scale(sweep):
    squares, voronoi, bar = sweep.ulam.plot(x="n_occupied", y="lag").axes
    (boxes,) = tagged(squares, "table")
    assert boxes.get_array().tolist() == [[1112, None, 1312], [1122, 1222, 1322]]
    assert boxes.get_clim() == tagged(voronoi, "table")[0].get_clim() == (1112, 2322)
    assert tagged(squares, "failed")[0].get_xydata().tolist() == [[1, 0]]
    assert (list(ticks(voronoi.xaxis)), list(ticks(voronoi.yaxis))) == (["12", "22", "32"], ["1", "5"])
    assert (squares.get_ylabel(), bar.get_ylabel()) == ("Lag (days)", "Transition time (years)")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x": "cells"}, "not one of.*n_occupied"),
        ({"x": "n", "y": "n"}, "other than"),
        ({"root": 8}, "does not apply to curves"),
        ({"y": "lag", "arrows": True}, "does not apply to a heat map"),
    ],
)
def test_a_bad_axis_or_option_is_refused(sweep, options, message):
    with pytest.raises(ValueError, match=message):
        sweep.ulam.plot(**options)


def test_more_dimensions_than_a_figure_has_room_for_are_refused(sweep):
    with pytest.raises(ValueError, match="cannot show the dimension 'lag'"):
        sweep.expand_dims(depth=2).ulam.plot()


def test_a_real_sweep_shows_its_times_and_its_failures():
    tracks = xulam.datasets.double_gyre(100, 200)
    source, target = {"x": 0.4, "y": 0.4}, {"x": 1.6, "y": 0.4}
    with pytest.warns(xulam.XulamWarning):  # One cell holds both the source and the target.
        sweep = tracks.ulam.sweep(source, target, kind="squares", n=[1, 8, 18], lag="5D")
    ax = sweep.ulam.plot(x="n_occupied")
    np.testing.assert_array_equal(tagged(ax, "curve")[0].get_ydata(), sweep.transition_time)
    assert len(tagged(ax, "failed")[0].get_xdata()) == 1


def test_samples_alone_make_a_histogram_that_counts_the_failed():
    ax = xr.DataArray(np.r_[0:101.0, np.nan], dims="sample", attrs=DAYS).ulam.plot()
    assert sum(bar.get_height() for bar in ax.containers[0]) == 101
    assert {"90% of samples: 5 to 95 days", "1 of 102 samples failed"} <= set(words(ax))


def test_the_median_and_the_band_agree_with_numpy_where_samples_failed():
    random = np.random.default_rng(0)
    values = np.where(random.random((6, 9)) < 0.3, np.nan, 1 + random.random((6, 9)))
    ax = xr.DataArray(values, dims=("n", "sample")).ulam.plot()
    np.testing.assert_allclose(tagged(ax, "curve")[0].get_ydata(), np.nanmedian(values, axis=1))
    edges = np.unique(tagged(ax, "band")[0].get_paths()[0].vertices[:, 1])
    np.testing.assert_allclose(edges, np.unique(np.nanquantile(values, [0.05, 0.95], axis=1)))


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_the_legend_stays_on_the_users_page(sweep, layout):
    figure, ax = plt.subplots(layout=layout)
    sweep.isel(lag=0).ulam.plot(ax=ax)
    figure.canvas.draw()
    assert figure.bbox.count_contains(ax.get_legend().get_window_extent().corners()) == 4
