"""Colour scales and colour bars."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, Colormap, FuncNorm, ListedColormap, LogNorm, Normalize
from numpy.typing import ArrayLike, NDArray

from xulam._plot.labels import TickLabels, Unit, name_of, plain, set_ticks, unit_of, with_unit, wrapped
from xulam._plot.options import Options
from xulam._results.undersampled import UNDERSAMPLED

# The first six are from the palette of Okabe and Ito, which colour-blind readers can tell apart.
DISTINCT = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#7f7f7f")
DISCONNECTED_COLOUR = "#dd5fdd"
"""A magenta that is in none of the default colour scales, and that nobody takes for land."""
_ROBUST_PERCENTILES = (2, 98)
_FEWEST_TRUSTED = 0.2


def ramp(name: str, start: float, stop: float, n: int = 256) -> Colormap:
    """Take part of a matplotlib colour map.

    The ends are usually left out, because on a map white means an empty cell, and arrows are black.
    """
    return ListedColormap(matplotlib.colormaps[name](np.linspace(start, stop, n)), name)


def distinct(n: int) -> Colormap:
    """Colours for classes that have no order."""
    if n <= len(DISTINCT):
        return ListedColormap(DISTINCT[:n])
    if n <= 20:
        return ListedColormap(matplotlib.colormaps["tab20"](np.r_[0:20:2, 1:20:2][:n]))
    return ramp("turbo", 0.08, 0.95, n)


@dataclass(frozen=True)
class Colours:
    """One colour scale, which several panels may share."""

    cmap: Colormap
    norm: Normalize
    name: str
    unit: Unit
    extend: str = "neither"
    ticks: Sequence[float] | None = None
    tick_labels: Sequence[str] | None = None

    def add_bar(
        self, artist: ScalarMappable, axes: Sequence[Axes], shrink: float = 1.0, named: bool = True
    ) -> None:
        """Draw the colour bar beside the axes. If ``named`` is false, its label shows only the unit."""
        bar = axes[0].figure.colorbar(
            artist, ax=list(axes), extend=self.extend, shrink=shrink, pad=0.02, aspect=24
        )
        label = with_unit(self.name if named else "", self.unit)
        room = bar.ax.get_position(original=True).height * bar.ax.figure.bbox.height / bar.ax.figure.dpi
        bar.set_label(wrapped(label, room, bar.ax.yaxis.label))
        if self.ticks is not None:
            bar.set_ticks(self.ticks, labels=self.tick_labels)
            bar.minorticks_off()
            if self.tick_labels is None:
                bar.formatter = TickLabels(self.unit)
        elif isinstance(self.norm, BoundaryNorm):
            bar.formatter = TickLabels(self.unit, digits=3 if self.unit.size != 1 else 7)
        elif type(self.norm) in (Normalize, LogNorm) or self.unit.size != 1:
            set_ticks(bar.ax.yaxis, self.unit)
        bar.ax.tick_params(labelsize="small")


def classes(values: ArrayLike, names: Sequence[str], label: str, cmap: str | Colormap) -> Colours:
    """Build a scale with one colour for each of a few values. The values must be in increasing order."""
    ticks = np.asarray(values, dtype=float)
    edges = np.r_[ticks[0] - 0.5, (ticks[1:] + ticks[:-1]) / 2, ticks[-1] + 0.5]
    colours = matplotlib.colormaps.get_cmap(cmap)
    listed = len(ticks) <= colours.N <= 20
    chosen = ListedColormap(colours(np.arange(len(ticks)) if listed else np.linspace(0, 1, len(ticks))))
    step = -(-len(ticks) // 20)
    norm = BoundaryNorm(edges, len(ticks))
    return Colours(chosen, norm, label, Unit(), ticks=list(ticks[::step]), tick_labels=names[::step])


def well_sampled(array: xr.DataArray) -> NDArray[np.float64]:
    """The finite values that set a scale. Cells with little data are left out, unless they are nearly all."""
    values = np.asarray(array.values, dtype=float)
    finite = np.isfinite(values)
    if UNDERSAMPLED in array.coords:
        trusted = finite & ~array[UNDERSAMPLED].variable.set_dims(dict(array.sizes)).values.astype(bool)
        if np.count_nonzero(values[trusted]) > _FEWEST_TRUSTED * np.count_nonzero(values[finite]):
            return values[trusted]
    return values[finite]


def fitting_root(array: xr.DataArray, top: float | None) -> int:
    """Choose the root (1, 2, 3 or 4) of a colour scale for skewed values.

    It is the lowest root that puts the median of the nonzero magnitudes at least a quarter of the way up the
    scale, or 4 if none does. The scale ends at ``top``, or else at the largest magnitude.
    """
    sizes = np.abs(well_sampled(array))
    sizes = sizes[sizes > 0]
    typical = np.median(sizes) / (abs(top or 0) or sizes.max()) if sizes.size else 1
    return next((root for root in (1, 2, 3) if typical ** (1 / root) >= 0.25), 4)


def colours_for(array: xr.DataArray, options: Options, *, pale: bool = False) -> Colours:
    """Choose a colour scale: discrete for CF flags and booleans, and continuous for other variables.

    If ``pale`` is true, the colours stay light enough for black arrows to be visible.
    """
    if not options.given("norm", "root", "vmin", "vmax", "robust"):
        flags, meanings = np.ravel(array.attrs.get("flag_values", ())), array.attrs.get("flag_meanings", "")
        names = [plain(word.replace("_", " ")) for word in meanings.split()]
        if array.dtype == bool:
            return classes([0, 1], ["no", "yes"], name_of(array), options.cmap or _flag_colours(2))
        if 0 < len(names) == len(flags) and array.dtype.kind in "iu" and np.isin(array, flags).all():
            order = np.argsort(flags)
            cmap = options.cmap or _flag_colours(len(names), status=array.name == "status")
            return classes(list(flags[order]), [names[i] for i in order], name_of(array), cmap)
    return _continuous(array, options, pale)


def _flag_colours(n: int, status: bool = False) -> Colormap:
    if status and n == 3:
        return ListedColormap(["white", DISCONNECTED_COLOUR, "#f6c98a"])
    return ListedColormap(["#d6e8f7", "#e69f00"]) if n == 2 else distinct(n)


def _continuous(array: xr.DataArray, options: Options, pale: bool) -> Colours:
    values, trusted = np.asarray(array.values, dtype=float), well_sampled(array)
    values = values[np.isfinite(values)]
    if isinstance(options.norm, LogNorm):
        values, trusted = values[values > 0], trusted[trusted > 0]
    low, high, signed = _limits(trusted if trusted.size else np.array([0.1, 1]), options)
    norm = _norm(low, high, options)
    low, high = float(norm.vmin), float(norm.vmax)  # type: ignore[arg-type]
    slack = 1e-9 * (high - low) if options.norm is None else 0
    extend = ("neither", "min", "max", "both")[
        (values < low - slack).any() + 2 * (values > high + slack).any()
    ]
    default = ramp("RdBu_r", 0.04, 0.96) if signed else from_cream(pale=pale)
    cmap = default if options.cmap is None else matplotlib.colormaps.get_cmap(options.cmap)
    unit = unit_of(array, max(abs(low), abs(high)))
    ticks = _even_ticks(norm, unit) if options.root not in (None, 1) else None
    return Colours(cmap, norm, name_of(array), unit, extend, ticks)


def from_cream(*, pale: bool = False) -> Colormap:
    """The default colours. They start paler than magma does, since most of a map is often near zero."""
    colours = ramp("magma_r", 0.02, 0.6 if pale else 0.74)(np.arange(256))
    fading = np.clip(1 - np.arange(256) / 24, 0, 1)[:, None]
    return ListedColormap(colours + fading * (np.array([0.995, 0.98, 0.9, 1]) - colours), "magma_r")


def _limits(values: NDArray[np.float64], options: Options) -> tuple[float, float, bool]:
    """The ends of the scale, and whether it is centred on zero."""
    low, high = np.percentile(values, _ROBUST_PERCENTILES if options.robust else (0, 100))
    if low == high:
        low, high = values.min(), values.max()
    # A negative value that is only a rounding error should not make the scale a diverging one.
    signed = bool(low < -1e-9 * high and high > 0) and options.vmin is None
    if signed:
        high = max(-low, high) if options.vmax is None or options.vmax <= 0 else options.vmax
        low = -high
    elif (
        high > 0
        and (options.root not in (None, 1) or low < 0.1 * high)
        and not isinstance(options.norm, LogNorm)
    ):
        low = 0
    low = low if options.vmin is None else options.vmin
    high = high if options.vmax is None else options.vmax
    if low >= high and options.vmax is not None:
        low = high - (abs(high) or 1)
    elif low >= high:
        high = low + (abs(low) or 1)
    return float(low), float(high), signed


def _norm(low: float, high: float, options: Options) -> Normalize:
    if options.norm is not None:
        # Without a copy, matplotlib would store the limits in the user's norm, and the next figure that
        # uses that norm would get them too.
        norm = copy.deepcopy(options.norm)
        norm.autoscale_None(np.array([low, high]))
        return norm
    if (root := options.root) is None or root == 1:
        return Normalize(low, high)
    return FuncNorm((_SignedPower(1 / root), _SignedPower(root)), low, high)


@dataclass(frozen=True)
class _SignedPower:
    exponent: float

    def __call__(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.sign(values) * np.abs(values) ** self.exponent


def _even_ticks(norm: Normalize, unit: Unit) -> list[float]:
    """Choose round tick values that are about evenly spaced along a colour bar with a root scale."""
    low, high = norm.vmin / unit.size, norm.vmax / unit.size  # type: ignore[operator]
    top = np.floor(np.log10(max(abs(low), abs(high))))
    ticks = [0.0] if low <= 0 <= high else []
    for factors, decades in (((1,), 12), ((5, 2), 3), ((3,), 2)):
        for value in np.outer(np.outer(10.0 ** np.arange(top, top - decades, -1), factors), (1, -1)).ravel():
            room = np.abs(norm(np.array(ticks) * unit.size) - norm(value * unit.size)).min() if ticks else 1
            if low <= value <= high and room >= 0.11:
                ticks.append(value)
    return sorted(tick * unit.size for tick in ticks)
