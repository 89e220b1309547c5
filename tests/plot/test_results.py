import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import xulam
from tests.plot.figures import SOURCE, TARGET, maps_of, on_cells, row_counts, squares, tagged, ticks, words

NAN = np.nan


@pytest.fixture(scope="module")
def counts():
    return row_counts()


@pytest.fixture(scope="module")
def covered():
    return xulam.datasets.double_gyre(100, 200).ulam.cover("squares", n=18, domain={"x": (0, 2), "y": (0, 1)})


def shown(ax):
    return tagged(ax, "cells")[0].get_array().filled(NAN)


def test_the_overview_of_the_worked_example(counts):
    figure = counts.ulam.tpt(SOURCE, TARGET, component="largest").ulam.plot()
    panels = {ax.get_title(): ax for ax in maps_of(figure)}
    expected = {
        "Reactive density": [0, 0.7 * 18 / 59 * 0.4, 0.7 * 8 / 59 * 0.8, 0],
        "Remaining time": [4.4, 3.4, 1.9, 0],
        "Forward committor": [0, 0.4, 0.8, 1],
        "Backward committor": [1, 0.7, 0.7, 0],
    }
    for title, values in expected.items():
        np.testing.assert_allclose(shown(panels[title]), [*values, NAN, NAN])
    (arrows,) = tagged(panels["Reactive density"], "current")
    assert list(arrows.X) == [5, 15, 25]
    assert (arrows.U > 0).all()
    assert {"Transition time 3.4 days", "days", "Effective current"} <= set(words(figure))


def test_an_overview_fills_the_users_axes_or_says_how_many_it_needs(counts):
    paths = counts.ulam.tpt(SOURCE, TARGET)
    figure, axes = plt.subplots(2, 2)
    with pytest.raises(ValueError, match=r"4 panel.*holds 2"):
        paths.ulam.plot(ax=axes[0])
    assert paths.ulam.plot(ax=axes, arrows=False) is figure
    assert maps_of(figure) == list(axes.flat)
    assert not tagged(axes[0, 0], "current")


def test_arrows_are_thinned_and_the_strongest_stands():
    value = on_cells(squares(0, 100, 0, 50, 1), np.ones(5000), geographic=False)
    east = value.where(value.cell != 2550, -2)
    result = xr.Dataset({"value": value, "current_x": east, "current_y": 0 * value})
    (arrows,) = tagged(result.ulam.plot("value", arrows=True), "current")
    assert 300 < arrows.N < 1500
    assert arrows.XY[arrows.U < 0].tolist() == [[50.5, 25.5]]


def test_the_geography_names_each_region_by_its_times(counts):
    ax = counts.ulam.tpt(SOURCE, TARGET).ulam.geography(2).ulam.plot()
    np.testing.assert_array_equal(shown(ax), [1, 1, 0, 0, NAN, NAN])
    bar = tagged(ax, "cells")[0].colorbar.ax
    assert list(ticks(bar.yaxis)) == ["0.95\n(0 to 1.9)", "3.9\n(3.4 to 4.4)"]
    assert tagged(ax, "current")


def test_counts_a_chain_and_currents_each_have_a_map(counts):
    chain = counts.ulam.chain(component="largest")
    np.testing.assert_array_equal(shown(counts.ulam.plot()), [4, 5, 4, 5, NAN, NAN])
    np.testing.assert_allclose(shown(chain.ulam.plot())[:4], np.array([14, 18, 8, 16]) / 59)
    outflow = shown(chain.ulam.currents(SOURCE, TARGET).ulam.plot())
    np.testing.assert_allclose(outflow, [14 / 295, 14 / 295, 14 / 295, 0, NAN, NAN])


def test_a_covering_and_its_lazy_sparse_counts_have_a_map(covered):
    assert list(shown(covered.ulam.plot())) == list(range(18))
    assert shown(covered.ulam.transitions("5D", sparse=True).ulam.plot()).sum() == 100 * 195


