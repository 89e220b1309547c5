"""Faults that users reported against other tools. Each test stands for a kind of fault."""

import datetime

import cftime
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests import small_tracks as t
from tests.small_tracks import Fix

every_layout = pytest.mark.parametrize("layout", t.LAYOUTS)
CELLS = np.random.default_rng(0).integers(0, 4, 60)


def days(values, cells=None):
    return t.track([24 * day for day in values], cells)


def one_row(time, lon=None, lat=0.5, **time_attrs):
    lon = CELLS[: len(time)] + 0.5 if lon is None else np.asarray(lon)
    position = {"lon": lon[None], "lat": np.broadcast_to(lat, lon.shape)[None]}
    columns = {name: (("trajectory", "obs"), values) for name, values in position.items()}
    return xr.Dataset(columns | {"time": (("trajectory", "obs"), np.asarray(time)[None], time_attrs)})


def at_offset(offset, size=60):
    return t.brute_force([t.track(range(size), CELLS)], offset)[0]


@every_layout
def test_stranded_particles_are_exits_only_if_marked_absorbed(layout):
    tracks = 2 * [[Fix(0, 0), Fix(24, 1)]] + 2 * [[Fix(0, 0), Fix(24, None, absorbed=True)]]
    covered = t.cover(layout(tracks))
    assert t.pairs_of(covered.ulam.transitions("1D", absorbed="beached")) == {(0, 1): 2, (0, -1): 2}
    assert t.pairs_of(covered.ulam.transitions("1D")) == {(0, 1): 2}


def test_losing_a_drogue_is_not_beaching():
    lost = [Fix(0, 0), Fix(1, 1), Fix(2, 2, included=False), Fix(3, None, absorbed=True)]
    kept = [Fix(0, 0), Fix(1, 1), Fix(2, 2), Fix(3, None, absorbed=True)]
    covered = t.cover(t.as_ragged([lost, kept]), where="keep")
    assert t.pairs_of(covered.ulam.transitions("2h", absorbed="beached")) == {
        (0, 2): 1,
        (1, -1): 1,
        (2, -1): 1,
    }


@every_layout
def test_no_pair_is_made_up_across_a_hole(layout):
    counts = t.cover(layout([days([0, 1, 2, 100, 101, 102], [0, 1, 2, 3, 2, 1])])).ulam.transitions("2D")
    assert t.pairs_of(counts) == {(0, 2): 1, (3, 1): 1}


def test_a_hole_between_the_ends_matters_only_beyond_max_gap():
    covered = t.cover(t.as_array([days([0, 3, 4], [0, 1, 2])]))
    assert t.pairs_of(covered.ulam.transitions("4D", max_gap="3D")) == {(0, 2): 1}
    assert t.pairs_of(covered.ulam.transitions("4D", max_gap="2D")) == {}


@every_layout
def test_the_first_of_two_fixes_at_one_time_stands(layout):
    counts = t.cover(layout([days([0, 1, 1, 2], [0, 1, 3, 2])])).ulam.transitions("1D")
    assert t.pairs_of(counts) == {(0, 1): 1, (1, 2): 1}
    assert t.fates_of(counts) == {"paired": 2, "unpaired": 1, "duplicate": 1}


def test_late_releases_and_empty_rows_count_as_each_particle_alone():
    pad = [Fix(None, None)]
    tracks = [days(range(6), CELLS), 3 * pad + days(range(3, 6), CELLS[9:]), 6 * pad]
    first, second = (t.pairs_of(t.cover(t.as_array([track])).ulam.transitions("1D")) for track in tracks[:2])
    assert t.pairs_of(t.cover(t.as_array(tracks)).ulam.transitions("1D")) == first + second
    assert (first + second).total() == 7


HOURS = np.arange(60)


