"""Counts say which of their exits ended in absorption."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import xulam
from tests import small_tracks as t

pytestmark = pytest.mark.usefixtures("small_tasks")


def absorbed_by_loop(tracks, **rule):
    """With the outside made a cell, the only exits left are those of absorption."""
    inside = [[replace(fix, cell=99) if fix.cell == -1 else fix for fix in track] for track in tracks]
    pairs, _ = t.brute_force(inside, **rule)
    return np.array([pairs[cell, -1] for cell in range(t.N_CELLS)])


def count(ds, lag, **options):
    return (
        t.cover(ds, where="keep", max_speed=1e9)
        .ulam.transitions(lag, absorbed="beached", **options)
        .compute()
    )


@settings(max_examples=30)
@given(t.messy_tracks(), st.integers(2, 5), st.integers(0, 1), st.integers(1, 12), st.integers(0, 99))
def test_they_are_those_of_a_plain_loop(tracks, lag, tolerance, max_gap, seed):
    ds = t.random_chunks(t.as_ragged(tracks), seed)
    counts = count(ds, ["9h", f"{lag}h"], tolerance=f"{tolerance}h", max_gap=f"{max_gap}h")
    expected = [absorbed_by_loop(tracks, lag=each, tolerance=tolerance, max_gap=max_gap) for each in (9, lag)]
    np.testing.assert_array_equal(counts.absorbed_exits, expected)


BEACHES = [*t.track(range(4), [0, 1, 1, 2]), t.Fix(4, 2, absorbed=True)]
LEAVES = t.track(range(5), [3, 2, 2, -1, -1])


@pytest.mark.usefixtures("slabs")
def test_weights_groups_and_replicates_apply_to_them():
    ds = t.as_array([BEACHES, LEAVES, BEACHES]).assign(
        size=("trajectory", [0.5, 3, 1e9]), kind=("trajectory", [0, 0, 1])
    )
    counts = count(ds.chunk(obs=2), "2h", weights="size", by="kind")
    np.testing.assert_array_equal(counts.absorbed_exits, [[0, 0.5, 0.5, 0], [0, 1e9, 1e9, 0]])
    np.testing.assert_array_equal(counts.exits - counts.absorbed_exits, [[0, 0, 6, 0], [0, 0, 0, 0]])
    samples = count(t.as_array([BEACHES] * 5), "2h", resample=4)
    assert samples.exits.std("sample").any()
    np.testing.assert_array_equal(samples.absorbed_exits, samples.exits)


def test_a_forecast_tells_beaching_from_the_boundary():
    parts = [count(t.as_array([track]), "1h") for track in (BEACHES, LEAVES, LEAVES)]
    lost = xulam.add_counts(parts).ulam.push_forward({"cell": [2]}, "1h").lost.isel(elapsed=-1)
    xr.testing.assert_allclose(lost, lost.copy(data=[2 / 5, 1 / 5, 0, 0]))
    assert "absorbed_exits" not in xulam.add_counts([parts[0], parts[1].drop_vars("absorbed_exits")])
