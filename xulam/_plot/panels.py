"""Decide which panels a figure has, and create or check the axes for them."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from xulam._plot.labels import member_titles, wrapped
from xulam._plot.options import Options

MAX_PANELS = 48
_WIDTHS = {1: 7.2, 2: 10.5}
_TALL = 1.5
_NARROWEST, _WIDEST, _TALLEST_PANEL = 4.5, 12.0, 4.6

Drawn = Axes | Figure


@dataclass
class Panels:
    """The axes of one figure, in reading order, and the legend that they share.

    ``own`` is true if xulam created the axes, and false if the user gave them. The legend lists ``entries``
    first and ``notes`` after them.
    """

    axes: list[Axes]
    columns: int
    own: bool
    entries: dict[str, Artist] = field(default_factory=dict)
    notes: dict[str, Artist] = field(default_factory=dict)

    def outer_labels_only(self, *, y: bool = True) -> None:
        """Drop the axis labels that a neighbouring panel repeats."""
        for i, ax in enumerate(self.axes if self.own else ()):
            if i + self.columns < len(self.axes):
                ax.set_xlabel("")
            if y and i % self.columns:
                ax.set_ylabel("")

    def finish(self, title: str = "", *, inset: bool = False) -> Drawn:
        """Add the legend and the title. Return the Axes of a single panel, or the Figure of several.

        ``inset`` puts the legend inside the axes, for a chart that is one panel of a larger figure.
        """
        figure = self.axes[0].figure.figure
        alone, last = len(self.axes) == 1, self.axes[-1]
        self._add_legend(figure, inset)
        for ax in self.axes if self.own and not alone else ():
            ax.title.set_text(wrapped(ax.get_title(), (figure.get_figwidth() - 1.2) / self.columns, ax.title))
        if title and alone:
            last.set_title(title, fontsize="medium", wrap=True)
        elif title and self.own:
            figure.suptitle(title, wrap=True, fontsize="medium" if "\n" in title else "large")
        if self.own and self.axes[0].get_aspect() != "auto":
            self._trim(figure)
        return last if alone else figure

    def _add_legend(self, figure: Figure, inset: bool) -> None:
        if not (entries := self.entries | self.notes):
            return
        last = self.axes[-1]
        handles, labels = list(entries.values()), list(entries)
        below = {"fontsize": "small", "frameon": False, "columnspacing": 1.4}
        if self.own and len(self.axes) > 1:
            columns = _fitting(entries, figure.get_figwidth())
            figure.legend(handles=handles, labels=labels, loc="outside lower center", ncols=columns, **below)
        elif inset or (figure.get_layout_engine() is None and _inches_spare_below(last) < 0.5):
            # The user's figure has no layout engine, so a legend outside the axes could fall off the page.
            last.legend(
                handles=handles,
                labels=labels,
                loc="best" if last.get_aspect() == "auto" else "upper right",
                fontsize="small",
                framealpha=0.85,
            )
        else:
            below |= {"bbox_to_anchor": (0.5, 0), "borderaxespad": 4.2 if last.get_xlabel() else 2.2}
            columns = _fitting(entries, last.bbox.width / figure.dpi)
            last.legend(handles=handles, labels=labels, loc="upper center", ncols=columns, **below)

    def _trim(self, figure: Figure) -> None:
        """Size the figure so that the maps fill their slots, and colour bars match them in height."""
        aspects = [ax.get_aspect() for ax in self.axes]
        shape = self.axes[0].get_aspect() * self.axes[0].get_data_ratio()  # type: ignore[operator]
        rows = -(-len(self.axes) // self.columns)
        # The layout engine gets the margins wrong for axes with a fixed aspect ratio, so free it for now.
        for ax in self.axes:
            ax.set_aspect("auto")
        engine = figure.get_layout_engine()
        assert engine is not None  # lay_out gives one to every figure that it creates.
        for _ in range(2):
            engine.execute(figure)
            size = figure.get_size_inches()
            width, height = self.axes[0].get_position(original=True).size * size
            figure.set_size_inches(
                size[0], size[1] + rows * (min(width * shape, _TALLEST_PANEL * 1.2) - height)
            )
        for ax, aspect in zip(self.axes, aspects, strict=True):
            ax.set_aspect(aspect)


def _inches_spare_below(ax: Axes) -> float:
    """The height, in inches, of the empty space that a wide map leaves below itself in its subplot."""
    return (ax.get_position().y0 - ax.get_position(original=True).y0) * ax.figure.bbox.height / ax.figure.dpi


def _fitting(labels: Collection[str], inches: float) -> int:
    """Choose a number of legend columns that fits in a width and makes the rows about equally long."""
    column = 0.45 + 0.062 * np.mean([len(label) for label in labels])
    rows = -(-len(labels) // max(int(inches / column), 1))
    return -(-len(labels) // rows)


def lay_out(n: int, options: Options, *, shape: float = 0.62, maps: int = 0, bars: bool = False) -> Panels:
    """Create the axes for n panels, or check those that the user gave.

    ``shape`` is the height of a panel divided by its width. The first ``maps`` panels get the map projection.
    If ``bars`` is true, there is room for a colour bar beside each panel.
    """
    if options.ax is not None:
        return Panels(_given_axes(options.ax, n), n, own=False)
    import matplotlib.pyplot as plt

    columns = min(n, int(options.col_wrap or _columns(n, shape)))
    rows = -(-n // columns)
    margin = 1.0 + (0.6 * columns if bars else 0.6) + 0.4 * (columns - 1)
    width = (_WIDTHS.get(columns, _WIDEST) - margin) / columns
    height = np.clip(width * shape, 0.9, _TALLEST_PANEL if n == 1 else 0.72 * _TALLEST_PANEL)
    size = (max(columns * min(width, height / shape) + margin, _NARROWEST), rows * (height + 0.7) + 0.7)
    figure = plt.figure(figsize=size, layout=ConstrainedLayoutEngine(h_pad=0.07, w_pad=0.07))
    grid = figure.add_gridspec(rows, columns)
    axes = [
        figure.add_subplot(grid[i], projection=options.projection if i < maps else None) for i in range(n)
    ]
    return Panels(axes, columns, own=True)


def _columns(n: int, shape: float) -> int:
    if n <= 3:
        return 1 if shape < 0.5 else n
    if n == 4 and shape > _TALL:
        return n
    return 2 if n == 4 or (shape < 0.6 and n <= 8) else 3 if n <= 12 else 4


def _given_axes(given: object, n: int) -> list[Axes]:
    axes = list(np.ravel(np.asarray(given, dtype=object)))
    if not all(isinstance(ax, Axes) for ax in axes):
        raise TypeError(f"ax= takes matplotlib axes, or a sequence of them, not {type(given).__name__}.")
    if len(axes) != n:
        raise ValueError(f"This figure has {n} panel(s), but ax= holds {len(axes)}. Give one Axes for each.")
    return axes


def reduced(array: xr.DataArray, shown: Collection[Hashable], col: str | None, figure: str) -> xr.DataArray:
    """Drop the dimensions of length one that are neither in ``shown`` nor ``col``.

    A longer dimension that the figure cannot show raises an error. ``figure`` names the figure in the
    message.
    """
    if col is not None and (col not in array.dims or col in shown):
        spare = [dim for dim in array.dims if dim not in shown]
        raise ValueError(
            f"col={col!r} is not one of the dimensions that could make panels, which are {spare}."
        )
    if empty := [dim for dim, size in array.sizes.items() if size == 0]:
        raise ValueError(
            f"There is nothing to draw: the dimension {empty[0]!r} is empty. Check the selection."
        )
    extra = [dim for dim in array.dims if dim not in shown and dim != col]
    if left := [dim for dim in extra if array.sizes[dim] > 1]:
        dim = left[0]
        panels = f', or give col="{dim}" for a panel each' if col is None else ""
        raise ValueError(
            f"{figure} cannot show the dimension {dim!r}, of length {array.sizes[dim]}. "
            f'Pick one with .isel({dim}=0) or .sel(...), reduce it with .median("{dim}"){panels}.'
        )
    if col is not None and array.sizes[col] > MAX_PANELS:
        raise ValueError(
            f"col={col!r} would make {array.sizes[col]} panels, and the limit is {MAX_PANELS}. "
            f"Pick some, as in .isel({col}=slice(None, None, {-(-array.sizes[col] // 6)}))."
        )
    return array.squeeze(extra)


def facets(array: xr.DataArray, col: Hashable | None) -> Sequence[tuple[str, dict[Hashable, int]]]:
    """The title and the indexer of each panel."""
    if col is None:
        return [("", {})]
    return [(title, {col: i}) for i, title in enumerate(member_titles(array, col))]


def snapshots(result: xr.Dataset, dim: str, options: Options, *, last: bool) -> xr.Dataset:
    """Select evenly spaced times after the first: one for each Axes that the user gave, or else four.

    ``last`` says whether the selection ends with the final time or before it. If it does, there are three
    times where only that divides the whole evenly, as for 90 days.
    """
    n = 4 if options.ax is None else np.asarray(options.ax).size
    times = result[dim].values
    if options.ax is None and last and times[-1] % 4 and times[-1] % 3 == 0 and times[-1] / 3 in times:
        n = 3
    wanted = np.linspace(times[0], times[-1], n + 1 if last else n + 2)[1 : n + 1]
    nearest = np.abs(times - wanted[:, None] * (1 + 1e-9)).argmin(axis=1)
    return result.isel({dim: np.unique(np.maximum(nearest, min(len(times) - 1, 1)))})
