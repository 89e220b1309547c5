import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests import small_tracks as t

TRACKS = [t.track(range(4), [0, 1, 2, 3]), t.track(range(4, 8), [3, 3, 1, 0])]
EXPECTED = {(0, 1): 1, (1, 2): 1, (2, 3): 1, (3, 3): 1, (3, 1): 1, (1, 0): 1}


def pairs(ds, **options):
    return t.pairs_of(t.cover(ds, **options).ulam.transitions("1h"))


@pytest.mark.parametrize("layout", t.LAYOUTS)
def test_names_are_found_in_any_letter_case(layout):
    assert pairs(layout(TRACKS).rename(lon="LONGITUDE", lat="Lat (deg N)", time="Time")) == EXPECTED


def test_cf_attributes_come_before_names():
    ds = t.as_table(TRACKS).rename(lon="a", lat="b", time="c", id="d")
    ds = ds.assign(lon=ds.a * 0, lat=ds.b * 0, id=ds.d * 0, time=ds.c[::-1])
    ds.a.attrs, ds.b.attrs = {"standard_name": "longitude"}, {"units": "degrees_north"}
    ds.c.attrs, ds.d.attrs = {"axis": "T"}, {"cf_role": "trajectory_id"}
    assert pairs(ds) == EXPECTED


@pytest.mark.parametrize("layout", [t.as_array, t.as_ragged])
def test_deployments_and_error_bars_are_not_the_position(layout):
    ds = layout(TRACKS)
    dim = "traj" if "traj" in ds.dims else "trajectory"
    ds["deploy_lon"] = (dim, [9.0, 9.0], {"standard_name": "longitude", "units": "degrees_east"})
    ds["deploy_lat"] = (dim, [9.0, 9.0], {"standard_name": "latitude", "units": "degrees_north"})
    ds["deploy_date"] = (dim, np.array([0, 0], "M8[s]"), {"standard_name": "time"})
    ds["err_lon"] = (ds.lon * 0).assign_attrs(units="degrees_east")
    assert pairs(ds) == EXPECTED


def test_two_longitudes_must_agree_or_be_chosen_between():
    ds = t.as_array(TRACKS)
    assert pairs(ds.assign(lon360=ds.lon + 360)) == EXPECTED
    differing = ds.assign(longitude=ds.lon + 1)
    with pytest.raises(ValueError, match=r"'lon' and 'longitude'.*position="):
        pairs(differing)
    assert pairs(differing, position=("lon", "lat")) == EXPECTED


def test_doubt_about_time_or_id_names_both_and_the_argument():
    ds = t.as_table(TRACKS)
    with pytest.raises(ValueError, match=r"'time', 'date'.*time='time'"):
        pairs(ds.assign(date=ds.time.dt.floor("D")))
    two_ids = ds.rename(id="buoy").assign(track_id=ds.id * 0)
    with pytest.raises(ValueError, match=r"'buoy', 'track_id'.*trajectory='buoy'"):
        pairs(two_ids)
    assert pairs(two_ids, trajectory="buoy") == EXPECTED


def test_unknown_dimensions_need_the_trajectory_argument():
    ds = t.as_transposed(TRACKS).drop_vars("trajectory").rename(trajectory="a", obs="b")
    with pytest.raises(ValueError, match="trajectory='b' or trajectory='a'"):
        pairs(ds)
    assert pairs(ds, trajectory="a") == EXPECTED


@pytest.mark.parametrize("order", [("member", "when"), ("when", "member")])
def test_a_shared_time_axis_tells_the_dimensions_apart(order):
    ds = t.as_array(TRACKS).drop_vars(["time", "trajectory"]).rename(trajectory="member", obs="when")
    assert pairs(ds.assign_coords(when=np.arange(4).astype("M8[h]")).transpose(*order)) == EXPECTED


def test_a_table_is_never_silently_read_as_one_track():
    ds = t.as_table(TRACKS)
    with pytest.raises(ValueError, match="'serial_no' suggests several tracks"):
        pairs(ds.rename(id="serial_no"))
    with pytest.raises(ValueError, match="'turtle' suggests several tracks"):
        pairs(ds.rename(id="turtle"))
    assert pairs(ds.rename(id="turtle"), trajectory="turtle") == EXPECTED
    assert pairs(ds, trajectory=False) == EXPECTED | {(3, 3): 2}