def test_durations_mark_the_mean_and_the_median(counts):
    ax = counts.ulam.durations(SOURCE, TARGET).ulam.plot()
    # The quickest path spends two steps on the way: 1/2 * 1/3 * 1/2 of the flux 1/2 * 2/5 out of the source.
    np.testing.assert_allclose(tagged(ax, "curve")[0].get_xydata()[:3], [[0, 0], [1, 0], [2, 5 / 12]])
    assert tagged(ax, "transition_time")[0].get_xdata()[0] == pytest.approx(3.4)
    assert {"Mean 3.4 days", "Median 3 days", "Duration (days)"} <= set(words(ax))


def test_durations_at_several_lags_are_cumulative(covered):
    ends = {"x": 0.5, "y": 0.5}, {"x": 1.5, "y": 0.5}
    curves = tagged(covered.ulam.transitions(["2D", "5D"]).ulam.durations(*ends).ulam.plot(), "curve")
    assert [(np.diff(c.get_ydata()) >= 0).all() and c.get_ydata()[-1] > 0.95 for c in curves] == [True, True]


def test_timescales_run_over_the_lag():
    # Two states that swap with a chance of 1/4 a day: the second eigenvalue is 1/2 a day.
    steps = {"1D": [[3, 1], [1, 3]], "2D": [[5, 3], [3, 5]]}
    both = [xulam.from_counts(matrix, lag=lag) for lag, matrix in steps.items()]
    ax = xr.concat(both, "lag", data_vars="all").ulam.timescales(1).ulam.plot()
    np.testing.assert_allclose(tagged(ax, "curve")[0].get_xydata(), [[1, 1 / np.log(2)], [2, 1 / np.log(2)]])
    assert {"Lag (days)", "Timescale (days)", "Shorter than the lag"} <= set(words(ax))


def test_a_markov_test_sets_prediction_beside_observation(covered):
    halves = {"west": {"x": (0, 1), "y": (0, 1)}, "east": {"x": (1, 2), "y": (0, 1)}}
    result = covered.ulam.markov_test("5D", 3, halves)
    figure = result.ulam.plot()
    assert [ax.get_title() for ax in figure.axes] == ["From west", "From east"]
    for name in ("predicted", "observed"):
        line = tagged(figure.axes[0], name)[1]
        np.testing.assert_array_equal(line.get_ydata(), result[name].sel(region="west", to_region="east"))
        assert list(line.get_xdata()[-3:]) == [5, 10, 15]


def test_influence_shows_the_sensitivity_and_the_ten_largest_changes(covered):
    result = covered.ulam.influence({"x": 0.5, "y": 0.5}, {"x": 1.5, "y": 0.5}, "5D")
    sensitivity, bars = result.ulam.plot().axes[:2]
    np.testing.assert_array_equal(shown(sensitivity), result.sensitivity)
    change = result.transition_time_change.to_series()
    largest = change[change.abs().nlargest(10).index]
    assert [bar.get_width() for bar in tagged(bars, "change")] == list(largest)
    assert list(ticks(bars.yaxis)) == [str(label) for label in largest.index]


def test_a_trajectory_without_which_there_is_no_answer_comes_first():
    coords = {"trajectory": ["a", "b", "c"], "exact": ("trajectory", [False, True, True])}
    ax = xr.DataArray([1, -5, NAN], coords, "trajectory", "transition_time_change").ulam.plot()
    assert list(ticks(ax.yaxis)) == ["c", "b", "a"]
    assert {" no answer without it", "Exact", "First order"} <= set(words(ax))


