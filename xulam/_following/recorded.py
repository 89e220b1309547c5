"""Record the question of ``follow`` in its result, and ask it again from that record."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, cast

import xarray as xr

from xulam._cells.coordinates import any_covering_of, check_same_covering, has_labels
from xulam._cells.covered_tracks import Tracks
from xulam._cells.earlier_cover import is_covered, with_recorded
from xulam._cells.follow_record import follow_record, read_follow_record
from xulam._following.class_choice import Kept
from xulam._following.question import Legs, TrackQuestion
from xulam._regions.observations import recorded_region, region_record
from xulam._tracks.cleaning.options import recorded_cleaning
from xulam._tracks.options import TrackOptions
from xulam.typing import Flags

REGIONS, FLAGS = ("source", "target", "avoid"), ("absorbed", "where", "weights")


def question_record(legs: Legs, where: Flags | Literal[True] | None) -> xr.Variable:
    """The `follow_options` coordinate. ``where`` is as the user gave it, since a name can be stored."""
    question, tracks = legs.question, legs.question.tracks
    if is_covered(tracks.stream.ds) and "included" in tracks.stream.ds:
        where = xr.DataArray(cast(xr.Variable, tracks.where))
    flags = {"absorbed": tracks.cleaning.absorbed, "where": where, "weights": tracks.weights}
    flags |= {zone.name: zone.flags for zone in question.zones.values()}
    arrays = {name: value for name, value in flags.items() if isinstance(value, xr.DataArray)}
    options: dict[str, object] = {
        name: None if name in arrays else flags[name] for name in FLAGS if flags[name] is not None
    }
    options |= {zone.name: region_record(zone, legs.masks[bit]) for bit, zone in question.zones.items()}
    for name, ticks in (("max_gap", question.max_gap), ("max_leg", question.max_leg)):
        options |= {name: tracks.stream.clock.in_days(ticks)} if ticks < math.inf else {}
    # What a record lacks was not done, so that the legs of any stored result are found again as they were.
    options |= {} if question.groups is None else {"by": str(question.groups.dim)}
    options |= {"holes": True} if question.cuts_holes else {}
    options |= {"edges": True} if question.survey.findings.edges is not None else {}
    options |= {"kept": kept} if (kept := question.kept.record()) else {}
    return follow_record(options | {"layout": tracks.record()}, arrays)


def was_array(options: Mapping[str, Any], name: str) -> bool:
    """Whether an option was given as an array over the tracks, which the record's JSON does not hold."""
    stored = options.get(name, "")
    return stored is None or (isinstance(stored, dict) and stored.get("observations", "") is None)


def recorded_legs(ds: xr.Dataset, paths: xr.Dataset, given: Mapping[str, Any]) -> Legs:
    """The legs of some tracks, on the cells of ``paths``.

    An option in ``given`` replaces the recorded one, unless it is None. ``paths`` may also be the tracks
    themselves, if they were covered with such a result.
    """
    record = read_follow_record(paths)
    assert record is not None
    options, chosen = (
        record[0],
        record[1] | {name: value for name, value in given.items() if value is not None},
    )
    keeps_where = is_covered(ds) and "included" in ds and chosen.get("where") is None
    for name in (*REGIONS, *FLAGS):
        if was_array(options, name) and name not in chosen and not (name == "where" and keeps_where):
            call = "cover" if name == "where" and paths is ds else "this call"
            raise ValueError(
                f"These paths were followed with an array as {name}=, which a store does not keep. Give the "
                f"same array again to {call}, as {name}=. A variable's name would be kept."
            )
    covering = any_covering_of(paths)
    if not covering.axes:
        if not has_labels(ds) or given.get("where") is not None:
            raise ValueError("These paths were followed on labels. Call this on the covered tracks.")
        check_same_covering(ds, paths, "the tracks and the paths")
    where = None if keeps_where or not covering.axes else chosen.get("where", options.get("where"))
    keywords = {name: options.get(name) for name in FLAGS} | recorded_cleaning(options["layout"]) | chosen
    tracks = _tracks(ds, options["layout"], TrackOptions.of(keywords, where=where))
    stream, geographic = tracks.stream, tracks.stream.layout.geographic
    if covering.axes and covering.geographic != geographic:
        raise other_tracks("their positions are of another kind")
    regions = {
        name: chosen[name] if name in chosen else recorded_region(options[name], name, geographic)
        for name in REGIONS
        if name in chosen or name in options
    }
    question = TrackQuestion.about(tracks, regions, given.get("max_leg"))
    gap, leg = (options.get(name, math.inf) / stream.clock.in_days(1.0) for name in ("max_gap", "max_leg"))
    question = replace(
        question,
        max_gap=gap * (1 + 1e-12) if given.get("max_gap") is None else question.max_gap,
        max_leg=leg if given.get("max_leg") is None else question.max_leg,
        cuts_holes="holes" in options,
    )
    kept = Kept.from_record(options.get("kept", {}))
    if kept.depth is not None and kept.depth not in stream.ds.variables:
        raise other_tracks(f"they have no {kept.depth!r}")
    if kept.seasons > 1 or kept.velocity or "edges" in options:
        question = question.surveyed(covering.domain, for_cells=kept.velocity)
    return replace(question, kept=kept).on(covering)


def _tracks(ds: xr.Dataset, layout: Mapping[str, Any], options: TrackOptions) -> Tracks:
    if is_covered(ds) and options.where is None:
        return Tracks.of_covered(ds, options)
    return Tracks.of(ds, with_recorded(options, layout, ds), many_passes=False)


def other_tracks(sign: str) -> ValueError:
    return ValueError(
        f"These tracks are not the ones that were followed: {sign}. Give the same Dataset and the same "
        "weights as to follow, or follow these tracks first."
    )
