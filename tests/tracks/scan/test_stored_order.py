"""What the order of the observations tells: that a run is backward, or that a ragged array was sorted."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import xulam
from tests import small_tracks as t


@st.composite
def stranding_tracks(draw):
    """Forward tracks with holes, of which most strand after at least two fixes."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    tracks = []
    for _ in range(draw(st.integers(1, 5))):
        hours = np.cumsum(rng.choice([1, 1, 1, 2, 5], rng.integers(3, 20)))
        first = rng.integers(2, hours.size + 2)
        cells = rng.integers(-1, t.N_CELLS, hours.size)
        tracks.append([t.Fix(int(h), int(cells[i]), absorbed=i >= first) for i, h in enumerate(hours)])
    return tracks


def check_mirrored(layout, tracks, max_gap, chunking):
    backward = [[replace(fix, hour=-fix.hour) for fix in track] for track in tracks]
    covered = t.cover(t.random_chunks(layout(backward), chunking), max_speed=1e9)
    found = t.pairs_of(covered.ulam.transitions("3h", absorbed="beached", max_gap=f"{max_gap}h"))
    assert found == Counter({(j, i): n for (i, j), n in t.brute_force(tracks, 3, 0, max_gap)[0].items()})


@pytest.mark.usefixtures("small_tasks")
@pytest.mark.parametrize("layout", [t.as_array, t.as_ragged, t.as_table])
@settings(max_examples=15)
@given(tracks=stranding_tracks(), max_gap=st.sampled_from([2, 99]), chunking=st.integers(0, 1000))
def test_a_backward_run_enters_as_its_mirror_image_leaves(layout, tracks, max_gap, chunking):
    check_mirrored(layout, tracks, max_gap, chunking)


@pytest.mark.usefixtures("slabs")
class TestRowsTooLongToHold:
    def test_a_backward_run_that_strands_enters(self):
        run = [t.Fix(20 - hour, 1, absorbed=hour > 12) for hour in range(20)]
        covered = t.cover(t.as_array([run]).chunk(obs=3))
        assert t.pairs_of(covered.ulam.transitions("1h", absorbed="beached")) == {(1, 1): 12, (-1, 1): 1}


@pytest.fixture(scope="module")
def oil(data):
    return xulam.open_trajectories(data / "layouts" / "openoil.nc").load()


def test_a_backward_opendrift_run_keeps_its_stranded_tracks(oil):
    covered = oil.ulam.cover(n=20)
    mirrored = covered.assign_coords(time=oil.time[-1].values - (oil.time.values - oil.time[0].values))
    forward, backward = (ds.ulam.transitions("6h").compute() for ds in (covered, mirrored))
    np.testing.assert_array_equal(backward.counts, forward.counts.values.T)
    assert forward.exits.sum() == 2154
    np.testing.assert_array_equal(backward.entries, forward.exits)


def test_following_a_backward_run_counts_its_stranded_tracks():
    run = [t.Fix(9 - hour, cell) for hour, cell in enumerate([3, 2, 1, 0])] + [t.Fix(5, 0, absorbed=True)]
    source, target = ({"lon": (cell, cell + 1), "lat": (0, 1)} for cell in (0, 3))
    clean = t.as_array([run[:4]] * 40)
    times = [
        t.cover(ds).ulam.follow(source, target, absorbed="beached").transition_time.item()
        for ds in (t.as_array([run] * 40), clean)
    ]
    assert times[0] == pytest.approx(times[1])


def test_a_flag_for_a_whole_backward_track_is_refused():
    ds = t.as_array([t.track([3, 2, 1])])
    with pytest.raises(ValueError, match="not clear at which end"):
        t.cover(ds).ulam.transitions("1h", absorbed=ds.trajectory > 0).compute()


@pytest.fixture(scope="module")
def drifters(data):
    with xr.open_dataset(data / "gdp_indian_2007.nc") as ds:
        return ds.load().ulam.cover("squares", n=50, land=False, where=True)


@pytest.mark.parametrize(
    "reorder",
    [
        lambda ds: ds.sortby("time"),
        lambda ds: ds.sortby("lat"),
        lambda ds: ds.roll(obs=100, roll_coords=True),
        lambda ds: ds.isel(obs=slice(None, None, -1)),
    ],
)
def test_a_reordered_ragged_array_is_refused(drifters, reorder):
    with pytest.raises(ValueError, match="sortby"):
        reorder(drifters).ulam.transitions("5D").compute()
    with pytest.raises(ValueError, match="sortby"):
        reorder(drifters).ulam.follow({"lon": (50, 60), "lat": (-30, 0)}, {"lon": (70, 80), "lat": (-30, 0)})


@pytest.mark.usefixtures("small_tasks")
@pytest.mark.parametrize("size", [-1, 3000])
def test_only_the_sorted_drifters_are_refused_in_any_chunks(drifters, size):
    assert drifters.chunk(obs=size).ulam.transitions("5D").counts.sum().compute() == 181_156
    with pytest.raises(ValueError, match="sortby"):
        drifters.sortby("time").chunk(obs=size).ulam.transitions("5D").compute()


@pytest.mark.parametrize("has_time", [False, True])
def test_a_rough_series_that_is_cut_into_rows_is_not_refused(has_time):
    cells = np.random.default_rng(0).integers(4, size=2000)
    ds = t.as_ragged([t.track(range(k, k + 100), cells[k:]) for k in range(0, 2000, 100)])
    counts = t.cover(ds if has_time else ds.drop_vars("time")).ulam.transitions(
        "1h" if has_time else 1, absorbed=False
    )
    assert counts.counts.sum().compute() == 20 * 99


@pytest.mark.parametrize("layout", [t.as_array, t.as_ragged, t.as_table])
def test_repeated_times_are_refused_only_if_they_mean_several_tracks(layout):
    one, other = t.track(range(12), [0, 1] * 6), t.track(range(12), [2, 3] * 6)
    assert t.pairs_of(t.cover(layout([one + one])).ulam.transitions("1h")) == {(0, 1): 6, (1, 0): 5}
    with pytest.raises(ValueError, match=r"50% of the observations repeat a time.*trajectory="):
        t.cover(layout([one + other])).ulam.transitions("1h").compute()
