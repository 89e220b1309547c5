"""Any layout, in any chunks, gives what a plain loop over the definitions gives."""

from collections import Counter

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from tests import small_tracks as t

pytestmark = pytest.mark.usefixtures("small_tasks")

rules = st.integers(1, 5).flatmap(
    lambda lag: st.fixed_dictionaries(
        {"lag": st.just(lag)}, optional={"tolerance": st.integers(0, lag - 1), "max_gap": st.integers(1, 4)}
    )
)


def check(ds, tracks, rule, absorbed="beached", ended=None):
    hours = {name: f"{value}h" for name, value in rule.items()}
    counts = t.cover(ds, where="keep", max_speed=1e9).ulam.transitions(**hours, absorbed=absorbed).compute()
    pairs, fates = t.brute_force(tracks, **rule, ended=ended)
    assert t.pairs_of(counts) == pairs
    assert t.fates_of(counts) == fates + Counter(missing=ds.lon.size - sum(map(len, tracks)))


@pytest.mark.parametrize("layout", t.LAYOUTS)
@settings(max_examples=15)
@given(t.messy_tracks(), rules, st.none() | st.integers(0, 999))
def test_every_layout_and_chunking_gives_the_brute_force_counts(layout, tracks, rule, chunking):
    ds = layout(tracks)
    check(ds if chunking is None else t.random_chunks(ds, chunking), tracks, rule)


@pytest.mark.parametrize("layout", [t.as_array, t.as_ragged, t.as_indexed, t.as_table, t.as_by_time])
@settings(max_examples=6)
@given(t.messy_tracks(["forward"], absorbing=False), rules, st.integers(0, 999))
def test_a_flag_per_trajectory_makes_it_leave_after_its_last_position(layout, tracks, rule, seed):
    ds = t.random_chunks(layout(tracks), seed)
    ended = [bool(seed >> i & 1) for i in range(len(tracks))]
    dim = "traj" if "traj" in ds.dims else "trajectory"
    check(ds, tracks, rule, xr.DataArray(ended, {dim: t.ids_of(tracks)}), ended)


@pytest.mark.usefixtures("slabs")
class TestRowsTooLongToHold:
    @settings(max_examples=30)
    @given(t.messy_tracks(longest=50), rules, st.integers(1, 12))
    def test_runs_in_any_order(self, tracks, rule, width):
        check(t.as_array(tracks).chunk(trajectory=3, obs=width), tracks, rule)

    def test_lags_groups_and_replicates_are_those_of_whole_rows(self):
        rng = np.random.default_rng(1)
        ds = t.as_array([t.track(range(i, 130), rng.integers(-1, 4, 130)) for i in range(6)])

        def count(chunks):
            covered = t.cover(ds.chunk(chunks))
            return covered.ulam.transitions(["1h", "20h"], by="time.month", resample=3).compute()

        xr.testing.assert_identical(count({"obs": 1}), count({"obs": -1}))
