"""Maps of tracks: a sample of raw ones, or stitched ones with the distribution of their durations."""

from collections.abc import Hashable, Sequence
from itertools import pairwise

import numpy as np
import shapely
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from xulam._plot import labels
from xulam._plot.basemap import Basemap, Points
from xulam._plot.colours import DISTINCT
from xulam._plot.curves import tidy
from xulam._plot.marks import REGIONS, START_COLOUR, draw_shape
from xulam._plot.options import Options
from xulam._plot.panels import Drawn, Panels, lay_out
from xulam._plot.track_sample import TrackSample, sample_tracks
from xulam._plot.window import part_bounds, window_around
from xulam._regions.outlines import OUTLINE
from xulam._tracks.cleaning.holes import STEPS
from xulam._tracks.detection.layout import Layout, detect
from xulam._tracks.spreading import row_offsets
from xulam._tracks.stream import Stream

_OPTIONS = ("ax", "projection", "coastlines", "extent")
_MOST_LINES, _MOST_DOTS = 40, 5000
_MOST_VECTOR_POINTS = 100_000


def draw_raw_tracks(tracks: xr.Dataset, layout: Layout, options: Options) -> Drawn:
    """Draw a random sample of the tracks, with the start and the end of each."""
    options.allow((*_OPTIONS, "x", "y"), "a map of tracks")
    if len(options.given("x", "y")) == 1:
        raise ValueError('For tracks, x= and y= name the position together, as in x="lon", y="lat".')
    stream = Stream(tracks, layout)
    sample = sample_tracks(stream)
    fixes = sample.fixes
    if fixes.empty:
        raise ValueError(
            f"There is nothing to draw: no track that was read has a time and a valid position in "
            f"{layout.x!r} and {layout.y!r}. If other variables hold the position, name them as x= and y=."
        )
    points, names = fixes[["x", "y"]].to_numpy(), layout.position[:2]
    if len(names) == 1:
        days = stream.clock.in_days((fixes["time"] - fixes["time"].min()).to_numpy(float))
        points, names = np.c_[days, points[:, 0]], ("time" + " (days)" * stream.clock.has_units, layout.x)
    offsets = np.append(np.flatnonzero(~fixes["key"].duplicated()), len(fixes))
    panels, basemap = _empty_map(tracks, points, names, layout, options, charts=0)
    _draw_lines(panels, basemap, np.split(points, np.union1d(offsets[1:-1], _holes(sample)).astype(int)))
    ends = ("Start", "End") if sample.has_whole_tracks else ("First position read", "Last position read")
    _draw_ends(panels, basemap, points, offsets, ends)
    return panels.finish(_title(stream, sample, len(offsets) - 1))


def _holes(sample: TrackSample) -> np.ndarray:
    """The fixes that follow a long gap. No line leads to them, since the way there is unknown."""
    steps = sample.fixes.groupby("key")["time"].diff()
    usual = steps.where(steps > 0).groupby(sample.fixes["key"]).transform("median")
    return np.flatnonzero((steps > STEPS * usual) & sample.has_whole_tracks)


def _title(stream: Stream, sample: TrackSample, shown: int) -> str:
    title = f"{shown:,} track{'s' * (shown > 1)}"
    if sample.n_tracks is None:
        title = f"A sample of {title}"
    elif shown < sample.n_tracks:
        title = f"{shown:,} of {sample.n_tracks:,} tracks"
    time = stream.layout.time
    if time is not None and (dtype := stream.variable(time).dtype).kind == "M":
        ends = sample.fixes["time"].agg(["min", "max"]).to_numpy(np.int64).view(dtype)
        title += ", " + " to ".join(np.unique(np.datetime_as_string(ends, unit="D")))
    return title


def draw_stitched(tracks: xr.Dataset, options: Options) -> Drawn:
    """A forecast gets only the map, since its tracks have no duration of their own.

    One variable is drawn against time, and of more than two, the first two are drawn.
    """
    options.allow(_OPTIONS, "a map of tracks")
    layout = detect(tracks)
    names = ("time", layout.x) if len(layout.position) == 1 else (layout.x, layout.y)
    points = np.column_stack([tracks[name].values for name in names]).astype(float)
    offsets = row_offsets(tracks["rowsize"].values, "rowsize", len(points))[: _MOST_DOTS + 1]
    points, jumped = points[: offsets[-1]], tracks["stitched"].values
    with_durations = "exited" not in tracks and not isinstance(options.ax, Axes)
    panels, basemap = _empty_map(tracks, points, names, layout, options, charts=int(with_durations))
    rows = pairwise(offsets[: _MOST_LINES + 1])
    pieces = [piece for a, b in rows for piece in np.split(points[a:b], np.flatnonzero(jumped[a:b]))]
    _draw_lines(panels, basemap, pieces)
    _draw_ends(panels, basemap, points, offsets, ("Start", "End"))
    if with_durations:
        _draw_durations(panels.axes[1], tracks["duration"])
    shown = min(len(offsets) - 1, _MOST_LINES)
    return panels.finish(f"{tracks['rowsize'].size:,} stitched tracks, of which {shown} are drawn as lines")


