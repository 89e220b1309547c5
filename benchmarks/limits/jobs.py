"""A job for each limit of size. Each takes its size, and checks that its result is whole."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from scipy.sparse import diags_array

import xulam
from xulam.datasets import double_gyre

Job = Callable[[int], None]
JOBS: dict[str, tuple[Job, int, str]] = {}
BOX = {"x": (0, 2), "y": (0, 1)}
WEST, EAST = {"x": (0.3, 0.7), "y": (0.3, 0.7)}, {"x": (1.3, 1.7), "y": (0.3, 0.7)}


def limit(value: int, what: str) -> Callable[[Job], Job]:
    def register(job: Job) -> Job:
        JOBS[job.__name__] = job, value, what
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


@limit(10_000, "groups, counted and solved on 200 cells")
def groups(n: int) -> None:
    covered = _covered(200, n)
    counts = covered.ulam.transitions("5D", by=covered.trajectory.rename("group"))
    assert counts.ulam.chain().sizes["group"] == n


@limit(100_000, "replicates, counted and solved on 100 cells")
def replicates(n: int) -> None:
    paths = _covered(100).ulam.transitions("5D", resample=n).ulam.tpt(WEST, EAST)
    assert paths.transition_time.notnull().sum() == n


@limit(50_000_000, "cells in `from_counts`")
def from_counts(n: int) -> None:
    assert xulam.from_counts(_ring(n), lag=1, sparse=True).counts.data.nnz == 2 * n


@limit(10_000, "coverings in a sweep")
def sweep_coverings(n: int) -> None:
    sizes = np.linspace(0.05, 0.2, n)
    study = double_gyre(200).ulam.sweep(WEST, EAST, kind="squares", size=sizes, lag="5D", domain=BOX)
    assert study.transition_time.notnull().sum() == n


@limit(1_000_000, "places in `spread`")
def spread(n: int) -> None:
    places = _points(n).assign(river=np.arange(n) // 4)
    assert round(float(_counts(2048).ulam.spread(places, by="river").values.sum())) == n


@limit(20_000, "starts and destinations in `connectivity`, with 2^29 places times cells")
def places(n: int) -> None:
    points = _points(n)
    assert _counts(26_000).ulam.connectivity(points, "5D", to=points).probability.shape == (n, n)


@limit(10_000, "finds, with 2^27 finds times cells")
def finds(n: int) -> None:
    found = _points(n).assign(time="2020-04-01")
    assert _counts(13_000).ulam.origins(found, released="2020-03-01").sizes["find"] == n


@limit(48, "panels in a figure, with 20,000 cells each")
def panels(n: int) -> None:
    import matplotlib.pyplot as plt

    plt.switch_backend("Agg")
    _values(n, 20_000).ulam.plot(col="member")
    plt.gcf().canvas.draw()
    assert len(plt.gcf().axes) >= n
