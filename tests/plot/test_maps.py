import io

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
import shapely
import xarray as xr
from matplotlib.colors import ListedColormap, LogNorm, PowerNorm

import xulam
from tests.plot import figures
from tests.plot.figures import (
    BLUE,
    MAGENTA,
    RED,
    WHITE,
    colours_at,
    maps_of,
    on_cells,
    squares,
    tagged,
    ticks,
)

TWO = ListedColormap(["red", "blue"])


@pytest.fixture(scope="module")
def paths():
    return figures.row_counts().ulam.tpt(figures.SOURCE, figures.TARGET).drop_vars("undersampled")


def test_cells_show_their_values_with_disconnected_hatched_and_empty_blank(paths):
    ax = paths.forward_committor.ulam.plot(cmap=TWO, coastlines=False)
    centres = [(10 * i + 5, 0) for i in (0, 1, 2, 3, 5)]
    assert colours_at(ax, *centres) == [RED, RED, BLUE, BLUE, WHITE]  # 0, 2/5, 4/5, 1
    across = np.array(colours_at(ax, *((x, 0) for x in np.arange(43, 47, 0.05))))
    assert all(np.abs(across - colour).max(axis=1).min() < 40 for colour in (MAGENTA, WHITE))
    assert {"Source", "Target", "Disconnected"} <= set(figures.words(ax))


def test_a_disconnected_cell_that_was_given_a_value_shows_it(paths):
    ax = paths.forward_committor.fillna(1).ulam.plot(cmap=TWO)
    assert colours_at(ax, (45, 0)) == [BLUE]


def test_source_and_target_are_outlined_whole_but_for_disconnected_cells():
    paths = figures.row_counts().ulam.tpt(figures.SOURCE, {"cell": [2, 3, 4]}, component="largest")
    ax = paths.reactive_density.ulam.plot()
    for name, expected in (
        ("in_source", shapely.box(0, -5, 10, 5)),
        ("in_target", shapely.box(20, -5, 40, 5)),
    ):
        (ring,) = tagged(ax, name)[0].get_path().to_polygons()
        assert shapely.Polygon(ring).symmetric_difference(expected).area < 1e-6


def test_a_source_too_small_to_see_gets_a_ring():
    array = on_cells([shapely.box(0, 0, 0.1, 0.1), shapely.box(1, 0, 50, 30)])
    ax = array.assign_coords(in_source=("cell", [True, False]), in_target=("cell", [False, True])).ulam.plot()
    np.testing.assert_allclose(tagged(ax, "in_source_ring")[0].get_xydata(), [[0.05, 0.05]])
    assert not tagged(ax, "in_target_ring")


def test_holes_and_multipolygons_are_drawn_by_one_collection():
    # The hole turns the same way as its shell, which matplotlib would fill.
    ring = shapely.Polygon(shapely.box(0, 0, 3, 3).exterior, [shapely.box(1, 1, 2, 2).exterior])
    islands = shapely.MultiPolygon([shapely.box(4, 0, 5, 1), shapely.box(4, 2, 5, 3)])
    ax = on_cells([ring, islands], geographic=False).ulam.plot(cmap=TWO)
    assert len(ax.collections) == 1
    assert len(ax.collections[0].get_paths()) == 2
    found = colours_at(ax, (0.5, 0.5), (1.5, 1.5), (4.5, 0.5), (4.5, 1.5), (4.5, 2.5))
    assert found == [RED, WHITE, BLUE, WHITE, BLUE]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x", "y")


def test_a_selection_of_cells_in_any_order_is_drawn_in_place(paths):
    ax = paths.forward_committor.isel(cell=[3, 0]).ulam.plot(cmap=TWO, coastlines=False)
    assert colours_at(ax, (5, 0), (20, 0), (35, 0)) == [RED, WHITE, BLUE]


def test_a_pacific_domain_is_one_piece():
    ax = on_cells([shapely.box(160, 0, 180, 10), shapely.box(-180, 0, -150, 10)]).ulam.plot(cmap=TWO)
    assert ax.get_xlim() == (160, 210)
    assert colours_at(ax, (170, 5), (200, 5)) == [RED, BLUE]
    assert ticks(ax.xaxis).items() >= {"170°E": 170, "180°": 180, "160°W": 200}.items()


