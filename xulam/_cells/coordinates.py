"""Store a covering in the coordinates of every result, and read it back."""

import json
from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any, TypedDict

import numpy as np
import shapely
import xarray as xr
from numpy.typing import ArrayLike

from xulam._cells.covering import Covering, placeless
from xulam._cells.registry import is_known, stored_kind
from xulam._cells.request import Record
from xulam._results.names import COVERED
from xulam._tracks.detection.vocabulary import axis_of

VERSION = 1
"""The version of the JSON in the `covering` coordinate, which is saved in users' files."""

AXIS = "cell_axis"
"""An attribute of a coordinate ``cell_<name>``, which says which variable of the position it is, from 0."""
_ALIAS = "same_as"

Labelled = xr.Dataset | xr.DataArray

_REATTACH = "Take it from the result that this one came from: x.assign_coords({0}=earlier.{0})."


class Stored(TypedDict):
    """The JSON in the `covering` coordinate."""

    kind: str
    n_cells: int
    geographic: bool
    parameters: dict[str, Any]
    digest: str


def cell_coords(covering: Covering) -> dict[str, xr.Variable]:
    """The coordinates that describe a covering. Maps, exports and `covering_of` all work from these."""
    coords = {
        "cell": xr.Variable("cell", np.arange(covering.n_cells), {"long_name": "cell", "units": "1"}),
        "covering": covering_coord(covering),
    }
    for name, (values, long_name, units) in covering.coordinates().items():
        coords[name] = xr.Variable("cell", values.copy(), {"long_name": long_name, "units": units})
    if not covering.has_place:
        for number, axis in enumerate(covering.axes):
            coords[f"cell_{axis}"].attrs[AXIS] = number
        return coords
    if covering.geographic:
        axes = {"cell_lon": ("longitude", "degrees_east"), "cell_lat": ("latitude", "degrees_north")}
    else:
        axes = {"cell_x": ("x", "1"), "cell_y": ("y", "1")}
    for values, (name, (axis, units)) in zip(covering.centres.T, axes.items(), strict=True):
        attrs = {"long_name": f"{axis} of the cell's centre", "units": units}
        coords[name] = xr.Variable("cell", values.copy(), attrs)
    coords["polygon"] = _text("cell", covering.wkt.copy(), "outline of the cell, as WKT")
    return coords


def with_own_names(coords: dict[str, xr.Variable], names: Sequence[str]) -> dict[str, xr.Variable]:
    """Give the centres of cells on a plane under the names of the position too, such as ``cell_temp``."""
    if "polygon" not in coords or "cell_x" not in coords or len(names) != 2:
        return coords
    if any(f"cell_{name.lower()}" in (*COVERED, *coords) or axis_of(name) for name in names):
        return coords
    return coords | {
        f"cell_{name}": xr.Variable(
            "cell",
            coords[f"cell_{axis}"].values.copy(),
            {"long_name": f"{name} of the cell's centre", "units": "1", AXIS: number, _ALIAS: f"cell_{axis}"},
        )
        for number, (axis, name) in enumerate(zip("xy", names, strict=True))
    }


def with_labels(coords: dict[str, xr.Variable]) -> dict[str, xr.Variable]:
    """Mark numbered cells as a user's labels, which plots and exports then lay out along a line."""
    attrs = {"long_name": "label", "units": "1", AXIS: 0}
    return coords | {"cell_label": xr.Variable("cell", coords["cell"].values.copy(), attrs)}


def has_labels(obj: Labelled) -> bool:
    """A variable that is called `label` gives the same coordinate, but with centres, which are floats."""
    return "cell_label" in obj.coords and obj.coords["cell_label"].dtype.kind == "i"


def covering_coord(covering: Covering) -> xr.Variable:
    record = Stored(
        kind=covering.kind,
        n_cells=int(covering.n_cells),
        geographic=covering.geographic,
        parameters=covering.parameters(),
        digest=covering.digest,
    )
    text = json.dumps({"version": VERSION, **record}, sort_keys=True)
    return _text((), np.array(text, object), "definition of the cells, as JSON")


def _text(dims: Sequence[str], values: np.ndarray, long_name: str) -> xr.Variable:
    return xr.Variable(dims, values, {"long_name": long_name, "units": "1"})


