"""Figures of layers, lines and projections."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import xulam  # noqa: F401

LOW, HIGH = {"z": (0, 0.25)}, {"z": (0.75, 1)}


@pytest.fixture(scope="module")
def walks():
    steps = np.random.default_rng(0).normal(0, 0.1, (3, 50, 400)).cumsum(2)
    return xr.Dataset({k: (("trajectory", "obs"), abs(v % 2 - 1)) for k, v in zip("xyz", steps, strict=True)})


@pytest.fixture(scope="module")
def layered(walks):
    return walks.ulam.cover(n=6, levels={"z": [0, 0.25, 0.75, 1]}).ulam.transitions(1).compute()


def drawn(figure, gid):
    return [
        [a for a in ax.get_children() if a.get_gid() == gid]
        for ax in figure.axes
        if ax.get_label() != "<colorbar>"
    ]


def test_each_layer_has_a_map_of_its_own_cells(layered):
    paths = layered.ulam.tpt(LOW, HIGH)
    figure = paths.ulam.plot("forward_committor")
    assert [ax.get_title() for ax in figure.axes[:3]] == ["z 0 to 0.25", "z 0.25 to 0.75", "z 0.75 to 1"]
    shown = [cells.get_array().tolist() for (cells,) in drawn(figure, "cells")]
    assert shown == paths.forward_committor.values.reshape(3, 6).tolist()
    assert list(map(len, drawn(paths.ulam.plot(), "in_source"))) == [1, 0, 0]


def test_one_layer_has_the_usual_overview_and_a_selection_keeps_its_cells(layered):
    paths = layered.ulam.tpt(LOW, HIGH)
    figure = paths.sel(cell=paths.cell_z == 0.5).ulam.plot()
    assert len(drawn(figure, "cells")) == 4
    assert "z 0.25 to 0.75" in figure.get_suptitle()
    shown = drawn(paths.forward_committor.sel(cell=[1, 2, 14]).ulam.plot(), "cells")
    assert [cells.get_array().tolist() for (cells,) in shown] == [[0, 0], [None, 1]]
    with pytest.raises(ValueError, match="Pick a layer"):
        paths.ulam.plot(ax=plt.subplots()[1])


def test_a_forecast_has_a_map_for_each_time_and_layer(layered):
    forecast = layered.ulam.push_forward(LOW, 4)
    shown = [cells.get_array().tolist() for (cells,) in drawn(forecast.ulam.plot(per_area=False), "cells")]
    assert shown == forecast.density.transpose("elapsed", "cell").values[1:].reshape(12, 6).tolist()


def test_one_variable_is_a_line(walks):
    paths = walks.ulam.cover(n=12, position=("z",)).ulam.transitions(1).ulam.tpt(LOW, HIGH)
    (line,) = drawn(paths.ulam.plot(), "cells")[2]
    assert line.get_xydata().tolist() == np.c_[paths.cell_z, paths.forward_committor].tolist()
    assert (line.axes.get_xlabel(), line.axes.get_ylabel()) == ("z", "Forward committor")


def test_three_variables_are_projected(walks):
    counts = walks.ulam.cover(n=30, position=("x", "y", "z")).ulam.transitions(1).compute()
    paths = counts.ulam.tpt(LOW, HIGH)
    axes = paths.ulam.plot().axes[:3]
    assert [ax.get_xlabel() + ax.get_ylabel() for ax in axes] == ["xy", "xz", "yz"]
    dots = paths.ulam.plot("remaining_time", x="z", y="x").collections[0]
    expected = np.c_[paths.cell_z, paths.cell_x, paths.remaining_time].tolist()
    assert sorted(np.c_[dots.get_offsets(), dots.get_array()].tolist()) == sorted(expected)
    routes = counts.ulam.pathways(LOW, HIGH)
    heights = drawn(routes.ulam.plot(), "route")[1][0].get_ydata()
    assert heights[0] <= 0.25 < 0.75 <= heights[-1]
    with pytest.raises(ValueError, match="name two of the cells' variables"):
        paths.ulam.plot(x="depth")
