"""Figures of forecasts and steady states."""

from collections.abc import Hashable
from functools import partial

import numpy as np
import xarray as xr

from xulam._plot import labels
from xulam._plot.maps import TIMES, Layer
from xulam._plot.masses import BULK, densest, little_data_note
from xulam._plot.options import Options
from xulam._plot.panels import Drawn, reduced, snapshots
from xulam._plot.views import draw_map, draw_overview
from xulam._plot.window import window_of

FIRST_ARRIVAL = "first_arrival"
"""What ``plot`` takes, in place of a variable's name, for the map of when a forecast reaches each cell."""
_FATES = {
    "beached": "beached",
    "decayed": "decayed",
    "boundary": "left the domain",
    "unresolved": "unresolved",
}
_NEGLIGIBLE = 5e-4
"""A title leaves out a loss that is less than this share of the mass."""
_LOSS_MAPS = {"beached": "Rate of beaching", "boundary": "Rate of leaving the domain"}


def draw_forecast(forecast: xr.Dataset, options: Options) -> Drawn:
    """Map the density at a few times on one colour scale, or at the last time for each label of ``col``.

    The titles say how much of the mass has been lost by the last time.
    """
    forecast = forecast.drop_vars(["exit_density", "lost_density"], errors="ignore")
    forecast, summed = _all_sources(forecast, options)
    if "elapsed" in forecast.dims:
        if options.col is None:
            reduced(forecast["density"], ("cell", "elapsed"), None, "A map")
            forecast = forecast.dropna("elapsed", how="all", subset=["density"])
            forecast = snapshots(forecast, "elapsed", options, last=True)
            options = options.but(col="elapsed" if forecast.sizes["elapsed"] > 1 else None)
        elif options.col != "elapsed" and options.col in forecast.dims:
            forecast = forecast.dropna("elapsed", how="all", subset=["density"]).isel(elapsed=-1)
    density = (forecast := forecast.compute())["density"]
    density = density.assign_attrs(long_name="Share of the release") if _is_share(forecast) else density
    last = forecast.isel(elapsed=-1) if "elapsed" in forecast.dims else forecast
    when, losses = f"After {labels.tick_texts(last['elapsed'])[0]}", _losses(last, {})
    state = f"{when}: {losses}" if losses else when * (options.col != "elapsed" and last["elapsed"].size == 1)
    caption = None if options.col == "elapsed" else partial(_losses, last)
    layer = Layer(density, mass="of the remaining mass", caption=caption)
    notes = [summed, labels.dated(forecast, "start", "Leaving"), state, little_data_note(density)]
    return draw_map(layer, options, labels.lines(*notes))


def _is_share(forecast: xr.Dataset) -> bool:
    """Whether the mass adds up to 1, as it does for a region that is released once."""
    density = forecast["density"]
    if "cell" not in density.dims or density.attrs.get("units") != "1":
        return False
    whole = (density.sum("cell") + forecast["exited"]).values
    return np.allclose(whole[np.isfinite(whole)], 1, rtol=1e-3)


def _losses(forecast: xr.Dataset, index: dict[Hashable, int]) -> str:
    """What has been lost at one time, if there is only one member at the index."""
    member = forecast.isel(index, missing_dims="ignore")
    if member["exited"].size != 1 or "lost" not in member or "cause" not in member.dims:
        return ""
    return _in_words(_shares(member["lost"], member["exited"].item() + float(member["density"].sum())))


def draw_first_arrival(forecast: xr.Dataset, options: Options) -> Drawn:
    """Map the first time at which each cell holds part of the bulk of the mass, and map what has beached.

    A forecast does not say which particles are in a cell, so it cannot give the chance of ever passing one.
    """
    if forecast.sizes.get("elapsed", 0) < 2 or "cell" not in forecast.dims:
        raise ValueError(
            "The time of first arrival needs a forecast on its cells, with all its times. Draw it before you "
            "select one."
        )
    forecast, summed = _all_sources(forecast.drop_vars("exit_density", errors="ignore"), options)
    forecast = forecast.dropna("elapsed", how="all", subset=["density"]).sortby("elapsed").compute()
    density, elapsed = forecast["density"], forecast["elapsed"]
    reached = densest(density, BULK)[BULK]
    first = elapsed.where(reached).fillna(np.inf).min("elapsed").rename(FIRST_ARRIVAL)
    first = first.where(np.isfinite(first)).assign_attrs(elapsed.attrs, long_name="First arrival")
    first = first.assign_coords(density.isel(elapsed=0, drop=True).coords).drop_vars(
        "disconnected", errors="ignore"
    )
    style = {"cmap": TIMES["cmap"].reversed(), "vmin": 0, "vmax": float(elapsed[-1])}
    title = f"First time in the area that holds {labels.percent(BULK)} of the remaining mass"
    layers = [Layer(first, style, title=title, window=window_of(reached))]
    (end,) = labels.tick_texts(elapsed[-1])
    if "lost_density" in forecast and "beached" in forecast.indexes.get("cause", ()):
        beached = forecast["lost_density"].sel(cause="beached", drop=True).isel(elapsed=-1, drop=True)
        if beached.sum() > _NEGLIGIBLE * density.sum("cell").max():
            is_share = _is_share(forecast)
            beached = labels.as_chance(beached, "Chance") if is_share else beached
            title = f"{'Chance of beaching' if is_share else 'Mass beached'} in each cell within {end}"
            layers.append(Layer(beached.where(beached > 0), skewed=True, title=title))
    step = elapsed[0].copy(data=np.diff(elapsed).max())
    read = f"Forecast for {end}, in steps of {labels.tick_texts(step)[0]}"
    return draw_overview(
        layers, options, labels.lines(summed, read + labels.dated(forecast, "start", ", leaving"))
    )


def draw_steady_state(steady: xr.Dataset, options: Options) -> Drawn:
    """Map the mass, and where it beaches or leaves. Decay has no map, since it follows the mass."""
    steady, summed = _all_sources(steady, options)
    layers, notes, rates = [Layer(steady["density"], mass="of the mass")], [summed], steady["loss_rate"]
    if "cause" in rates.dims and steady["density"].size == steady.sizes.get("cell"):
        fates = _shares(rates, float(rates.sum()))
        notes += [f"Of the loss: {_in_words(fates)}"] * bool(fates)
        layers += [
            Layer(rates.sel(cause=cause, drop=True).assign_attrs(long_name=name), skewed=True)
            for cause, name in _LOSS_MAPS.items()
            if cause in fates
        ]
    return draw_overview(layers, options, labels.lines(*notes, little_data_note(steady["density"])))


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
    """The share of the whole that each cause took, for the causes that are worth a mention."""
    amounts = np.nansum(lost.transpose("cause", ...).values.reshape(lost.sizes["cause"], -1), axis=1)
    by_cause = dict(zip(lost["cause"].values, amounts, strict=True))
    return {
        cause: by_cause[cause] / whole for cause in _FATES if by_cause.get(cause, 0) > _NEGLIGIBLE * whole
    }


def _in_words(shares: dict[str, float]) -> str:
    return ", ".join(f"{labels.percent(share)} {_FATES[cause]}" for cause, share in shares.items())
