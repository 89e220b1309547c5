"""Tell the tracks apart in observations that have no id under a known name."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from xulam._tracks.detection import vocabulary
from xulam._tracks.detection.layout import Layout, name_the_id
from xulam._tracks.detection.variables import attribute, choices, find_time, listing, looks_like_an_id
from xulam._tracks.identity import NO_ID, identities
from xulam._tracks.lazy import first_values, unpacked

_JUMP = 3
"""Two groups are different tracks if the steps between them are this many times those within them."""
_LEAP = 5
"""Where tracks follow each other, a step this many times a long one begins the next."""
_CROWDED = 0.3
"""The share of the rows that may repeat a time at another place. Two tracks on one clock give a half."""


def with_ids(ds: xr.Dataset, layout: Layout) -> tuple[xr.Dataset, Layout]:
    """Use the one variable that must be the id, or else begin a new track where the time starts again.

    The observations are one track only if nothing suggests several.
    """
    if not layout.lacks_id or layout.position == ("cell_id",):
        return ds, layout
    fixes = _Fixes.of(ds, layout)
    labels = {
        name: fixes.groups(ds.variables[name]) for name in ds.variables if _could_label(ds, layout, name)
    }
    passes = _passes(fixes.rows["time"].sort_index())[fixes.rows.index]
    starts_again = fixes.starts_again(passes)
    named = [name for name in labels if looks_like_an_id(ds, name)]
    suspects = [name for name, groups in labels.items() if _is_suspect(fixes, name, groups, name in named)]
    certain = [name for name in suspects if _is_certain(fixes, name, labels[name])]
    # A label is not the id if another reading shows several tracks within it, as within a site of release.
    readings = [labels[name] for name in certain] + [passes] * starts_again
    for name in list(certain):
        if any(fixes.divides(other, labels[name], by_repeats=name not in named) for other in readings):
            certain.remove(name)
            suspects.remove(name)
    if certain and all(labels[name].equals(labels[certain[0]]) for name in certain):
        return ds, _as_table(layout, max(certain, key=named.__contains__))
    if starts_again and not certain:
        name = "trajectory" if "trajectory" not in (*ds.variables, *ds.dims) else "trajectory_number"
        attrs = {"long_name": "a new track begins where the time starts again", "cf_role": "trajectory_id"}
        return ds.assign({name: (layout.dims, _track_numbers(ds, layout), attrs)}), _as_table(layout, name)
    is_several = bool(certain) or fixes.is_crowded() or fixes.jumps_between(passes)
    # A measurement such as a depth may set the tracks apart by chance, so it is not offered for a crowd.
    offered = certain or [name for name in suspects if not (is_several and vocabulary.is_measured(name))]
    if offered:
        advice = f"Say which is the id: {choices('trajectory', offered)}."
        raise ValueError(
            f"No trajectory id was recognised, but {listing(offered)} suggests several tracks. "
            + (advice if is_several else name_the_id(offered))
        )
    if fixes.is_crowded():
        raise ValueError(
            "No trajectory id was recognised, but the same times occur at different places, which suggests "
            "several tracks. Add a variable called id that tells them apart. If it is one track, give it "
            "exact times, or keep one position for each time."
        )
    if is_several:
        raise ValueError(
            "No trajectory id was recognised, but the position jumps where the rows are out of order in "
            "time, which suggests several tracks. Add a variable called id that tells them apart. If it is "
            "one track, pass trajectory=False."
        )
    # The file of one drifter may repeat its id in every row.
    single = [name for name in named if (labels[name] == 0).all()]
    return ds, _as_table(layout, single[0]) if len(single) == 1 else layout


def _track_numbers(ds: xr.Dataset, layout: Layout) -> np.ndarray:
    """A track that begins after the one before it has ended shows no turn in the time, but only a leap."""
    rows = _Fixes.of(ds, layout, lambda variable: unpacked(variable).values).rows.sort_index()
    is_turn = _passes(rows["time"]).diff() > 0
    lengths = _lengths(rows[["x", "y"]].diff(), layout.geographic)
    is_leap = lengths > _LEAP * lengths[~is_turn & (lengths > 0)].quantile(0.95)
    numbers = (is_turn | is_leap).cumsum().reindex(range(ds.variables[layout.x].size))
    return numbers.ffill().fillna(0).to_numpy(np.int64)


def _lengths(steps: pd.DataFrame, geographic: bool) -> pd.Series:
    return np.hypot((steps["x"] + 180) % 360 - 180 if geographic else steps["x"], steps["y"])


def _as_table(layout: Layout, ids: Hashable) -> Layout:
    return replace(layout, form="table", trajectory=ids, lacks_id=False)


def _could_label(ds: xr.Dataset, layout: Layout, name: Hashable) -> bool:
    variable = ds.variables[name]
    if variable.dims != layout.dims or name in (*layout.position, layout.time, "cell_id"):
        return False
    return looks_like_an_id(ds, name) or (
        name not in ds.dims
        and variable.dtype.kind in "iuOSUT"
        and attribute(variable, "units") in ("", "1")
        and not find_time(ds, [name])
        and not vocabulary.cannot_be_an_id(name)
    )


def _is_suspect(fixes: "_Fixes", name: Hashable, groups: pd.Series, is_named: bool) -> bool:
    """Whether a variable could be the id."""
    most = len(groups) - 1 if is_named else len(groups) / 2
    if not 1 < groups.nunique() <= most or fixes.is_crowded(groups):
        return False
    if is_named or fixes.is_crowded() or fixes.jumps_between(groups):
        return True
    return _is_in_blocks(groups) and not vocabulary.is_measured(name)


def _is_certain(fixes: "_Fixes", name: Hashable, groups: pd.Series) -> bool:
    """Whether a variable that could be the id must be. That takes a jump between its groups, or two signs."""
    if vocabulary.is_measured(name) or (groups < 0).any():
        return False
    signs = (vocabulary.says_id(name), fixes.is_crowded(), _is_in_blocks(groups))
    return sum(signs) > 1 or fixes.jumps_between(groups)


def _is_in_blocks(groups: pd.Series) -> bool:
    """Whether each group is one unbroken stretch, in order of time or as stored."""
    return any((order.diff() != 0).sum() == groups.nunique() for order in (groups, groups.sort_index()))


def _ranks(time: np.ndarray) -> pd.Series:
    """Number the times in their order, with NaN for a missing one."""
    ranks = pd.Series(pd.factorize(time, sort=True)[0])
    return ranks.where((ranks >= 0) & (abs(time) < 1e20 if time.dtype.kind == "f" else True))


def _passes(ranks: pd.Series) -> pd.Series:
    """Number the stretches of stored rows, with a new one wherever the time starts again."""
    steps = np.sign(ranks.diff())
    return (steps * steps.sum() < 0).cumsum()


@dataclass(frozen=True)
class _Fixes:
    rows: pd.DataFrame
    """The valid observations in order of time, indexed by their places in the stored order."""
    geographic: bool

    @classmethod
    def of(
        cls, ds: xr.Dataset, layout: Layout, read: Callable[[xr.Variable], np.ndarray] = first_values
    ) -> "_Fixes":
        x, y = (read(ds.variables[name]).astype(float) for name in (layout.x, layout.y))
        time = np.arange(len(x)) if layout.time is None else read(ds.variables[layout.time])
        rows = pd.DataFrame({"x": x, "y": y, "time": _ranks(time)})
        is_placed = (abs(x) < 1e30) & (abs(y) <= (90 if layout.geographic else 1e30))
        return cls(rows[is_placed].dropna().sort_values("time", kind="stable"), layout.geographic)

    def groups(self, variable: xr.Variable) -> pd.Series:
        """Number the values of a variable in order of appearance, with -1 where it is empty."""
        values = first_values(variable)[self.rows.index]
        codes, distinct = pd.factorize(values, use_na_sentinel=False)
        is_empty = identities(np.asarray(distinct)) == NO_ID
        return pd.Series(np.where(is_empty[codes], -1, codes), self.rows.index)

    def repeats(self, groups: pd.Series | int) -> pd.Series:
        """Whether each distinct fix has the time of an earlier one in its group."""
        return self.rows.assign(group=groups).drop_duplicates().duplicated(["group", "time"])

    def is_crowded(self, groups: pd.Series | int = 0) -> bool:
        if self.rows["time"].is_unique:
            return False
        repeats = self.repeats(groups)
        return bool(repeats.sum() > max(1, _CROWDED * len(repeats)))

    def jumps_between(self, groups: pd.Series, within: pd.Series | None = None) -> bool:
        """Whether the steps from one group to another are long. Only those inside ``within`` count."""
        if groups.nunique() < 2:
            return False
        places = self.rows[["x", "y"]]
        outer = 0 * groups if within is None else within
        across = places.groupby(outer).diff()[groups.groupby(outer).diff() != 0]
        return self._typical(across) > _JUMP * self._typical(places.groupby(groups).diff())

    def divides(self, finer: pd.Series, groups: pd.Series, *, by_repeats: bool) -> bool:
        """Whether some of the groups hold several tracks, which ``finer`` tells apart."""
        if finer.nunique() <= groups.nunique():
            return False
        has_fewer = by_repeats and self.repeats(groups).sum() > self.repeats(finer).sum() + 1
        return has_fewer or self.jumps_between(finer, groups)

    def starts_again(self, passes: pd.Series) -> bool:
        """Whether the stretches between the places where the time turns back are tracks."""
        if passes.nunique() < 2 or self.is_crowded(passes):
            return False
        if not (self.is_crowded() or self.jumps_between(passes)):
            return False
        stored, passes = replace(self, rows=self.rows.sort_index()), passes.sort_index()
        if stored.rows["time"].groupby(passes).first().nunique() == 1:
            return True
        # Rows in a random order give stretches of two, and a stray row gives one of its own.
        return bool(passes.value_counts().quantile(0.5, "lower") >= 3) and stored.jumps_between(passes)

    def _typical(self, steps: pd.DataFrame) -> float:
        lengths = _lengths(steps, self.geographic)
        return float(lengths[lengths > 0].median())
