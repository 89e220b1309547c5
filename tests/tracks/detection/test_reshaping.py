"""Datasets that were stacked or flattened, before or after cover."""

import numpy as np
import pytest
import xarray as xr

from tests import small_tracks as t
from tests.tracks.detection.test_detection import EXPECTED, TRACKS, pairs

DIMS = ("trajectory", "obs")
FLATTENED = {
    "stack": lambda ds: ds.stack(z=DIMS),
    "stack the other way": lambda ds: ds.stack(z=DIMS[::-1]),
    "reset the index": lambda ds: ds.stack(z=DIMS).reset_index("z"),
    "no index": lambda ds: ds.stack(z=DIMS, create_index=False),
    "sort by time": lambda ds: ds.stack(z=DIMS).sortby("time", ascending=False),
    "chunk": lambda ds: ds.stack(z=DIMS).chunk(z=3),
    "unstack again": lambda ds: ds.stack(z=DIMS).unstack(),
    "no labels": lambda ds: ds.drop_vars("trajectory").stack(z=DIMS),
    "rows end to end": lambda ds: xr.concat(
        [ds.isel(trajectory=i) for i in range(2)], "obs", coords="different", compat="equals"
    ),
}


def count(covered, lag="1h"):
    return t.pairs_of(covered.ulam.transitions(lag))


def as_the_first_release_stored(covered):
    for key in ("position_kind", "observation_dim_name"):
        del covered.cell_id.attrs[key]
    return covered


@pytest.mark.parametrize("way", FLATTENED)
def test_flattened_rows_stay_apart(way):
    ds = t.as_array(TRACKS)
    assert pairs(FLATTENED[way](ds)) == EXPECTED
    assert count(FLATTENED[way](t.cover(ds))) == EXPECTED
    assert count(FLATTENED[way](as_the_first_release_stored(t.cover(ds)))) == EXPECTED


def test_a_shared_time_axis_can_be_stacked():
    ds = t.as_array(TRACKS)
    ds = ds.assign(time=ds.time[0].drop_vars("trajectory")).swap_dims(obs="time")
    assert count(t.cover(ds).stack(z=("time", "trajectory"))) == EXPECTED


def test_stacked_tracks_that_lost_their_ids_are_refused():
    covered = t.cover(t.as_array(TRACKS)).stack(z=DIMS).reset_index("z", drop=True)
    with pytest.raises(ValueError, match="no id to tell their trajectories apart"):
        count(covered)


def test_stacked_tracks_with_no_time_are_refused_until_they_are_unstacked():
    covered = t.cover(t.as_array(TRACKS).drop_vars("time")).stack(z=DIMS)
    with pytest.raises(ValueError, match=r"no time to order them.*unstack"):
        count(covered, 1)
    assert count(covered.unstack(), 1) == EXPECTED


@pytest.mark.parametrize("drop", [False, True])
def test_one_selected_row_is_one_track(drop):
    row = t.cover(t.as_array(TRACKS)).isel(trajectory=0, drop=drop)
    assert count(row) == count(row.swap_dims(obs="time")) == {(0, 1): 1, (1, 2): 1, (2, 3): 1}


@pytest.mark.parametrize("reset", [False, True])
def test_runs_that_share_their_ids_are_not_mixed(reset):
    runs = t.as_array(TRACKS).expand_dims(run=2)
    flat = runs.stack(z=("run", *DIMS))
    with pytest.raises(ValueError, match="stacking has mixed different tracks"):
        pairs(flat.reset_index("z") if reset else flat)
    assert pairs(runs.stack(particle=("run", "trajectory"))) == dict.fromkeys(EXPECTED, 2)


def test_rows_with_the_same_label_are_not_mixed():
    covered = t.cover(t.as_array(TRACKS).assign_coords(trajectory=[5, 5]))
    with pytest.raises(ValueError, match="stacking has mixed different tracks"):
        count(covered.stack(z=DIMS))


@pytest.mark.parametrize(
    ("layout", "dims"),
    [(t.as_ragged, ("traj", "obs")), (t.as_indexed, ("traj", "obs")), (t.as_by_time, ("time", "data"))],
)
def test_a_stacked_ragged_array_is_refused(layout, dims):
    ds = layout(TRACKS)
    for flat in (ds.stack(z=dims), ds.stack(z=dims).reset_index("z")):
        with pytest.raises(ValueError, match="a copy of all its observations"):
            pairs(flat)
    with pytest.raises(ValueError, match="since cover ran"):
        count(t.cover(ds).stack(z=dims))


def test_a_stacked_array_may_carry_the_lengths_of_its_rows():
    assert pairs(t.as_array(TRACKS).assign(rowsize=("trajectory", [4, 4])).stack(z=DIMS)) == EXPECTED


def test_a_stacked_dimension_with_an_unknown_name_is_asked_about():
    ds = t.as_array(TRACKS).assign_coords(trajectory=np.array([0.5, 1.5])).rename(trajectory="size")
    flat = ds.stack(z=("size", "obs"))
    with pytest.raises(ValueError, match="trajectory='size'"):
        pairs(flat)
    assert pairs(flat, trajectory="size") == count(t.cover(ds).stack(z=("size", "obs"))) == EXPECTED
