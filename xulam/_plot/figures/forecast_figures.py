"""Figures of forecasts and steady states."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xulam._plot import labels
from xulam._plot.maps import Layer
from xulam._plot.options import Options
from xulam._plot.panels import Drawn, reduced, snapshots
from xulam._plot.views import draw_map, draw_overview

_FATES = {
    "beached": "beached",
    "decayed": "decayed",
    "boundary": "left the domain",
    "unresolved": "unresolved",
}
_NOISE = 1e-9
"""A share of the mass that is lost counts as none below this, since it may be only rounding."""
_LOSS_MAPS = {"beached": "Rate of beaching", "boundary": "Rate of leaving the domain"}


def draw_forecast(forecast: xr.Dataset, options: Options) -> Drawn:
    """Map the density at a few times on one colour scale, or at the last time for each label of ``col``.

    The title says how much of the mass has been lost by the last time.
    """
    forecast = forecast.drop_vars(["exit_density", "lost_density"], errors="ignore")
    forecast, summed = _all_sources(forecast, options)
    notes = [summed, labels.dated(forecast, "start", "Leaving")]
    if options.col is None and "elapsed" in forecast.dims:
        reduced(forecast["density"], ("cell", "elapsed"), None, "A map")
        forecast = forecast.dropna("elapsed", how="all", subset=["density"])
        forecast = snapshots(forecast, "elapsed", options, last=True)
        options = options.but(col="elapsed")
    elif options.col != "elapsed" and options.col in forecast.dims and "elapsed" in forecast.dims:
        forecast = forecast.dropna("elapsed", how="all", subset=["density"]).isel(elapsed=-1)
        notes.append(f"After {labels.tick_texts(forecast['elapsed'])[0]}")
    density = forecast["density"]
    last = forecast.isel(elapsed=[-1]) if "elapsed" in forecast.dims else forecast
    exited = last["exited"].values.item() if last["exited"].size == 1 else 0.0
    if exited > _NOISE * (whole := exited + float(last["density"].sum())):
        (when,) = labels.tick_texts(last["elapsed"])
        fates = _shares(last["lost"], whole) if "lost" in last and "cause" in last.dims else {}
        if fates.keys() - {"boundary"}:
            notes.append(f"After {when}: {_in_words(fates)}")
        else:
            notes.append(f"After {when}, {labels.number(100 * exited / whole, 2)}% has left the domain")
    style: dict[str, float] = {}
    if density.sizes.get("elapsed", 1) > 1 and density["elapsed"][0] == 0:
        # Set the colour scale from the later times. A release in one cell is far denser at time zero, and
        # would make all the later maps look empty.
        style["vmax"] = float(density.isel(elapsed=slice(1, None)).max()) or 1.0
    return draw_map(Layer(density, style, skewed=True), options, "\n".join(filter(None, notes)))


def draw_steady_state(steady: xr.Dataset, options: Options) -> Drawn:
    """Map the mass, and where it beaches or leaves. Decay has no map, since it follows the mass."""
    steady, summed = _all_sources(steady, options)
    layers, notes, rates = [Layer(steady["density"], skewed=True)], [summed], steady["loss_rate"]
    if "cause" in rates.dims and steady["density"].size == steady.sizes.get("cell"):
        fates = _shares(rates, float(rates.sum()))
        notes += [f"Of the loss: {_in_words(fates)}"] * bool(fates)
        layers += [
            Layer(rates.sel(cause=cause, drop=True).assign_attrs(long_name=name), skewed=True)
            for cause, name in _LOSS_MAPS.items()
            if cause in fates
        ]
    return draw_overview(layers, options, "\n".join(filter(None, notes)))


def _sources(result: xr.Dataset) -> list[Hashable]:
    """The dimensions that came from ``initial`` or ``release``, which the chain's ``status`` lacks."""
    if "status" not in result:
        return []
    others = (*result["status"].dims, "elapsed", "cell")
    return [dim for dim, size in result["density"].sizes.items() if dim not in others and size > 1]


def _all_sources(result: xr.Dataset, options: Options) -> tuple[xr.Dataset, str]:
    """Add up the sources that get no panels of their own, and say so."""
    dims = [dim for dim in _sources(result) if dim != options.col]
    if not dims:
        return result, ""
    sums = {
        name: variable.sum(dims, skipna=False, keep_attrs=True)
        for name, variable in result.data_vars.items()
        if set(dims) <= set(variable.dims)
    }
    return result.drop_dims(dims).assign(sums), labels.plain(f"Sum over {' and '.join(map(str, dims))}")


def _shares(lost: xr.DataArray, whole: float) -> dict[str, float]:
    """The share of the whole that each cause took, for the causes that took any."""
    amounts = np.nansum(lost.transpose("cause", ...).values.reshape(lost.sizes["cause"], -1), axis=1)
    by_cause = dict(zip(lost["cause"].values, amounts, strict=True))
    return {cause: by_cause[cause] / whole for cause in _FATES if by_cause.get(cause, 0) > _NOISE * whole}


def _in_words(shares: dict[str, float]) -> str:
    return ", ".join(f"{labels.number(100 * share, 2)}% {_FATES[cause]}" for cause, share in shares.items())