@pytest.mark.parametrize(
    ("time", "units", "lag"),
    [
        (HOURS * 3600.0, "seconds", "3h"),
        (HOURS * 3600.0, "seconds since 2020-01-01", np.timedelta64(3, "h")),
        (HOURS * 3600.0, None, 10_800),
        (HOURS.astype("u2"), "Hours", datetime.timedelta(hours=3)),
        (HOURS / 24 + 18_000, "days since 1970-01-01", pd.Timedelta("3h")),
        ((HOURS / 24 + 18_000).astype("f4"), "days since 1970-01-01", "3h"),
        ((HOURS * 3600 + 1.6e9 + 7).astype("f4"), "seconds since 1970-01-01", "180 minutes"),
        ((HOURS * 0.1 + 5000).astype("f4"), None, 0.3),
        (HOURS.astype("m8[h]"), None, "3h"),
        *((HOURS.astype("M8[h]").astype(f"M8[{unit}]"), None, "3h") for unit in ("s", "ms", "us", "ns")),
        (np.datetime64("1500-01-01", "s") + HOURS.astype("m8[h]"), None, "3h"),
        (
            np.array([cftime.Datetime360Day(1, 2, 30) + datetime.timedelta(hours=h) for h in range(60)]),
            None,
            "3h",
        ),
    ],
)
@pytest.mark.parametrize("chunks", [{}, {"obs": 7}])
def test_every_kind_of_time_gives_the_same_counts(time, units, lag, chunks):
    ds = one_row(time, **({"units": units} if units else {}))
    gap = "1h" if isinstance(lag, str) else None
    counts = t.cover(ds.chunk(chunks) if chunks else ds).ulam.transitions(lag, max_gap=gap)
    assert t.pairs_of(counts) == at_offset(3)


@pytest.mark.parametrize("calendar", ["standard", "noleap"])
def test_dates_decoded_from_float32_keep_their_rounding_allowance(calendar):
    raw = one_row((HOURS / 24 + 18_000).astype("f4"), units="days since 1970-01-01", calendar=calendar)
    assert t.pairs_of(t.cover(xr.decode_cf(raw)).ulam.transitions("4h")) == at_offset(4)


def test_times_too_coarse_for_the_lag_are_refused():
    ds = one_row((HOURS * 60 + 1.6e9).astype("f4"), units="seconds since 1970-01-01")
    with pytest.raises(ValueError, match="rounding error"):
        t.cover(ds).ulam.transitions("2min").compute()


@pytest.mark.parametrize("decoded", [True, False])
def test_calendar_padding_makes_no_pair_and_february_has_28_days(decoded):
    # 28 February 2000, 1 March, and padding that reads as the reference date, 27 February.
    raw = one_row([1, 2, 0, 0], [0.5, 1.5, np.nan, np.nan], units="days since 2000-02-27", calendar="noleap")
    counts = t.cover(xr.decode_cf(raw) if decoded else raw).ulam.transitions("1D")
    assert t.pairs_of(counts) == {(0, 1): 1}
    assert t.fates_of(counts) == {"paired": 1, "unpaired": 1, "missing": 2}


@every_layout
def test_a_backward_run_pairs_forward_in_time(layout):
    assert t.pairs_of(t.cover(layout([t.track(HOURS, CELLS)[::-1]])).ulam.transitions("2h")) == at_offset(2)


@pytest.mark.parametrize("layout", [t.as_array, t.as_ragged, t.as_table])
def test_with_no_time_the_lag_counts_observations(layout):
    ds = layout([t.track(HOURS, CELLS), t.track(HOURS[:9], CELLS)]).drop_vars("time")
    assert t.pairs_of(t.cover(t.random_chunks(ds, 3)).ulam.transitions(4)) == at_offset(4) + at_offset(4, 9)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize(
    ("lon", "lat"),
    [(9.97e36, 9.97e36), (-1e34, 0.5), (999.999, 999.999), (999.999, 0.5), (0.5, 90.1), (np.inf, 0)],
)
def test_fills_are_missing_not_outside(lon, lat, dtype):
    ds = one_row([0, 1, 2], np.array([0.5, lon, 1.5], dtype), np.array([0.5, lat, 0.5], dtype))
    counts = t.cover(ds).ulam.transitions(1)
    assert t.pairs_of(counts) == {}
    assert t.fates_of(counts) == {"unpaired": 2, "missing": 1}


