"""The figure of `skill`."""

import xarray as xr

from xulam._plot.curves import Chart, draw_curves
from xulam._plot.options import LAYOUT, Options
from xulam._plot.panels import Drawn


def draw_skill(result: xr.Dataset, options: Options) -> Drawn:
    """Plot each method's score against the duration, with its interval."""
    options.allow(LAYOUT, "a plot of skill")
    result = result.expand_dims([dim for dim in ("method", "duration") if dim not in result.dims])
    chart = Chart(
        result["score"],
        result["duration"],
        "duration",
        "Duration of the forecast",
        "Energy score",
        markers=True,
        hue="method",
        interval=(result["score_low"], result["score_high"]),
    )
    return draw_curves(chart, options).finish("Lower is better")
