"""Describe the layout that was detected in a Dataset, for the accessor's repr."""

import html

import numpy as np
import xarray as xr

from xulam._results.decisions import DECISIONS
from xulam._tracks.cleaning.quality import find_flags
from xulam._tracks.detection.finding import find_tracks
from xulam._tracks.detection.layout import Layout, recorded
from xulam._tracks.detection.named_position import depth_candidates
from xulam._tracks.detection.variables import listing
from xulam._tracks.lazy import first_values


def _arrangement(layout: Layout) -> str:
    return {
        "array": "one trajectory"
        if len(layout.dims) == 1
        else f"array, trajectories along {layout.trajectory_dim!r}",
        "ragged": f"contiguous ragged, lengths in {layout.index!r}",
        "indexed": f"indexed ragged, by {layout.index!r}",
        "by_time": f"ragged by time, counts in {layout.index!r}",
        "table": "table, in any row order",
    }[layout.form]


def _time(ds: xr.Dataset, layout: Layout) -> str:
    if layout.time is None:
        return "none, so the lag counts observations"
    time = ds.variables[layout.time]
    kinds = {"M": "dates", "O": "dates", "m": "durations"}
    return (
        f"{layout.time!r}, {kinds.get(time.dtype.kind) or time.attrs.get('units') or 'numbers with no units'}"
    )


def _unused_depth(ds: xr.Dataset, layout: Layout) -> dict[str, str]:
    """Name a depth that varies, but on which the cells do not depend. This reads only its first values."""
    for name in depth_candidates(ds, (*layout.dims, layout.trajectory_dim)):
        variable = ds.variables[name]
        if name in layout.position or f"cell_{name}" in ds.coords:
            continue
        # Particles are often all released at one depth, so the first observation of each tells nothing.
        values = first_values(variable).astype(float)
        values = values[np.abs(values) < 1e30]
        if values.size and values.min() < values.max():
            return {"unused": f"{name!r} varies; for layers, give cover levels={{{name!r}: [edges]}}"}
    return {}


def _facts(ds: xr.Dataset) -> dict[str, str]:
    facts = {}
    is_covered = "cell_id" in ds and "layout" in ds["cell_id"].attrs
    if "cell" in ds.dims:
        facts["cells"] = f"{ds.sizes['cell']:,}"
        if "cell_id" not in ds:
            decided = {name: str(ds.attrs[name]) for name in DECISIONS if name in ds.attrs}
            return facts | decided | {"holds": ", ".join(map(str, ds.data_vars))}
    try:
        ds, layout = (ds, recorded(ds)) if is_covered else find_tracks(ds)
    except ValueError as error:
        return facts | {"no trajectories detected": str(error)}
    return layout_facts(ds, layout) | facts


def layout_facts(ds: xr.Dataset, layout: Layout) -> dict[str, str]:
    """The layout of some tracks, and the variables that are used."""
    facts = {}
    size = f"{ds[layout.x].size:,} observations"
    if layout.trajectory_dim is not None:
        size += f" of {ds.sizes[layout.trajectory_dim]:,} trajectories"
    ids = "no ids" if layout.trajectory is None else repr(layout.trajectory)
    if flags := find_flags(ds, layout):
        facts = {"flags": f"{listing(flag.name for flag in flags)}, for bad positions or times"}
    return {
        "layout": _arrangement(layout),
        "size": size,
        "position": ", ".join([*map(repr, layout.position), "degrees" if layout.geographic else "planar"]),
        **_unused_depth(ds, layout),
        "time": _time(ds, layout),
        "trajectory": ids if layout.release is None else f"{ids} within {layout.release!r}",
    } | facts


def as_plain_text(ds: xr.Dataset) -> str:
    return "\n".join(["<xulam>", *(f"  {key + ':':<12} {value}" for key, value in _facts(ds).items())])


def as_html(ds: xr.Dataset) -> str:
    cell = '<{0} style="text-align:left">{1}</{0}>'
    rows = (
        cell.format("th", key) + cell.format("td", html.escape(value)) for key, value in _facts(ds).items()
    )
    return "<table><caption>xulam</caption>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>"
