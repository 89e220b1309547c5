"""The ``xulam`` command. It reads trajectories, prints a summary, and can save the result and a map."""

import argparse
import io
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import xarray as xr

import xulam
from xulam._accessor.keywords import CoverKeywords, EndKeywords
from xulam._cli.flags import parse_flags
from xulam._cli.printing import report, say, summarise_chain, summarise_followed
from xulam._secrets import hiding_secrets, public_name

_NAMING = ("position", "time", "trajectory")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    try:
        options = parse_flags(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    with warnings.catch_warnings():
        warnings.simplefilter("default", xulam.XulamWarning)
        warnings.showwarning = lambda message, *_, **__: say("warning", message)
        try:
            with hiding_secrets(options.map):
                _run(options)
        except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
            say("error", str(error) or type(error).__name__)
            return 1
        except KeyboardInterrupt:
            say("error", "Interrupted.")
            return 130
    return 0


def _run(options: argparse.Namespace) -> None:
    from xulam._progress import progress_bar

    # A mistake in these names should not waste a long run.
    if options.output:
        from xulam._io.store import check_store

        check_store(options.output, overwrite=options.overwrite)
    if options.map:
        _check_image(Path(options.map), options.overwrite)
    if options.method == "follow" and (unused := _given(options, "lag", "tolerance", "component")):
        flags = " and ".join(f"--{name}" for name in unused)
        say(
            "note",
            f"The tracks are followed, which needs no {flags}. For the Markov chain, add --method tpt.",
        )
    with progress_bar():
        if options.files:
            reading = _given(
                options, *_NAMING, "date_format", "repeated_ids", "sheet", "columns", "storage_options"
            )
            ds = xulam.open_trajectories(options.files, **reading)
        else:
            ds = xulam.datasets.double_gyre()
            report("data", "a built-in double gyre; to use your own, see xulam --help")
        paths = _analyse(ds, options)
    if options.output:
        paths.ulam.to_zarr(options.output, mode="w" if options.overwrite else "w-")
        report("store", public_name(options.output))
    if options.map:
        _draw(paths, Path(options.map), options.overwrite)
        report("map", options.map)


def _given(options: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(options, name, None)) is not None}


def _analyse(ds: xr.Dataset, options: argparse.Namespace) -> xr.Dataset:
    """Print the summary, and return the result that is to be stored and drawn."""
    if isinstance(options.where, tuple):
        options.where = _mask(ds, "--where", *options.where)
    covering = _given(options, "seed", *CoverKeywords.__annotations__)
    if isinstance(options.absorbed, tuple):
        options.absorbed = _mask(ds, "--absorbed", *options.absorbed)
    tracks = _given(options, "weights", *EndKeywords.__annotations__)
    cells = _given(options, "kind", "n", "size", "resolution")
    if cells or options.method != "follow":
        ds, covering = ds.ulam.cover(**cells, **covering), {}
    if options.method == "follow":
        following = _given(options, "avoid", "max_leg", "by", "cohort") | tracks | covering
        paths = ds.ulam.follow(options.source, options.target, **following)
        summarise_followed(paths)
        return paths
    counts = ds.ulam.transitions(options.lag, tolerance=options.tolerance, **tracks).compute()
    paths = counts.ulam.tpt(options.source, options.target, **_given(options, "avoid", "component"))
    summarise_chain(counts, paths)
    return paths


def _mask(ds: xr.Dataset, flag: str, name: str, value: float) -> xr.DataArray:
    usable = [str(key) for key, variable in ds.variables.items() if variable.dtype.kind in "biuf"]
    if name not in usable:
        raise ValueError(f"{flag} needs a variable of numbers or flags, not {name!r}: {', '.join(usable)}.")
    return ds[name] == value


def _check_image(path: Path, overwrite: bool) -> None:
    from matplotlib.backend_bases import FigureCanvasBase

    if path.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"--map {path} names no image format. End it with .png, .pdf or .svg.")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder of --map {path} does not exist. Make it first.")
    if path.is_dir():
        raise IsADirectoryError(f"--map {path} is a folder. Choose another name.")
    if path.exists() and not overwrite:
        raise FileExistsError(f"--map {path} exists. Choose another name, or give --overwrite to replace it.")


def _draw(paths: xr.Dataset, path: Path, overwrite: bool) -> None:
    from matplotlib import pyplot

    figure, image = paths.ulam.plot().figure, io.BytesIO()
    try:
        figure.savefig(image, format=path.suffix[1:].lower(), dpi=150)
    finally:
        pyplot.close(figure)
    # The file is opened last, so that a drawing that fails leaves an earlier image whole.
    with path.open("wb" if overwrite else "xb") as file:
        file.write(image.getvalue())
