"""The flags of the command, and how their text is read."""

import argparse
import json
import os
from collections.abc import Sequence
from typing import NoReturn, get_args

import xulam
from xulam._cells.options.defaults import DEFAULT_KIND
from xulam._secrets import without_secrets
from xulam.typing import CoveringKind

_EXAMPLE = """\
A REGION is a point, lon=-18,lat=17, or a box, lon=-98:-92,lat=17.7:32 (x and y on a plane).

example:
  xulam drifters.nc --source lon=-18,lat=17 --target lon=-98:-92,lat=17.7:32
"""
_DEMONSTRATION: dict[str, object] = {
    "source": {"x": (0.4, 0.6), "y": (0.4, 0.6)},
    "target": {"x": (1.4, 1.6), "y": (0.4, 0.6)},
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"xulam: error: {without_secrets(message)} (see xulam --help)\n")


def _parser() -> _Parser:
    parser = _Parser(
        prog="xulam",
        description="Find how, and how fast, trajectories go from a source to a target.",
        epilog=_EXAMPLE,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("files", nargs="*", metavar="FILE", help="paths, patterns or URLs; with none, a built-in double gyre")
    add("--version", action="version", version=f"xulam {xulam.__version__}")
    add = parser.add_argument_group("the question").add_argument
    add("--source", type=_region, metavar="REGION", help="where the paths start")
    add("--target", type=_region, metavar="REGION", help="where they end")
    add("--avoid", type=_region, metavar="REGION", help="where they may not go")
    add(
        "--method",
        choices=["follow", "tpt"],
        default="follow",
        help="follow the tracks, or solve a Markov chain, which needs --lag (follow)",
    )
    add = parser.add_argument_group("output").add_argument
    add("--output", metavar="STORE", help="save the result as Zarr, for xulam.open_zarr")
    add("--map", metavar="IMAGE", help="save a map, such as paths.png")
    add("--overwrite", action="store_true", help="replace an earlier result or image of the same name")
    add = parser.add_argument_group("cells").add_argument
    add("--kind", help=f"one of {', '.join(get_args(CoveringKind))} ({DEFAULT_KIND})")
    add("--n", type=int, help="the number of cells (chosen to suit the tracks, or 500 for the chain)")
    add("--size", type=float, help="or the side of a cell, in the positions' units")
    add("--resolution", type=int, help="or the H3 resolution")
    add("--domain", type=_region, metavar="BOX", help="the area to cover (all the positions)")
    add(
        "--land",
        action=argparse.BooleanOptionalAction,
        help="force the cells to be cut by the coastline, or not (decided from the positions)",
    )
    add("--seed", type=int, default=0, help="for Voronoi cells (0)")
    add = parser.add_argument_group("tracks").add_argument
    add("--max-gap", type=_duration, help="the longest hole that a track may have")
    add("--max-leg", type=_duration, help="the longest time for which one track is followed")
    add(
        "--absorbed",
        type=_absorbed,
        metavar="WHAT",
        help="what has beached: stuck for motionless tracks, a condition such as status=1, or False for "
        "nothing (the file's own flag, motionless tracks and open edges)",
    )
    add(
        "--where",
        metavar="NAME=NUMBER",
        type=_where,
        help="use only these, as in drogue_status=0, or True for all",
    )
    add("--by", metavar="NAME", help="follow each group of this variable by itself, as in drogue_status")
    add(
        "--cohort",
        type=_name_or_false,
        metavar="NAME",
        help="which tracks share their luck; False for none (their releases)",
    )
    add("--weights", metavar="NAME", help="the variable with a weight for each trajectory")
    add = parser.add_argument_group("for --method tpt").add_argument
    add("--lag", type=_duration, help="the time of one step, such as 5D or 6h")
    add("--tolerance", type=_duration, help="how far from one lag apart the two ends of a pair may be")
    add(
        "--component",
        choices=["largest", "closed", "all"],
        help="which cells the chain keeps (those that the question needs)",
    )
    add = parser.add_argument_group("reading, where a file leaves doubt").add_argument
    add("--position", type=_pair, metavar="X,Y", help="the two variables of the position")
    add("--time", type=_name_or_false, metavar="NAME", help="the variable of times; False for none")
    add("--trajectory", type=_name_or_false, metavar="NAME", help="the variable of ids; False for one track")
    add("--geographic", choices=[True, False], type=_true_or_false, help="whether the positions are degrees")
    add(
        "--max-speed", type=_duration, metavar="SPEED", help="drop the fixes that need more than this, in m/s"
    )
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--columns", type=_names, metavar="NAMES", help="for a table with no header, as in id,time,lon,lat")
    add("--date-format", metavar="FORMAT", help="day-first, month-first, year-first, a pattern or units")
    add(
        "--repeated-ids",
        choices=["join", "separate"],
        help="for an id in several files (joined if they go on from each other)",
    )
    add("--storage-options", type=_json, metavar="JSON", help="""for input URLs, as in '{"anon": true}'""")
    return parser


def parse_flags(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = _parser()
    options = parser.parse_intermixed_args(argv)
    for name in ("max_leg", "by", "cohort") if options.method == "tpt" else ():
        if getattr(options, name) is not None:
            parser.error(f"--{name.replace('_', '-')} has no meaning for --method tpt")
    if not options.files:
        name = "double_gyre" if options.overwrite else _free_name("double_gyre")
        defaults = _DEMONSTRATION | {"output": f"{name}.zarr", "map": f"{name}.png"}
        defaults |= {"lag": "5D"} if options.method == "tpt" else {}
        if options.size is None and options.resolution is None:
            defaults["n"] = 500  # Both methods get the same cells, so that they can be compared.
        vars(options).update({k: v for k, v in defaults.items() if getattr(options, k) is None})
    if lacking := [f"--{name}" for name in ("source", "target") if getattr(options, name) is None]:
        parser.error(f"with a FILE, also give {' and '.join(lacking)}")
    if options.method == "tpt" and options.lag is None:
        parser.error("--method tpt also needs --lag, such as --lag 5D")
    return options


def _free_name(stem: str) -> str:
    """Number the files of the demonstration, so that it can run again and never replaces anything."""
    name, number = stem, 1
    while os.path.lexists(f"{name}.zarr") or os.path.lexists(f"{name}.png"):
        number += 1
        name = f"{stem}_{number}"
    return name


def _region(text: str) -> dict[str, float | tuple[float, ...]]:
    terms = [term.partition("=") for term in text.lower().replace(" ", "").split(",")]
    try:
        region = {name: tuple(map(float, numbers.split(":"))) for name, _, numbers in terms}
    except ValueError:
        region = {}
    lengths = {len(numbers) for numbers in region.values()}
    if len(terms) != 2 or set(region) not in ({"lon", "lat"}, {"x", "y"}) or lengths not in ({1}, {2}):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a region. Write a point as lon=-18,lat=17 and a box as "
            "lon=-98:-92,lat=17.7:32, or use x and y on a plane"
        )
    return {name: numbers if len(numbers) == 2 else numbers[0] for name, numbers in region.items()}


def _duration(text: str) -> str | float:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def _names(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.split(","))


def _pair(text: str) -> tuple[str, ...]:
    if len(names := _names(text)) != 2:
        raise argparse.ArgumentTypeError(f"{text!r} is not two names. Write them like lon,lat")
    return names


def _name_or_false(text: str) -> str | bool:
    return text != "False" and text


def _true_or_false(text: str) -> str | bool:
    return {"true": True, "false": False}.get(text.lower(), text)


def _condition(text: str) -> tuple[str, float]:
    name, _, number = text.rpartition("=")
    if not name or isinstance(value := _duration(number), str):
        raise argparse.ArgumentTypeError(f"{text!r} is not a condition. Write it like drogue_status=0")
    return name, value


def _where(text: str) -> bool | tuple[str, float]:
    return text == "True" or _condition(text)


def _absorbed(text: str) -> str | bool | tuple[str, float]:
    return _name_or_false(text) if text in ("stuck", "False") else _condition(text)


def _json(text: str) -> dict[str, object]:
    try:
        value = json.loads(text)
    except ValueError:
        value = None
    if not isinstance(value, dict):
        # The message does not repeat the text, because the text may hold a password or a key.
        raise argparse.ArgumentTypeError("""write a JSON object, such as '{"anon": true}'""")
    return value
