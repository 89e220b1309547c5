"""``counts.ulam.with_loss``: counts whose chains lose mass to decay and beaching."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xulam._chain.counts.checksum import check_unmixed, checksum
from xulam._chain.counts.loss_options import beaching_shares, half_lives
from xulam._chain.counts.loss_record import loss_coords, read_loss
from xulam._chain.counts.variables import check_layout
from xulam._results.kinds import ResultKind
from xulam._results.names import CELL_DIMS, LOSS, refuse_clash
from xulam._tracks.lags import read_lag
from xulam.typing import Duration

_OF_THE_OLD_CHAIN = ("probability", "stationary_density", "status", "disconnected")


def with_loss(
    counts: xr.Dataset, *, half_life: Duration | Sequence[Duration] | None, beaching: ArrayLike | None
) -> xr.Dataset:
    check_layout(counts)
    if half_life is None and beaching is None:
        raise ValueError('with_loss needs a half_life, a beaching share or both, as in half_life="2 years".')
    lag, has_units = read_lag(counts)
    time_units = "day" if has_units else "1"
    # The checksum is about to be replaced, which would hide an earlier mixture. It is cheap to compute alone.
    if "checksum" in counts:
        check_unmixed(counts.coords.to_dataset().assign(checksum=counts.variables["checksum"]).compute())
    times, shares = read_loss(counts)
    plain = counts.drop_vars([*LOSS, *_OF_THE_OLD_CHAIN, "checksum"], errors="ignore")
    kept = (times.dims if half_life is None else ()) + (shares.dims if beaching is None else ())
    counted = {dim for variable in plain.data_vars.values() for dim in variable.dims}
    plain = plain.drop_dims({*times.dims, *shares.dims} - {*kept, *counted}, errors="ignore")
    if half_life is not None:
        if "half_life" in plain.coords and plain.variables["half_life"].equals(times):
            plain = plain.drop_vars("half_life")  # It is the label that sel left from an earlier list.
        times = half_lives(plain, half_life)
        if times.dims:
            refuse_clash(times.dims, {*plain.variables, *plain.dims}, "Rename the {} of the counts.")
            attrs = {"long_name": "half-life", "units": time_units}
            plain = plain.assign_coords(half_life=("half_life", times.values, attrs))
    if beaching is not None:
        given = beaching_shares(plain, beaching)
        refuse_clash(set(given.dims) - set(plain.dims), {*plain.variables, *CELL_DIMS}, "Rename it.")
        plain = plain.assign_coords(given.drop_vars(plain.variables, errors="ignore").coords)
        shares = given.variable
        if np.unique(lag).size > 1 and "lag" not in shares.dims and shares.any():
            raise ValueError(
                "beaching is a share for each step, and these counts have several lags, so mass would beach "
                "faster at the shorter ones. Pick one lag first, or give beaching a lag dimension."
            )
    lossy = plain.assign_coords(loss_coords(times, shares, time_units))
    return ResultKind.COUNTS.mark(lossy.assign(checksum=checksum(lossy)))
