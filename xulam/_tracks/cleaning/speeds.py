"""The ``max_speed`` of ``cover``."""

import math
import re

from xulam._tracks.stream import Stream
from xulam._units import is_number

_SPEED = re.compile(r"\s*((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(.*?)\s*")
_METRES_A_SECOND = {"m/s": 1.0, "cm/s": 0.01, "km/h": 1 / 3.6, "km/day": 1 / 86.4, "knots": 1852 / 3600}


def speed_per_tick(speed: object, stream: Stream) -> float:
    """A speed in km on the globe, or else in the positions' own units, for each tick of the clock."""
    layout, tick = stream.layout, stream.clock.tick
    metres = 1000 if layout.geographic else stream.metres
    if layout.geographic and tick is None:
        raise ValueError(
            "max_speed is in m/s, but the time has no units. Set them first, as in "
            'ds["time"].attrs["units"] = "seconds".'
        )
    number = speed
    if isinstance(speed, str) and (match := _SPEED.fullmatch(speed.lower())) and metres and tick:
        number = float(match[1]) * _METRES_A_SECOND.get(match[2] or "m/s", math.nan)
    if not (is_number(number) and 0 < number < math.inf):
        forms = (
            f'in m/s, or text such as "3 m/s" in {", ".join(_METRES_A_SECOND)}'
            if metres and tick
            else (f"in the positions' own units for each {'day' if tick else 'unit of time'}")
        )
        raise ValueError(f"max_speed={speed!r} is not a speed. Give a positive number {forms}.")
    if tick is None:
        return float(number)
    return number / metres * tick / 1e9 if metres else number * stream.clock.in_days(1.0)
