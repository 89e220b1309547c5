"""Rearrange a Dataset that its producer wrote in a way of its own, so that its layout can be detected."""

from collections.abc import Hashable, Sequence

import xarray as xr

from xulam._tracks.detection import vocabulary
from xulam._tracks.detection.named_position import declared_position
from xulam._tracks.detection.variables import position_candidates
from xulam._tracks.preparing.adjusted_time import with_best_time
from xulam._tracks.preparing.components import with_components
from xulam._tracks.preparing.degrees import with_degrees
from xulam._tracks.preparing.own_dimensions import on_one_dimension
from xulam._tracks.preparing.points import with_positions


def prepared(
    ds: xr.Dataset, position: Sequence[Hashable] | None = None, geographic: bool | None = None
) -> xr.Dataset:
    """Make the Dataset ready for `detect`. Preparing it a second time changes nothing.

    If the positions cannot be found, the Dataset is returned as it is, and `detect` reports the problem.
    """
    ds = with_components(ds)
    position = declared_position(ds) if position is None else position
    if position is None:
        ds = with_positions(ds)
    ds = _without_spare_dimensions(with_best_time(on_one_dimension(ds)), position)
    return with_degrees(ds, position, geographic)


def _without_spare_dimensions(ds: xr.Dataset, position: Sequence[Hashable] | None) -> xr.Dataset:
    """Squeeze dimensions of length 1, such as a single depth, until the positions have only two."""
    try:
        dims = ds.variables[position_candidates(ds)[0][0] if position is None else position[0]].dims
    except (ValueError, TypeError, LookupError):
        return ds
    spare = [dim for dim in dims if ds.sizes[dim] == 1]
    spare.sort(
        key=lambda dim: (
            vocabulary.normal(dim) in vocabulary.TRAJECTORY_DIMENSION + vocabulary.OBSERVATION_DIMENSION
        )
    )
    return ds.squeeze(spare[: len(dims) - 2]) if len(dims) > 2 else ds
