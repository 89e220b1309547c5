"""Land cuts the cells of tracks that are at sea, from ``cover`` to the results."""

import dask
import numpy as np
import pytest
import shapely
import xarray as xr

import xulam
from tests.cells.shores import CARIBBEAN, PACIFIC, PANAMA, wandering

COLOMBIA = (-76, 5, -73, 8)


def joins_the_oceans(covered):
    cells = covered.cell_id.values
    return bool(set(cells[:20].flat) & set(cells[20:40].flat))


@pytest.mark.parametrize("chunks", [None, {"trajectory": 7}, {"obs": 9}])
@pytest.mark.parametrize(
    "options", [{"n": 1}, {"kind": "squares", "n": 1, "domain": PANAMA}, {"kind": "h3", "resolution": 0}]
)
def test_no_cell_of_ocean_tracks_crosses_panama_unless_asked(options, chunks):
    ds = wandering(PACIFIC, CARIBBEAN)
    ds = ds.chunk(chunks) if chunks else ds
    assert not joins_the_oceans(ds.ulam.cover(**options))
    assert joins_the_oceans(ds.ulam.cover(**options, land=False))


def test_nothing_is_forecast_followed_or_swept_across_panama():
    ds, pacific, caribbean = wandering(PACIFIC, CARIBBEAN), shapely.box(*PACIFIC), shapely.box(*CARIBBEAN)
    counts = ds.ulam.cover("squares", size=8, domain=PANAMA).ulam.transitions("1D")
    assert counts.ulam.connectivity([caribbean], "10D", to=[pacific]).probability == 0
    with pytest.raises(ValueError, match="No path leaves the source"):
        ds.ulam.follow(pacific, caribbean)
    with pytest.warns(xulam.XulamWarning, match="cannot be solved"):
        study = ds.ulam.sweep(pacific, caribbean, kind="squares", size=8, domain=PANAMA, lag="1D")
    assert study.n_occupied == 2


def test_storms_that_cross_land_are_not_cut():
    storms = wandering(PACIFIC, CARIBBEAN, COLOMBIA).isel(trajectory=slice(42))
    assert "coast_length" not in storms.ulam.cover(n=3).coords
    assert "coast_length" in storms.ulam.cover(n=3, where=storms.lon < -77).coords


def test_particles_that_lie_beached_for_long_do_not_pass_for_storms():
    ds = wandering(PACIFIC, CARIBBEAN)
    ds.lon[:5, 10:], ds.lat[:5, 10:] = -80.6, 8.5  # This is 40 km inland, as on the coast of a coarse model.
    assert "coast_length" in ds.ulam.cover(n=3).coords


def test_a_lake_that_the_coastline_lacks_is_not_cut():
    assert wandering((8.6, 47.2, 8.7, 47.25)).ulam.cover(n=5).sizes["cell"] == 5


def test_your_own_cells_and_those_of_a_result_keep_their_labels():
    ds = wandering(PACIFIC, CARIBBEAN)
    assert ds.ulam.cover([shapely.box(-84, 5, -76, 13)]).sizes["cell"] == 1
    assert ds.ulam.cover(ds.ulam.cover(n=1, land=False)).sizes["cell"] == 1


def test_parts_of_one_data_set_get_the_same_grid_even_if_one_is_empty():
    parts = [
        wandering(sea).ulam.cover("squares", size=2, domain=PANAMA) for sea in (PACIFIC, (-40, 20, -38, 22))
    ]
    assert xulam.add_counts([part.ulam.transitions("1D") for part in parts]).counts.sum() == 20 * 39


def test_a_grid_in_the_open_ocean_reads_nothing():
    ds = wandering((-40, 20, -38, 22)).chunk(trajectory=5)
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("cover read the data.")):
        covered = ds.ulam.cover("squares", size=1, domain={"lon": (-40, -38), "lat": (20, 22)})
    assert "coast_length" not in covered.coords


def test_cells_are_cut_across_the_dateline():
    ds = wandering((179.5, 63.5, 181.5, 64), (179, 69.6, 181, 70.3))  # South and north of Chukotka.
    ds["lon"] = (ds.lon + 180) % 360 - 180
    assert not joins_the_oceans(ds.ulam.cover(n=1))


def test_no_cell_joins_two_parts_of_the_domain():
    boxes = (-40, 20, -38, 22), (-37, 20, -35, 22)
    domain = shapely.box(*boxes[0]) | shapely.box(*boxes[1])
    assert not joins_the_oceans(wandering(*boxes).ulam.cover(n=1, domain=domain))


def test_giving_the_water_as_land_is_refused():
    water = shapely.box(*CARIBBEAN).buffer(0.5)
    with pytest.raises(ValueError, match="About 100% of the positions lie inland"):
        wandering(CARIBBEAN).ulam.cover("squares", size=1, domain=PANAMA, land=water)