def test_many_cells_stay_one_collection_and_a_small_file():
    ax = on_cells(squares(0, 150, -70, 70, 1)).ulam.plot(coastlines=False)
    (cells,) = ax.collections
    assert len(cells.get_paths()) == 21_000
    ax.figure.savefig(file := io.BytesIO(), format="svg")
    assert file.tell() < 300_000


def test_the_eighth_root_colours_by_the_root_and_labels_by_the_value():
    ax = on_cells(squares(0, 3, 0, 1, 1), [0, 1 / 256, 1]).ulam.plot(root=8)
    np.testing.assert_allclose(ax.collections[0].norm([0, 1 / 256, 1]), [0, 0.5, 1])
    assert ticks(ax.collections[0].colorbar.ax.yaxis).items() >= {"0": 0, "0.1": 0.1, "1": 1}.items()


def test_robust_leaves_out_the_extremes_and_the_bar_says_so():
    cells = on_cells(squares(0, 101, 0, 1, 1), np.r_[100:200, 1e6]).ulam.plot(robust=True).collections[0]
    assert cells.get_clim() == (102, 198)
    assert cells.colorbar.extend == "both"


def test_values_of_both_signs_are_centred_on_zero():
    assert on_cells(squares(0, 2, 0, 1, 1), [-1, 4]).ulam.plot().collections[0].get_clim() == (-4, 4)


def test_a_norm_is_used_but_not_changed():
    norm = LogNorm()
    cells = on_cells(squares(0, 4, 0, 1, 1), [0, 1e-4, 1e-2, 1]).ulam.plot(norm=norm).collections[0]
    assert cells.norm(1e-2) == pytest.approx(0.5)
    assert (norm.vmin, norm.vmax) == (None, None)


@pytest.mark.parametrize("values", [[np.nan, np.nan], [0, 0], [3, 3], [-2, -2], [np.inf, 1]])
@pytest.mark.parametrize("options", [{}, {"root": 8}])
@pytest.mark.thorough
def test_values_with_no_range_still_get_a_scale(values, options):
    ax = on_cells(squares(0, 2, 0, 1, 1), values).ulam.plot(**options)
    low, high = ax.collections[0].get_clim()
    assert low < high
    assert all(low <= value <= high for value in values if np.isfinite(value))


@pytest.mark.parametrize(
    ("largest", "label", "tick", "days"),
    [(1461, "(years)", "2", 730.5), (100, "(days)", "40", 40), (0.5, "(hours)", "6", 0.25)],
)
@pytest.mark.thorough
def test_times_read_in_the_unit_that_suits_them(largest, label, tick, days):
    array = on_cells(squares(0, 2, 0, 1, 1), [0, largest], units="day", long_name="remaining time")
    bar = array.ulam.plot().collections[0].colorbar
    assert bar.ax.get_ylabel() == f"Remaining time {label}"
    assert ticks(bar.ax.yaxis)[tick] == pytest.approx(days)


def test_a_norm_in_days_gets_round_ticks_in_years():
    array = on_cells(squares(0, 2, 0, 1, 1), [0, 3000], units="day")
    bar = array.ulam.plot(norm=PowerNorm(0.5, vmax=1500)).collections[0].colorbar
    assert ticks(bar.ax.yaxis)["4"] == 1461


def test_status_is_drawn_as_named_classes(paths):
    ax = paths.status.ulam.plot()
    assert list(ticks(ax.collections[0].colorbar.ax.yaxis)) == ["empty", "disconnected", "active"]
    assert colours_at(ax, (45, 0), (55, 0)) == [MAGENTA, WHITE]


