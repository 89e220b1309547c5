"""How a Dataset arranges its observations into trajectories."""

import json
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import xarray as xr

from xulam._tracks.detection import vocabulary
from xulam._tracks.detection.named_position import check_position, declared_position
from xulam._tracks.detection.remembered import remembered
from xulam._tracks.detection.stacking import check_stacked, levels_of
from xulam._tracks.detection.variables import (
    attribute,
    check_exists,
    check_order,
    choices,
    find_time,
    find_trajectory,
    is_geographic,
    listing,
    position_candidates,
)

Form = Literal["array", "ragged", "indexed", "by_time", "table"]
TrajectoryArgument = str | Literal[False] | None
TimeArgument = str | Literal[False] | None

_ROLES = ("x", "y", "time", "trajectory", "trajectory_dim")
ONE_TRACK_PER_FILE = "one_track_per_file"
"""An attribute of the row sizes of files that were combined with ``trajectory=False``."""
TIMELESS = "timeless"
"""An attribute of ``cell_id``, if `cover` was given ``time=False``."""


@dataclass(frozen=True)
class Layout:
    form: Form
    x: Hashable
    y: Hashable
    geographic: bool
    dims: tuple[Hashable, ...]
    """The dimensions of the position variable `x`, in the order in which it has them."""
    time: Hashable | None = None
    trajectory: Hashable | None = None
    """The name of the variable that holds the trajectory ids."""
    trajectory_dim: Hashable | None = None
    index: Hashable | None = None
    """The row sizes, the trajectory index of each observation, or the particle count at each time."""
    rivals: tuple[tuple[Hashable, Hashable], ...] = ()
    """Pairs of (chosen position variable, equally likely candidate). Their values must agree."""
    release: Hashable | None = None
    """A variable that tells apart trajectories with the same id, such as the number of GNOME's spill."""
    guessed: bool = field(default=True, compare=False)
    """Whether `geographic` was found from names and attributes, and not given."""
    further: tuple[Hashable, ...] = ()
    """The variables of the position beyond the first two. If it has only one, that is both x and y."""
    timeless: bool = False
    """Whether the user has said that there is no time."""
    lacks_id: bool = field(default=False, compare=False)
    """Whether all observations are read as one track only because no id was found."""

    @property
    def position(self) -> tuple[Hashable, ...]:
        return (self.x,) if self.x == self.y else (self.x, self.y, *self.further)

    @property
    def observation_dim(self) -> Hashable:
        return next(dim for dim in self.dims if dim != self.trajectory_dim)


def detect(
    ds: xr.Dataset,
    position: Sequence[Hashable] | None = None,
    time: TimeArgument = None,
    trajectory: TrajectoryArgument = None,
    *,
    geographic: bool | None = None,
) -> Layout:
    """Detect the layout from names, dimensions and attributes. No data is read.

    `geographic` says whether the positions are degrees on the globe. By default, that is detected too.
    """
    if geographic is not None and not isinstance(geographic, bool | np.bool_):
        raise TypeError(f"geographic must be True, False or None, not {geographic!r:.60}.")
    time = remembered(ds, "time") if time is None else time
    trajectory = remembered(ds, "trajectory") if trajectory is None else trajectory
    layout = replace(_positions(ds, position, geographic), timeless=time is False)
    time = None if time is False else time
    if time is not None:
        check_exists(ds, time, "time")
    if trajectory not in (None, False, *ds.dims):
        check_exists(ds, trajectory, "trajectory")
    arrange = _two_dimensional if len(layout.dims) == 2 else _one_dimensional
    layout = arrange(ds, replace(layout, time=time), trajectory)
    if layout.form in ("table", "by_time"):
        releases = (name for name in _within(ds, layout, layout.dims) if name != layout.trajectory)
        release = next((name for name in releases if vocabulary.normal(name) in vocabulary.RELEASE), None)
        layout = replace(layout, release=release)
    if layout.timeless:
        return replace(layout, form="table", time=None, index=None) if layout.form == "by_time" else layout
    if layout.form == "by_time":
        return layout
    fitting = [name for name in _within(ds, layout, layout.dims) if layout.observation_dim in ds[name].dims]
    if time is not None and time not in fitting:
        raise ValueError(
            f"The time {time!r} is on {ds[time].dims}, so it does not date each position on {layout.dims}. "
            f"Name a variable that runs along {layout.observation_dim!r}."
        )
    return replace(layout, time=time or find_time(ds, fitting))


