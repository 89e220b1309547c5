"""Which observations a file's own quality flags reject."""

import numpy as np
import pytest
import xarray as xr

import xulam
from tests import small_tracks as t
from xulam._tracks.detection.layout import detect
from xulam._tracks.preparing import prepared
from xulam._tracks.stream import Stream

TRACK = t.as_table([t.track(range(4))])
THIRD = [False, False, True, False]
QARTOD = {"flag_values": [1, 2, 3, 4, 9], "flag_meanings": "PASS NOT_EVALUATED SUSPECT FAIL MISSING"}


def rejected(ds, **options):
    ds = prepared(ds)
    found = Stream(ds, detect(ds, **options)).rejected()
    return None if found is None else found.compute().tolist()


def flagged(name, values, attrs=None):
    return TRACK.assign({name: ("obs", values, attrs)})


@pytest.mark.parametrize("name", ["POSITION_QC", "time_qc", "lat_qc", "LONGITUDE_quality_control"])
@pytest.mark.parametrize(
    "values",
    [
        [1, 2, 4, 8],
        [0, np.nan, 3, 5],
        np.array(list("1 41"), "S1"),
        np.array([b"1", np.nan, b"3", "1"], object),
    ],
)
def test_codes_3_and_4_reject_in_any_type(name, values):
    ds = flagged(name, values)
    assert rejected(ds) == rejected(ds.chunk(obs=3)) == THIRD
    assert repr(name) in repr(ds.ulam)


@pytest.mark.parametrize(
    ("values", "attrs"),
    [
        ([1, 2, 4, 9], QARTOD),
        ([3, 4, 1, 3], {"flag_values": [1, 3, 4], "flag_meanings": "doubtful good spike_test_passed"}),
        ([3, 4, 7, 3], {"flag_values": [3, 4, 7], "flag_meanings": "good despiked erroneous"}),
        ([3, 4, 0, 3], {"flag_values": [0, 3, 4], "flag_meanings": "Spike good no_spike"}),
        ([3, 4, 0, 3], {"flag_values": "0, 3, 4", "flag_meanings": "bad_fix good not_bad"}),
        ([0, 1, 3, np.nan], {"flag_masks": [1, 2], "flag_meanings": "interpolated outlier"}),
        ([0, 3, 6, 1], {"flag_masks": [3, 3], "flag_values": [1, 2], "flag_meanings": "good bad"}),
    ],
)
def test_an_ancillary_flag_is_read_by_its_meanings(values, attrs):
    ds = flagged("verdict", values, attrs)
    assert rejected(ds) is None
    ds.lat.attrs["ancillary_variables"] = "absent verdict"
    assert rejected(ds) == THIRD
    assert rejected(flagged("position_qc", values, attrs)) == THIRD


@pytest.mark.parametrize("name", ["TEMP_QC", "location_class", "location_quality", "Quality", "visible"])
def test_other_flags_and_other_scales_reject_nothing(name):
    ds = flagged(name, [3, 3, 4, 0])
    ds.lat.attrs["ancillary_variables"] = "location_class"
    assert rejected(ds) is None


@pytest.mark.parametrize("values", [[True, True, False, True], ["true", "", "FALSE", "TRUE"]])
def test_movebank_hides_its_outliers(values):
    assert rejected(flagged("visible", values).rename(id="individual-local-identifier")) == THIRD


def test_a_movebank_outlier_can_be_marked_valid():
    ds = flagged("algorithm-marked-outlier", ["", "true", "true", ""]).rename(id="tag-local-identifier")
    assert rejected(ds.assign({"manually-marked-valid": ("obs", ["", "true", "", ""])})) == THIRD


@pytest.mark.parametrize("layout", t.LAYOUTS)
def test_flags_line_up_with_the_positions_in_every_layout(layout):
    ds = layout([t.track(range(3), [0, 1, 2]), t.track(range(3), [2, 2, 0])])
    ds["position_qc"] = xr.where(ds.lon > 2, 4, 1)
    assert rejected(t.random_chunks(ds, 1)) == (ds.lon > 2).values.tolist()


@pytest.mark.parametrize(
    ("second", "expected"),
    [
        (flagged("position_qc", [4, 1, 1, 1]), [True, False, False, False]),
        (flagged("position_qc", np.array(list("4111"), "S1")), [True, False, False, False]),
        (flagged("POSITION_QC", [4, 1, 1, 1]), [True, False, False, False]),
        (
            flagged("position_qc", [4, 4, 4, 0], {"flag_values": [0, 4], "flag_meanings": "bad good"}),
            [False, False, False, True],
        ),
        (TRACK, [False] * 4),
    ],
)
def test_flags_survive_combining_files_that_differ(tmp_path, second, expected):
    flagged("position_qc", [1, 1, 4, 1]).to_netcdf(tmp_path / "a.nc")
    second.assign(id=second.id + 1).to_netcdf(tmp_path / "b.nc")
    assert rejected(xulam.open_trajectories(tmp_path / "*.nc")) == THIRD + expected
