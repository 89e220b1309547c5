"""Questions asked of tracks in compressed Zarr: against the read, and on ten times the data."""

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import xarray as xr

import xulam
from benchmarks.harness import Row, in_fresh_process, in_turn, ratio_row, seconds
from benchmarks.stores import DOMAIN, read_and_sum, repeated_drifters, store, voronoi_cells

SOURCE, TARGET = {"lon": (-30, -15), "lat": (10, 20)}, {"lon": (-60, -45), "lat": (10, 20)}


def _follow(path: Path, cells: xr.Dataset | None = None) -> None:
    ds = xr.open_zarr(path)
    with warnings.catch_warnings(action="ignore", category=xulam.XulamWarning):
        if cells is None:
            ds.ulam.follow(SOURCE, TARGET, domain=DOMAIN)
        else:
            ds.ulam.cover(cells).ulam.follow(SOURCE, TARGET)


def _forecast(path: Path) -> None:
    with warnings.catch_warnings(action="ignore", category=xulam.XulamWarning):
        xr.open_zarr(path).ulam.push_forward(SOURCE, "365D", domain=DOMAIN)


def _timed(work: Callable[[Path], None], path: Path, warm_up: Path) -> float:
    work(warm_up)
    return seconds(partial(work, path), 1)


def real_rows() -> list[Row]:
    path = repeated_drifters(7)
    followed, forecast, read = in_turn(
        *(partial(work, path) for work in (_follow, _forecast, read_and_sum)), repeat=2
    )
    return [
        ratio_row("Follow the real drifters seven times over, raw, against the read", followed, read, most=5),
        ratio_row("A year's forecast from them", forecast, read, most=7),
    ]


def growth_rows(
    name: str, work: Callable[[Path], None], layout: str, millions: int, memory: float
) -> list[Row]:
    small, large = (
        in_fresh_process(_timed, work, store(layout, n), store("ragged", 4))
        for n in (millions, 10 * millions)
    )
    title = f"{name} raw tracks, {layout}, {10 * millions} against {millions} million: memory"
    return [
        ratio_row(title, large[1], small[1], "GB", most=memory),
        ratio_row("The same: time", large[0], small[0], most=11),
    ]


def run() -> list[Row]:
    rows = real_rows()
    for layout in ("ragged", "2-D"):
        path = store(layout, 50)
        works = partial(_follow, path, voronoi_cells()), partial(_follow, path), partial(read_and_sum, path)
        given, chosen, read = in_turn(*works, repeat=3)
        rows += [
            ratio_row(
                f"Follow 50 million on 500 given cells, {layout}, against the read", given, read, most=4
            ),
            ratio_row("The same on raw tracks, so with choosing and fitting the cells", chosen, read, most=4),
        ]
    for layout, millions in (("ragged", 20), ("(n, 1) chunks", 10)):
        rows += growth_rows("Follow", _follow, layout, millions, 1.3)
    return rows + growth_rows("Forecast from", _forecast, "ragged", 20, 1.5)
