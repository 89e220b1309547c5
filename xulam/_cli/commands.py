"""The forms of the command, each with the flags of its own question."""

import argparse
import os
import shlex
from collections.abc import Sequence
from typing import NoReturn

import xulam
from xulam._cli import flags, values
from xulam._secrets import public_name, without_secrets

_REGIONS = """\
A REGION is a point, 18W,17N or lon=-18,lat=17, or a box, 98W:92W,18N:32N or lon=-98:-92,lat=18:32.
On a plane, use x and y. It may also be a GIS file, or a part of one, as in seas.gpkg,layer=seas,name=Gulf.
"""
_SITES = """\
SITES is a GIS file, or a part of one, as in reefs.gpkg,layer=reefs,country=Fiji.
It may also be a CSV file with the columns name, lon and lat.
"""
_OTHER_FORMS = """\
Find how, and how fast, trajectories go from a source to a target.

other questions, each with its own --help:
  xulam inspect FILE        what is in the file, and what would xulam decide?
  xulam forecast FILE       where does it go?
  xulam connectivity FILE   what share goes from each site to each other?
"""
_DEMONSTRATION: dict[str, object] = {
    "source": {"x": (0.4, 0.6), "y": (0.4, 0.6)},
    "target": {"x": (1.4, 1.6), "y": (0.4, 0.6)},
}
_MOST_FILES = 5
"""The history of a result names only so many."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, prog: str, description: str, notes: str, example: str) -> None:
        super().__init__(
            prog,
            usage=f"{prog} FILE ... [options]",
            description=description,
            epilog=f"{notes}\nexample:\n  {prog} {example}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"xulam: error: {without_secrets(message)} (see {self.prog} --help)\n")


def _paths() -> _Parser:
    parser = _Parser("xulam", _OTHER_FORMS, _REGIONS, "drifters.nc --source 18W,17N --target 98W:92W,18N:32N")
    add = parser.add_argument
    add("files", nargs="*", metavar="FILE", help="paths, patterns or URLs; with none, a built-in double gyre")
    add("--version", action="version", version=f"xulam {xulam.__version__}")
    add = parser.add_argument_group("the question").add_argument
    add("--source", type=values.region, metavar="REGION", help="where the paths start")
    add("--target", type=values.region, metavar="REGION", help="where they end")
    add("--avoid", type=values.region, metavar="REGION", help="where they may not go")
    add(
        "--method",
        choices=["follow", "tpt"],
        default="follow",
        help="follow the tracks, or solve a Markov chain, which needs --lag (follow)",
    )
    flags.add_output(parser)
    flags.add_chain(parser)
    return parser


def _forecast() -> _Parser:
    description = "Forecast where some mass, such as a spill, will be after some time."
    example = "drifters.nc --source 55E:60E,25S:20S --duration 90D --output spill.gpkg --map spill.png"
    parser = _Parser("xulam forecast", description, _REGIONS, example)
    flags.add_files(parser)
    add = parser.add_argument_group("the question").add_argument
    add(
        "--source",
        type=values.source,
        required=True,
        metavar="REGION",
        help="where the mass starts, or released for the first fix of each track",
    )
    add("--duration", type=values.duration, required=True, help='how far ahead, such as 90D or "2 years"')
    add(
        "--every",
        type=values.duration,
        metavar="TIME",
        help="the interval at which to keep the forecast (each step, but only the end in a table)",
    )
    add("--start", metavar="DATE", help="the date of the release, if the flow has seasons")
    flags.add_losses(parser)
    flags.add_output(parser)
    return parser


def _connectivity() -> _Parser:
    description = "Find the probability to go from each of several sites to each other in a given time."
    example = "drifters.nc --sites reefs.gpkg --duration 20D:60D --settle --output links.csv"
    parser = _Parser("xulam connectivity", description, f"{_SITES}\n{_REGIONS}", example)
    flags.add_files(parser)
    add = parser.add_argument_group("the question").add_argument
    add("--sites", type=values.place_file, required=True, help="where the particles start")
    add("--to", type=values.place_file, metavar="SITES", help="the destinations (the same sites)")
    add("--names", metavar="COLUMN", help="the column with the names of the sites (name)")
    add("--duration", type=values.window, required=True, help="a time, 30D, or a window, 20D:60D")
    add("--settle", action="store_true", help="particles stay at the first destination that they reach")
    add("--initial", choices=["uniform", "released"], help="where in each site they start (uniform)")
    add("--start", metavar="DATE", help="the date of the release, if the flow has seasons")
    add("--max-distance", type=float, metavar="KM", help="how far a site may move to reach the data")
    flags.add_losses(parser)
    flags.add_output(parser)
    return parser


def _inspect() -> _Parser:
    description = "Say what was found in the files, and what xulam would decide about their tracks."
    parser = _Parser("xulam inspect", description, _REGIONS, "drifters.nc --map tracks.png")
    flags.add_files(parser)
    flags.add_output(parser, has_result=False)
    return parser


_COMMANDS = {"forecast": _forecast, "connectivity": _connectivity, "inspect": _inspect}


def parse_command(words: Sequence[str]) -> argparse.Namespace:
    """The options have an attribute for each flag of their form, and ``command``, ``typed`` and ``files``."""
    command = words[0] if words and words[0] in _COMMANDS else None
    parser = _COMMANDS[command]() if command else _paths()
    flags.add_shared(parser)
    options = parser.parse_intermixed_args(words[1:] if command else words)
    if command is None:
        _complete_paths(parser, options)
    options.command, options.typed = command, _typed(words, options.files)
    return options


def _complete_paths(parser: _Parser, options: argparse.Namespace) -> None:
    for name in ("max_leg", "by", "cohort") if options.method == "tpt" else ():
        if getattr(options, name) is not None:
            parser.error(f"--{name.replace('_', '-')} has no meaning for --method tpt")
    if not options.files:
        name = "double_gyre" if options.overwrite else _free_name("double_gyre")
        defaults = _DEMONSTRATION | {"output": [f"{name}.zarr"], "map": f"{name}.png"}
        defaults |= {"lag": "5D"} if options.method == "tpt" else {}
        if options.size is None and options.resolution is None:
            defaults["n"] = 500  # Both methods get the same cells, so that they can be compared.
        vars(options).update({k: v for k, v in defaults.items() if getattr(options, k) is None})
    if lacking := [f"--{name}" for name in ("source", "target") if getattr(options, name) is None]:
        parser.error(f"with a FILE, also give {' and '.join(lacking)}, or start with {', '.join(_COMMANDS)}")
    if options.method == "tpt" and options.lag is None:
        parser.error("--method tpt also needs --lag, such as --lag 5D")


def _free_name(stem: str) -> str:
    """Number the files of the demonstration, so that it can run again and never replaces anything."""
    name, number = stem, 1
    while os.path.lexists(f"{name}.zarr") or os.path.lexists(f"{name}.png"):
        number += 1
        name = f"{stem}_{number}"
    return name


def _typed(words: Sequence[str], files: Sequence[str]) -> str:
    """The command as it was typed, without its secrets and with only the first of its files."""
    further, kept = set(files[_MOST_FILES:]), ["xulam"]
    for before, word in zip(["", *words], words, strict=False):
        if word not in further and "--storage-options" not in (before, word.partition("=")[0]):
            kept.append(public_name(word))
    return shlex.join(kept) + f"  # and {len(further)} more files" * bool(further)