def test_a_file_opened_without_decoding_gives_the_same_counts():
    ds = one_row(np.array([0, 1, -9], "i4"), np.array([5, 15, 25], "i2"), units="days", _FillValue=-9)
    ds["lon"].attrs["scale_factor"] = 0.1
    counts = t.cover(ds).ulam.transitions("1D")
    assert (t.pairs_of(counts), t.fates_of(counts)["missing"]) == ({(0, 1): 1}, 1)


@pytest.mark.parametrize("domain", [(178, -178), (178, 182), (-182, -178)])
@pytest.mark.parametrize(
    "lon", [[179, -179, -178.5], [179, 181, 181.5], [539, 541, 541.5], [-181, -179, -178.5]]
)
def test_any_longitude_convention_gives_the_same_counts(lon, domain):
    covered = one_row([0, 1, 2], lon).ulam.cover("squares", size=2, domain={"lon": domain, "lat": (0, 2)})
    assert t.pairs_of(covered.ulam.transitions(1)) == {(0, 1): 1, (1, 1): 1}


def test_planar_positions_are_never_wrapped():
    ds = one_row([0, 1], [10.0, 370.0], 200.0).rename(lon="x", lat="y")
    covered = ds.ulam.cover("squares", size=300, domain={"x": (0, 600), "y": (0, 300)})
    assert t.pairs_of(covered.ulam.transitions(1)) == {(0, 1): 1}


@pytest.mark.parametrize(
    ("layout", "chunks"), [(t.as_array, {"obs": 1}), (t.as_ragged, {"obs": (0, 2, 0, *[2] * 59, 0)})]
)
def test_a_lag_may_span_many_chunks(layout, chunks, small_tasks):
    ds = layout(2 * [t.track(HOURS, CELLS)]).chunk(chunks)
    assert t.pairs_of(t.cover(ds).ulam.transitions("20h")) == at_offset(20) + at_offset(20)


@every_layout
def test_pairs_never_span_two_trajectories(layout):
    counts = t.cover(layout([days([0, 1], [0, 1]), days([2, 3], [2, 3])])).ulam.transitions("1D")
    assert t.pairs_of(counts) == {(0, 1): 1, (2, 3): 1}


def test_the_transition_time_is_the_same_in_hours_and_in_days():
    def time(values, units):
        counts = t.cover(one_row(values, units=units)).ulam.transitions("12h")
        return float(counts.ulam.tpt({"cell": [0]}, {"cell": [3]}).transition_time)

    assert time(HOURS * 6, "hours") == time(HOURS / 4, "days") > 0


def test_200_000_cells_stay_sparse_from_the_tracks_on():
    ds = one_row(HOURS).rename(lon="x", lat="y")
    counts = (
        ds.ulam.cover("squares", size=1, domain={"x": (0, 500), "y": (0, 400)}).ulam.transitions(1).compute()
    )
    assert counts.counts.shape == (200_000, 200_000)
    assert counts.counts.data.nnz == len(at_offset(1))


def test_a_bare_number_is_no_lag_for_dates():
    with pytest.raises(ValueError, match='lag="5D"'):
        t.cover(t.as_array([days(range(9))])).ulam.transitions(5)


def test_a_bare_number_is_no_lag_for_numeric_times_with_a_unit():
    with pytest.raises(ValueError, match='lag="3h"'):
        t.cover(one_row(HOURS, units="hours")).ulam.transitions(3)


def test_a_lag_that_matches_no_spacing_suggests_one_that_does():
    counts = t.cover(t.as_array([days(range(0, 70, 7), CELLS)])).ulam.transitions("5D")
    with pytest.raises(ValueError, match=r'typically 7 days apart: try lag="7D".*tolerance="2D"'):
        counts.ulam.chain()


def test_no_position_in_the_domain_is_named_as_the_cause():
    counts = t.cover(t.as_array([days(range(5), [-1] * 5)])).ulam.transitions("1D")
    with pytest.raises(ValueError, match="in the domain"):
        counts.ulam.chain()
