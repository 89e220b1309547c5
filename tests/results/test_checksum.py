import numpy as np
import pytest
import shapely
import xarray as xr

import xulam
from tests import small_tracks as t

MATRIX = np.array([[4, 2, 0], [1, 5, 3], [2, 0, 6]])


def counts_on(left=0, lag="1D"):
    return xulam.from_counts(
        MATRIX, lag=lag, polygons=[shapely.box(left + i, 0, left + i + 1, 1) for i in range(3)]
    )


def time(counts):
    return counts.ulam.tpt({"cell": [0]}, {"cell": [2]}).transition_time


@pytest.mark.parametrize("other", [{"left": 5}, {"lag": "2D"}])
def test_a_mixture_that_the_coordinates_hide_is_refused(other):
    a, b = counts_on(), counts_on(**other)
    for mixed in (a + b + a, xr.concat([a, b], "run", data_vars="all", coords="minimal", compat="override")):
        with pytest.raises(ValueError, match="has mixed different ones"):
            time(mixed)


def test_one_lag_added_to_a_list_of_lags_is_refused():
    covered = t.cover(t.as_array([t.track(range(40), np.arange(40) % 3)]))
    with pytest.raises(ValueError, match="has mixed different ones"):
        time(covered.ulam.transitions(["1h", "2h"]) + covered.ulam.transitions("1h"))


@pytest.mark.parametrize(
    "change",
    [
        lambda a: sum([a, a, a]),
        lambda a: a * 0.1,
        lambda a: (a + a + a) / 365,
        lambda a: a.astype("f4"),
        lambda a: xr.concat([a, 2 * a], "run", data_vars="all").mean("run"),
        lambda a: a.drop_vars("checksum"),
    ],
)
def test_sums_and_scalings_of_one_covering_pass(change):
    # From the middle cell, a path stays with chance 5/9 each step.
    assert float(time(change(counts_on()))) == pytest.approx(9 / 4)


def test_the_stored_checksum_never_changes():
    # By sha256sum of "abstract-3 1 day" and factor, following the formula in the source.
    assert xulam.from_counts(MATRIX, lag="1D").checksum == 1106602417