def test_a_line_takes_no_cell_where_it_runs_over_land():
    counts = wandering(CARIBBEAN).ulam.cover("squares", size=1, domain=PANAMA).ulam.transitions("1D")
    line = shapely.LineString([(-80.5, 10.5), (-80.5, 8.6)])  # It ends in Panama, nearer to the Pacific.
    met = shapely.intersects(line, shapely.from_wkt(counts.polygon.values))
    np.testing.assert_array_equal(counts.ulam.push_forward(line, "1D").in_initial, met)


def test_voronoi_cells_near_the_pole_measure_on_the_sphere():
    rng = np.random.default_rng(0)
    lon, lat = rng.uniform(-180, 180, 5000), 90 - 5 * np.sqrt(rng.random(5000))
    covered = xulam.from_pairs(*[np.c_[lon, lat]] * 2, lag="1D").ulam.cover(n=20, land=False)
    (x, y), (cx, cy) = np.radians([lon, lat])[..., None], np.radians([covered.cell_lon, covered.cell_lat])
    nearness = np.sin(y) * np.sin(cy) + np.cos(y) * np.cos(cy) * np.cos(x - cx)
    np.testing.assert_array_equal(covered.cell_id[:, 0], nearness.argmax(axis=1))


@pytest.mark.filterwarnings("ignore::xulam.XulamWarning")
def test_analyses_and_exports_work_on_cut_cells():
    covered = wandering(PACIFIC, CARIBBEAN).ulam.cover("squares", size=1, domain=PANAMA, land=True)
    source, target = {"lon": -80.2, "lat": 10.5}, {"lon": -78.7, "lat": 11.2}
    # A track jumps to any of the six cells, so a path from the source arrives with this chance.
    chance = (0.5 * 0.5) / (0.5 * 0.5 + 0.5 * 1)
    for paths in covered.ulam.transitions("1D").ulam.tpt(source, target), covered.ulam.follow(source, target):
        frame = paths.ulam.to_geopandas()
        assert frame[frame.contains(shapely.Point(-79.5, 10.5))].forward_committor.item() == pytest.approx(
            chance, abs=0.12
        )
        np.testing.assert_array_equal(paths.coast_length, covered.coast_length)


def test_real_drifters_never_cross_central_america(data):
    ds = xr.open_dataset(data / "gdp_tracks.nc").load()
    isthmus = [
        (-100, 18.5),
        (-95, 17.3),
        (-90, 15),
        (-85, 12),
        (-83, 9.3),
        (-81, 8.5),
        (-79.3, 9.3),
        (-77, 7.5),
    ]
    pacific = shapely.Polygon([*isthmus, (-77, 7.5), (-75, -9), (-100, -9)])
    box = shapely.box(-100, -9, 15, 39)
    oceans = pacific.buffer(-0.05) | (box - pacific.buffer(0.05))
    for domain, n in (box, 20), (box, 500), (oceans, 20), (oceans, 60):
        plain, cut = (
            ds.ulam.cover(n=n, domain=domain, land=land, seed=2).cell_id.values for land in (False, None)
        )
        np.testing.assert_array_equal(plain >= 0, cut >= 0)
        west = shapely.intersects_xy(pacific, ds.lon.values[cut >= 0], ds.lat.values[cut >= 0])
        shared = [np.intersect1d(cells[cut >= 0][west], cells[cut >= 0][~west]) for cells in (plain, cut)]
        assert shared[0].size or n == 60  # Whether 60 cells leak depends on the fit.
        assert not shared[1].size


def test_land_goes_with_layers_following_and_sweeps(tmp_path):
    ds = wandering(PACIFIC, CARIBBEAN)
    ds = ds.assign(z=100 * (ds.lon % 0.5))
    options = {"n": 1, "domain": PANAMA, "land": True}
    ds.ulam.cover(levels={"z": [0, 25, 50]}, **options).ulam.transitions("1D").ulam.to_zarr(
        tmp_path / "counts"
    )
    cells = ds.ulam.cover(xulam.open_zarr(tmp_path / "counts")).cell_id
    north = ds.lat > 9
    assert len({*cells.values[north.values]}) == len({*cells.values[~north.values]}) == 2
    assert not {*cells.values[north.values]} & {*cells.values[~north.values]}
    pacific, caribbean = (shapely.box(*sea) for sea in (PACIFIC, CARIBBEAN))
    with pytest.raises(ValueError, match="No path leaves the source"):
        ds.ulam.follow(pacific, caribbean, domain=PANAMA, land=True)
    with pytest.warns(xulam.XulamWarning, match="cannot be solved"):
        assert ds.ulam.sweep(pacific, caribbean, lag="1D", **options).transition_time.isnull()
    with pytest.raises(ValueError, match="give levels="):
        ds.ulam.cover(position=("lon", "lat", "z"), land=True)
