"""What each form of the command asks. Each prints its summary, and returns what is saved and drawn."""

import argparse
from typing import Any

import xarray as xr

from xulam._accessor.keywords import CoverKeywords, EndKeywords
from xulam._cli import summaries
from xulam._cli.flags import given
from xulam._cli.printing import say

_COUNTING = ("weights", *EndKeywords.__annotations__)
_FOLLOWING = (*_COUNTING, "max_leg", "by", "cohort")


def _paths(ds: xr.Dataset, options: argparse.Namespace) -> xr.Dataset:
    if options.method == "tpt":
        ds, _ = _on_cells(ds, options, needs_cells=True)
        tracks = given(options, *_COUNTING)
        counts = ds.ulam.transitions(options.lag, tolerance=options.tolerance, **tracks).compute()
        paths = counts.ulam.tpt(options.source, options.target, **given(options, "avoid", "component"))
        summaries.of_chain(counts, paths)
        return paths
    if unused := given(options, "lag", "tolerance", "component"):
        flags = " and ".join(f"--{name}" for name in unused)
        say(
            "note",
            f"The tracks are followed, which needs no {flags}. For the Markov chain, add --method tpt.",
        )
    ds, keywords = _on_cells(ds, options)
    paths = ds.ulam.follow(options.source, options.target, avoid=options.avoid, **keywords)
    summaries.of_followed(paths, summaries.paths)
    return paths


def _forecast(ds: xr.Dataset, options: argparse.Namespace) -> xr.Dataset:
    ds, keywords = _on_cells(ds, options)
    keywords |= given(options, "every", "start")
    forecast = _with_loss(ds, options).ulam.push_forward(options.source, options.duration, **keywords)
    summaries.of_followed(forecast, summaries.forecast)
    return forecast


def _connectivity(ds: xr.Dataset, options: argparse.Namespace) -> xr.Dataset:
    ds, keywords = _on_cells(ds, options)
    keywords |= given(options, "to", "settle", "initial", "max_distance", "start")
    links = _with_loss(ds, options).ulam.connectivity(options.sites, options.duration, **keywords)
    summaries.of_followed(links, summaries.links)
    return links


def _inspect(ds: xr.Dataset, options: argparse.Namespace) -> xr.Dataset:
    from xulam._cli import inspection

    inspection.report_contents(ds, options.geographic)
    inspection.report_decisions(*_on_cells(ds, options))
    return ds


def _on_cells(
    ds: xr.Dataset, options: argparse.Namespace, *, needs_cells: bool = False
) -> tuple[xr.Dataset, dict[str, Any]]:
    """Cover the tracks if the flags choose the cells. Also return the keywords that are left to follow."""
    covering = given(options, "seed", *CoverKeywords.__annotations__)
    if (cells := given(options, "kind", "n", "size", "resolution")) or needs_cells:
        ds, covering = ds.ulam.cover(**cells, **covering), {}
    return ds, covering | given(options, *_FOLLOWING)


def _with_loss(ds: xr.Dataset, options: argparse.Namespace) -> xr.Dataset:
    losses = given(options, "half_life", "beaching_time", "coast")
    return ds.ulam.with_loss(**losses) if losses else ds


ANSWERS = {None: _paths, "forecast": _forecast, "connectivity": _connectivity, "inspect": _inspect}