def test_facets_share_one_scale_and_name_their_members(paths):
    lags = xr.DataArray(np.array([12, 120], "m8[h]").astype("m8[ns]"), dims="lag")
    array = (paths.forward_committor.drop_vars("lag") * xr.DataArray([1, 3], dims="lag")).assign_coords(
        lag=lags
    )
    panels = maps_of(array.ulam.plot(col="lag"))
    assert [ax.get_title() for ax in panels] == ["lag = 12 hours", "lag = 5 days"]
    assert [ax.collections[0].get_clim() for ax in panels] == [(0, 3), (0, 3)]
    assert [ax.collections[0].get_array()[1] for ax in panels] == pytest.approx([0.4, 1.2])


@pytest.mark.filterwarnings("ignore:All-NaN slice")
def test_quantiles_of_a_result_can_be_mapped(paths):
    samples = xr.concat([paths, paths], "sample", data_vars="all", coords="different", compat="equals")
    ax = samples.quantile(0.95, "sample").forward_committor.ulam.plot(cmap=TWO, coastlines=False)
    assert colours_at(ax, (15, 0), (25, 0)) == [RED, BLUE]


def test_users_text_is_never_read_as_a_formula():
    names = [r"$\oops$", "from $5 to $6"]
    array = on_cells(squares(0, 2, 0, 1, 1), long_name=r"$\bad{$", units=r"$\worse$")
    figure = array.expand_dims({"$case$": names}).ulam.plot(col="$case$")
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(file := io.StringIO(), format="svg")
    assert all(text in file.getvalue() for text in [*names, r"$\bad{$ ($\worse$)"])


def test_given_axes_are_used_and_keep_their_limits(paths):
    _, ax = plt.subplots()
    ax.set(xlim=(10, 30), ylim=(-2, 2))
    assert paths.ulam.plot(ax=ax, colorbar=False) is ax
    assert (ax.get_xlim(), ax.figure.axes, len(plt.get_fignums())) == ((10, 30), [ax], 1)


def test_plotting_changes_neither_the_result_nor_matplotlib(paths):
    before, settings = paths.copy(deep=True), dict(matplotlib.rcParams)
    paths.ulam.plot()
    xr.testing.assert_identical(paths, before)
    assert dict(matplotlib.rcParams) == settings


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"root": 0}, ValueError, "root=8"),
        ({"root": 8, "norm": LogNorm()}, ValueError, "Give only one"),
        ({"norm": "log"}, TypeError, "LogNorm"),
        ({"vmin": 2, "vmax": 1}, ValueError, "less than"),
        ({"col": "season"}, ValueError, "not one of the dimensions"),
        ({"col_wrap": 0}, ValueError, "whole number"),
        ({"projection": "robinson"}, TypeError, "cartopy"),
        ({"coastlines": "50m"}, ValueError, "lines"),
        ({"ax": "left"}, TypeError, "matplotlib axes"),
        ({"arrows": True}, ValueError, "whole tpt result"),
        ({"x": "n"}, ValueError, "does not apply to a map"),
        ({"variable": "status"}, ValueError, "one variable already"),
    ],
)
def test_a_bad_option_is_refused_before_a_figure_opens(paths, options, error, message):
    with pytest.raises(error, match=message):
        paths.reactive_density.ulam.plot(**options)
    assert not plt.get_fignums()


def test_what_cannot_be_mapped_says_why(paths):
    many = paths.reactive_density.expand_dims(sample=200)
    for thing, options, message in (
        (many, {}, r"dimension 'sample'.*\.median\(\"sample\"\).*col=\"sample\""),
        (many, {"col": "sample"}, "200 panels, and the limit is 48"),
        (many.isel(sample=slice(0)), {}, "'sample' is empty"),
        (paths, {"variable": "density"}, "Choose from"),
        (paths.transition_time, {}, r"one number \(3.4 days\)"),
        (paths.sel(cell=1), {}, "select with a list"),
        (figures.row_counts().counts, {}, r'sum\("to_cell"\)'),
        (xulam.from_counts(figures.COUNTS, lag="1D").exits, {}, "polygons="),
        (xr.Dataset({"a": 1, "b": 2}), {}, "Run an analysis.*If it holds tracks"),
    ):
        with pytest.raises(ValueError, match=message):
            thing.ulam.plot(**options)
    with pytest.raises(TypeError, match="real numbers"):
        paths.polygon.ulam.plot()