def record(layout: Layout) -> dict[str, str]:
    """Attributes for ``cell_id`` that let later steps find the same layout."""
    found = {role: getattr(layout, role) for role in _ROLES}
    found["observation_dim"] = layout.observation_dim
    found["further"] = json.dumps(list(map(str, layout.further))) if layout.further else None
    kinds = {"layout": layout.form, "position_kind": "geographic" if layout.geographic else "planar"}
    names = {f"{role}_name": str(name) for role, name in found.items() if name is not None}
    return kinds | names | ({TIMELESS: "true"} if layout.timeless else {})


def recorded_position(attrs: Mapping[str, str], ds: xr.Dataset) -> tuple[str, ...] | None:
    """The names of the position in what `record` gave, or None if the first two are no longer there."""
    first = tuple(dict.fromkeys(attrs.get(f"{axis}_name", "") for axis in "xy"))
    further = tuple(json.loads(attrs.get("further_name", "[]")))
    if (len(first) == 1 or further) and (
        gone := [name for name in first + further if name not in ds.variables]
    ):
        raise ValueError(
            f"{gone[0]!r} was part of the position, but it is gone since cover ran. Keep it in the Dataset, "
            "or call cover again with position=."
        )
    return first + further if all(name in (*ds.variables, *ds.dims) for name in first) else None


def recorded(covered: xr.Dataset) -> Layout:
    """The layout that `cover` found. Variables that were renamed since are looked for again."""
    attrs = covered["cell_id"].attrs
    time, ids, dim = (
        name if (name := attrs.get(f"{role}_name")) in (*covered.variables, *covered.dims) else None
        for role in _ROLES[2:]
    )
    position = recorded_position(attrs, covered)
    flat = covered["cell_id"].ndim == 1 and attrs.get("layout") == "array"
    if flat:
        ids = _ids_after_flattening(covered, ids, dim, time)
    is_table = flat and ids is not None and covered[ids].size > 1
    trajectory: TrajectoryArgument = False if flat and not is_table else ids if flat else dim or ids
    try:
        layout = detect(
            covered, position, False if TIMELESS in attrs else time, trajectory, geographic=_kind(covered)
        )
    except ValueError as error:
        raise ValueError(
            f"The Dataset has changed since cover ran, so call cover again. What is unclear is this: {error}"
        ) from None
    if "time_name" in attrs and layout.time is None:
        raise ValueError(
            f"The time variable {attrs['time_name']!r} is gone since cover ran, and pairs are made by time. "
            "Keep it in the Dataset."
        )
    if is_table:
        check_stacked(covered, layout.observation_dim, ids)
    elif attrs.get("layout", layout.form) != layout.form:
        raise ValueError(
            "The variable that tells the trajectories apart is gone or reshaped since cover ran. Keep it in "
            "the Dataset as it was, or reshape the Dataset first and call cover after that."
        )
    return replace(layout, trajectory=ids) if ids else layout


def _kind(covered: xr.Dataset) -> bool | None:
    """Whether `cover` took the positions for degrees. Older stores show that only by their cells."""
    if kind := covered["cell_id"].attrs.get("position_kind"):
        return kind == "geographic"
    return True if "cell_lon" in covered.coords else False if "cell_x" in covered.coords else None


def _ids_after_flattening(
    covered: xr.Dataset, ids: Hashable | None, dim: Hashable | None, time: Hashable | None
) -> Hashable | None:
    """Find the ids of an array that now has one dimension.

    If one row was selected, the ids have one value, or there are none. If the rows were stacked or joined end
    to end, there is an id for each observation.
    """
    attrs, (along,) = covered["cell_id"].attrs, covered["cell_id"].dims
    if along == dim:
        raise ValueError(
            f"Only one observation of each trajectory on {dim!r} is left since cover ran, and a pair takes "
            "two. Select a range of them, with a slice."
        )
    known = [name for name in (ids, dim) if name in covered.variables]
    changing = [name for name in known if along in covered[name].dims]
    if changing and "time_name" in attrs:
        return changing[0]
    if not changing and (single := [name for name in known if covered[name].size == 1]):
        return single[0]
    is_row = along in (attrs.get("observation_dim_name"), time)
    is_row |= vocabulary.normal(along) in vocabulary.OBSERVATION_DIMENSION
    was_one_track = "trajectory_dim_name" not in attrs
    if changing or not (is_row or was_one_track):
        lacking = "no time to order them" if changing else "no id to tell their trajectories apart"
        raise ValueError(
            f"The observations were put on one dimension, {along!r}, since cover ran, and have {lacking}. "
            "Count the transitions before you stack, or call unstack first."
        )
    return None


