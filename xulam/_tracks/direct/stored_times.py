"""Turn the stored numbers of a CF time variable into the dates that xarray would give.

xarray takes a dozen passes over the numbers, which is nearly half the time of reading a store of tracks. But
its dates are a linear function of the numbers. So it is asked only for a few of them, which give the function
and then check it. If they do not agree, or if xarray cannot use datetime64 for them, it decodes everything.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

Decode = Callable[..., np.ndarray]
"""xarray's ``decode_cf_datetime``, with the units and the calendar filled in."""
_NOT_A_TIME = np.iinfo(np.int64).min
_FEWEST = 2**12
"""For fewer numbers, the checks cost more than they save."""
_CHECKED = 64


def decode_times(decode: Decode, dtype: np.dtype, numbers: np.ndarray) -> np.ndarray:
    if numbers.size < _FEWEST:
        return decode(numbers)
    if dtype.kind == "O":
        # A cftime object is slow to make, and the tracks of one run share most of their times.
        codes, distinct = pd.factorize(numbers.ravel(), use_na_sentinel=False)
        return decode(distinct)[codes].reshape(numbers.shape)
    try:
        dates = _linear(decode, dtype, numbers)
    except (ValueError, OverflowError, KeyError):
        dates = None
    return decode(numbers) if dates is None else dates


def _linear(decode: Decode, dtype: np.dtype, numbers: np.ndarray) -> np.ndarray | None:
    is_float = numbers.dtype.kind == "f"
    # At a coarser resolution, xarray chooses the resolution of floats by looking at all of them.
    if numbers.dtype.kind not in "if" or (is_float and dtype != "M8[ns]"):
        return None
    low, missing = numbers.min(), None
    if np.isnan(low) or (not is_float and low == _NOT_A_TIME):
        missing = np.isnan(numbers) if is_float else numbers == low
        numbers = np.where(missing, numbers.dtype.type(0), numbers)
        low = numbers.min()
    # The extremes are among those checked, so xarray refuses any number that would overflow.
    checked = np.append(np.array([0, 1, low, numbers.max()], numbers.dtype), _spread(numbers))
    expected = decode(checked, use_cftime=False)
    if expected.dtype != dtype:
        return None
    origin, later = expected[:2].view(np.int64)
    if not np.array_equal(_scaled(checked, later - origin, origin), expected.view(np.int64)):
        return None
    ticks = _scaled(numbers, later - origin, origin)
    if missing is not None:
        np.copyto(ticks, _NOT_A_TIME, where=missing)
    return ticks.view(dtype)


def _spread(numbers: np.ndarray) -> np.ndarray:
    return numbers.flat[np.linspace(0, numbers.size - 1, _CHECKED).astype(np.int64)]


def _scaled(numbers: np.ndarray, step: np.int64, origin: np.int64) -> np.ndarray:
    ticks = np.multiply(numbers, step, dtype=np.float64 if numbers.dtype.kind == "f" else np.int64)
    ticks = ticks.astype(np.int64, copy=False)
    if origin:
        ticks += origin
    return ticks
