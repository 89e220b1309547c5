"""Parse ``lag``, ``tolerance`` and ``max_gap``."""

from collections.abc import Sequence

from xulam._arguments import is_list
from xulam._chain.counting.rules import Pairing
from xulam._tracks.clock import Clock
from xulam._tracks.durations import in_ticks, longest
from xulam.typing import Duration


def make_pairing(lags: Sequence[object], tolerance: object, max_gap: object, clock: Clock) -> Pairing:
    if not lags:
        raise ValueError('lag lists no values. Give at least one, as in lag=["1D", "5D"].')
    steps = [in_ticks(lag, "lag", clock) for lag in lags]
    for lag, step in zip(lags, steps, strict=True):
        if step <= 0:
            raise ValueError(
                f"lag={lag!r} is not positive. Pairs always go forward in time, also in a backward run: "
                "give the lag's length."
            )
        if clock.tick and step * clock.tick >= 2**63:
            raise ValueError(f"lag={lag!r} is beyond the limit of 292 years. Use a time axis without units.")
    if len(set(steps)) < len(steps):
        raise ValueError(f"lag={list(lags)!r} holds one length twice. List each once.")
    allowed = None if tolerance is None else in_ticks(tolerance, "tolerance", clock)
    if allowed is not None and not 0 <= allowed < min(steps):
        raise ValueError(
            f"tolerance={tolerance!r} must be at least 0 and less than the lag, so that an end is always "
            "later than its start. Try half the time between observations."
        )
    integer = clock.integer and all(step.denominator == 1 for step in steps)
    return Pairing(
        lags=tuple(int(step) if integer else float(step) for step in steps),
        tolerances=tuple(float(step / 10_000 if allowed is None else allowed) for step in steps),
        chosen_tolerance=allowed is not None,
        max_gap=longest(max_gap, "max_gap", clock, "hole that a track may have"),
        integer=integer,
        precision=clock.precision,
        epoch=clock.epoch,
    )


def one_lag(lag: Duration, call: str) -> list[Duration]:
    """Refuse a list of lags in a call that takes only one."""
    if is_list(lag):
        raise ValueError(
            f'{call} takes one lag. Call it for each, and join the results with xr.concat(..., "lag").'
        )
    return [lag]
