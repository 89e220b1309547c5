"""The names that xulam's Datasets use, and that a user's own variables must therefore avoid."""

from collections.abc import Collection, Hashable, Iterable

import xarray as xr

PLACE = ("polygon", "cell_lon", "cell_lat", "cell_x", "cell_y")
"""The coordinates that say where each cell is."""
COVERING = ("cell", "covering", *PLACE)
COVERED = ("cell_id", "included", *COVERING)
"""Every name that ``cover`` adds to trajectories."""

CELL_DIMS = {"counts": ("cell", "to_cell"), "exits": ("cell",), "entries": ("cell",)}
"""The variables that hold pairs, with their dimensions."""
ABSORBED = "absorbed_exits"
"""The part of the exits that ``absorbed`` made. Counts from earlier releases lack it."""
SUMMED = (
    *CELL_DIMS,
    ABSORBED,
    "observations",
    "lacking",
    "n_trajectories",
    "n_stuck",
    "n_beached",
    "n_at_edge",
    "n_cohorts",
    "n_unmarked",
    "n_rejected",
    "checksum",
)
"""The variables that are summed when two counts Datasets are added."""
COUNTS = (*SUMMED, "spacing", "to_cell", "lag", "sample", "fate")
"""Every name that ``transitions`` adds to those of the covering."""

HALF_LIFE, BEACHING = LOSS = ("loss_half_life", "loss_beaching")
"""The coordinates that ``with_loss`` adds to counts."""
BEACHING_TIME, COAST = "loss_beaching_time", "loss_coast"
"""Those that it adds to tracks, beside the half-life."""

CHAIN = ("chain_options", "reinjection_weight", "disconnected", "undersampled")
"""The coordinates that describe one chain, and so are not passed on to another result."""


def refuse_loss(tracks: xr.Dataset) -> None:
    """For the calls on tracks that would otherwise ignore the loss."""
    if given := [name for name in (HALF_LIFE, BEACHING_TIME, COAST) if name in tracks.coords]:
        raise ValueError(
            "These tracks have a loss from with_loss, which this call cannot apply. Use the tracks as they "
            f"were before, or drop it with .drop_vars({given}). For paths with a loss, use durations or "
            "hitting_time."
        )


def refuse_clash(theirs: Iterable[Hashable], ours: Collection[Hashable], remedy: str) -> None:
    """Refuse a user's name that the result needs. ``remedy`` may hold ``{}`` for the name."""
    for name in theirs:
        if name in ours:
            raise ValueError(f"The result needs the name {name} for itself. {remedy.format(name)}")
