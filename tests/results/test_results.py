"""A result says what kind it is, and the names that it takes are listed once."""

import matplotlib.pyplot as plt
import pytest
import xarray as xr

import xulam
from tests.arguments.test_shared_options import CELLS, call, gyre
from xulam._results import names
from xulam._results.kinds import ResultKind


def labels_drawn(result):
    figure = result.ulam.plot().figure
    labels = [(ax.get_title(), ax.get_xlabel(), ax.get_ylabel()) for ax in figure.axes]
    plt.close(figure)
    return labels


@pytest.mark.parametrize("kind", [kind.value for kind in ResultKind])
@pytest.mark.thorough
def test_a_result_names_its_call_and_draws_the_same_without(kind, tmp_path):
    result = call(kind, **({"lag": ["5D", "10D"]} if kind == "sweep" else {}))
    result.ulam.to_zarr(tmp_path / "result.zarr")
    assert xulam.open_zarr(tmp_path / "result.zarr").attrs["xulam_result"] == kind
    assert labels_drawn(result) == labels_drawn(result.drop_attrs(deep=False))


def test_a_variable_that_a_user_adds_does_not_change_the_figure():
    hits = call("hitting_time")
    assert labels_drawn(hits.assign(reactive_density=call("tpt").reactive_density)) == labels_drawn(hits)


def test_results_of_different_kinds_still_merge():
    merged = xr.merge([call("durations"), call("timescales")], compat="no_conflicts")
    assert {"median_duration", "timescale"} <= set(merged)


def test_the_reserved_names_are_those_that_the_steps_add():
    covered = gyre().ulam.cover(**CELLS, where=gyre().x > 0)
    assert set(covered.variables) - set(gyre().variables) == set(names.COVERED) - {"cell_lon", "cell_lat"}
    counts = covered.ulam.transitions("5D", resample=2)
    assert set(counts.variables) - set(covered.variables) == set(names.COUNTS)
    chain = counts.ulam.chain(reinjection={"cell": [0]})
    assert set(chain.coords) - set(counts.coords) == set(names.CHAIN)
