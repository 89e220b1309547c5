"""``counts.ulam.with_loss``: counts whose chains lose mass to decay and beaching."""

from functools import partial

import numpy as np
import xarray as xr

from xulam._chain.counts.checksum import check_unmixed, checksum
from xulam._chain.counts.loss_options import beaching_shares, coast_shares
from xulam._chain.counts.loss_record import loss_coords, read_loss
from xulam._chain.counts.variables import check_layout
from xulam._process.half_lives import half_lives
from xulam._process.track_loss import TrackLoss
from xulam._regions.cells import Cells
from xulam._regions.coast import check_beaching
from xulam._results.kinds import ResultKind
from xulam._results.names import CELL_DIMS, LOSS, refuse_clash
from xulam._tracks.durations import span
from xulam._tracks.lags import read_lag

_OF_THE_OLD_CHAIN = ("probability", "stationary_density", "status", "disconnected")


def with_loss(
    counts: xr.Dataset,
    half_life: object,
    beaching: object = None,
    beaching_time: object = None,
    coast: object = None,
) -> xr.Dataset:
    check_layout(counts)
    check_beaching(beaching_time, coast)
    if beaching_time is not None:
        if beaching is not None:
            raise ValueError("beaching and beaching_time both say what beaches. Give only one of them.")
        beaching = coast_shares(counts, span(counts, beaching_time, "beaching_time"), coast)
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
        times = half_lives(half_life, partial(span, plain))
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


def with_loss_of_tracks(counts: xr.Dataset, loss: TrackLoss) -> xr.Dataset:
    """Give counts the loss that their tracks had."""
    if not loss.coords:
        return counts
    days = loss.half_life.values.tolist()
    if read_lag(counts)[1]:
        days = np.vectorize(lambda time: time if time == np.inf else f"{time:.17f}D", [object])(days).tolist()
    coast = loss.coast_on(Cells(counts))
    return with_loss(counts, days, None if coast is None else coast_shares(counts, loss.beaching_time, coast))
