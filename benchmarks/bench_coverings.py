"""Fitting and locating: the whole job against the same by hand, many cells, and the kinds of grid."""

import time
import warnings

import numpy as np
import xarray as xr
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree
from sklearn.cluster import KMeans

import xulam  # noqa: F401
from benchmarks.harness import Row, real_data, seconds

BOX = {"lon": (-100, 15), "lat": (-9, 39)}
SOURCE = {"lon": -18, "lat": 17}
TARGET = {"lon": (-98, -92), "lat": (17.7, 32)}
LAG_DAYS, STEPS_PER_LAG = 5, 20


def in_box(lon: np.ndarray, lat: np.ndarray, box: dict) -> np.ndarray:
    return (box["lon"][0] <= lon) & (lon <= box["lon"][1]) & (box["lat"][0] <= lat) & (lat <= box["lat"][1])


def by_hand(ds: xr.Dataset, n: int) -> dict[str, float]:
    """What a careful user writes today. The tracks have no holes, so an offset makes the pairs."""
    from deeptime.markov.msm import MarkovStateModel

    start = time.perf_counter()
    inside = in_box(ds.lon.values, ds.lat.values, BOX)
    points = np.column_stack([ds.lon.values[inside], ds.lat.values[inside]])
    model = KMeans(n, random_state=0).fit(points)
    fitted = time.perf_counter()
    tree, labels = cKDTree(model.cluster_centers_), np.full(inside.size, n)
    labels[inside] = tree.query(points, workers=-1)[1]
    track = np.repeat(np.arange(ds.rowsize.size), ds.rowsize)
    i, j = labels[:-STEPS_PER_LAG], labels[STEPS_PER_LAG:]
    paired = (track[:-STEPS_PER_LAG] == track[STEPS_PER_LAG:]) & ((i < n) | (j < n))
    counts = coo_array((np.ones(paired.sum()), (i[paired], j[paired])), (n + 1, n + 1)).toarray()
    component = connected_components(counts, connection="strong")[1]
    kept = component == np.bincount(component).argmax()
    counts = counts[np.ix_(kept, kept)]
    source = np.arange(n + 1) == tree.query([SOURCE["lon"], SOURCE["lat"]])[1]
    target = np.append(in_box(*model.cluster_centers_.T, TARGET), False)
    with warnings.catch_warnings(action="ignore"):
        chain = MarkovStateModel(counts / counts.sum(axis=1, keepdims=True))
        chain.reactive_flux(np.flatnonzero(source[kept]), np.flatnonzero(target[kept]))
    return {"fit": fitted - start, "whole": time.perf_counter() - start, "inertia": model.inertia_}


def inertia(ds: xr.Dataset, cells: xr.Dataset) -> float:
    inside = in_box(ds.lon.values, ds.lat.values, BOX)
    tree = cKDTree(np.column_stack([cells.cell_lon, cells.cell_lat]))
    return float((tree.query(np.column_stack([ds.lon.values[inside], ds.lat.values[inside]]))[0] ** 2).sum())


def each_seed(work, repeat: int = 3) -> float:
    """The best time, with a new seed each run so that no table of an earlier run is reused."""
    seeds = iter(range(1, repeat + 1))
    return seconds(lambda: work(next(seeds)), repeat)


def whole_job(ds: xr.Dataset, theirs: dict[str, float]) -> list[Row]:
    results = []

    def job(seed: int) -> None:
        counts = ds.ulam.cover("voronoi", n=500, domain=BOX, seed=seed).ulam.transitions(f"{LAG_DAYS}D")
        results.append(counts.ulam.tpt(SOURCE, TARGET))

    job(0)
    ours = each_seed(job)
    ratio = theirs["whole"] / ours
    worst = max(inertia(ds, paths) for paths in results) / theirs["inertia"]
    return [
        Row(
            "The whole job on the paper's box, n = 500, against scikit-learn + `cKDTree` + deeptime by hand",
            "30 times faster",
            f"{ratio:.0f} times ({ours:.2f} s against {theirs['whole']:.1f} s)",
            ratio >= 30,
        ),
        Row(
            "Its k-means inertia, the worst of 4 seeds",
            "At most 1.02 times theirs",
            f"{worst:.3f}",
            worst <= 1.02,
        ),
    ]


def many_cells(ds: xr.Dataset, theirs: dict[str, float]) -> Row:
    ours = each_seed(lambda seed: ds.ulam.cover(n=10_000, seed=seed).ulam.transitions("5D").compute(), 2)
    return Row(
        "Fit and count 10,000 Voronoi cells on the global tracks",
        "Less time than scikit-learn takes for 500 cells in the paper's box",
        f"{ours:.1f} s against {theirs['fit']:.1f} s",
        ours < theirs["fit"],
    )


def grids(ds: xr.Dataset) -> list[Row]:
    globe = {"lon": (-180, 180), "lat": (-90, 90)}

    def counting(kind: str) -> float:
        return seconds(lambda: ds.ulam.cover(kind, n=500, domain=globe).ulam.transitions("5D").compute(), 7)

    squares = counting("squares")
    rows = []
    for kind, most in (("hexagons", 1.5), ("triangles", 1.5), ("h3", None)):
        ratio = counting(kind) / squares
        rows.append(
            Row(
                f"Cover and count the global tracks with `{kind}`, against `squares` ({squares:.2f} s)",
                f"At most {most} times" if most else "",
                f"{ratio:.2f} times",
                ratio <= most if most else None,
            )
        )
    return rows


def million_cells(ds: xr.Dataset) -> Row:
    taken = seconds(lambda: ds.ulam.cover("hexagons", n=1_000_000, domain=BOX), 1)
    return Row("`cover` with 1,000,000 hexagons, polygons included", "", f"{taken:.1f} s", None)


def run() -> list[Row]:
    """Both sides start from the tracks in memory."""
    ds = xr.load_dataset(real_data("gdp_tracks.nc"))
    theirs = by_hand(ds, 500)
    return [*whole_job(ds, theirs), many_cells(ds, theirs), *grids(ds), million_cells(ds)]