def _positions(ds: xr.Dataset, position: Sequence[Hashable] | None, geographic: bool | None) -> Layout:
    if not ds.variables:
        raise ValueError(
            "The Dataset is empty: it has no variables. Check the file, or the group, that you opened."
        )
    position = declared_position(ds) if position is None else position
    further, is_line = tuple(position[2:] if position else ()), position is not None and len(position) == 1
    if position is None:
        xs, ys = position_candidates(ds)
    else:
        check_position(ds, position)
        xs, ys = [position[0]], [position[:2][-1]]
    x, y = ds.variables[xs[0]], ds.variables[ys[0]]
    if (xs[0] == ys[0] and not is_line) or set(x.dims) != set(y.dims) or x.ndim not in (1, 2):
        raise ValueError(
            f"The positions {xs[0]!r} and {ys[0]!r} are on {x.dims} and {y.dims}. They must be two variables "
            "on the same one or two dimensions: select along any other, or stack it with the trajectories."
        )
    if x.size == 0:
        raise ValueError(
            f"The Dataset is empty: {xs[0]!r} has the shape {x.shape}. Check the selection that made it."
        )
    if x.dtype.kind not in "fiu" or y.dtype.kind not in "fiu":
        raise ValueError(
            f"The positions {xs[0]!r} and {ys[0]!r} hold {x.dtype} and {y.dtype}, not numbers. "
            f"Read the table with xulam.open_trajectories, and give it position={(xs[0], ys[0])!r}."
        )
    rivals = tuple((found[0], other) for found in (xs, ys) for other in found[1:])
    if is_line:
        if geographic:
            raise ValueError(
                "geographic=True needs a longitude and a latitude, but position= has one variable."
            )
        return Layout("array", xs[0], ys[0], False, x.dims, guessed=False)
    if geographic is None or geographic:
        check_order(ds, xs[0], ys[0])
    on_globe = is_geographic(ds, xs[0], ys[0]) if geographic is None else bool(geographic)
    return Layout(
        "array", xs[0], ys[0], on_globe, x.dims, rivals=rivals, guessed=geographic is None, further=further
    )


def _within(ds: xr.Dataset, layout: Layout, dims: Sequence[Hashable]) -> list[Hashable]:
    """The variables, other than the position, that lie on some of these dimensions and no other."""
    return [
        name
        for name, variable in ds.variables.items()
        if variable.ndim and set(variable.dims) <= set(dims) and name not in (*layout.position, "cell_id")
    ]


def _id_along(ds: xr.Dataset, layout: Layout, dim: Hashable, asked: TrajectoryArgument) -> Hashable | None:
    """The variable that labels the trajectories along a dimension."""
    if asked and asked in ds.variables and dim in ds[asked].dims:
        return asked
    along = [name for name in _within(ds, layout, [dim]) if name != layout.index]
    # Parcels 2 repeats the id at every observation.
    repeated = [name for name in _within(ds, layout, layout.dims) if ds[name].ndim == 2]
    found = find_trajectory(ds, along, decisive=False) or find_trajectory(ds, repeated, decisive=False)
    return found or (dim if dim in along else None)