@pytest.mark.filterwarnings("ignore:.* of the mass reaches cells from which no pair starts")
def test_a_forecast_shows_four_times_and_what_has_left(counts):
    figure = counts.ulam.push_forward(SOURCE, "2D").ulam.plot(per_area=False)
    first, second = maps_of(figure)
    np.testing.assert_allclose(shown(first)[:4], [0.5, 0.5, 0, 0])
    assert second.get_title() == "After 2 days"
    assert figure.get_suptitle().startswith("After 2 days: 8.3% left the domain")
    forecast = counts.ulam.push_forward(SOURCE, "8D")
    assert [ax.get_title() for ax in maps_of(forecast.ulam.plot())] == [
        f"After {d} days" for d in (2, 4, 6, 8)
    ]
    ax = forecast.ulam.plot(ax=plt.subplots()[1], per_area=False)
    np.testing.assert_array_equal(shown(ax), forecast.density[-1])
    thirds = maps_of(counts.ulam.push_forward(SOURCE, "9D").ulam.plot(coastlines=False))
    assert [ax.get_title() for ax in thirds] == [f"After {d} days" for d in (3, 6, 9)]


def test_paths_with_a_horizon_show_times_at_which_some_are_under_way(counts):
    figure = counts.ulam.tpt(SOURCE, TARGET, horizon="10D").ulam.plot()
    assert [ax.get_title() for ax in maps_of(figure)] == [f"After {d} days" for d in (2, 4, 6, 8)]
    assert "within 10 days" in figure.get_suptitle()


def test_periodic_paths_show_the_middle_of_each_season(counts):
    paths = counts.expand_dims(season=["wet", "dry"]).ulam.tpt(SOURCE, TARGET, cycle="season", repeat=3)
    panels = maps_of(paths.ulam.plot())
    assert [ax.get_title() for ax in panels] == ["wet", "dry"]
    np.testing.assert_array_equal(shown(panels[1]), paths.reactive_density.isel(phase=4))


@pytest.mark.filterwarnings("ignore:.* of the mass reaches cells from which no pair starts")
def test_origins_show_the_posterior_and_the_time_adrift(counts):
    ax = counts.ulam.origins(TARGET, "1D").ulam.plot(per_area=False)
    np.testing.assert_allclose(shown(ax)[:5], [0, 0, 5 / 11, 6 / 11, 0])  # Chances of 1/2 and 3/5.
    assert tagged(ax, "in_observed")
    chart = counts.ulam.origins(TARGET, ("1D", "3D")).ulam.plot().axes[1]
    assert list(tagged(chart, "curve")[0].get_xdata()) == [1, 2, 3]


@pytest.mark.filterwarnings("ignore:.* of the mass reaches cells from which no pair starts")
def test_hitting_and_residence_times_are_mapped_with_their_means(counts):
    hitting = counts.ulam.hitting_time(TARGET)
    time, chance = maps_of(hitting.ulam.plot())
    np.testing.assert_array_equal(
        [shown(time), shown(chance)], [hitting.hitting_time, hitting.hitting_probability]
    )
    ax = counts.ulam.residence_time(TARGET, component="largest").ulam.plot()
    np.testing.assert_allclose(shown(ax), [NAN, NAN, NAN, 4, NAN, NAN])
    assert ax.get_title() == "Mean residence time 4 days\nMedian residence time 3 days"


def test_basins_show_the_provinces_and_what_they_retain(covered):
    basins = covered.ulam.transitions("5D").ulam.basins(2)
    provinces, vector = maps_of(basins.ulam.plot())
    np.testing.assert_array_equal(
        [shown(provinces), shown(vector)], [basins.basin, basins.right_eigenvector[1]]
    )
    names = list(ticks(tagged(provinces, "cells")[0].colorbar.ax.yaxis))
    assert names == [f"{i}: {share:.2%}" for i, share in enumerate(basins.retention.values)]


def test_connectivity_is_a_table_whose_rows_add_up_to_one(counts):
    ax = counts.ulam.connectivity({"a": {"cell": [1]}, "$b$": {"cell": [2]}}, "1D").ulam.plot()
    expected = [[2 / 6, 2 / 6, 1 / 6, 1 / 6], [1 / 4, 1 / 4, 2 / 4, 0]]
    np.testing.assert_allclose(tagged(ax, "table")[0].get_array(), expected, atol=1e-12)
    assert list(ticks(ax.xaxis)) == ["a", r"\$b\$", "(elsewhere)", "(exited)"]
    assert {"33%", "25%", "After 1 day"} <= set(words(ax))


