"""``spread``: amounts at places, as amounts on the cells."""

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from scipy.sparse import csr_array, diags_array

from xulam._cells.coordinates import cells_of
from xulam._cells.earlier_cover import is_covered
from xulam._linalg.arrays import Labels, Vector, row_sums
from xulam._memory import check_memory
from xulam._models import are_tracks, model_of
from xulam._process.model import Question
from xulam._regions.cells import Cells
from xulam._regions.moves import MovablePlaces, furthest_move, unit_rows
from xulam._regions.places import Places, parse_places, storable_names
from xulam._results.amounts import cell_methods
from xulam._results.names import CHAIN, refuse_clash

MOST_PLACES = 1_000_000


def spread(
    obj: xr.Dataset, places: object, amounts: object, *, by: Hashable, max_distance: float | None
) -> xr.DataArray:
    if are_tracks(obj) and not is_covered(obj):
        raise ValueError(
            "spread puts amounts on cells, but these tracks have none yet. Call it on .ulam.cover(), and ask "
            "those covered tracks the question too."
        )
    model, furthest = model_of(obj), furthest_move(max_distance)
    cells = model.cells
    sites = parse_places(cells, places, "places", MOST_PLACES)
    _check_layers(cells, sites)
    values, (groups, labels) = _amounts(sites, amounts), _groups(sites, by)
    coords = {name: coord for name, coord in cells_of(obj).items() if name not in CHAIN}
    refuse_clash([by], {*coords, "to_cell"}, "Give by= another name than {}.")
    advice = "Group the places by a column with fewer labels, or use connectivity."
    check_memory(8 * len(labels) * cells.n, f"A result of {len(labels) * cells.n:,} values", advice)
    sites, owners = _single_points(sites)
    footprints, usable = (
        MovablePlaces(cells, sites, furthest),
        model.ensemble(Question()).cells_with_data()[0],
    )
    values = values[owners] / np.bincount(owners)[owners]
    weights = footprints.moved(footprints.amounts, usable, values > 0)
    weights = unit_rows(weights @ diags_array(usable.astype(float)))
    if (lacking := np.flatnonzero((row_sums(weights) == 0) & (values > 0))).size:
        raise ValueError(
            f"No pair starts in any cell of these places, so their amounts would be lost: "
            f"{sites.called(lacking)}. Give other cells, or leave those places out."
        )
    totals = csr_array((values, (groups[owners], np.arange(len(sites)))), shape=(len(labels), len(sites)))
    data = (totals @ weights).toarray()
    name = amounts if isinstance(amounts, str) else "amount"
    attrs = {
        "long_name": f"{name} in the cell",
        "units": str(getattr(amounts, "attrs", {}).get("units", "1")),
    }
    name = "amount" if name in (*coords, by) else name
    attrs |= cell_methods(name, is_amount=True)
    if by is None:
        return xr.DataArray(data[0], coords, "cell", name, attrs)
    coords[by] = xr.Variable([by], labels, {"long_name": str(by), "units": "1"})
    return xr.DataArray(data, coords, (by, "cell"), name, attrs)


def _check_layers(cells: Cells, sites: Places) -> None:
    """A river that filled every layer of its cell would be a silent mistake, so the layer must be given."""
    for key in cells.covering.variables:
        if any(region.cells is None and key not in region.ranges for region in sites.regions):
            raise ValueError(
                f"The cells are in layers of {key!r}, so each place needs a value of it. Add the column to a "
                f"table, as in places.assign({key}=0), or the key to each dict."
            )


def _single_points(sites: Places) -> tuple[Places, Labels]:
    """Split each MultiPoint, so that each of its points keeps its part. Also returns the place of each."""
    shapes = np.array([region.shape for region in sites.regions], object)
    several = shapely.get_type_id(shapes) == shapely.GeometryType.MULTIPOINT
    owners = np.repeat(np.arange(len(sites)), np.where(several, shapely.get_num_geometries(shapes), 1))
    regions = [sites.regions[row] for row in owners.tolist()]
    for row, point in zip(np.flatnonzero(several[owners]), shapely.get_parts(shapes[several]), strict=True):
        regions[row] = replace(regions[row], shape=point)
    return Places(sites.argument, sites.names[owners], regions), owners


def _column(sites: Places, name: Hashable, argument: str, advice: str) -> pd.Series:
    table = sites.table
    if table is not None and name in table.columns:
        return table[name]
    if table is not None and name in table.index.names:
        return table.index.get_level_values(name).to_series()
    found = "is not a table" if table is None else f"has the columns {list(table.columns)[:12]}"
    raise ValueError(f"{argument}={name!r} names a column, but places {found}. {advice}")


def _amounts(sites: Places, amounts: object) -> Vector:
    if isinstance(amounts, str):
        amounts = _column(sites, amounts, "amounts", "Name one that exists, or give the numbers.").array
    if isinstance(amounts, xr.DataArray) and amounts.ndim == 1 and amounts.dims[0] in amounts.indexes:
        amounts = amounts.to_series()
    if isinstance(amounts, Mapping | pd.Series):
        amounts = _by_name(sites, pd.Series(amounts)).array
    if isinstance(amounts, pd.api.extensions.ExtensionArray) and amounts.dtype.kind in "iuf":
        amounts = amounts.to_numpy(float, na_value=np.nan)
    if np.ma.is_masked(amounts):
        amounts = np.ma.asarray(amounts, float).filled(np.nan)
    values = np.asarray(amounts)
    if values.dtype.kind not in "iuf" or values.shape not in ((), (len(sites),)):
        raise ValueError(
            f"amounts must be one number, one for each of the {len(sites):,} places, or the name of a column "
            f"of numbers, not {values.dtype} of shape {values.shape}."
        )
    values = np.broadcast_to(values.astype(float), len(sites))
    if (bad := np.flatnonzero(~(np.isfinite(values) & (values >= 0)))).size:
        raise ValueError(
            f"The amount of the place {sites.called(bad[:1])} is {values[bad[0]]:g}, but amounts must be "
            "finite and not negative. If a missing amount means none, use fillna(0)."
        )
    return values


def _by_name(sites: Places, amounts: pd.Series) -> pd.Series:
    indexes = [sites.names] if sites.table is None else [sites.table.index, sites.names]
    for index in indexes:
        if amounts.index.equals(index):
            return amounts
        if amounts.index.is_unique and index.isin(amounts.index).all():
            return amounts.reindex(index)
    raise ValueError(
        "The labels of amounts must be distinct, and include the name of every place. If the values are in "
        "the order of the places, pass them as a list or with .to_numpy()."
    )


def _groups(sites: Places, by: Hashable) -> tuple[Labels, np.ndarray]:
    """The position of each place along the new dimension, and the labels of that dimension."""
    if by is None:
        return np.zeros(len(sites), int), np.zeros(1)
    if not isinstance(by, str):
        raise TypeError(f'by must be the name of the new dimension, such as "river", not {by!r:.60}.')
    names = sites.names
    if sites.table is not None and len(sites.table.columns):
        advice = f"To give each row a label of its own, pass places.rename_axis({by!r})."
        names = pd.Index(_column(sites, by, "by", advice))
    groups, labels = pd.factorize(names)
    if (unnamed := np.flatnonzero(groups < 0)).size:
        raise ValueError(f"These places have no {by}: {sites.called(unnamed)}. Fill it in with fillna.")
    return groups, storable_names(labels.tolist())
