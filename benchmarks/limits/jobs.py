"""A job for each limit that the manual states. Each takes its size, and checks that its result is whole."""

import math
import tempfile
from collections.abc import Callable
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from scipy.sparse import diags_array

import xulam
from xulam.datasets import double_gyre

Job = Callable[[int], None]
JOBS: dict[str, tuple[Job, int, str, float]] = {}
BOX = {"x": (0, 2), "y": (0, 1)}
WEST, EAST = {"x": (0.3, 0.7), "y": (0.3, 0.7)}, {"x": (1.3, 1.7), "y": (0.3, 0.7)}


def limit(value: int, what: str, part: float = 1) -> Callable[[Job], Job]:
    """A job that is known to pass the cap on time runs at a ``part`` of its size, to spare the wait."""

    def register(job: Job) -> Job:
        JOBS[job.__name__] = job, value, what, part
        return job

    return register


def _covered(n: int, tracks: int = 1000, steps: int = 365) -> xr.Dataset:
    return double_gyre(tracks, steps).ulam.cover("squares", n=n, domain=BOX)


def _counts(n: int) -> xr.Dataset:
    return _covered(n).ulam.transitions("1D").compute()


def _count(covered: xr.Dataset, cells: int) -> None:
    counts = covered.ulam.transitions("5D").compute()
    assert counts.sizes["cell"] > 0.8 * cells
    assert counts.observations.sel(fate="paired") > 0


def _on_globe() -> xr.Dataset:
    ds = double_gyre()
    return ds.assign(x=ds.x * 50 - 100, y=ds.y * 50 - 10).rename(x="lon", y="lat").drop_attrs()


def _points(n: int) -> pd.DataFrame:
    return pd.DataFrame(np.random.default_rng(0).random((n, 2)) * [2, 1], columns=["x", "y"])


def _ring(n: int) -> diags_array:
    return diags_array([1, 1, 1, 1], offsets=[1, -1, n - 1, 1 - n], shape=(n, n), dtype=int)


def _values(members: int, cells: int = 512) -> xr.DataArray:
    exits = _counts(cells).exits
    return exits + xr.DataArray(np.ones(members), dims="member")


def _grid(kind: str, area: float, n: int) -> None:
    """``area`` is that of a cell whose side is 1."""
    _count(double_gyre().ulam.cover(kind, size=math.sqrt(2 / area / n), domain=BOX), n)


@limit(2_000_000, "squares, covered and counted")
def squares(n: int) -> None:
    _grid("squares", 1, n)


@limit(2_000_000, "hexagons")
def hexagons(n: int) -> None:
    _grid("hexagons", 1.5 * math.sqrt(3), n)


@limit(2_000_000, "triangles")
def triangles(n: int) -> None:
    _grid("triangles", math.sqrt(3) / 4, n)