def _empty_map(
    tracks: xr.Dataset,
    points: Points,
    names: Sequence[Hashable],
    layout: Layout,
    options: Options,
    charts: int,
) -> tuple[Panels, Basemap]:
    """Lay out the figure, and frame its first panel around the points and any regions that they record."""
    is_map = layout.geographic or len(layout.position) == 2
    texts = {name: tracks.attrs.get(f"{name.removeprefix('in_')}_{OUTLINE}") for name in REGIONS}
    regions = {name: shapely.from_wkt(text) for name, text in texts.items() if text and is_map}
    window = window_around(np.r_[np.tile(points, 2), part_bounds([*regions.values()])], layout.geographic)
    # A basemap is made from cells, so the window stands in as a single one.
    box = shapely.box(*window)
    cells = np.array([box.segmentize(90) if layout.geographic else box], object)
    basemap = Basemap(cells, np.empty((0, 2)), layout.geographic, options, window)
    panels = lay_out(1 + charts, options, shape=basemap.shape if is_map else 0.7, maps=1)
    basemap.frame(ax := panels.axes[0], options.coastlines)
    for name, shape in regions.items():
        draw_shape(ax, basemap, shape, name, panels)
    if not layout.geographic:
        units = [labels.unit_of(tracks[name], 1) if name in tracks else labels.Unit() for name in names]
        x, y = (labels.with_unit(labels.plain(name), unit) for name, unit in zip(names, units, strict=True))
        ax.set(aspect=ax.get_aspect() if is_map else "auto", xlabel=x, ylabel=y)
    return panels, basemap


def _draw_lines(panels: Panels, basemap: Basemap, pieces: list[Points]) -> None:
    """The longer the lines are together, the thinner and the paler they are drawn."""
    ax, lines = panels.axes[0], [basemap.lines(piece) for piece in pieces if len(piece)]
    size = basemap.bounds[2:] - basemap.bounds[:2]
    length = sum(np.nansum(np.hypot(*(np.diff(line, axis=0) / size).T)) for line in lines)
    weight = float(np.clip(8 / np.sqrt(length + 1), 0.15, 0.9))
    drawn = LineCollection(lines, colors="#1f3a5f", linewidths=max(weight, 0.3), alpha=weight, zorder=3)
    drawn.set(gid="tracks", rasterized=sum(map(len, lines)) > _MOST_VECTOR_POINTS)
    ax.add_collection(drawn, autolim=False)
    panels.entries["Track"] = Line2D([], [], color="#1f3a5f", linewidth=0.8)


def _draw_ends(
    panels: Panels, basemap: Basemap, points: Points, offsets: np.ndarray, names: tuple[str, str]
) -> None:
    size = 6 if len(offsets) < 30 else 4 if len(offsets) < 1000 else 3
    for label, gid, colour, marker, zorder, rows in (
        (names[0], "start", START_COLOUR, "o", 4.2, offsets[:-1]),
        (names[1], "end", DISTINCT[1], "s", 4.1, offsets[1:] - 1),
    ):
        dots = Line2D(*basemap.place(points[rows]).T, linestyle="", marker=marker, color=colour, gid=gid)
        dots.set(ms=size * (0.85 if marker == "s" else 1), mec="white", mew=0.3 * (size > 3), zorder=zorder)
        dots.set_in_layout(False)
        panels.entries[label] = panels.axes[0].add_artist(dots)


def _draw_durations(ax: Axes, durations: xr.DataArray) -> None:
    values, n = durations.values, min(round(durations.size**0.5) + 1, 60)
    unit, is_skewed = labels.unit_of(durations), values.min() > 0 and values.max() > 20 * np.median(values)
    bins = np.geomspace(values.min(), values.max(), n + 1).tolist() if is_skewed else n
    ax.hist(values, bins=bins, color=DISTINCT[0], gid="durations")
    ax.set(**{"xscale": "log"} if is_skewed else {"xlim": (0, None)})
    for name, dashes, value in (("Mean", "-", durations.mean()), ("Median", "--", durations.median())):
        ax.axvline(
            float(value),
            color="black",
            lw=1,
            linestyle=dashes,
            label=f"{name} {labels.unit_of(durations, float(value)).text(float(value))}",
        )
    ax.legend(frameon=False, fontsize="small")
    ax.set(xlabel=labels.with_unit("Duration", unit), ylabel="Paths")
    labels.set_ticks(ax.xaxis, unit)
    tidy(ax)
