"""What the command prints: the summary, and Python's messages in the command's own terms."""

import math
import re
import sys

import xarray as xr

from xulam._secrets import without_secrets
from xulam._results.decisions import DECISIONS, endings
from xulam._units import DAYS_PER_YEAR

_ARGUMENT = re.compile(
    r"\b(lag|tolerance|max_gap|max_leg|absorbed|max_speed|geographic|sheet|kind|n|size|resolution|component|by|where"
    r"|time|trajectory|position|land|weights|date_format|repeated_ids)="
    r"""(\((?:["'][^"']+["'](?:, )?){2}\)|"[^"]*"|'[^']*'|True|False|\d+(?:\.\d+)?|(?=[\s.,;]))"""
)
_REGION = re.compile(r"""\{["'](lon|x)["']: ([^{}]+), ["'](lat|y)["']: ([^{}]+)\}""")


def summarise_chain(counts: xr.Dataset, paths: xr.Dataset) -> None:
    fates = counts["observations"].to_series()
    tally = ", ".join(f"{number:,} {fate}" for fate, number in fates.items() if number)
    report("observations", f"{fates.sum():,}: {tally}")
    report("tracks", endings(*(int(counts[f"n_{name}"]) for name in ("stuck", "beached", "at_edge"))))
    active = paths["status"] == 2
    ends = {end: int((paths[f"in_{end}"] & active).sum()) for end in ("source", "target")}
    report(
        "cells",
        f"{active.size:,}: {int(active.sum()):,} active, "
        f"of which {ends['source']:,} in the source and {ends['target']:,} in the target",
    )
    report("transition time", _time(paths))
    report("transition rate", _rate(paths))


def summarise_followed(paths: xr.Dataset) -> None:
    for name in DECISIONS:
        report(name, paths.attrs[name])
    if not (dims := paths["transition_time"].dims):
        _summarise_group(paths)
    for i in range(paths.sizes[dims[0]]) if dims else ():
        report("group", f"{dims[0]} = {paths[dims[0]].values[i]}")
        if paths["transition_time"][i].notnull():
            _summarise_group(paths.isel({dims[0]: i}))


def _summarise_group(paths: xr.Dataset) -> None:
    source, target = (int(paths[f"n_{end}_trajectories"]) for end in ("source", "target"))
    report("visits", f"{source:,} tracks visit the source and {target:,} the target")
    report(
        "paths",
        f"{float(paths['expected_paths']):,.1f} expected, {int(paths['complete_paths']):,} seen whole",
    )
    low, high = (float(paths[f"transition_time_{end}"]) for end in ("low", "high"))
    unit = " days" * _has_units(paths)
    interval = "no interval" if math.isnan(low) else f"90% interval {_rounded(low)} to {_rounded(high)}{unit}"
    report("followed time", f"{_time(paths)}; {interval}")
    report("median", f"{_rounded(float(paths['median_duration']))}{unit}")
    report("transition rate", _rate(paths))


def _has_units(paths: xr.Dataset) -> bool:
    return paths["transition_time"].attrs["units"] == "day"


def _time(paths: xr.Dataset) -> str:
    time = float(paths["transition_time"])
    if not _has_units(paths):
        return f"{_rounded(time)}, in the units of the time axis"
    return f"{_rounded(time)} days" + f" ({time / DAYS_PER_YEAR:.2f} years)" * (time >= DAYS_PER_YEAR)


def _rate(paths: xr.Dataset) -> str:
    return f"{float(paths['transition_rate']):.4g} {'a day' if _has_units(paths) else 'per unit'}"


def _rounded(value: float) -> str:
    return f"{value:.1f}" if value >= 100 else f"{value:.4g}"


def report(name: str, value: str) -> None:
    print(f"{name:<16} {value}", flush=True)


def say(kind: str, message: object) -> None:
    """Print a note, a warning or an error on one line, with Python arguments rewritten as options."""
    line = re.sub(r"\.ulam\.cover\((n=\d+)\) first", r"\1", " ".join(without_secrets(str(message)).split()))
    line = re.sub(r"where=ds\['(\w+)'\] == (\d)", r"--where \1=\2", line)
    line = _ARGUMENT.sub(_as_option, line)
    line = _REGION.sub(_as_region, line)
    line = line.replace('storage_options={"anon": True}', """--storage-options '{"anon": true}'""")
    line = line.replace('mode="w"', "--overwrite")
    print(f"xulam: {kind}: {line}", file=sys.stderr)


def _as_region(match: re.Match[str]) -> str:
    first, second = (numbers.strip("()").replace(", ", ":") for numbers in match.group(2, 4))
    return f"{match[1]}={first},{match[3]}={second}"


def _as_option(match: re.Match[str]) -> str:
    words = re.findall(r"""["']([^"']*)["']""", match[2])
    value = ",".join(words) if words else match[2]
    shown = f'"{value}"' if " " in value else value
    return f"--{match[1].replace('_', '-')} {shown}".strip()