def record_of(obj: Labelled) -> Stored:
    """Parse the `covering` coordinate, without checking that the object still holds all the cells."""
    if "covering" not in obj.coords:
        raise ValueError(
            "This object has no `covering` coordinate, so its cells are unknown. It was not made by xulam, "
            "or lost it to quantile, drop_vars or arithmetic between two different coverings; "
            "xulam.add_counts is the checked way to sum. " + _REATTACH.format("covering")
        )
    texts = set(strings(obj.coords["covering"]).flat)
    if len(texts) > 1:
        raise _mixed()
    try:
        record = json.loads(texts.pop())
        newer = record["version"] > VERSION
        if not newer:
            record = {key: record[key] for key in Stored.__annotations__}
    except (ValueError, TypeError, KeyError) as error:
        raise ValueError("The `covering` coordinate is damaged. " + _REATTACH.format("covering")) from error
    if newer:
        raise ValueError(
            f"The covering has format version {record['version']}, and this xulam reads up to {VERSION}. "
            "Upgrade xulam."
        )
    return record


def check_covering(obj: Labelled) -> Stored:
    """Check that an object holds all the cells of one covering, in order. Returns the covering's record."""
    record = record_of(obj)
    n = record["n_cells"]
    for dim in ("cell", "to_cell") if "to_cell" in obj.dims else ("cell",):
        if dim not in obj.dims or not np.array_equal(obj[dim].values, np.arange(n)):
            raise ValueError(
                f"The covering has {n} cells, but `{dim}` holds {obj.sizes.get(dim, 'none')} here, not 0 to "
                f"{n - 1} in order: cells were selected, reordered, or joined with a different covering's. "
                "Analyse all the cells and select from the result; to leave some out, use avoid= or domain=."
            )
    if (
        centres_of(obj) is not None
        and is_known(record["kind"])
        and stored_kind(record["kind"]).defined_by_centres
    ):
        _rebuilt(obj, record)  # This compares the centres with the digest.
    return record


def check_same_covering(a: Labelled, b: Labelled, what: str) -> None:
    """Refuse two objects on different cells; `what` names them, as in "The counts and the mask"."""
    if "covering" in a.coords and "covering" in b.coords:
        first, second = record_of(a), record_of(b)
        if first["digest"] == second["digest"]:
            return
        found = " and ".join(f"{r['n_cells']} cells of kind {r['kind']!r}" for r in (first, second))
    else:  # quantile, for example, drops the scalar `covering` but keeps the centres, so compare those.
        here, there = centres_of(a), centres_of(b)
        same_size = a.sizes.get("cell") == b.sizes.get("cell")
        if same_size and (
            here is None or there is None or np.array_equal(_by_label(a, here), _by_label(b, there))
        ):
            return
        found = f"{a.sizes.get('cell', 'no')} and {b.sizes.get('cell', 'no')} cells"
    raise ValueError(
        f"{what[:1].upper()}{what[1:]} come from different coverings ({found}), so one cell number means two "
        "places. Make one on the cells of the other, with ds.ulam.cover(earlier_result)."
    )


def _by_label(obj: Labelled, centres: np.ndarray) -> np.ndarray:
    return centres[np.argsort(np.atleast_1d(obj["cell"].values))]


def covering_of(obj: Labelled) -> Covering:
    """Rebuild the covering of a result, and check it against its digest. The cells must have a position."""
    covering = any_covering_of(obj)
    if not covering.axes:
        raise placeless()
    return covering


def any_covering_of(obj: Labelled) -> Covering:
    """Like `covering_of`, but the cells may be mere numbers."""
    return _rebuilt(obj, check_covering(obj))


def _rebuilt(obj: Labelled, stored: Stored) -> Covering:
    def centres() -> np.ndarray:
        if (found := centres_of(obj)) is None:
            name = "cell_lon" if stored["geographic"] else "cell_x"
            raise ValueError("The coordinates of the cells' centres were dropped. " + _REATTACH.format(name))
        return found

    def coordinate(name: str) -> np.ndarray:
        if name not in obj.coords:
            raise ValueError(f"The coordinate {name} of the cells was dropped. " + _REATTACH.format(name))
        return _on_cells(obj, name)

    described = stored["geographic"], stored["n_cells"], stored["parameters"]
    record = Record(*described, centres, partial(wkt_of, obj), coordinate)
    covering = stored_kind(stored["kind"]).from_record(record)
    if covering.digest != stored["digest"]:
        raise ValueError(
            "The cells' coordinates do not match their `covering`: they were edited, stored with less "
            "precision, or taken from a different covering. Use the result as xulam made it."
        )
    return covering


def wkt_of(obj: Labelled) -> np.ndarray:
    """The `polygon` coordinate as Python strings."""
    if "polygon" in obj.coords:
        return strings(_on_cells(obj, "polygon"))
    if (
        "covering" in obj.coords
        and not stored_kind(record_of(obj)["kind"]).has_place
        and not lacks_polygons(obj)
    ):
        raise placeless()
    raise ValueError(
        "This object has no `polygon` coordinate, so its cells have no place. " + _REATTACH.format("polygon")
    )


