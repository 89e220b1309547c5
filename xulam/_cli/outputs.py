"""Save the result in the format that each suffix chooses, and save its figure."""

import argparse
import glob
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

from xulam._cli import tables
from xulam._cli.printing import report
from xulam._cli.values import PlaceFile
from xulam._messages import require
from xulam._secrets import public_name

_STORES = (".zarr", "")
"""A Zarr store is a folder, so its name needs no suffix."""


def _write_netcdf(result: xr.Dataset, path: Path, options: argparse.Namespace) -> None:
    arrays = [name for name, array in result.variables.items() if array.ndim and array.dtype.kind == "f"]
    result.to_netcdf(path, engine="netcdf4", encoding={name: {"zlib": True} for name in arrays})


_FILES = {
    ".nc": ("netCDF", _write_netcdf),
    ".csv": ("table", tables.write_csv),
    ".gpkg": ("GeoPackage", tables.write_geopackage),
}


def check(options: argparse.Namespace) -> None:
    """Refuse now any output that could not be written after the run."""
    for output in _outputs(options):
        if (suffix := _suffix(output)) in _STORES:
            from xulam._io.store import check_store

            check_store(output, overwrite=options.overwrite)
            continue
        if suffix not in _FILES:
            raise ValueError(
                f"--output {output} names no format that xulam writes. End it with .zarr, .nc for netCDF, "
                ".csv for a table, or .gpkg for a GeoPackage."
            )
        if suffix == ".gpkg":
            require("geopandas", "geo", "Writing a GeoPackage")
        _check_file("--output", output, options)
    if options.map:
        from matplotlib.backend_bases import FigureCanvasBase

        if _suffix(options.map)[1:] not in FigureCanvasBase.get_supported_filetypes():
            raise ValueError(f"--map {options.map} names no image format. End it with .png, .pdf or .svg.")
        _check_file("--map", options.map, options)


def save(result: xr.Dataset, options: argparse.Namespace) -> None:
    for output in _outputs(options):
        if _suffix(output) in _STORES:
            result.ulam.to_zarr(output, mode="w" if options.overwrite else "w-")
            report("store", public_name(output))
        else:
            name, write = _FILES[_suffix(output)]
            with _draft_of(output, options.overwrite) as draft:
                write(result, draft, options)
            report(name, output)
    if options.map:
        from matplotlib import pyplot

        figure = result.ulam.plot().figure
        try:
            with _draft_of(options.map, options.overwrite) as draft:
                figure.savefig(draft, dpi=150)
        finally:
            pyplot.close(figure)
        report("map", options.map)


def _outputs(options: argparse.Namespace) -> list[str]:
    return list(dict.fromkeys(getattr(options, "output", None) or ()))


def _suffix(name: str) -> str:
    return Path(public_name(name)).suffix.lower()


def _check_file(flag: str, name: str, options: argparse.Namespace) -> None:
    path = Path(name).expanduser()
    if "://" in name:
        raise ValueError(
            f"{flag} {name} is a URL, where only Zarr can be saved. Give a path on this machine."
        )
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder of {flag} {name} does not exist. Make it first.")
    if path.is_dir():
        raise IsADirectoryError(f"{flag} {name} is a folder. Choose another name.")
    if path.exists() and any(path.resolve().is_relative_to(each.resolve()) for each in _inputs(options)):
        raise FileExistsError(
            f"{flag} {name} is an input, so xulam will not replace it. Choose another name."
        )
    if path.exists() and not options.overwrite:
        raise FileExistsError(
            f"{flag} {name} exists. Choose another name, or give --overwrite to replace it."
        )


def _inputs(options: argparse.Namespace) -> Iterator[Path]:
    yield from (value.path for value in vars(options).values() if isinstance(value, PlaceFile))
    for file in options.files:
        yield (path := Path(file).expanduser())
        yield from map(Path, glob.glob(str(path), recursive=True))


@contextmanager
def _draft_of(name: str, overwrite: bool) -> Iterator[Path]:
    """A file beside the output, which takes its place only once it is whole."""
    path = Path(name).expanduser()
    target = path.resolve()
    with tempfile.TemporaryDirectory(prefix=".xulam-", dir=target.parent) as folder:
        try:
            yield (draft := Path(folder, path.name))
        except RuntimeError as error:  # The netCDF library and GDAL report a full disk in this way.
            raise OSError(f"{name} could not be written: {error}") from error
        target.touch(exist_ok=overwrite)  # This refuses a file that has appeared during the run.
        draft.replace(target)
