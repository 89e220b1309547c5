"""Refuse to follow drifters with and without their drogues as if they were one kind."""

import dask.array as da

from xulam._tracks.detection import vocabulary
from xulam._tracks.scan.columns import placed
from xulam._tracks.stream import Stream

_NAMES = ("drogue_status", "drogue", "drogued", "is_drogued", "has_drogue", "drogue_flag", "drogue_on")


def check_drogues(stream: Stream) -> None:
    """This reads any flag of the drogue, and the positions only if that has both values."""
    rows = (stream.layout.trajectory_dim,)
    for name, variable in stream.ds.variables.items():
        is_aligned = set(variable.dims) <= set(stream.layout.dims) or variable.dims == rows
        if vocabulary.normal(name) in _NAMES and variable.dtype.kind in "biuf" and is_aligned:
            flag = stream.column(name)
            kinds = [flag == 1, flag == 0]
            if _all_occur(kinds) and _all_occur([kind & placed(stream) for kind in kinds]):
                raise ValueError(
                    f"By {name!r}, some of the observations have a drogue and some have none. A drogued "
                    "drifter follows the current, and an undrogued one also slips with the wind, so a "
                    f"mixture describes neither. Choose where=ds[{name!r}] == 1 for the current, "
                    f"where=ds[{name!r}] == 0 for what floats, by={name!r} for both side by side, or "
                    "where=True to mix them."
                )


def _all_occur(masks: list[da.Array]) -> bool:
    return all(da.compute(*(mask.any() for mask in masks)))