def _two_dimensional(ds: xr.Dataset, layout: Layout, asked: TrajectoryArgument) -> Layout:
    first, second = layout.dims
    other = {first: second, second: first}
    lines = {name: ds[name].dims[0] for name in _within(ds, layout, layout.dims) if ds[name].ndim == 1}
    if asked is False and len(single := [dim for dim in layout.dims if ds.sizes[dim] == 1]) == 1:
        return replace(layout, trajectory_dim=single[0])
    if asked is False or (asked and asked not in (*layout.dims, *_within(ds, layout, layout.dims))):
        raise ValueError(
            f"The positions are on {layout.dims}, so trajectory={asked!r} must be one of these two "
            "dimensions, or a variable on it."
        )
    # Each rule returns the dimensions that could be the trajectory dimension. The first rule that returns
    # exactly one decides.
    rules = (
        lambda: {lines.get(asked, asked)} & set(layout.dims),
        lambda: {
            dim for name, dim in lines.items() if attribute(ds[name].variable, "cf_role") == "trajectory_id"
        },
        lambda: {dim for dim in layout.dims if vocabulary.normal(dim) in vocabulary.TRAJECTORY_DIMENSION},
        lambda: {other[dim] for name, dim in lines.items() if name == layout.time},
        lambda: {
            other[dim] for dim in layout.dims if vocabulary.normal(dim) in vocabulary.OBSERVATION_DIMENSION
        },
        lambda: {other[dim] for name, dim in lines.items() if find_time(ds, [name])},
        lambda: set(filter(vocabulary.says_trajectories, layout.dims)),
        lambda: {dim for name, dim in lines.items() if vocabulary.normal(name) in vocabulary.TRAJECTORY},
    )
    for rule in rules:
        if len(found := rule()) == 1:
            dim = found.pop()
            return replace(layout, trajectory_dim=dim, trajectory=_id_along(ds, layout, dim, asked))
    raise ValueError(
        f"The positions are on {layout.dims}, and either could run over the trajectories. "
        f"Say which: trajectory={first!r} or trajectory={second!r}."
    )


def _row_sizes(ds: xr.Dataset, dim: Hashable) -> Hashable | None:
    found = [
        name
        for name, variable in ds.variables.items()
        if variable.ndim <= 1
        and variable.dims != (dim,)
        and variable.dtype.kind in "fiu"
        and (
            {"sample_dimension", "ragged_row_count"} & set(variable.attrs)
            or vocabulary.normal(name) in vocabulary.ROW_SIZE
            or vocabulary.counts_particles(name)
        )
    ]
    # sample_dimension is sometimes wrong, so it only breaks ties.
    return max(found, key=lambda name: ds[name].attrs.get("sample_dimension") == dim, default=None)


def _one_dimensional(ds: xr.Dataset, layout: Layout, asked: TrajectoryArgument) -> Layout:
    (dim,) = layout.dims
    sizes = _row_sizes(ds, dim)
    if asked is False and (sizes is None or ONE_TRACK_PER_FILE not in ds[sizes].attrs):
        return layout
    columns = _within(ds, layout, layout.dims)
    outer = next(iter(ds[sizes].dims), None) if sizes else None
    if outer is not None and _runs_over_time(ds, layout, sizes, outer):
        time = layout.time or find_time(ds, _within(ds, layout, [outer]))
        ids = asked or find_trajectory(ds, columns, decisive=True)
        if ids not in columns:
            raise ValueError(
                f"{sizes!r} counts the particles at each time, so each observation needs its particle's id. "
                f"Name it with trajectory=; the variables on {dim!r} are {listing(columns)}."
            )
        return replace(layout, form="by_time", time=time, trajectory=ids, index=sizes)
    index = next((name for name in columns if "instance_dimension" in ds[name].attrs), None)
    indexed = index is not None and ds[index].attrs["instance_dimension"] in set(ds.dims) - {dim}
    if asked in columns and not (indexed and asked == index):
        return replace(layout, form="table", trajectory=asked)
    if indexed:  # If there is an index, it defines the layout, and any row sizes are only a summary of it.
        outer = ds[index].attrs["instance_dimension"]
        layout = replace(layout, form="indexed", index=index, trajectory_dim=outer)
    elif sizes is not None and not _counts_particles(sizes, outer):
        layout = replace(layout, form="ragged", index=sizes, trajectory_dim=outer)
    elif asked and (asked not in ds.variables or ds[asked].ndim):
        raise ValueError(
            f"Nothing ties trajectory={asked!r} to the observations on {dim!r}. Name a variable with an id "
            "for each observation, or call the variable with each trajectory's length 'rowsize'."
        )
    else:
        return _table_or_single(ds, layout, columns, index, asked)
    return replace(layout, trajectory=_id_along(ds, layout, outer, asked))