def test_a_single_trajectory_needs_no_id():
    ds = t.as_table(TRACKS[:1]).drop_vars("id").swap_dims(obs="time")
    assert pairs(ds) == {(0, 1): 1, (1, 2): 1, (2, 3): 1}


def test_a_dataframe_with_pandas_own_types_goes_straight_in():
    frame = t.as_text_table(TRACKS).to_dataframe().astype({"Drifter": "category", "lon": "Float64"})
    frame["time"] = frame.time.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")
    assert pairs(xr.Dataset.from_dataframe(frame)) == EXPECTED


@pytest.mark.parametrize("nothing", [None, np.nan, ""])
def test_rows_with_no_id_are_missing_not_one_more_track(nothing):
    ds = t.as_table(TRACKS)
    ids = [("a" if nothing is not np.nan else 1.0) if id_ == 100 else nothing for id_ in ds.id.values]
    counts = t.cover(ds.assign(id=("obs", pd.Series(ids).to_numpy()))).ulam.transitions("1h")
    assert t.fates_of(counts) == {"paired": 3, "unpaired": 1, "missing": 4}


def test_a_flat_parcels_mesh_is_planar_though_labelled_in_degrees():
    ds = t.as_array(TRACKS).assign_attrs(parcels_mesh="flat")
    ds["lon"], ds["lat"] = (ds.lon * 1000).assign_attrs(units="degrees_east"), ds.lat * 1000
    covered = ds.ulam.cover("squares", size=1000, domain={"x": (0, 4000), "y": (0, 1000)})
    assert t.pairs_of(covered.ulam.transitions("1h")) == EXPECTED


@pytest.mark.parametrize("sizes", [[4, 3], [4, 5], [9, -1]])
@pytest.mark.parametrize("lazy", [False, True])
def test_row_sizes_must_add_up(sizes, lazy):
    ds = t.as_ragged(TRACKS).assign(rowsize=("traj", sizes))
    with pytest.raises(ValueError, match=r"'rowsize' (adds up to|holds negative)"):
        pairs(ds.chunk() if lazy else ds)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda ds: xr.Dataset(), {}, "empty"),
        (lambda ds: ds.isel(obs=slice(0)), {}, "empty"),
        (lambda ds: ds.drop_vars("lat"), {}, "No position variables"),
        (lambda ds: ds.expand_dims(run=2), {}, "one or two dimensions"),
        (lambda ds: ds.assign(lon=ds.lon.astype(str)), {}, "not numbers"),
        (lambda ds: ds.assign(time=ds.time.astype(str)), {}, "open_trajectories"),
        (lambda ds: ds.assign(time=ds.time.astype(str).astype(object)), {}, "open_trajectories"),
        (lambda ds: ds.assign(cell=ds.lon, original_cell=ds.lon), {}, "rename"),
        (lambda ds: ds, {"position": ("lat", "lon")}, "longitude first"),
        (lambda ds: ds, {"position": "lon"}, "two variables"),
        (lambda ds: ds, {"time": "clock"}, "none called 'clock'"),
        (lambda ds: ds, {"time": "trajectory"}, "does not date each position"),
        (lambda ds: ds.assign(keep=~ds.keep.astype("i1")), {"where": "keep"}, "must be boolean"),
    ],
)
def test_bad_input_is_refused_with_the_cause(change, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        pairs(change(t.as_array(TRACKS)), **options)


def test_the_repr_says_what_was_detected():
    text = repr(t.as_ragged(TRACKS).ulam)
    for fact in (
        "contiguous ragged",
        "8 observations of 2 trajectories",
        "'lon', 'lat'",
        "'time', dates",
        "'id'",
    ):
        assert fact in text
    assert "ragged by time" in repr(t.cover(t.as_by_time(TRACKS)).ulam)
    assert "No position variables" in repr(xr.Dataset({"a": 1}).ulam)


def test_names_stay_text_in_the_html_repr():
    ds = t.as_array(TRACKS).rename(time="<b>when</b>")
    assert "&lt;b&gt;when" in ds.ulam._repr_html_()
    assert "<b>" not in ds.ulam._repr_html_()
