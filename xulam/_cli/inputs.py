"""Open what the flags name: the tracks, the variables that mask them, and the files of places."""

import argparse

import xarray as xr

import xulam
from xulam._cli.flags import given
from xulam._cli.places import read_region, read_sites
from xulam._cli.printing import report
from xulam._cli.values import PlaceFile
from xulam._results.history import history_line

_READING = (
    *("position", "time", "trajectory"),
    *("date_format", "repeated_ids", "sheet", "columns", "storage_options"),
)


def read_places(options: argparse.Namespace) -> None:
    """Replace each file of places among the options by what it holds."""
    for name, value in vars(options).items():
        if isinstance(value, PlaceFile):
            places = read_sites(value, options.names) if name in ("sites", "to") else read_region(value)
            setattr(options, name, places)


def open_tracks(options: argparse.Namespace) -> xr.Dataset:
    """Open the files, and replace each condition among the options by its mask."""
    if options.files:
        ds = xulam.open_trajectories(options.files, **given(options, *_READING))
    else:
        ds = xulam.datasets.double_gyre()
        report("data", "a built-in double gyre; to use your own, see xulam --help")
    for name in ("where", "absorbed"):
        if isinstance(condition := getattr(options, name), tuple):
            setattr(options, name, _mask(ds, f"--{name}", *condition))
    if options.no_seasons:
        from xulam._tracks.months import NO_SEASONS

        for variable in ds.variables.values():  # Which of them is the time is decided later.
            variable.attrs["seasons"] = NO_SEASONS
    return ds.assign_attrs(history=history_line(options.typed))


def _mask(ds: xr.Dataset, flag: str, name: str, value: float) -> xr.DataArray:
    usable = [str(key) for key, variable in ds.variables.items() if variable.dtype.kind in "biuf"]
    if name not in usable:
        raise ValueError(f"{flag} needs a variable of numbers or flags, not {name!r}: {', '.join(usable)}.")
    return ds[name] == value
