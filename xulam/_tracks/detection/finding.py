"""Find the tracks in a Dataset: by its names and attributes first, and by its values second."""

from collections.abc import Hashable, Sequence

import pandas as pd
import xarray as xr

from xulam._tracks.detection import vocabulary
from xulam._tracks.detection.layout import Layout, TimeArgument, TrajectoryArgument, detect
from xulam._tracks.detection.named_position import declared_position
from xulam._tracks.detection.unnamed_ids import with_ids
from xulam._tracks.detection.unnamed_time import with_time
from xulam._tracks.lazy import first_values
from xulam._tracks.preparing import prepared


def find_tracks(
    ds: xr.Dataset,
    position: Sequence[Hashable] | None = None,
    time: TimeArgument = None,
    trajectory: TrajectoryArgument = None,
    *,
    geographic: bool | None = None,
) -> tuple[xr.Dataset, Layout]:
    """Return the prepared Dataset and its layout. The first values are read only if a name leaves doubt."""
    ds = prepared(ds, position, geographic)
    layout = detect(ds, position, time, trajectory, geographic=geographic)
    if position is None and declared_position(ds) is None:
        _check_moves(ds, layout)
    return with_ids(ds, with_time(ds, layout))


def _check_moves(ds: xr.Dataset, layout: Layout) -> None:
    """Refuse a position with a prefix or a suffix that mostly repeats its values, as ``deploy_lon`` does."""
    if not vocabulary.axis_of(layout.x) or vocabulary.plain_axis_of(layout.x):
        return
    x, y = (first_values(ds.variables[name].transpose(*layout.dims)) for name in (layout.x, layout.y))
    places = pd.DataFrame({"x": x, "y": y})[abs(y) <= 90]
    if places.duplicated().mean() >= 0.5:
        raise ValueError(
            f"No position variables were found but {layout.x!r} and {layout.y!r}, which mostly repeat their "
            "values, as a place of release does. Name the two that hold the position of each observation "
            "with position=, the longitude or x first."
        )
