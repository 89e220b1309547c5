"""Land on maps, checked at places that any atlas shows."""

import io
import sys

import cartopy.crs as ccrs
import pytest
import shapely
from matplotlib.colors import ListedColormap

import xulam
from tests.plot.figures import LAND, RED, colours_at, on_cells, squares, tagged
from xulam._plot import coast

ALL_RED = ListedColormap(["red"])
SAHARA, AMAZON, AUSTRALIA, SIBERIA, ANTARCTICA = (3, 23), (-57, -8), (133, -24), (100, 65), (70, -82)
ATLANTIC, PACIFIC, ARCTIC, SOUTHERN = (-37, 23), (-143, 7), (-165, 83), (-115, -57)


def drawn(cells, **options):
    ax = on_cells(cells).ulam.plot(cmap=ALL_RED, colorbar=False, **options)
    for artist in ax.artists:  # The graticule.
        artist.remove()
    return ax


@pytest.mark.parametrize(
    ("bounds", "projection", "dry", "wet"),
    [
        ((-100, 20, -10, 40), None, [SAHARA, AMAZON], [ATLANTIC]),
        ((0, 360, -90, 90), None, [SAHARA, (303, -8), ANTARCTICA], [(323, 23)]),
        ((110, 290, -50, 70), None, [AUSTRALIA, (260, 40)], [(217, 7), (183, 3)]),
        ((-180, 180, -90, 90), ccrs.Robinson(200), [AMAZON, AUSTRALIA, SIBERIA], [ATLANTIC, PACIFIC]),
        ((-180, 180, -90, -50), ccrs.SouthPolarStereo(), [ANTARCTICA], [SOUTHERN]),
        ((-180, 180, 50, 90), ccrs.NorthPolarStereo(), [SIBERIA, (-40, 75)], [ARCTIC]),
        ((-180, 180, -90, 90), ccrs.Orthographic(-30, 10), [SAHARA, AMAZON], [ATLANTIC]),
    ],
)
def test_land_lies_over_the_cells(bounds, projection, dry, wet):
    ax = drawn(squares(*bounds, 10), projection=projection)
    assert colours_at(ax, *dry, *wet) == [LAND] * len(dry) + [RED] * len(wet)
    assert ax.collections[0].get_gid() == "cells"


def test_plain_maps_draw_land_without_cartopy(monkeypatch):
    monkeypatch.setitem(sys.modules, "cartopy", None)
    assert colours_at(drawn(squares(-100, 20, -10, 40, 10)), SAHARA, ATLANTIC) == [LAND, RED]


@pytest.mark.parametrize(("coastlines", "lines"), [("lines", 1), (False, 0)])
def test_cells_over_land_can_stay_visible(coastlines, lines):
    ax = drawn(squares(-100, 20, -10, 40, 10), coastlines=coastlines)
    assert colours_at(ax, SAHARA) == [RED]
    assert len(tagged(ax, "coastlines")) == lines


def test_land_lies_beneath_cells_that_it_would_all_hide():
    ax = drawn([shapely.box(0, 20, 5, 25), shapely.box(10, 20, 15, 25)])
    assert colours_at(ax, SAHARA, (7.5, 22)) == [RED, LAND]


def test_a_map_of_a_lake_shows_the_lake():
    ax = drawn(squares(-89, -83, 41, 46, 1))
    assert colours_at(ax, (-87.2, 43.3), (-85, 43.3)) == [RED, LAND]  # Lake Michigan, and Michigan.


def test_planar_cells_get_no_land():
    assert not tagged(on_cells(squares(-100, 20, -10, 40, 10), geographic=False).ulam.plot(), "land")


def test_land_keeps_a_pdf_small():
    drawn(squares(-100, 20, -10, 40, 10)).figure.savefig(file := io.BytesIO(), format="pdf")
    assert file.tell() < 500_000


def test_a_missing_coastline_costs_only_the_land(monkeypatch):
    def missing(*_):
        raise ImportError("Install it.")

    monkeypatch.setattr(coast, "land_polygons", missing)
    with pytest.warns(xulam.XulamWarning, match="without land. Install it"):
        assert colours_at(drawn(squares(-100, 20, -10, 40, 10)), SAHARA) == [RED]
