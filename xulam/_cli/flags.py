"""The groups of flags that several forms of the command share."""

import argparse
from typing import Any, get_args

from xulam._cells.options.defaults import DEFAULT_KIND
from xulam._cli import values
from xulam.typing import CoveringKind


def given(options: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Those of some flags that have a value, as keywords."""
    return {name: value for name in names if (value := getattr(options, name, None)) is not None}


def add_files(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="paths, patterns or URLs of trajectories")


def add_output(parser: argparse.ArgumentParser, *, has_result: bool = True) -> None:
    add = parser.add_argument_group("output").add_argument
    if has_result:
        add(
            "--output",
            action="append",
            metavar="FILE",
            help="save the result as .zarr, .nc, .csv or .gpkg; repeat the flag for several",
        )
    add("--map", metavar="IMAGE", help="save the figure, such as map.png")
    add("--overwrite", action="store_true", help="replace an earlier output of the same name")


def add_losses(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("losses").add_argument
    add("--half-life", type=values.duration, metavar="TIME", help="the time in which half decays or dies")
    add("--beaching-time", type=values.duration, metavar="TIME", help="the mean time to beach at the --coast")
    add("--coast", type=values.coast, metavar="WHERE", help="a distance from land, such as 20km, or a REGION")


def add_chain(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("for --method tpt").add_argument
    add("--lag", type=values.duration, help="the time of one step, such as 5D or 6h")
    add("--tolerance", type=values.duration, help="how far from one lag apart the two ends of a pair may be")
    add(
        "--component",
        choices=["largest", "closed", "all"],
        help="which cells the chain keeps (those that the question needs)",
    )


def add_shared(parser: argparse.ArgumentParser) -> None:
    """Every form takes the flags for the cells, for the tracks and for reading."""
    add = parser.add_argument_group("cells").add_argument
    add("--kind", help=f"one of {', '.join(get_args(CoveringKind))} ({DEFAULT_KIND})")
    add("--n", type=int, help="the number of cells (chosen to suit the tracks, or 500 for the chain)")
    add("--size", type=float, help="or the side of a cell, in the positions' units")
    add("--resolution", type=int, help="or the H3 resolution")
    add("--domain", type=values.region, metavar="REGION", help="the area to cover (all the positions)")
    add(
        "--land",
        action=argparse.BooleanOptionalAction,
        help="force the cells to be cut by the coastline, or not (decided from the positions)",
    )
    add("--seed", type=int, default=0, help="for Voronoi cells (0)")
    add = parser.add_argument_group("tracks").add_argument
    add("--max-gap", type=values.duration, help="the longest hole that a track may have")
    add("--max-leg", type=values.duration, help="the longest time for which one track is followed")
    add(
        "--absorbed",
        type=values.absorbed,
        metavar="WHAT",
        help="what has beached: stuck for motionless tracks, a condition such as status=1, or False for "
        "nothing (the file's own flag, motionless tracks and open edges)",
    )
    add(
        "--where",
        metavar="NAME=NUMBER",
        type=values.where,
        help="use only these, as in drogue_status=0, or True for all",
    )
    add("--by", metavar="NAME", help="follow each group of this variable by itself, as in drogue_status")
    add(
        "--cohort",
        type=values.name_or_false,
        metavar="NAME",
        help="which tracks share their luck; False for none (their releases)",
    )
    add("--no-seasons", action="store_true", help="the flow is the same in every month")
    add("--weights", metavar="NAME", help="the variable with a weight for each trajectory")
    add = parser.add_argument_group("reading, where a file leaves doubt").add_argument
    add("--position", type=values.pair, metavar="X,Y", help="the two variables of the position")
    add("--time", type=values.name_or_false, metavar="NAME", help="the variable of times; False for none")
    add(
        "--trajectory",
        type=values.name_or_false,
        metavar="NAME",
        help="the variable of ids; False for one track",
    )
    add(
        "--geographic",
        choices=[True, False],
        type=values.true_or_false,
        help="whether the positions are degrees",
    )
    add(
        "--max-speed",
        type=values.duration,
        metavar="SPEED",
        help="drop the fixes that need more than this, in m/s",
    )
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add(
        "--columns",
        type=values.names,
        metavar="NAMES",
        help="for a table with no header, as in id,time,lon,lat",
    )
    add("--date-format", metavar="FORMAT", help="day-first, month-first, year-first, a pattern or units")
    add(
        "--repeated-ids",
        choices=["join", "separate"],
        help="for an id in several files (joined if they go on from each other)",
    )
    add(
        "--storage-options",
        type=values.json_object,
        metavar="JSON",
        help="""for input URLs, as in '{"anon": true}'""",
    )
