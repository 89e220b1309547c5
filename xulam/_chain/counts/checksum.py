"""A checksum that shows whether counts with different coverings, lags or losses were added or concatenated.

The coordinates cannot show this. If those of a and b conflict, xarray drops them, so a + b + c ends up with
those of c. Likewise, concat may keep only those of its first argument. The checksum is a data variable, so it
is added up with the counts, and a sum of counts that belong together holds a multiple of their checksum.

Checksums are saved in users' files, so the formula must not change.
"""

import hashlib
import math

import numpy as np
import xarray as xr

from xulam._cells.coordinates import record_of
from xulam._chain.counts.loss_record import has_loss, loss_digests
from xulam._results.matrices import is_sparse
from xulam._tracks.lags import read_lag


def _number(digest: str, lag: float, has_units: bool, loss: str) -> int:
    text = f"{digest} {lag:.9g}{' day' if has_units else ''}{loss}"
    number = 2**30 + int(hashlib.sha256(text.encode()).hexdigest()[:7], 16)
    # Choose a number with no small prime factor. Scaling the counts by a simple fraction then makes the
    # checksum fractional, so they are not mistaken for a mixture.
    while math.gcd(number, math.factorial(400)) > 1:
        number += 1
    return number


def checksum(counts: xr.Dataset) -> xr.Variable:
    """The checksum for each lag and loss, computed from those and the digest of the covering."""
    lag, has_units = read_lag(counts)
    digest = record_of(counts)["digest"]
    losses = loss_digests(counts)
    sizes = {**lag.sizes, **losses.sizes}
    lag, losses = lag.set_dims(sizes), losses.set_dims(sizes)
    members = zip(lag.values.flat, losses.values.flat, strict=True)
    numbers = np.array([_number(digest, value, has_units, loss) for value, loss in members], np.int64)
    attrs = {"long_name": "checksum of the covering and the lag", "units": "1"}
    return xr.Variable(lag.dims, numbers.reshape(lag.shape), attrs)


def check_unmixed(counts: xr.Dataset) -> None:
    """Refuse counts whose checksum shows that coverings or lags were mixed. The counts must be in memory.

    The check is skipped if the checksum was dropped, or was scaled to a value that is not a whole number.
    """
    held = counts.variables.get("checksum")
    if held is None or held.dtype not in (np.int64, np.float64) or is_sparse(held.data):
        return
    if ((held % 1 == 0) & (held < 2**53) & (held % checksum(counts) != 0)).any():
        if has_loss(counts):
            raise ValueError(
                "These counts do not all belong to the loss, the covering and the lag that they are labelled "
                "with: + or concat has mixed different ones, or a coordinate was edited. Sum the counts with "
                "xulam.add_counts, and call with_loss last."
            )
        raise ValueError(
            "These counts do not all belong to the covering and the lag that they are labelled with: + or "
            "concat has mixed different ones, or the coordinates of with_loss were dropped. Sum with "
            "xulam.add_counts, and join with xr.concat(..., "
            'coords="different", compat="equals"). If the change was meant, use .drop_vars("checksum").'
        )
