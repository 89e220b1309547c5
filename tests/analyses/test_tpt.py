import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xulam
from tests.chain.chains import WORKED, ring
from tests.small_counts import FIRST, FOURTH, joined, strip, worked

pytestmark = pytest.mark.filterwarnings(
    "ignore:The chain drops", "ignore:Consolidated metadata", "ignore:All-NaN"
)
NAN = np.nan


@pytest.mark.parametrize("sparse", [False, True])
def test_the_worked_example(sparse):
    paths = worked(sparse=sparse).ulam.tpt(FIRST, FOURTH, component="largest")
    assert_allclose(paths.stationary_density, np.array([14, 18, 8, 16, NAN]) / 59)
    assert_allclose(paths.forward_committor, [0, 2 / 5, 4 / 5, 1, NAN])
    assert_allclose(paths.backward_committor, [1, 7 / 10, 7 / 10, 0, NAN])
    assert_allclose(paths.remaining_time, [4.4, 3.4, 1.9, 0, NAN])
    assert_allclose([paths.transition_time, paths.transition_rate], [3.4, 14 / 295])
    assert_allclose(paths.current_x, [14 / 295, 14 / 295, 14 / 295, 0, NAN])
    assert_allclose(paths.current_y, [0, 0, 0, 0, NAN], atol=1e-15)
    assert_array_equal(paths.status, [2, 2, 2, 2, 1])
    assert_array_equal(paths.disconnected, [0, 0, 0, 0, 1])
    assert_array_equal([paths.in_source, paths.in_target], np.eye(5)[[0, 3]])


@pytest.mark.parametrize(("lag", "size", "units"), [("6h", 0.25, "day"), ("5D", 5, "day"), (0.1, 0.1, "1")])
def test_results_are_in_time_and_not_in_steps(lag, size, units):
    paths = worked(lag=lag).ulam.tpt(FIRST, FOURTH, component="largest")
    assert_allclose([paths.transition_time / size, paths.transition_rate * size], [3.4, 14 / 295])
    assert paths.transition_time.units == paths.remaining_time.units == units


@pytest.mark.parametrize(
    "source",
    [
        {"lon": 0.5, "lat": 0.5},
        {"x": (0, 1), "y": (0, 1)},
        shapely.Point(0.2, 0.2),
        xr.DataArray(np.arange(5) == 0, dims="cell"),
    ],
)
def test_every_form_of_region_means_the_same(source):
    assert_allclose(worked().ulam.tpt(source, FOURTH).transition_time, 3.4)


def test_avoided_cells_act_like_the_outside():
    two_routes = xulam.from_counts([[0, 1, 1, 0], [0, 3, 0, 1], [0, 0, 1, 1], [1, 0, 0, 0]], lag="1D")
    assert_allclose(two_routes.ulam.tpt(FIRST, FOURTH).transition_time, (4 + 2) / 2)
    paths = two_routes.ulam.tpt(FIRST, FOURTH, avoid={"cell": [1]})
    assert_allclose(paths.forward_committor, [0, 0, 1, 1])
    assert_allclose(paths.backward_committor, [1, 0, 1, 0])
    assert_allclose(paths.remaining_time, [3, NAN, 2, 0])


def test_dropped_cells_change_no_label():
    padded = np.zeros((8, 8), int)
    labels = [1, 3, 4, 7, 2]
    padded[np.ix_(labels, labels)] = WORKED
    counts = xulam.from_counts(padded, lag="1D", exits=np.arange(8) == 3, entries=np.arange(8) == 3)
    paths = counts.ulam.tpt({"cell": [1]}, {"cell": [7]})
    assert_array_equal(paths.status, [0, 2, 1, 2, 2, 0, 0, 2])
    assert_allclose(paths.remaining_time, [NAN, 4.4, NAN, 3.4, 1.9, NAN, NAN, 0])
    current = counts.ulam.currents({"cell": [1]}, {"cell": [7]}).effective_current
    assert_array_equal(np.argwhere(current.values), [[1, 3], [3, 4], [4, 7]])


