"""The ``regions`` and the ``to`` of ``connectivity``: where mass starts, and where it is counted."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from scipy.sparse import csr_array, diags_array

from xulam._cells.coordinates import polygons_of
from xulam._linalg.arrays import Mask, Vector, row_sums
from xulam._messages import warn
from xulam._regions.cells import Cells
from xulam._regions.footprints import Footprints
from xulam._regions.moves import MovablePlaces, only_rows
from xulam._regions.outlines import outline_text
from xulam._regions.overlay import overlapping
from xulam._regions.places import Places, parse_places, region_coords

MOST_PLACES = 20_000
MOST_PLACES_TIMES_CELLS = 2**29
_ROUNDED_BORDER = 1e-3


@dataclass(frozen=True, eq=False)
class ExchangeEnds:
    """Each matrix has a row for each place, with its share of each cell."""

    sources: Places
    targets: Places
    starts: csr_array
    ends: csr_array
    free: Vector
    """The share of each cell that lies in no destination."""
    coords: dict[str, xr.Variable]

    @classmethod
    def of(
        cls, cells: Cells, regions: object, to: object, furthest: float | None, left: Mask, touched: Mask
    ) -> "ExchangeEnds":
        """The data leads out of the cells ``left``, and into or out of the cells ``touched``."""
        sources = _places(cells, regions, "regions")
        targets = sources if to is None or to is regions else _places(cells, to, "to")
        start = MovablePlaces(cells, sources, furthest)
        starts = start.moved(start.shares, left, np.ones(len(sources), bool))
        if targets is sources:
            end, is_point = start, start.dimensions == 0
            ends = _reachable(touched, end, only_rows(starts, is_point) + only_rows(start.shares, ~is_point))
        else:
            end = MovablePlaces(cells, targets, furthest)
            ends = _reachable(touched, end, end.shares)
        ends = _divided(ends, end)
        coords = region_coords(sources.names.tolist(), targets.names.tolist(), (starts > 0).toarray())
        attrs = {"long_name": "share of the cell that is in the region", "units": "1"}
        coords["to_share"] = xr.Variable(("to_region", "cell"), ends.toarray(), attrs)
        return cls(sources, targets, starts, ends, _free(ends, end), coords)

    def outline_coords(self, cells: Cells) -> dict[str, xr.Variable]:
        """Where the places are, for a result that has no cells. A destination with no area is its cells."""
        if "polygon" not in cells.obj.coords:
            return {}
        polygons = polygons_of(cells.obj)

        def of_cells(shares: csr_array, row: int) -> shapely.Geometry:
            return shapely.union_all(shapely.make_valid(polygons[shares[[row]].indices]))

        starts = [each.shape or of_cells(self.starts, row) for row, each in enumerate(self.sources.regions)]
        ends = [
            each.shape if each.area is not None else of_cells(self.ends, row)
            for row, each in enumerate(self.targets.regions)
        ]
        return {
            f"{dim}_outline": xr.Variable(
                dim,
                np.array([outline_text(shape) for shape in shapes], object),
                {"long_name": f"outline of the {noun}, as WKT", "units": "1"},
            )
            for dim, shapes, noun in (("region", starts, "start"), ("to_region", ends, "destination"))
        }


def _places(cells: Cells, given: object, argument: str) -> Places:
    places = parse_places(cells, given, argument, min(MOST_PLACES, MOST_PLACES_TIMES_CELLS // cells.n))
    if (
        not isinstance(given, Mapping)
        and (unclear := places.names.duplicated() | pd.isna(places.names)).any()
    ):
        raise ValueError(
            f"Each row of {argument} needs a name of its own, but these are repeated or missing: "
            f"{places.called(np.flatnonzero(unclear))}. Join the rows of one name with dissolve, or choose "
            "other names with set_index."
        )
    return places


def _reachable(touched: Mask, end: MovablePlaces, ends: csr_array) -> csr_array:
    """Move the points that no pair touches. An area stays, as it would have no share of another cell."""
    places = end.places
    ends = end.moved(ends, touched, end.dimensions == 0)
    lacking = np.flatnonzero(ends @ touched.astype(float) == 0)
    advice = (
        "Check where they lie. A polygon of land takes no water, so widen it with buffer, or give its "
        "boundary."
    )
    if len(lacking) == len(places):
        raise ValueError(f"No place in {places.argument} has any part of a cell with data. {advice}")
    if lacking.size:
        warn(
            f"In {places.argument}, these places have no part of a cell with data, so nothing arrives in "
            f"them: {places.called(lacking)}. {advice}"
        )
    return ends


def _divided(ends: csr_array, end: MovablePlaces) -> csr_array:
    """Scale down the shares of a cell that add up to more than 1 although their places do not overlap."""
    totals = ends.sum(axis=0)
    crowded = totals > 1 + _ROUNDED_BORDER
    is_claimed = only_rows(ends, np.isin(end.dimensions, (0, 1))).sum(axis=0) > 0
    if (crowded & is_claimed).any():
        rivals = np.flatnonzero(row_sums(ends[:, crowded & is_claimed]) > 0)
        warn(
            f"In {end.places.argument}, these places share cells, so the counts cannot tell them apart: "
            f"{end.places.called(rivals)}. A point or a line means the whole of its cells, so what arrives "
            "there is divided among them. Give polygons to divide it by area, or use smaller cells."
        )
    return ends @ diags_array(1 / np.where(crowded & ~is_claimed, 1, np.maximum(totals, 1)), format="csr")


def _free(ends: csr_array, end: MovablePlaces) -> Vector:
    """Where polygons overlap, what they have in common is taken only once."""
    taken, is_area = ends.sum(axis=0), end.dimensions == 2
    if is_area.any() and overlapping(end.shapes, end.cells.plan.geographic):
        groups = np.unique(end.layers, axis=0, return_inverse=True)[1]
        members = [np.flatnonzero(is_area & (groups == group)) for group in np.unique(groups[is_area])]
        unions = [
            replace(end.regions[rows[0]], shape=shapely.union_all(end.shapes[rows])) for rows in members
        ]
        united = Footprints(end.cells, unions).shares.sum(axis=0) + only_rows(ends, ~is_area).sum(axis=0)
        taken = np.minimum(taken, united)
    free = np.maximum(1 - taken, 0)
    return np.where(free < 1e-14, 0.0, free)  # Shares that fill a cell add up to 1 only to rounding.
