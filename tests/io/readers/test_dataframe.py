import cftime
import numpy as np
import pandas as pd
import pytest

import xulam
from tests.io.readers.samples import assert_same_rows, pairs, table

ROWS = table(("007", "NA"))
FRAMES = {
    "plain": ROWS,
    "time as the index": ROWS.set_index("time"),
    "an unnamed index of times": ROWS.set_index("time").rename_axis(None),
    "two levels": ROWS.set_index(["id", "time"]),
    "a repeated index": ROWS.set_axis([0] * len(ROWS)),
    "time zone": ROWS.assign(time=ROWS.time.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")),
    "categories": ROWS.astype({"id": "category"}),
    "nullable": ROWS.convert_dtypes(),
    "arrow": ROWS.convert_dtypes(dtype_backend="pyarrow"),
    "objects": ROWS.astype(object),
    "text": ROWS.astype(str),
    "dates and clocks": ROWS.assign(date=ROWS.time.dt.date, time=ROWS.time.dt.time),
}


@pytest.mark.parametrize("form", FRAMES)
def test_each_form_of_frame_gives_the_same_rows_and_is_left_alone(form):
    before = FRAMES[form].copy()
    ds = xulam.open_trajectories(FRAMES[form])
    assert_same_rows(ds, ROWS)
    ds.lon.values[:] = 0
    pd.testing.assert_frame_equal(FRAMES[form], before)


def test_a_model_calendar_survives():
    days = [cftime.DatetimeNoLeap(2000, 2, 28), cftime.DatetimeNoLeap(2000, 3, 1)]
    assert (
        pairs(xulam.open_trajectories(pd.DataFrame({"id": 1, "time": days, "lon": 0.0, "lat": 0.0})), "1D")
        == 1
    )


def test_rows_without_an_id_make_no_track():
    frame = table((1, 2)).astype({"id": "Int64"})
    frame.loc[frame.id == 2, "id"] = pd.NA
    assert pairs(xulam.open_trajectories(frame), "1D") == 3


@pytest.mark.parametrize("wrong", [np.zeros((2, 2)), ROWS.to_xarray(), 5, {"lon": [1]}, ROWS.lon])
def test_other_objects_are_refused(wrong):
    with pytest.raises(TypeError, match="takes a path"):
        xulam.open_trajectories(wrong)


@pytest.mark.parametrize("options", [{"date_format": "dmy"}, {"repeated_ids": True}, {"position": "lon"}])
def test_a_bad_option_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        xulam.open_trajectories(ROWS, **options)