@limit(2_000_000, "polygons of your own")
def polygons(n: int) -> None:
    rows = math.isqrt(n // 2)
    x, y = np.divmod(np.arange(2 * rows**2), rows)
    _count(double_gyre().ulam.cover(shapely.box(x / rows, y / rows, (x + 1) / rows, (y + 1) / rows)), n)


@limit(1_000_000, "H3 cells")
def h3(n: int) -> None:
    # A cell of resolution 5 has 253 square km, and a square degree near the equator has 12,300.
    half = math.sqrt(n * 253 / 12_300 / 8)
    domain = {"lon": (-50 - 2 * half, -50 + 2 * half), "lat": (-half, half)}
    _count(_on_globe().ulam.cover("h3", resolution=5, domain=domain), n)


@limit(200_000, "Voronoi cells")
def voronoi(n: int) -> None:
    _count(double_gyre(5000).ulam.cover(n=n), n)


@limit(20_000, "Voronoi cells in 10 variables")
def states(n: int) -> None:
    ds = double_gyre()
    more = {f"v{k}": np.sin(k * ds.x) * np.cos((9 - k) * ds.y) for k in range(1, 9)}
    _count(ds.assign(more).ulam.cover(n=n, position=("x", "y", *more)), n)


@limit(2_000_000, "cells times layers")
def layers(n: int) -> None:
    ds = double_gyre()
    levels = {"z": np.linspace(0, 2, 21)}
    _count(ds.assign(z=ds.x * ds.y).ulam.cover("squares", n=n // 21, domain=BOX, levels=levels), n)


@limit(2_000_000, "boxes in 3 variables")
def boxes(n: int) -> None:
    ds, size = double_gyre(), 1 / math.floor((n / 2) ** (1 / 3))
    options = {"size": size, "position": ("x", "y", "z"), "domain": BOX | {"z": (0, 1)}}
    _count(ds.assign(z=ds.x * ds.y / 2).ulam.cover("squares", **options), n)


@limit(2_000_000, "labels")
def labels(n: int) -> None:
    ds = double_gyre()
    _count(ds.ulam.cover(labels=(ds.x / 2 * n).astype(int)), n)


@limit(500_000, "base cells, cut by the built-in coast")
def land_cells(n: int) -> None:
    domain = {"lon": (-100, 0), "lat": (-10, 40)}
    _count(_on_globe().ulam.cover("squares", size=math.sqrt(5000 / n), domain=domain, land=True), n // 2)


@limit(5_000_000, "corners of your own land")
def land_corners(n: int) -> None:
    angle = np.linspace(0, 2 * np.pi, n, endpoint=False)
    radius = 0.1 + 0.01 * np.sin(200 * angle)
    island = shapely.Polygon(np.column_stack([1 + radius * np.cos(angle), 0.5 + radius * np.sin(angle)]))
    _count(double_gyre().ulam.cover("squares", n=500, domain=BOX, land=island), 500)


@limit(1000, "lags, counted and solved on 500 cells")
def lags(n: int) -> None:
    counts = _covered(500, 100, 2000).ulam.transitions([f"{k + 1}D" for k in range(n)])
    assert counts.ulam.tpt(WEST, EAST).transition_time.notnull().sum() == n


@limit(10_000, "groups, counted and solved on 200 cells")
def groups(n: int) -> None:
    covered = _covered(200, n)
    counts = covered.ulam.transitions("5D", by=covered.trajectory.rename("group"))
    assert counts.ulam.chain().sizes["group"] == n


@limit(100_000, "replicates, counted and solved on 100 cells")
def replicates(n: int) -> None:
    paths = _covered(100).ulam.transitions("5D", resample=n).ulam.tpt(WEST, EAST)
    assert paths.transition_time.notnull().sum() == n


@limit(2**29, "cells times lags times seasons times replicates, counted")
def rows(n: int) -> None:
    covered = _covered(100_000, 20)
    resample = max(n // (8 * covered.sizes["cell"]), 1)
    counts = covered.ulam.transitions(["1D", "2D"], by="time.season", resample=resample).compute()
    assert counts.counts.data.nnz > resample


@limit(16 * 10**9 // 70, "links between cells times replicates, which take 16 GB")
def links(n: int) -> None:
    covered = _covered(500)
    resample = n // np.count_nonzero(covered.ulam.transitions("5D").counts.values)
    assert (
        covered.ulam.transitions("5D", resample=resample, sparse=True).compute().sizes["sample"] == resample
    )


@limit(2**29, "elements of a dense matrix, and its chain")
def dense(n: int) -> None:
    chain = xulam.from_counts(_ring(math.isqrt(n)), lag=1, sparse=False).ulam.chain()
    assert chain.probability.values[0, 1] == 0.5


@limit(50_000_000, "cells in `from_counts`")
def from_counts(n: int) -> None:
    assert xulam.from_counts(_ring(n), lag=1, sparse=True).counts.data.nnz == 2 * n


@limit(16 * 10**9 // 70, "observations in one row of a ragged array, which take 16 GB")
def ragged_row(n: int) -> None:
    steps = da.arange(n, chunks=2**20)
    x, y = ((middle + 0.4 * da.sin(steps / 50 + middle)).astype(np.float32) for middle in (1, 0.5))
    ds = xr.Dataset({"x": ("obs", x), "y": ("obs", y), "time": ("obs", steps), "rowsize": ("traj", [n])})
    counts = ds.ulam.cover("squares", n=500, domain=BOX).ulam.transitions(5).compute()
    assert counts.counts.sum() == n - 5


@limit(1000, "steps of `markov_test` on 500 cells")
def markov_steps(n: int) -> None:
    assert _covered(500, 100, 2000).ulam.markov_test("1D", n).observed.notnull().all()


@limit(2000, "regions in `markov_test`, with 2^29 values in each result")
def markov_regions(n: int) -> None:
    covered = _covered(2048)
    test = covered.ulam.markov_test("1D", 134, covered.cell % n)
    assert test.observed.notnull().all()


@limit(10_000, "coverings in a sweep")
def sweep_coverings(n: int) -> None:
    sizes = np.linspace(0.05, 0.2, n)
    study = double_gyre(200).ulam.sweep(WEST, EAST, kind="squares", size=sizes, lag="5D", domain=BOX)
    assert study.transition_time.notnull().sum() == n


@limit(10_000_000, "members of a sweep", part=0.002)
def sweep_members(n: int) -> None:
    resample = min(n, 100_000)
    options = {"lag": [f"{k + 1}D" for k in range(n // resample)], "resample": resample, "domain": BOX}
    study = double_gyre(200).ulam.sweep(WEST, EAST, kind="squares", n=18, **options)
    assert study.transition_time.notnull().all()


@limit(2**25, "replicates times cells in `follow`")
def follow(n: int) -> None:
    covered = _covered(8000)
    paths = covered.ulam.follow(WEST, EAST, resample=max(n // covered.sizes["cell"], 1))
    assert paths.transition_time.notnull().all()


@limit(100_000_000, "observations in and out of `simulate`, in 10 million tracks")
def stitching(n: int) -> None:
    tracks = _covered(500, n // 1000, 1000).ulam.simulate(WEST, "9D", n // 10, max_leg="1D")
    assert tracks.sizes["obs"] == n // 10 * 10


@limit(2**29, "values from `at`")
def at(n: int) -> None:
    assert _values(64).ulam.at(_points(n // 64)).size == n // 64 * 64


@limit(1000, "combinations in `by_cell`")
def by_cell(n: int) -> None:
    covered = _covered(100_000)
    assert covered.ulam.by_cell(covered.x.expand_dims(member=n), "std").sizes["member"] == n


@limit(10_000_000, "boxes of a grid, with 2^28 values")
def grid(n: int) -> None:
    assert _values(26, 100_000).ulam.to_grid(math.sqrt(2 / n)).size > 25 * n


@limit(50_000_000, "rows of a GeoDataFrame with 10 columns")
def table(n: int) -> None:
    values = _values(n // 512)
    assert len(xr.Dataset({f"v{k}": values + k for k in range(10)}).ulam.to_geopandas()) == values.size


@limit(1_000_000, "places in `spread`, with 2^29 values")
def spread(n: int) -> None:
    places = _points(n).assign(river=np.arange(n) // 4)
    assert round(float(_counts(2048).ulam.spread(places, by="river").values.sum())) == n


@limit(20_000, "starts and destinations in `connectivity`, with 2^29 places times cells")
def places(n: int) -> None:
    points = _points(n)
    assert _counts(26_000).ulam.connectivity(points, "5D", to=points).probability.shape == (n, n)


@limit(2000, "regions with whole cells in `connectivity`")
def regions(n: int) -> None:
    counts = _counts(20_000)
    assert counts.ulam.connectivity(counts.cell % n, "5D").probability.shape == (n, n)


@limit(10_000, "finds, with 2^27 finds times cells")
def finds(n: int) -> None:
    found = _points(n).assign(time="2020-04-01")
    assert _counts(13_000).ulam.origins(found, released="2020-03-01").sizes["find"] == n


@limit(100_000, "files", part=0.03)
def files(n: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for k in range(n):
            fixes = "".join(f"{k},2020-01-{day:02},{day},5\n" for day in range(1, 21))
            Path(folder, f"{k}.csv").write_text("id,time,lon,lat\n" + fixes)
        assert xulam.open_trajectories(f"{folder}/*.csv").lon.size == 20 * n


@limit(16 * 10**9 // 7, "bytes in a text file, which take 16 GB")
def text_file(n: int) -> None:
    times = pd.date_range("2020-01-01", periods=1000, freq="6h")
    track = "".join(f"ID,{time},{-30 - k / 997:.5f},{10 + k / 991:.5f}\n" for k, time in enumerate(times))
    count = n // len(track.replace("ID", "1000000"))
    with tempfile.TemporaryDirectory() as folder:
        with (path := Path(folder, "tracks.csv")).open("w") as file:
            file.write("id,time,lon,lat\n")
            file.writelines(track.replace("ID", str(1_000_000 + k)) for k in range(count))
        assert xulam.open_trajectories(path).lon.size == 1000 * count


@limit(200_000_000, "positions of `double_gyre`")
def gyre(n: int) -> None:
    assert double_gyre(n // 100, 100).x.size == n // 100 * 100


@limit(48, "panels in a figure, with 20,000 cells each")
def panels(n: int) -> None:
    import matplotlib.pyplot as plt

    plt.switch_backend("Agg")
    _values(n, 20_000).ulam.plot(col="member")
    plt.gcf().canvas.draw()
    assert len(plt.gcf().axes) >= n
