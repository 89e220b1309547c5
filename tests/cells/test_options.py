import dask.array as da
import numpy as np
import pytest
import shapely

from tests.cells.making import GRIDS, cover, scatter
from xulam._cells.options.building import build_covering
from xulam._cells.survey.passes import Positions

BOX = {"lon": (0, 10), "lat": (0, 10)}


def watched(x, y):
    """Positions in two chunks, and a list that grows by one for each pass."""
    passes = []

    def read(block, block_id):
        if block_id == (0,):
            passes.append(1)
        return block

    lazy = da.from_array(x, len(x) // 2).map_blocks(read, meta=np.empty(0))
    return Positions(lazy, da.from_array(y, len(x) // 2), True), passes


@pytest.mark.parametrize(
    ("kind", "domain", "expected"),
    [
        *[(kind, BOX, 0) for kind in (*GRIDS, "h3")],
        ([shapely.box(0, 0, 1, 1)], None, 0),
        ("squares", None, 1),
        ("voronoi", BOX, 1),
        ("voronoi", None, 2),
    ],
)
def test_passes_are_few_and_made_once(kind, domain, expected):
    positions, passes = watched(*scatter((0, 0, 10, 10), 2000))
    for seed in range(2):
        build_covering(kind, positions, domain=domain, seed=seed)
        assert len(passes) == expected


def test_there_are_500_cells_if_nothing_sets_their_number():
    assert cover("voronoi", *scatter((0, 0, 10, 10), 2000), n=None).n_cells == 500


def test_crowded_data_costs_one_more_pass():
    positions, passes = watched(*scatter((0, 0, 0.01, 0.01), 2000))
    assert build_covering("voronoi", positions, n=100, domain=BOX).n_cells == 100
    assert len(passes) == 2


@pytest.mark.parametrize(
    ("kind", "options", "error", "message"),
    [
        ("square", {}, ValueError, "'squares'"),
        (50, {}, TypeError, "list of shapely polygons"),
        ("voronoi", {"size": 1}, ValueError, "size= has no meaning"),
        ("voronoi", {"metric": "haversine"}, ValueError, '"plane" or "sphere"'),
        ("voronoi", {"n": 0}, ValueError, "at least 1"),
        ("voronoi", {"n": 10**6}, ValueError, "limit is 200,000"),
        ("voronoi", {"n": 2.5}, TypeError, "whole number"),
        ("voronoi", {"n": True}, TypeError, "whole number"),
        ("voronoi", {"n": [2, 3]}, TypeError, "sweep"),
        ("voronoi", {"seed": None}, TypeError, "seed"),
        ("voronoi", {"seed": -1}, ValueError, "negative"),
        ("voronoi", {"domain": {"lon": (20, 30), "lat": (5, 6)}}, ValueError, "No position.*span lon 1 to 2"),
        ("squares", {"n": 10, "size": 1}, ValueError, "only one"),
        ("squares", {"n": 500, "size": 1}, ValueError, "only one"),
        ([shapely.box(0, 0, 1, 1)], {"n": 500}, ValueError, "n= has no meaning"),
        ("squares", {"size": 0}, ValueError, "not a length"),
        ("squares", {"size": np.nan}, ValueError, "not a length"),
        ("squares", {"size": "1km"}, TypeError, "not one number"),
        ("squares", {"resolution": 3}, ValueError, "resolution= has no meaning"),
        ("hexagons", {"metric": "sphere"}, ValueError, "metric= has no meaning"),
        ("h3", {"resolution": 16}, ValueError, "limit is 15"),
        ("h3", {"geographic": False}, ValueError, "planar"),
        ("voronoi", {"geographic": False, "metric": "sphere"}, ValueError, "planar"),
        ([shapely.box(0, 0, 1, 1)], {"domain": BOX}, ValueError, "domain= has no meaning"),
        ("squares", {"domain": (0, 10, 0, 10)}, TypeError, "does not name its axes"),
        ("squares", {"domain": {"lon": 1, "lat": (0, 1)}}, ValueError, "not an area"),
        ("squares", {"domain": {"x": (0, 1), "y": (0, 1)}}, ValueError, "needs 'lon' and 'lat'"),
        ("squares", {"domain": {"lon": (-9, 39), "lat": (-100, 15)}}, ValueError, "swapped"),
        ("squares", {"domain": {"lon": (0, 1), "lat": (5, 0)}}, ValueError, r"Try 'lat': \(0, 5\)"),
        ("squares", {"domain": shapely.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)])}, ValueError, "make_valid"),
    ],
)
def test_bad_arguments_are_refused(kind, options, error, message):
    with pytest.raises(error, match=message):
        cover(kind, [1.0, 2.0], [1.0, 2.0], **options)


@pytest.mark.parametrize("x", [[np.nan, 9.97e36], []])
@pytest.mark.parametrize("kind", ["voronoi", "squares"])
def test_no_valid_position(kind, x):
    with pytest.raises(ValueError, match="no valid position"):
        cover(kind, x, x)