def test_pathways_run_from_source_to_target(counts):
    ax = counts.ulam.pathways(SOURCE, TARGET, 2).ulam.plot()
    assert [line.get_xdata()[[0, -1]].tolist() for line in tagged(ax, "route")] == [[5, 35], [5, 35]]
    assert {"Route 1: 100%", "Likeliest path"} <= set(words(ax))


def test_averaged_pathways_have_no_routes_to_draw(counts):
    routes = xr.concat([counts, counts], "sample", data_vars="all").ulam.pathways(SOURCE, TARGET, 2)
    with pytest.raises(ValueError, match="routes cannot be averaged"):
        routes.mean("sample").ulam.plot()


ANALYSES = {
    "tpt": lambda c: c.ulam.tpt(SOURCE, TARGET),
    "geography": lambda c: c.ulam.tpt(SOURCE, TARGET).ulam.geography(2),
    "horizon": lambda c: c.ulam.tpt(SOURCE, TARGET, horizon="6D").sel(elapsed=2),
    "forecast": lambda c: c.ulam.push_forward(SOURCE, "4D").sel(elapsed=4),
    "origins": lambda c: c.ulam.origins(TARGET, ("2D", "4D")),
    "hitting": lambda c: c.ulam.hitting_time(TARGET),
    "residence": lambda c: c.ulam.residence_time(TARGET),
    "basins": lambda c: c.ulam.basins(2),
    "connectivity": lambda c: c.ulam.connectivity({"a": SOURCE, "b": TARGET}, "2D"),
    "pathways": lambda c: c.ulam.pathways(SOURCE, TARGET, 2),
}


@pytest.mark.parametrize("name", ANALYSES)
@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore:.*reaches cells from which no pair")
def test_an_extra_dimension_is_refused_or_gets_panels(counts, name):
    result = ANALYSES[name](counts.expand_dims(depth=["top", "deep"]))
    has_groups = name in ("forecast", "origins", "hitting", "residence", "connectivity")
    if not has_groups:
        with pytest.raises(ValueError, match='col="depth"'):
            result.ulam.plot()
        assert not plt.get_fignums()
    first, second = result.ulam.plot(col=None if has_groups else "depth").axes[:2]
    assert "top" in first.get_title().splitlines()
    assert "deep" in second.get_title().splitlines()


@pytest.mark.parametrize("name", ["forecast", "pathways"])
@pytest.mark.thorough
def test_a_lazy_result_is_drawn_as_one_in_memory(counts, name):
    for result, options in [
        (ANALYSES[name](counts), {}),
        (ANALYSES[name](counts.expand_dims(depth=["top", "deep"])), {"col": "depth"}),
    ]:
        lazy, loaded = (each.ulam.plot(**options).figure for each in (result.chunk(), result))
        assert [words(ax) for ax in lazy.axes] == [words(ax) for ax in loaded.axes]


def test_real_drifters_are_mapped_alike_before_and_after_a_store(data, tmp_path):
    tracks = xr.open_dataset(data / "gdp_indian_2007.nc")
    chain = tracks.ulam.cover("hexagons", n=60).ulam.transitions("5D").ulam.chain()
    chain.ulam.to_zarr(tmp_path / "chain.zarr")
    images = []
    for result in (chain, xulam.open_zarr(tmp_path / "chain.zarr")):
        canvas = result.stationary_density.ulam.plot().figure.canvas
        canvas.draw()
        images.append(np.asarray(canvas.buffer_rgba()))
    np.testing.assert_array_equal(*images)
    assert len(np.unique(images[0].reshape(-1, 4).view(np.uint32))) > 300
