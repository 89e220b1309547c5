import sys

import cartopy.crs as ccrs
import matplotlib.pyplot as plt
import numpy as np
import pytest
import shapefile
import shapely
import xarray as xr
from matplotlib.colors import ListedColormap

import xulam
from tests.plot.figures import BLUE, RED, WHITE, colours_at, on_cells, squares, tagged

TWO = ListedColormap(["red", "blue"])
LAND = (220, 220, 220)


def bare(array, projection):
    """A map with no graticule over its colours."""
    ax = array.ulam.plot(cmap=TWO, projection=projection, colorbar=False)
    for artist in ax.artists:
        artist.remove()
    return ax


@pytest.mark.parametrize(
    ("projection", "shown"),
    [
        (ccrs.PlateCarree(), lambda lon, lat: lat < 90),
        (ccrs.PlateCarree(central_longitude=200), lambda lon, lat: lat < 90),
        (ccrs.Robinson(central_longitude=-160), lambda lon, lat: lat < 90),
        (ccrs.InterruptedGoodeHomolosine(), lambda lon, lat: abs(lat) < 50),
        (ccrs.Orthographic(180, 0), lambda lon, lat: (abs(lon) > 100) & (abs(lat) < 70)),
        (ccrs.SouthPolarStereo(), lambda lon, lat: lat < 0),
    ],
    ids=["plate", "shifted plate", "robinson", "interrupted", "orthographic", "polar"],
)
def test_a_global_chequerboard_lands_where_cartopy_puts_its_points(projection, shown):
    cells = squares(-180, 180, -90, 90, 30)
    lon, lat = shapely.get_coordinates(shapely.centroid(cells)).T
    odd = (lon // 30 + lat // 30) % 2
    ax = bare(on_cells(cells, odd), projection)
    seen = shown(lon, lat)
    assert colours_at(ax, *np.c_[lon, lat][seen]) == [BLUE if value else RED for value in odd[seen]]


def test_a_cell_on_the_seam_shows_at_both_edges_and_not_between():
    ax = bare(on_cells([shapely.box(160, -20, 200, 20), shapely.box(0, 30, 20, 50)]), ccrs.Robinson())
    assert colours_at(ax, (170, 0), (-170, 0), (0, 0), (10, 40)) == [RED, RED, WHITE, BLUE]


def test_a_cap_over_the_pole_is_a_disc_with_one_outline():
    array = on_cells([shapely.box(-180, 80, 180, 90), shapely.box(-180, 70, 180, 80)])
    ax = bare(array.assign_coords(in_target=("cell", [True, False])), ccrs.NorthPolarStereo())
    assert colours_at(ax, (0, 90), (180, 85), (45, 75), (180, 75)) == [RED, RED, BLUE, BLUE]
    radii = np.hypot(*tagged(ax, "in_target")[0].get_path().vertices.T)
    assert radii.min() > 0.99 * radii.max()


@pytest.mark.parametrize(
    ("projection", "heading"),
    [(None, (1, 0)), (ccrs.PlateCarree(), (1, 0)), (ccrs.NorthPolarStereo(), (0, 1))],
    ids=["plain", "plate", "polar"],
)
def test_an_eastward_current_points_east_in_any_projection(projection, heading):
    value = on_cells([shapely.box(80, 60, 100, 70)])
    result = xr.Dataset({"value": value, "current_x": value + 1, "current_y": value})
    (arrows,) = tagged(result.ulam.plot("value", arrows=True, projection=projection), "current")
    np.testing.assert_allclose([arrows.U[0], arrows.V[0]], heading, atol=1e-4)


def test_the_users_own_cartopy_axes_are_used():
    _, ax = plt.subplots(subplot_kw={"projection": ccrs.Mercator(central_longitude=180)})
    array = on_cells([shapely.box(163, 1, 180, 12), shapely.box(-180, 1, -163, 12)])
    assert array.ulam.plot(ax=ax, cmap=TWO) is ax
    assert colours_at(ax, (171.3, 6.7), (-171.3, 6.7)) == [RED, BLUE]
    with pytest.raises(ValueError, match="not both"):
        array.ulam.plot(ax=ax, projection=ccrs.Robinson())


def test_cells_that_a_projection_cannot_show_are_refused():
    with pytest.raises(ValueError, match="planar"):
        on_cells(squares(0, 2, 0, 1, 1), geographic=False).ulam.plot(projection=ccrs.Robinson())
    with pytest.raises(ValueError, match="No cell lies"):
        on_cells(squares(0, 2, 0, 1, 1)).ulam.plot(projection=ccrs.Orthographic(180, 0))


@pytest.fixture
def island(natural_earth):
    """Natural Earth's coarsest land file, holding one island east of the dateline."""
    with shapefile.Writer(natural_earth / "ne_110m_land") as writer:
        writer.field("name", "C")
        writer.poly([[(-170, 0), (-170, 10), (-160, 10), (-160, 0), (-170, 0)]])
        writer.record("island")
    return natural_earth / "ne_110m_land.shp"


@pytest.mark.parametrize("projection", [None, ccrs.Robinson(180)], ids=["plain", "robinson"])
def test_land_on_disk_is_drawn_over_the_cells(island, projection):
    ax = bare(on_cells([shapely.box(150, -20, 220, 30)]), projection)
    assert colours_at(ax, (195, 5), (170, 5)) == [LAND, RED]
    assert ax.collections[0].get_gid() == "cells"


def test_land_hides_no_cells_if_asked_or_if_it_is_too_coarse_for_the_map(island):
    wide, narrow = on_cells([shapely.box(150, -20, 220, 30)]), on_cells([shapely.box(188, 3, 197, 7)])
    for array, coastlines, lines in ((wide, "lines", 1), (wide, False, 0), (narrow, True, 1)):
        ax = array.ulam.plot(cmap=TWO, coastlines=coastlines)
        assert colours_at(ax, (195, 5)) == [RED]
        assert len(tagged(ax, "coastlines")) == lines


def test_a_broken_coastline_file_costs_only_the_coast(island):
    island.write_bytes(b"not a shapefile")
    with pytest.warns(xulam.XulamWarning, match="ne_110m_land"):
        ax = on_cells([shapely.box(150, -20, 220, 30)]).ulam.plot(cmap=TWO)
    assert colours_at(ax, (195, 5)) == [RED]


def test_plain_maps_need_no_cartopy(island, monkeypatch):
    monkeypatch.setitem(sys.modules, "cartopy", None)
    assert colours_at(on_cells([shapely.box(150, -20, 220, 30)]).ulam.plot(cmap=TWO), (195, 5)) == [RED]
