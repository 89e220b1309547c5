import cartopy.crs as ccrs
import matplotlib.pyplot as plt
import numpy as np
import pytest
import shapely
import xarray as xr
from matplotlib.colors import ListedColormap

from tests.plot.figures import BLUE, RED, WHITE, colours_at, on_cells, squares, tagged

TWO = ListedColormap(["red", "blue"])


def bare(array, projection):
    """A map with no graticule over its colours."""
    ax = array.ulam.plot(cmap=TWO, projection=projection, colorbar=False, coastlines=False)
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
@pytest.mark.thorough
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
    with pytest.raises(ValueError, match="Nothing on this map lies"):
        on_cells(squares(0, 2, 0, 1, 1)).ulam.plot(projection=ccrs.Orthographic(180, 0))
