import numpy as np
import pytest

import xulam
from tests.io.readers.samples import pairs


def write(tmp_path, rows):
    path = tmp_path / "buoydata.dat"
    path.write_text("".join(f"{id_:8} {date} {position} 999.999 1.000\n" for id_, date, position in rows))
    return path


def test_fractions_of_a_day_are_rounded_to_the_hour_that_they_stand_for(tmp_path):
    rows = [(1, f"2 {28 + hour / 24:.3f} 1988", "1.0 359.5") for hour in range(48)]
    time = xulam.open_trajectories(write(tmp_path, rows)).time
    np.testing.assert_array_equal(time, np.arange("1988-02-28", "1988-03-01", dtype="datetime64[h]"))


def test_interleaved_drifters_are_told_apart_and_fills_are_missing(tmp_path):
    rows = [(id_, f"3 {day}.000 1988", "1.0 359.5") for day in (1, 2, 3) for id_ in (300234060000001, 2)]
    rows[-1] = (2, "3 3.000 1988", "999.999 999.999")
    ds = xulam.open_trajectories(write(tmp_path, rows))
    assert np.isnan(ds.lon[-1])
    assert pairs(ds, "1D") == 3


def test_a_cut_last_row_is_refused(tmp_path):
    path = write(tmp_path, [(1, "3 1.000 1988", "1.0 359.5")] * 3)
    path.write_text(path.read_text()[:-18])
    with pytest.raises(ValueError, match="Row 3 has fewer"):
        xulam.open_trajectories(path)
