"""A variable knows whether it is an amount, whose sum a grid keeps, or a level, whose mean it takes."""

import numpy as np
import pytest
import shapely
import xarray as xr

import xulam

# Three cells on a plane, of the areas 2, 1 and 1, which mix completely in one step.
CELLS = [shapely.box(west, 100, east, 101) for west, east in ((0, 2), (2, 3), (3, 4))]
COUNTS = xulam.from_counts([[400, 200, 200], [200, 100, 100], [200, 100, 100]], lag="1D", polygons=CELLS)
FIRST, LAST = {"cell": [0]}, {"cell": [2]}
PATHS = COUNTS.ulam.tpt(FIRST, LAST)
DENSITY, AREA = PATHS.stationary_density, PATHS.ulam.cell_area()


def as_released(obj):
    """The object as xulam 0.1 stored it."""
    obj = obj.copy(deep=True)
    for variable in obj.variables.values() if isinstance(obj, xr.Dataset) else [obj]:
        variable.attrs.pop("cell_methods", None)
    return obj


def reopened(obj):
    obj.ulam.to_zarr(store := {})
    return xulam.open_zarr(store)


each_age = pytest.mark.parametrize("age", [reopened, as_released])


@each_age
def test_each_variable_of_a_result_is_gridded_as_what_it_is(age):
    grid = age(PATHS).ulam.to_grid(0.5)
    np.testing.assert_allclose(grid.stationary_density, np.full((2, 8), 1 / 16))
    np.testing.assert_allclose(grid.forward_committor, [[0, 0, 0, 0, 1 / 3, 1 / 3, 1, 1]] * 2)
    np.testing.assert_allclose(age(AREA).ulam.to_grid(0.5), 0.25)


@each_age
@pytest.mark.parametrize(
    ("result", "amounts"),
    [
        (lambda: COUNTS.ulam.push_forward(FIRST, "2D").isel(elapsed=-1), {"density": 1, "exit_density": 0}),
        (lambda: COUNTS.ulam.origins(LAST, "2D"), {"posterior": 1, "prior": 1}),
        (lambda: COUNTS.ulam.hitting_time(LAST, initial=FIRST), {"arrival_density": 1}),
        (lambda: COUNTS.ulam.residence_time(FIRST), {}),
        (lambda: COUNTS.ulam.spread([shapely.Point(1, 100.5)], 7).to_dataset(), {"amount": 7}),
        (lambda: COUNTS.counts.ulam.at({"cell": 1}).to_dataset(), {"counts": 400}),
    ],
)
def test_amounts_keep_their_sum_and_the_rest_keep_their_values(result, amounts, age):
    result = age(result())
    grid = result.ulam.to_grid(0.5)
    assert set(amounts) <= set(grid) != set()
    for name, values in grid.items():
        if name in amounts:
            assert float(values.sum()) == pytest.approx(amounts[name]), name
        else:
            np.testing.assert_allclose(values.isel(y=0, x=[0, 4, 6]), result[name], err_msg=name)


@each_age
@pytest.mark.parametrize(("how", "expected"), [("sum", 2), ("count", 0.5), ("mean", 4), ("max", 5)])
def test_a_reduction_by_cell_is_what_it_computes_whatever_its_name(how, expected, age):
    dims = ("trajectory", "obs")
    tracks = xr.Dataset({"x": (dims, [[0.2, 0.4]]), "y": (dims, [[0.5, 0.6]]), "density": (dims, [[3.0, 5]])})
    covered = tracks.ulam.cover("squares", size=1, domain={"x": (0, 1), "y": (0, 1)})
    np.testing.assert_allclose(age(covered.ulam.by_cell("density", how)).ulam.to_grid(0.5), expected)


def test_an_amount_stays_one_in_other_units_and_under_another_name():
    tonnes = (1000 * DENSITY).where(DENSITY.cell < 2).rename("oil")
    assert float(tonnes.ulam.to_grid(0.5).sum()) == pytest.approx(750)


@pytest.mark.parametrize(
    "quotient",
    [
        lambda: DENSITY / AREA,
        lambda: (DENSITY / AREA).rename("stationary_density"),
        lambda: PATHS[["stationary_density"]] / AREA,
        lambda: DENSITY / AREA.drop_attrs(),
        lambda: (DENSITY.drop_attrs() / AREA).rename("concentration"),
        lambda: as_released(DENSITY) / AREA,
        lambda: as_released(PATHS[["stationary_density"]]) / as_released(AREA),
    ],
)
def test_an_amount_per_area_is_not_taken_for_an_amount(quotient):
    with pytest.raises(ValueError, match=r"amount or a level.*conserve=True.*conserve=False"):
        quotient().ulam.to_grid(0.5)
    grid = quotient().ulam.to_grid(0.5, conserve=False)
    np.testing.assert_allclose(grid.stationary_density if isinstance(grid, xr.Dataset) else grid, 0.25)


def test_a_level_by_cell_is_not_drawn_per_area():
    with pytest.raises(ValueError, match="no amount"):
        COUNTS.ulam.origins(LAST, "2D").likelihood.rename("fit").ulam.plot(per_area=True)