def _runs_over_time(ds: xr.Dataset, layout: Layout, sizes: Hashable, outer: Hashable) -> bool:
    """Whether the rows of a ragged array are time steps, as in GNOME's output, rather than trajectories."""
    if layout.time is not None:
        return ds[layout.time].dims == (outer,)
    undated = "ragged_row_count" in ds[sizes].attrs and not find_time(ds, _within(ds, layout, layout.dims))
    if undated or _counts_particles(sizes, outer):
        return find_time(ds, _within(ds, layout, [outer])) is not None
    return False


def _counts_particles(sizes: Hashable, outer: Hashable) -> bool:
    return vocabulary.normal(outer) in vocabulary.TIME or vocabulary.counts_particles(sizes)


def _table_or_single(
    ds: xr.Dataset, layout: Layout, columns: list[Hashable], index: Hashable | None, asked: TrajectoryArgument
) -> Layout:
    if asked:
        return replace(layout, trajectory=asked)
    singles = [name for name, variable in ds.variables.items() if variable.size == 1 and name not in columns]
    label = find_trajectory(ds, singles, decisive=False)
    is_one_track = label is not None and _names_one_track(ds, label)
    # One platform may carry several instruments, so these do not split a track that has its own id.
    if is_one_track and not (index or find_trajectory(ds, columns, decisive=False)):
        return replace(layout, trajectory=label)
    if ids := index or find_trajectory(ds, columns, decisive=True):
        return replace(layout, form="table", trajectory=ids)
    _check_names_of_one_track(ds, layout, columns)
    return replace(layout, trajectory=label, lacks_id=True)


def _names_one_track(ds: xr.Dataset, label: Hashable) -> bool:
    """Whether a variable with a single value shows that the Dataset holds only one track.

    A `platform` or a `name` does not, since it could also describe a whole fleet.
    """
    certain = attribute(ds.variables[label], "cf_role") == "trajectory_id"
    return certain or vocabulary.normal(label) in vocabulary.ONE_PLATFORM


def _check_names_of_one_track(ds: xr.Dataset, layout: Layout, columns: list[Hashable]) -> None:
    """Look for a name that suggests a trajectory id before reading all observations as one track.

    Joining several tracks into one would give wrong counts.
    """
    wide = [name for name, other in ds.variables.items() if other.ndim > 1 and layout.dims[0] in other.dims]
    if ids := find_trajectory(ds, wide, decisive=False):
        raise ValueError(
            f"The id {ids!r} is on {ds[ids].dims}, but the positions are on {layout.dims}. Give it one value "
            "for each observation: use ds.squeeze() after a concat, or xr.decode_cf(ds) to join characters. "
            "Dataset.where breaks a ragged array so: select with cover(where=...) instead. "
            "If this is one track, pass trajectory=False."
        )
    suspects = [
        name
        for name in levels_of(ds, layout.dims[0])
        if name not in layout.position
        and vocabulary.normal(name) not in vocabulary.OBSERVATION_COUNTER
        and not (find_time(ds, [name]) or vocabulary.cannot_be_an_id(name))
    ]
    if suspects:
        raise ValueError(
            f"No trajectory id was recognised, but {listing(suspects)} suggests several tracks. "
            f"{name_the_id(suspects)}"
        )
    suspects = [
        dim
        for dim in ds.dims
        if vocabulary.normal(dim) in vocabulary.TRAJECTORY_DIMENSION and ds.sizes[dim] > 1
    ]
    suspects += [
        name
        for name, variable in ds.variables.items()
        if name not in (*columns, *ds.dims)
        and variable.size > 1
        and vocabulary.normal(name)
        in (*vocabulary.TRAJECTORY_RANKS[0], *vocabulary.TRAJECTORY_RANKS[1], *vocabulary.ROW_COUNT)
    ]
    if suspects:
        raise ValueError(
            f"No trajectory id was recognised, but {listing(suspects)} suggests several tracks. If they are "
            "stored one after another, call the variable with each track's length 'rowsize'. Dataset.where "
            "breaks that variable, so select with cover(where=...) instead. If this is one track, pass "
            "trajectory=False."
        )


def name_the_id(candidates: list[Hashable]) -> str:
    return (
        f"If a variable tells the tracks apart, name it: {choices('trajectory', candidates)}. "
        "If the file holds one track, pass trajectory=False."
    )