def polygons_of(obj: Labelled) -> np.ndarray:
    """The shapely polygon of each cell that the object holds."""
    return shapely.from_wkt(wkt_of(obj))


def is_geographic(obj: Labelled) -> bool:
    return "cell_lon" in obj.coords


def crs_of(obj: Labelled) -> str | None:
    """The coordinate reference system of the cells.

    This is EPSG:4326 for geographic cells. Planar cells have one only if they came from a GeoDataFrame that
    did.
    """
    if is_geographic(obj):
        return "EPSG:4326"
    return record_of(obj)["parameters"].get("crs") if "covering" in obj.coords else None


def centres_of(obj: Labelled) -> np.ndarray | None:
    """The (x, y) of each cell that the object holds, or None if cells have no place."""
    names = ("cell_lon", "cell_lat") if is_geographic(obj) else ("cell_x", "cell_y")
    if any(name not in obj.coords for name in names) or lacks_polygons(obj):
        return None
    return np.column_stack([np.asarray(_on_cells(obj, name), float) for name in names])


def layer_names(obj: Labelled) -> list[str]:
    """The variables that were given as ``levels``."""
    ends = [str(name).removesuffix("_low") for name in obj.coords if str(name).endswith("_low")]
    return [name[5:] for name in ends if name.startswith("cell_") and f"{name}_high" in obj.coords]


def state_names(obj: Labelled) -> list[str]:
    """The variables of which the cells have a value, ``cell_<name>``, in the order of the position."""
    ranked = sorted(
        (coord.attrs[AXIS], str(name)[5:]) for name, coord in obj.coords.items() if AXIS in coord.attrs
    )
    place = [name for name in ("lon", "lat", "x", "y") if f"cell_{name}" in obj.coords]
    return ([name for _, name in ranked] or place) + layer_names(obj)


def lacks_polygons(obj: Labelled) -> bool:
    """Whether these are labels, or cells in a space of variables, which have only centres."""
    return any(AXIS in coord.attrs and _ALIAS not in coord.attrs for coord in obj.coords.values())


def state_values(obj: Labelled, names: Sequence[str]) -> np.ndarray:
    """A row for each cell that the object holds, with its value of each of those variables."""
    return np.column_stack([np.asarray(_on_cells(obj, f"cell_{name}"), float) for name in names])


def _on_cells(obj: Labelled, name: str) -> np.ndarray:
    """Read a coordinate as one value for each cell, even if concat repeated it along another dimension."""
    variable = obj.coords[name].variable
    if variable.ndim <= 1 and ("cell" in variable.dims or "cell" not in obj.dims):
        return np.atleast_1d(variable.values)
    if "cell" not in variable.dims:
        raise _mixed()
    values = variable.transpose(..., "cell").values.reshape(-1, obj.sizes["cell"])
    if (values != values[0]).any():
        raise _mixed()
    return values[0]


def strings(values: ArrayLike) -> np.ndarray:
    """Convert text to Python strings. Files return it as objects, bytes or one of NumPy's string dtypes."""
    values = np.asarray(values)
    if values.dtype.kind == "S" or (values.size and isinstance(values.flat[0], bytes)):
        values = values.astype(bytes).astype(str)
    return values.astype(object)


def _mixed() -> ValueError:
    return ValueError(
        "This object joins results from different coverings, so one cell number means several places. "
        "Analyse them one by one, or count them all on the same cells with ds.ulam.cover(earlier_result)."
    )


def cells_of(covered: xr.Dataset) -> dict[Hashable, xr.Variable]:
    """The coordinates that describe the covering, and none that describe the trajectories."""
    return {
        name: coord.variable
        for name, coord in covered.coords.items()
        if coord.dims == ("cell",) or name == "covering"
    }


def check_amounts_fit(obj: xr.Dataset, amounts: xr.DataArray, what: str) -> None:
    """Refuse amounts that belong to another covering.

    The amounts may be given on only some of the cells. They may also lack the ``covering`` coordinate, which
    ``quantile`` drops.
    """
    if "covering" not in amounts.coords:
        if amounts.dims != ("cell",) or centres_of(amounts) is None:
            return
        labels = amounts["cell"].values
        if np.isin(labels, np.arange(obj.sizes["cell"])).all():
            obj = obj.coords.to_dataset().isel(cell=labels.astype(int))
    check_same_covering(obj, amounts, what)
