"""A user's program, written against release 1 (commit a9d030c). It makes every public call of that release.

Never change it: a later release gets a program of its own.
"""

import contextlib
import io
import runpy
import sys
from unittest import mock

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from matplotlib import pyplot

import xulam

LEFT, RIGHT = {"x": (0.3, 0.6), "y": (0.4, 0.6)}, {"x": 1.55, "y": 0.5}
CORNER = shapely.box(0.7, 0.0, 0.9, 0.2)
BASIN = {"x": (0, 2), "y": (0, 0.95)}


def run(folder):
    """Each result by name. Files are written to the folder."""
    gyre = xulam.datasets.double_gyre(120, 365, seed=3, sway=0.1)
    covered = gyre.ulam.cover("squares", size=1 / 3, domain=BASIN)
    counts = covered.ulam.transitions("5D").compute()
    paths = counts.ulam.tpt(LEFT, RIGHT)
    return {
        "double_gyre": gyre.isel(trajectory=[0, -1], obs=slice(None, None, 91)),
        "repr": repr(gyre.ulam),
        "warning": issubclass(xulam.XulamWarning, UserWarning),
        **_coverings(gyre, counts),
        **_counts(gyre, covered, counts),
        **_paths(covered, counts, paths),
        **_transport(counts),
        **_studies(gyre, covered),
        **_outputs(folder, counts, paths),
        **_inputs(folder),
    }


def _ports():
    """Boats that hop between six tight clusters, so that k-means has one clear optimum."""
    random = np.random.default_rng(0)
    port = random.choice([-1, 0, 1, 1], (30, 40)).cumsum(axis=1) % 6
    angle = port * np.pi / 3 + 0.2
    lon, lat = 178 + 9 * np.cos(angle), -20 + 9 * np.sin(angle)
    lon, lat = (values + random.uniform(-0.3, 0.3, port.shape) for values in (lon, lat))
    time = np.datetime64("2020-01-01", "s") + np.arange(40) * np.timedelta64(6, "h")
    dims = ("trajectory", "obs")
    return xr.Dataset({"lon": (dims, lon), "lat": (dims, lat), "time": ("obs", time)})


def _coverings(gyre, counts):
    ports, halves = _ports(), [shapely.box(0, 0, 1, 1), shapely.box(1, 0, 2, 1)]
    named = ports.rename(lon="a", lat="b", time="clock", trajectory="boat")
    covered = {
        "voronoi": ports.ulam.cover("voronoi", 6, seed=2),
        "sphere": ports.ulam.cover(n=6.0, metric="sphere", domain={"lon": (160, -160), "lat": (-40, 0)}),
        "h3": ports.ulam.cover("h3", resolution=0),
        "named": named.ulam.cover("squares", 4, position=("a", "b"), time="clock", trajectory="boat"),
        "hexagons": gyre.ulam.cover("hexagons", 12, domain=BASIN),
        "triangles": gyre.ulam.cover("triangles", n=10, domain=shapely.box(0, 0, 2, 1), where=gyre.y > 0.1),
        "size and n": gyre.ulam.cover("squares", size=0.5),
        "polygons": gyre.ulam.cover(halves),
        "reused": gyre.isel(trajectory=slice(10)).ulam.cover(counts),
    }
    return {f"cover {name}": tracks.ulam.transitions("1D") for name, tracks in covered.items()}


def _counts(gyre, covered, counts):
    few = gyre.ulam.cover("squares", size=1, domain=BASIN)
    gappy = few.isel(obs=np.flatnonzero(np.arange(365) % 11 > 2))
    matrix = xulam.from_counts([[8, 2], [1, 3]], lag=2, exits=[0, 1], entries=[1, 0], sparse=True)
    return {
        "cell_id": covered.cell_id.isel(trajectory=0, obs=slice(40), drop=True),
        "transitions": counts,
        "lags": few.ulam.transitions(["5D", pd.Timedelta("10D")], sparse=True),
        "by": few.ulam.transitions("5D", by="time.season", groups=["JJA", "DJF"]),
        "resample": few.ulam.transitions("5D", resample=3, seed=7),
        "holes": gappy.ulam.transitions("5D", tolerance="1D", max_gap="2D"),
        "absorbed": few.ulam.transitions("5D", absorbed=gyre.y < 0.01),
        "from_counts": matrix,
        "add_counts": xulam.add_counts([matrix, matrix]),
    }


