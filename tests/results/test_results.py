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


@pytest.mark.thorough
@pytest.mark.parametrize("kind", [kind.value for kind in ResultKind])
def test_a_result_names_its_call(kind):
    assert call(kind).attrs["xulam_result"] == kind


def test_a_dataset_that_only_has_the_names_of_a_result_is_not_drawn_as_one():
    with pytest.raises(ValueError, match="name a variable"):
        call("tpt").drop_attrs(deep=False).ulam.plot()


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


def test_flag_values_have_the_type_of_their_variable():
    status = xulam.from_counts([[1, 1], [1, 1]], lag=1).ulam.chain().status
    assert status.flag_values.dtype == status.dtype
