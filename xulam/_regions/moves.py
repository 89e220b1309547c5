"""Move a place that lies where there is no data, such as a river mouth, to the nearest cell with some."""

import numpy as np
import shapely
import xarray as xr
from scipy.sparse import csr_array, diags_array

from xulam._cells.geometry.sphere import to_vectors
from xulam._linalg.arrays import Labels, Mask, Vector, row_sums
from xulam._messages import warn
from xulam._regions.cells import Cells
from xulam._regions.footprints import Footprints
from xulam._regions.places import Places
from xulam._results.matrices import dense
from xulam._units import KILOMETRES_PER_DEGREE, is_number

_CELLS_AWAY = 3


def cells_with_pairs(counts: xr.Dataset) -> tuple[Mask, Mask]:
    """The cells in which a pair starts, and those in which one starts or ends, in any member."""
    loaded = counts[["counts", "exits", "entries"]].compute()

    def occupied(name: str, side: str) -> Mask:
        variable = loaded.variables[name]
        return dense(variable.sum([dim for dim in variable.dims if dim != side], skipna=False).data) != 0

    if not (left := occupied("counts", "cell") | occupied("exits", "cell")).any():
        raise ValueError("The counts hold no pair, so no cell has data. Check the lag and the domain.")
    return left, left | occupied("counts", "to_cell") | occupied("entries", "cell")


def furthest_move(value: object) -> float | None:
    """Check ``max_distance``."""
    if value is None:
        return None
    if not is_number(value) or not float(value) >= 0:
        raise ValueError(
            f"max_distance must be a number of at least 0, not {value!r:.60}. It is in km or, on a plane, "
            "in the units of the positions."
        )
    return float(value)


class MovablePlaces(Footprints):
    """Places on the cells of some counts. ``furthest`` is the user's ``max_distance``."""

    def __init__(self, cells: Cells, places: Places, furthest: float | None) -> None:
        super().__init__(cells, places.regions)
        self.places, self._furthest = places, furthest
        self._is_beyond = np.zeros(len(places), bool)
        """The points that have a cell only as it reaches beyond its polygon."""
        if (rows := np.flatnonzero(self.dimensions == 0)).size:
            xy, owners = shapely.get_coordinates(self.shapes[rows], return_index=True)
            beyond = cells.overlay.is_beyond(xy, furthest)
            self._is_beyond[rows] = ~np.isin(np.arange(len(rows)), owners[~beyond])
            self._refuse_remote(xy[~beyond], rows[owners[~beyond]])

    def _refuse_remote(self, xy: np.ndarray, rows: Labels) -> None:
        plan = self.cells.plan
        if not len(xy) or not (remote := plan.is_remote(xy)).any():
            return
        xy, rows = xy[remote], rows[remote]
        centres = plan.centres[plan.locate(*xy.T.copy())]
        distances = np.hypot(*(xy - centres).T)
        if plan.geographic:
            chords = np.linalg.norm(to_vectors(xy) - to_vectors(centres), axis=1)
            distances = np.degrees(2 * np.arcsin(chords / 2)) * KILOMETRES_PER_DEGREE
        if (far := distances > (self._furthest or 0)).any():
            raise ValueError(
                f"In {self.places.argument}, these places lie far from the data: "
                f"{self.places.called(np.unique(rows[far]))}. Cells can reach over land and other gaps, so "
                f"they would stand for cells up to {distances.max():.4g}{' km' * plan.geographic} away. "
                "Check that the two coordinates are not swapped. Then leave those places out, or allow that "
                "with max_distance=."
            )

    def moved(self, weights: csr_array, usable: Mask, movable: Mask) -> csr_array:
        """Give each `movable` place whose `weights` lie on no `usable` cell the nearest such cell instead."""
        lacks_data = ((weights @ usable.astype(float) == 0) | self._is_beyond) & movable
        lacks_data &= self.dimensions >= 0
        if not (rows := np.flatnonzero(lacks_data)).size:
            return weights
        n_plan, overlay = self.cells.plan.n_cells, self.cells.overlay
        by_layer, layers = usable.reshape(-1, n_plan), self.layers[rows] > 0
        cells, distances = np.zeros(len(rows), int), np.full(len(rows), np.inf)
        for wanted in np.unique(layers, axis=0):
            some, allowed = (layers == wanted).all(axis=1), by_layer[wanted].sum(axis=0) > 0
            if allowed.any():
                cells[some], distances[some] = overlay.nearest(self.shapes[rows[some]], allowed)
        self._check_moves(rows, cells, distances)
        entry, layer = np.nonzero(layers & by_layer[:, cells].T)
        arrived = self.matrix(rows[entry], cells[entry] + layer * n_plan, self.layers[rows[entry], layer])
        return only_rows(weights, ~lacks_data) + arrived

    def _check_moves(self, rows: Labels, cells: Labels, distances: Vector) -> None:
        places, furthest, unit = self.places, self._furthest, " km" * self.cells.plan.geographic
        if (unreachable := np.isinf(distances)).any():
            raise ValueError(
                f"In {places.argument}, these places lie in layers in which no pair starts: "
                f"{places.called(rows[unreachable])}. Choose another layer."
            )
        limits = np.full(len(rows), furthest)
        if furthest is None:
            sizes = self.cells.plan_sizes
            limits = _CELLS_AWAY * np.sqrt(np.maximum(sizes[cells], np.median(sizes)))
        worst = f"{distances.max():.4g}{unit}"
        if (far := distances > limits).any():
            order = rows[far][np.argsort(-distances[far], kind="stable")]
            limit = f"{_CELLS_AWAY} times its width" if furthest is None else f"{furthest:g}{unit}"
            raise ValueError(
                f"In {places.argument}, these places are further from the nearest cell with data than "
                f"{limit}: {places.called(order)}. The first is {worst} away. Check that the two coordinates "
                "are not swapped. Then leave those places out, or allow the move with max_distance=."
            )
        if furthest is None:
            warn(
                f"In {places.argument}, {len(rows):,} of the {len(places):,} places had no cell with "
                f"data, and moved up to {worst} to the nearest one: "
                f"{places.called(rows[np.argsort(-distances, kind='stable')])}. That cell may lie across a "
                "strip of land. To accept such moves without this warning, give max_distance=."
            )


def only_rows(matrix: csr_array, kept: Mask) -> csr_array:
    return diags_array(kept.astype(float), format="csr") @ matrix


def unit_rows(weights: csr_array) -> csr_array:
    """Scale each row to a sum of 1, unless it is empty."""
    totals = row_sums(weights)
    return diags_array(1 / np.where(totals > 0, totals, 1), format="csr") @ weights
