"""Stuck tracks, against a plain loop over the rule, in every layout and in both estimators."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import xulam
from tests import small_tracks as t
from xulam import XulamWarning

DIMS = ("trajectory", "obs")


def flagged_by_hand(tracks):
    """The tracks with a flag on each first stuck fix, and how many of those are in the domain."""
    marked, inside = [], 0
    for track in tracks:
        valid = {}
        for fix in track:
            if None not in (fix.hour, fix.cell) and fix.included:
                valid.setdefault(fix.hour, fix.cell)
        hours = sorted(valid)
        still = [hour for i, hour in enumerate(hours) if len({valid[h] for h in hours[i:]}) == 1]
        is_stuck = len(still) > 5
        inside += is_stuck and valid[still[0]] >= 0
        marked.append([replace(fix, absorbed=is_stuck and fix.hour == still[0]) for fix in track])
    return marked, inside


@st.composite
def sticking_tracks(draw, orders=("forward", "backward", "shuffled")):
    tracks = draw(t.messy_tracks(orders, absorbing=False))
    hours = [draw(st.integers(5, 50)) for _ in tracks]
    return [t.track(range(3), [0, 1, 2])] + [
        [replace(f, cell=i % 5 - 1) if f.cell is not None and (f.hour or 0) > hour else f for f in track]
        for i, (track, hour) in enumerate(zip(tracks, hours, strict=True), 1)
    ]


def check(ds, tracks):
    marked, inside = flagged_by_hand(tracks)
    covered = t.cover(ds, where="keep", max_speed=1e9)
    counts = covered.ulam.transitions("2h").compute()
    assert t.pairs_of(counts) == t.brute_force(marked, 2)[0]
    assert counts.n_stuck == inside
    plain = covered.ulam.transitions("2h", absorbed="beached").compute()
    assert t.pairs_of(plain) == t.brute_force(tracks, 2)[0]
    assert plain.n_unmarked == inside


@pytest.mark.usefixtures("small_tasks")
@pytest.mark.parametrize("layout", [t.as_array, t.as_ragged, t.as_table])
@settings(max_examples=10)
@given(tracks=sticking_tracks(), chunking=st.integers(0, 1000))
def test_stuck_tracks_leave_where_a_flag_would_make_them(layout, tracks, chunking):
    check(t.random_chunks(layout(tracks), chunking), tracks)


def drifter(kilometres, days_at_rest, step="6h"):
    """It goes east for ten days, and then swings north and south by this much, across the dateline."""
    hours = np.arange(0, 24 * (10 + days_at_rest) + 1, int(step[:-1]))
    lon = np.minimum(hours / 24, 10) + 170
    lat = 60 + np.where(hours >= 240, kilometres / 111.195 * (np.arange(len(hours)) % 2), 0)
    lon = np.where((lon == 180) & (hours % 12 == 0), -180, lon)
    time = np.datetime64("2020-01-01", "s") + hours * t.HOUR
    return xr.Dataset({"lon": (DIMS, lon[None]), "lat": (DIMS, lat[None]), "time": (DIMS, time[None])})


SWINGS = [(0.9, 10, 1), (0.9, 30, 1), (1.1, 30, 0), (0.9, 9.5, 0)]


def check_swing(ds, expected, backward):
    if backward:
        ds = ds.assign(time=t.START - (ds.time - t.START))
    covered = ds.ulam.cover("squares", size=40, domain={"lon": (160, 200), "lat": (40, 80)})
    counts = covered.ulam.transitions("1D").compute()
    assert counts.n_stuck == expected
    # There are four fixes within one lag of the place where it sticks.
    assert (counts.exits.sum(), counts.entries.sum()) == (
        (0, 4 * expected) if backward else (4 * expected, 0)
    )


@pytest.mark.parametrize("backward", [False, True])
@pytest.mark.parametrize(("kilometres", "days", "expected"), SWINGS)
def test_a_drifter_is_stuck_within_a_kilometre_for_ten_days(kilometres, days, expected, backward):
    check_swing(drifter(kilometres, days), expected, backward)


@pytest.mark.usefixtures("slabs")
class TestRowsTooLongToHold:
    @settings(max_examples=15)
    @given(tracks=sticking_tracks(("forward",)), width=st.integers(1, 4))
    def test_the_slabs_of_a_row_are_joined(self, tracks, width):
        check(t.as_array(tracks).chunk(obs=width), tracks)

    @pytest.mark.parametrize("backward", [False, True])
    @pytest.mark.parametrize(("kilometres", "days", "expected"), SWINGS)
    def test_a_rest_may_span_many_slabs(self, kilometres, days, expected, backward):
        check_swing(drifter(kilometres, days).chunk(obs=9), expected, backward)


def fleet(stuck, moving=99):
    return t.as_array(
        [t.track(range(9), [0, 1, 0] + [1] * 6)] * stuck + [t.track(range(9), [0, 1] * 5)] * moving
    )


def test_an_analysis_warns_if_the_users_flags_leave_more_than_one_track_in_a_hundred_stuck():
    def chain(ds, absorbed):
        return t.cover(ds).ulam.transitions("1h", absorbed=absorbed).ulam.chain(reinjection="uniform")

    ds = fleet(2, 98)
    with pytest.warns(XulamWarning, match="2.0% of the tracks end motionless"):
        chain(ds, ds.trajectory < 0)
    for absorbed in (None, "stuck", False, ds.trajectory == 100):
        chain(ds, absorbed)


@pytest.mark.parametrize(("units", "exits"), [("1", 0), ("m", 50)])
def test_tracks_on_a_plane_are_stuck_if_they_have_a_unit_of_length_or_if_asked(units, exits):
    ds = fleet(50, 50).rename(lon="x", lat="y")
    planar = ds.assign({name: ds[name].assign_attrs(units=units) for name in "xy"}).ulam.cover(
        "squares", size=1
    )
    assert planar.ulam.transitions("1h").exits.sum().compute() == exits
    assert planar.ulam.transitions("1h", absorbed="stuck").exits.sum().compute() == 50
    assert planar.ulam.transitions("1h", absorbed=False).exits.sum().compute() == 0


def test_moored_buoys_get_a_message_that_says_why_nothing_moves():
    ds = t.as_array([t.track(range(0, 480, 6), [cell] * 80) for cell in range(4)])
    covered = t.cover(ds.assign(lat=ds.lat + 0.002 * np.sin(np.arange(80))))
    source, target = ({"lon": (cell, cell + 1), "lat": (0, 1)} for cell in (0, 3))
    for call in (covered.ulam.transitions("1D").ulam.chain, lambda: covered.ulam.follow(source, target)):
        with pytest.raises(ValueError, match=r"Nothing moves.*moored.*absorbed=False"):
            call()
    assert covered.ulam.transitions("1D", absorbed=False).counts.sum().compute() == 4 * 76


def test_a_variable_called_stuck_is_still_a_flag():
    ds = fleet(1, 3)
    counts = t.cover(ds.assign(stuck=ds.trajectory > 100)).ulam.transitions("1h", absorbed="stuck")
    assert counts.exits.sum().compute() == 3


def test_particles_that_stop_for_good_on_a_plane_without_units_have_beached():
    ds = xulam.datasets.double_gyre(40, 30)
    stopped = (ds.trajectory < 20) & (ds.obs > 12)
    ds = ds.assign({name: ds[name].where(~stopped, ds[name].isel(obs=12, drop=True)) for name in "xy"})
    counts = ds.ulam.cover("squares", size=0.5).ulam.transitions("1D")
    assert counts.exits.sum() == counts.n_stuck == 20