def _paths(covered, counts, paths):
    seasons = covered.ulam.transitions("5D", by="time.season").compute()
    return {
        "chain": counts.ulam.chain(reinjection="uniform", component="closed"),
        "tpt": paths,
        "tpt by cell": counts.ulam.tpt({"cell": [7]}, counts.cell == 10, avoid=CORNER, reinjection=LEFT),
        "tpt stationary": counts.ulam.chain(reinjection="stationary").ulam.tpt(LEFT, RIGHT),
        "tpt weights": counts.ulam.tpt(LEFT, RIGHT, reinjection=np.arange(18.0), component="largest"),
        "tpt cycle": seasons.ulam.tpt(LEFT, RIGHT, cycle="season", repeat=18, start="MAM", every="90D"),
        "tpt horizon": counts.ulam.tpt(LEFT, RIGHT, horizon="100D", initial="uniform", every="50D"),
        "forecast cycle": seasons.ulam.push_forward(LEFT, "30D", cycle="season", repeat=[1, 2, 1, 2]),
        "currents": counts.ulam.currents(LEFT, RIGHT, avoid=CORNER),
        "geography": paths.ulam.geography(2),
        "durations": counts.ulam.durations(LEFT, RIGHT, share=0.6, horizon="1 year", quantiles=[0.1, 0.9]),
        "timescales": counts.ulam.timescales(3),
    }


def _transport(counts):
    return {
        "push_forward": counts.ulam.push_forward(counts.cell_x, "100D", every="50D"),
        "origins": counts.ulam.origins(RIGHT, "50D", prior="stationary"),
        "origins range": counts.ulam.origins(RIGHT, elapsed=("20D", "40D")),
        "hitting_time": counts.ulam.hitting_time(RIGHT, initial=LEFT, avoid=CORNER),
        "residence_time": counts.ulam.residence_time({"x": (0, 0.9), "y": (0, 1)}, initial="stationary"),
        "basins": counts.ulam.basins(2),
        "connectivity": counts.ulam.connectivity({"left": LEFT, "right": RIGHT}, "100D", initial="uniform"),
        "pathways": counts.ulam.pathways(LEFT, RIGHT, 2),
    }


def _studies(gyre, covered):
    shared = {"domain": BASIN, "progress": False}
    return {
        "sweep": gyre.ulam.sweep(
            LEFT, RIGHT, kind=["squares", "hexagons"], n=[18, 32], lag=["5D", "10D"], **shared
        ),
        "sweep samples": gyre.ulam.sweep(
            LEFT, RIGHT, kind="squares", size=[0.25, 0.5], lag="5D", resample=2, seed=1, **shared
        ),
        "influence": covered.ulam.influence(LEFT, RIGHT, "5D", n_exact=3),
        "markov_test": covered.ulam.markov_test("5D", [1, 4], {"left": LEFT, "right": RIGHT}, resample=2),
    }


def _outputs(folder, counts, paths):
    paths.ulam.to_zarr(folder / "paths.zarr")
    counts.exits.ulam.to_zarr(f"{folder}/exits.zarr", storage_options=None)
    ax = paths.forward_committor.ulam.plot(cmap="viridis", vmin=0, vmax=1, colorbar=False, coastlines=False)
    figure = paths.ulam.plot()
    drawn = {"colours": np.ma.filled(ax.collections[0].get_array(), np.nan), "figure": type(figure).__name__}
    pyplot.close("all")
    frame = paths.ulam.to_geopandas()
    return {
        "open_zarr": xulam.open_zarr(folder / "paths.zarr"),
        "open_zarr array": xulam.open_zarr(folder / "exits.zarr"),
        "to_geopandas": frame.drop(columns="geometry").assign(area=frame.area).to_xarray(),
        "to_xvec": shapely.area(counts.exits.ulam.to_xvec().geometry.values),
        **drawn,
    }


def _inputs(folder):
    table = _ports().to_dataframe().reset_index().drop(columns="obs")
    table.to_csv(folder / "boats.csv", index=False, sep=";", date_format="%d/%m/%Y %H:%M")
    boats = xulam.open_trajectories(folder / "boats.csv", date_format="day-first")
    ragged = xr.Dataset({name: ("obs", table[name].values) for name in ("lon", "lat", "time")})
    ragged.assign(rowsize=("traj", [40] * 30)).to_zarr(folder / "archive.zarr", consolidated=False)
    archive = xulam.datasets.gdp("hourly", url=str(folder / "archive.zarr"))
    command = "--source lon=187,lat=-18 --target lon=168:170,lat=-23:-21 --lag 6h --n 6 --seed 1"
    return {
        "open_trajectories": boats.ulam.cover(n=6).ulam.transitions("12h"),
        "gdp": archive.ulam.cover(n=6).ulam.transitions("12h"),
        "command": _command(str(folder / "boats.csv"), "--date-format", "day-first", *command.split()),
    }


def _command(*arguments):
    printed = io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["xulam", *arguments]),
        contextlib.redirect_stdout(printed),
        contextlib.suppress(SystemExit),
    ):
        runpy.run_module("xulam", run_name="__main__")
    return printed.getvalue()
