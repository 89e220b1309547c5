"""1,000 invented rivers against 200 invented coasts, for ten years on the whole drifter archive."""

import time
import warnings

import geopandas
import numpy as np
import shapely
import xarray as xr
from scipy.spatial import KDTree

import xulam
from benchmarks.global_counts import global_counts
from benchmarks.harness import Row, in_fresh_process
from xulam._cells.geometry.sphere import to_vectors

RIVERS, COASTS, FORECASTS = 1000, 200, 10
DURATION = "10 years"
_NEIGHBOUR = 0.025
"""The chord on the unit sphere within which the neighbours of a cell have their centres, and no others do."""


def rivers_and_coasts(counts: xr.Dataset) -> tuple[geopandas.GeoDataFrame, geopandas.GeoDataFrame]:
    """Points in cells at the edge of the data, and discs 4 degrees wide along it that cut through cells."""
    centres = np.column_stack([counts.cell_lon, counts.cell_lat])
    vectors = to_vectors(centres)
    at_edge = KDTree(vectors).query_ball_point(vectors, _NEIGHBOUR, return_length=True) < 6
    has_pairs = counts.counts.sum("to_cell").data.todense() > 0
    edge = np.random.default_rng(0).permutation(centres[at_edge & has_pairs & (np.abs(centres[:, 1]) < 65)])
    apart: list[np.ndarray] = []
    for point in edge:
        if abs(point[0]) < 178 and all(np.hypot(*(point - other)) > 4 for other in apart):
            apart.append(point)
    assert len(edge) >= RIVERS
    assert len(apart) >= COASTS
    rivers, coasts = shapely.points(edge[:RIVERS]), shapely.buffer(shapely.points(apart[:COASTS]), 2)
    return geopandas.GeoDataFrame(geometry=rivers, crs=4326), geopandas.GeoDataFrame(
        geometry=coasts, crs=4326
    )


def measure() -> dict[str, float]:
    """Seconds of CPU time, and the largest difference between the two ways to the answer."""
    warnings.simplefilter("ignore", xulam.XulamWarning)  # Many of these rivers lose mass in dead ends.
    counts = global_counts()
    rivers, coasts = rivers_and_coasts(counts)
    counts.ulam.connectivity(rivers[:20], "5D", to=coasts[:20])  # Compile the kernels.
    found = {}
    for name, settle in (("settled", True), ("present", False)):
        start = time.process_time()
        links = counts.ulam.connectivity(rivers, DURATION, to=coasts, settle=settle)
        found[name] = time.process_time() - start
    times, differences = [], []
    for river in range(0, RIVERS, RIVERS // FORECASTS):
        # Each forecast gets its cell by number and keeps only its last time, which is the fastest way.
        cell = {"cell": np.flatnonzero(links.in_region[river])}
        start = time.process_time()
        forecast = counts.ulam.push_forward(cell, DURATION, every=DURATION)
        times.append(time.process_time() - start)
        arrived = links.to_share.values @ forecast.density[-1].fillna(0).values
        differences.append(np.abs(arrived - links.probability[river].values).max())
    return found | {"separate": RIVERS * float(np.median(times)), "difference": max(differences)}


def run() -> list[Row]:
    found, peak = in_fresh_process(measure)
    work = f"{RIVERS:,} rivers against {COASTS} coasts for ten years on `gdp_global`"
    rows = [
        Row(
            f"{work}{manner}, against {RIVERS:,} forecasts (extrapolated from the median of {FORECASTS})",
            "At most a tenth of the CPU time",
            f"{found[name] / found['separate']:.3f} ({found[name]:.1f} s against {found['separate']:.0f} s)",
            found[name] <= found["separate"] / 10,
        )
        for name, manner in (("present", ""), ("settled", ", settling at each step"))
    ]
    difference = found["difference"]
    return [
        *rows,
        Row("The peak memory of those calls", "Under 4 GB", f"{peak:.2f} GB", peak < 4),
        Row(
            f"Their difference from those {FORECASTS} forecasts",
            "At most 1e-12",
            f"{difference:.0e}",
            difference <= 1e-12,
        ),
    ]
