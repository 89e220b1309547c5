"""The map of raw tracks, and the bound on what it reads."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr

from tests.plot.figures import tagged, ticks, words
from xulam._plot import track_sample

DAYS = np.datetime64("2020-06-01", "s") + np.arange(4) * np.timedelta64(1, "D")
LON = np.array([[170, 175, -180, -175], [172, 174, 176, np.nan], [np.nan, -170, -168, -166]])
LAT = np.arange(3.0)[:, None] + 0 * LON


def in_layout(layout):
    dims = "trajectory", "obs"
    if layout in ("array", "transposed"):
        ds = xr.Dataset({"lon": (dims, LON), "lat": (dims, LAT), "time": ("obs", DAYS)})
        return ds if layout == "array" else ds.transpose().chunk(obs=1)
    track, step = np.nonzero(np.isfinite(LON))
    ds = xr.Dataset(
        {"lon": ("obs", LON[track, step]), "lat": ("obs", LAT[track, step]), "time": ("obs", DAYS[step])}
    )
    if layout == "ragged":
        return ds.assign(rowsize=("trajectory", [4, 3, 3])).chunk(obs=3)
    return ds.assign(id=("obs", np.array(list("abc"))[track])).isel(obs=np.argsort(-step))


def dots(ax, name):
    return sorted(tagged(ax, name)[0].get_xydata().tolist(), key=lambda point: point[1])


@pytest.mark.parametrize("layout", ["array", "transposed", "ragged", "table"])
def test_each_track_is_a_line_from_its_start_to_its_end_across_the_dateline(layout):
    ax = in_layout(layout).ulam.plot(coastlines=False)
    lines = sorted(line[:, 0].tolist() for line in tagged(ax, "tracks")[0].get_segments())
    assert lines == [[170, 175, 180, 185], [172, 174, 176], [190, 192, 194]]
    assert dots(ax, "start") == [[170, 0], [172, 1], [190, 2]]
    assert dots(ax, "end") == [[185, 0], [176, 1], [194, 2]]
    assert ax.get_title() == "3 tracks, 2020-06-01 to 2020-06-04"


def test_the_coast_is_drawn_in_the_extent_that_is_given():
    ax = in_layout("array").ulam.plot(extent={"lon": (160, -160), "lat": (-50, 10)})
    assert (ax.get_xlim(), ax.get_ylim()) == ((160, 200), (-50, 10))
    assert tagged(ax, "land")[0].get_path().contains_point((175.8, -38.5))  # New Zealand
    assert "180°" in ticks(ax.xaxis)


def test_no_line_crosses_a_long_gap_and_a_fill_value_is_no_position():
    east, time = [0, 1, 2, 1e36, 3, 50, 51], [0, 1, 2, 3, 4, 100, 101]
    ds = xr.Dataset({"a": ("obs", east, {"units": "$m$"}), "b": ("obs", np.zeros(7)), "time": ("obs", time)})
    ax = ds.ulam.plot(x="a", y="b")
    assert [line[:, 0].tolist() for line in tagged(ax, "tracks")[0].get_segments()] == [
        [0, 1, 2, 3],
        [50, 51],
    ]
    assert ax.get_xlabel() == r"a (\$m\$)"


@pytest.mark.parametrize("layout", ["array", "ragged", "table"])
def test_only_a_few_chunks_of_large_data_are_read_from_all_through_it(layout, monkeypatch):
    monkeypatch.setattr(track_sample, "MOST_READ", 500)
    monkeypatch.setattr(track_sample, "MOST_TRACKS", 30)
    read = set()

    def noted(block, block_id):
        read.add(block_id[0])
        return block

    track, step = np.indices((1000, 7))
    if layout != "array":
        track, step = track.ravel(), step.ravel()
    dims, chunks = (("trajectory", "obs"), (14, 7)) if layout == "array" else ("obs", 100)
    x = da.from_array(1.0 * step, chunks).map_blocks(noted, meta=np.empty((0,) * step.ndim))
    ds = xr.Dataset({"x": (dims, x), "y": (dims, 1.0 * track), "time": (dims, step)})
    more = {"array": {}, "ragged": {"rowsize": ("trajectory", [7] * 1000)}, "table": {"id": (dims, track)}}
    ax = ds.assign(more[layout]).ulam.plot()
    assert len(read) <= 6
    starts, ends = (np.array(dots(ax, name)) for name in ("start", "end"))
    assert len(np.unique(starts[:, 1] // 250)) == 4
    if layout == "table":
        assert {"A sample of 30 tracks", "First position read"} <= set(words(ax))
    else:
        assert (set(starts[:, 0]), set(ends[:, 0]), ax.get_title()) == ({0}, {6}, "30 of 1,000 tracks")