def test_200_000_cells_are_never_dense():
    size = 200_000
    ends = FIRST, {"cell": [size // 2]}
    xulam.from_counts(ring(4), lag="1D", sparse=True).ulam.currents(FIRST, FOURTH)  # Imports, untraced.
    tracemalloc.start()
    try:
        chain = xulam.from_counts(ring(size), lag="1D").ulam.chain()
        paths, currents = chain.ulam.tpt(*ends), chain.ulam.currents(*ends)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert_allclose(paths.transition_time, size // 2 - 1)
    assert currents.effective_current.data.nnz == size // 2
    assert peak < 200e6


@pytest.mark.parametrize(
    ("source", "target", "avoid", "message"),
    [
        (FIRST, {"cell": [0, 3]}, None, "source and the target share cell 0"),
        (FIRST, FOURTH, FOURTH, "target and avoid share cell 3"),
        (
            {"cell": [4]},
            FIRST,
            None,
            "target is unreachable.*disconnected",
        ),
        (
            {"cell": [5]},
            FIRST,
            None,
            r"source has no active cell, as it is empty.*nearest active cell is 3, at lon",
        ),
        ({"cell": []}, FOURTH, None, "source holds no cell"),
        (FIRST, FOURTH, {"cell": [2]}, "unreachable: every path from the source passes through avoid"),
    ],
)
def test_a_question_with_no_answer_gets_its_cause(source, target, avoid, message):
    counts = xulam.from_counts(np.pad(WORKED, (0, 1)), lag="1D", polygons=strip(6))
    with pytest.raises(ValueError, match=message):
        counts.ulam.tpt(source, target, avoid=avoid)


def analyses(counts):
    paths = counts.ulam.tpt(FIRST, FOURTH)
    return {
        "counts": counts,
        "chain": counts.ulam.chain(reinjection=FIRST),
        "paths": paths,
        "currents": counts.ulam.currents(FIRST, FOURTH),
        "geography": paths.ulam.geography(2),
        "durations": counts.ulam.durations(FIRST, FOURTH, quantiles=[0.1, 0.9]),
        "timescales": counts.ulam.timescales(2),
    }


def test_every_variable_is_described_and_the_counts_are_not_changed():
    counts = worked()
    for result in analyses(counts).values():
        for name, variable in result.variables.items():
            assert "long_name" in variable.attrs, name
            assert "units" in variable.attrs or variable.dtype.kind == "m", name
    xr.testing.assert_identical(counts, worked())


@pytest.mark.parametrize(("write", "engine"), [("to_zarr", "zarr"), ("to_netcdf", "netcdf4")])
@pytest.mark.parametrize("decode", [None, False])
@pytest.mark.thorough
def test_plain_xarray_stores_everything_and_what_is_reopened_is_analysed(tmp_path, write, engine, decode):
    counts = joined([worked(lag="36h"), worked(lag="2D")], "lag")
    for name, result in analyses(counts).items():
        getattr(result, write)(tmp_path / name)
        with xr.open_dataset(tmp_path / name, engine=engine) as reopened:
            xr.testing.assert_equal(reopened, result)
    for name, rate in (("counts", 14 / 295), ("chain", chain_rate(FIRST))):
        with xr.open_dataset(tmp_path / name, engine=engine, chunks={}, decode_timedelta=decode) as reopened:
            paths = reopened.ulam.tpt({"lon": 0.5, "lat": 0.5}, FOURTH, component="largest")
        assert_allclose(paths.transition_rate, rate / np.array([1.5, 2]))
        assert paths.polygon.dtype == paths.covering.dtype == object
        paths.to_netcdf(tmp_path / f"{name}_again.nc")
        paths.to_zarr(tmp_path / f"{name}_again.zarr")


def chain_rate(reinjection):
    return float(
        worked().ulam.tpt(FIRST, FOURTH, reinjection=reinjection, component="largest").transition_rate
    )


@pytest.mark.thorough
def test_a_new_process_analyses_stored_counts(tmp_path):
    worked(lag="2D").to_netcdf(tmp_path / "counts.nc")
    script = (
        "import sys, xarray, xulam; "
        f"print(xarray.open_dataset(sys.argv[1]).ulam.tpt({FIRST}, {FOURTH}).transition_time.item())"
    )
    printed = subprocess.run(
        [sys.executable, "-c", script, tmp_path / "counts.nc"], capture_output=True, check=True
    )
    assert float(printed.stdout) == pytest.approx(6.8)


def test_a_result_becomes_a_table_and_an_error_bar():
    paths = joined([worked(), worked(), worked()], "sample").ulam.tpt(FIRST, FOURTH)
    assert_allclose(paths.to_dataframe().xs(2, level="cell").remaining_time, [1.9] * 3)
    assert_allclose(paths.quantile([0.05, 0.95], "sample").transition_time, 3.4)
