"""Which panels a figure has, and the axes that they go on."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from xulam._plot.labels import member_titles
from xulam._plot.options import Options

MAX_PANELS = 48
_WIDTHS = {1: 7.2, 2: 10.5}
_NARROWEST, _WIDEST, _TALLEST_PANEL = 4.5, 12.0, 4.6

Drawn = Axes | Figure


@dataclass
class Panels:
    """The axes of one call, in reading order, and their common legend: entries, then notes."""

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

    def finish(self, title: str = "") -> Drawn:
        """Add the legend and the title. One panel gives its axes, several their figure."""
        figure: Any = self.axes[0].figure.figure
        alone, last = len(self.axes) == 1, self.axes[-1]
        self._add_legend(figure)
        if title and alone:
            last.set_title(title, fontsize="medium")
        elif title and self.own:
            figure.suptitle(title)
        if self.own and self.axes[0].get_aspect() != "auto":
            self._trim(figure)
        return last if alone else figure

    def _add_legend(self, figure: Any) -> None:
        if not (entries := self.entries | self.notes):
            return
        last = self.axes[-1]
        style: dict[str, Any] = {
            "handles": list(entries.values()),
            "labels": list(entries),
            "fontsize": "small",
        }
        below: dict[str, Any] = {"frameon": False, "columnspacing": 1.4}
        if self.own and len(self.axes) > 1:
            figure.legend(
                loc="outside lower center", ncols=_fitting(entries, figure.get_figwidth()), **style, **below
            )
        elif figure.get_layout_engine() is None and _inches_spare_below(last) < 0.5:
            # Nothing makes room around the user's axes, so a legend outside could fall off the page.
            last.legend(
                loc="best" if last.get_aspect() == "auto" else "upper right", framealpha=0.85, **style
            )
        else:
            below |= {"bbox_to_anchor": (0.5, 0), "borderaxespad": 4.2 if last.get_xlabel() else 2.2}
            last.legend(
                loc="upper center", ncols=_fitting(entries, last.bbox.width / figure.dpi), **style, **below
            )

    def _trim(self, figure: Any) -> None:
        """Size the figure so that the maps fill their slots, and colour bars match them in height."""
        aspects = [ax.get_aspect() for ax in self.axes]
        shape = self.axes[0].get_aspect() * self.axes[0].get_data_ratio()  # type: ignore[operator]
        rows = -(-len(self.axes) // self.columns)
        # The layout engine misjudges the margins of axes that shrink to keep their aspect.
        for ax in self.axes:
            ax.set_aspect("auto")
        for _ in range(2):
            figure.get_layout_engine().execute(figure)
            size = figure.get_size_inches()
            width, height = self.axes[0].get_position(original=True).size * size
            figure.set_size_inches(
                size[0], size[1] + rows * (min(width * shape, _TALLEST_PANEL * 1.2) - height)
            )
        for ax, aspect in zip(self.axes, aspects, strict=True):
            ax.set_aspect(aspect)


def _inches_spare_below(ax: Axes) -> float:
    """The part of its slot that a wide map leaves empty."""
    return (ax.get_position().y0 - ax.get_position(original=True).y0) * ax.figure.bbox.height / ax.figure.dpi


def _fitting(labels: Collection[str], inches: float) -> int:
    """The number of legend columns that fit in a width, in rows of even length."""
    column = 0.45 + 0.062 * np.mean([len(label) for label in labels])
    rows = -(-len(labels) // max(int(inches / column), 1))
    return -(-len(labels) // rows)


def lay_out(n: int, options: Options, *, shape: float = 0.62, maps: int = 0, bars: bool = False) -> Panels:
    """Axes for n panels whose height over width is ``shape``.

    The first ``maps`` of them take the projection. With ``bars``, each has a colour bar of its own.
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
    return 2 if n == 4 or (shape < 0.6 and n <= 8) else 3 if n <= 12 else 4


def _given_axes(given: Any, n: int) -> list[Axes]:
    axes = list(np.ravel(np.asarray(given, dtype=object)))
    if not all(isinstance(ax, Axes) for ax in axes):
        raise TypeError(f"ax= takes matplotlib axes, or a sequence of them, not {type(given).__name__}.")
    if len(axes) != n:
        raise ValueError(f"This figure has {n} panel(s), but ax= holds {len(axes)}. Give one Axes for each.")
    return axes


def reduced(array: xr.DataArray, shown: Collection[Hashable], col: str | None, figure: str) -> xr.DataArray:
    """The array without its dimensions of length one. Any other that the figure cannot show is an error."""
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
    """Four evenly spaced times after the first, or as many as the user gave axes for."""
    n = 4 if options.ax is None else np.size(options.ax)
    times = np.linspace(0, result.sizes[dim] - 1, n + 1 if last else n + 2)[1 : n + 1]
    return result.isel({dim: np.unique(np.ceil(times - 1e-9).astype(int))})
