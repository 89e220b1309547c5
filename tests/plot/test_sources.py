"""The figures of forecasts with sources, and of steady states."""

import numpy as np
import pytest

import xulam
from tests.analyses.sources.oceans import rivers
from tests.small_counts import strip

STILL = xulam.from_counts(100 * np.eye(3), lag="1D", polygons=strip(3))
LOSSY = STILL.ulam.with_loss(half_life="1D", beaching=[1, 0, 0])
RIVERS = rivers([[1, 0, 0], [0, 0, 3]])


def drawn(ax):
    return np.asarray(ax.collections[0].get_array())


def test_a_steady_state_shows_all_rivers_and_where_they_beach():
    figure = LOSSY.ulam.steady_state(RIVERS).ulam.plot(coastlines=False, per_area=False)
    maps = {ax.get_title(): ax for ax in figure.axes if ax.get_title()}
    assert list(maps) == ["Mass in the cell", "Rate of beaching"]
    assert drawn(maps["Mass in the cell"]) == pytest.approx([1, 0, 6])
    assert drawn(maps["Rate of beaching"]) == pytest.approx([0.5, 0, 0])
    assert figure.get_suptitle() == "Sum over river\nOf the loss: 12% beached, 88% decayed"


def test_a_forecast_adds_its_rivers_up_or_gives_each_a_panel():
    forecast = LOSSY.ulam.push_forward(RIVERS, "1D")
    ax = forecast.ulam.plot(coastlines=False, per_area=False)
    assert drawn(ax) == pytest.approx([0, 0, 1.5])
    assert ax.get_title() == "Sum over river\nAfter 1 day: 12% beached, 50% decayed"
    figure = forecast.ulam.plot(col="river", coastlines=False, per_area=False)
    assert [drawn(ax).sum() for ax in figure.axes[:2]] == pytest.approx([0, 1.5])
