"""Compare the results of two calls that are written differently."""

import xarray as xr


def assert_same_result(found, expected):
    """They must be identical but for their history, which records how each call was written."""
    xr.testing.assert_identical(found.assign_attrs(history=""), expected.assign_attrs(history=""))
