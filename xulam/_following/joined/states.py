"""Put regions and amounts on the pieces and the pairs of a `Plan`, and bring results back to the cells."""

import numpy as np
from scipy.sparse import csr_array, diags_array

from xulam._following.joined.joins import Joins
from xulam._following.joined.plan import ANY_TIME, AT_START
from xulam._following.joined.planning import Planned
from xulam._linalg.arrays import Mask, Vector
from xulam._linalg.errors import Unsolvable
from xulam._process.densities import RELEASED, CellDensity
from xulam._process.model import Question
from xulam._process.states import States
from xulam._regions.exchange_ends import ExchangeEnds
from xulam._regions.finds import Finds
from xulam._regions.footprints import CellRegion
from xulam._regions.moves import unit_rows
from xulam._regions.track_cells import TrackCells


class Pieces(States):
    advice = ""

    def __init__(self, joins: Joins, planned: Planned, question: Question, cells: TrackCells) -> None:
        self._planned, self._question, self._covering = planned, question, cells
        plan, totals = planned.plan, joins.totals
        self.slot = AT_START if plan.dates else ANY_TIME
        self.cells, self.has_data = plan.cells, totals.seen > 0
        self._shown = self.has_data if question.released is None else self.has_data | question.released
        self._colours = np.append(np.arange(plan.n_pieces) // cells.n, np.full(plan.pairs.size, -1))
        self._fixes, self._legs = (joins.of_states(each, self.slot) for each in (totals.fixes, joins.pooled))
        self._ever = joins.of_states(totals.fixes, ANY_TIME)
        states, is_piece = np.arange(plan.n_states), self._colours >= 0
        self._to_cells = csr_array((np.ones(states.size), (states, self.cells)), shape=(states.size, cells.n))
        is_near = ((self._fixes * is_piece) @ self._to_cells > 0)[self.cells]
        weights = np.where(is_near, self._fixes, self._ever) * is_piece
        weights[: cells.n] += weights @ self._to_cells == 0
        self._spread = unit_rows((diags_array(weights) @ self._to_cells).T.tocsr())
        """The share of each cell's mass (rows) that goes to each of its pieces."""
        near, ever = (joins.of_states(totals.tracks[: plan.n_rows], slot) for slot in (self.slot, ANY_TIME))
        self._tracks = np.where(near > 0, near, ever)
        owners = plan.owner(np.where(near > 0, self.slot, ANY_TIME), plan.regions)
        self._distinct = totals.tracks[plan.n_rows + owners]
        """The tracks in all the states of the same region of release."""

    def mask(self, region: CellRegion, *, may_be_empty: bool = False) -> Mask:
        inside = self._colours == self._planned.colours[region]
        if not (may_be_empty or self._ever[inside].any()):
            raise Unsolvable(f"No track in the domain enters the {region.name}. Widen it or move it.")
        return inside | (self._colours < 0) if region is self._question.stay else inside

    def shares(self, region: CellRegion) -> Vector:
        return self.mask(region, may_be_empty=True).astype(float)

    def density(self, density: CellDensity) -> Vector:
        if density.amounts is not None:
            return self.amounts(
                density.amounts if density.is_mass else density.amounts * self.has_data, density.name
            )
        if density in self._planned.releases:
            region = density.region
            amounts = csr_array(self._weights(density)[None])
            by_area = region is not None and self._covering.is_by_area(region.region)
            mass = self._released(amounts, self._planned.releases[density], np.array([by_area])).toarray()[0]
        else:
            mass = self._weights(density) @ self._spread
        if not mass.any():
            where = "starts in the domain" if density.region is None else f"passes the {density.region.name}"
            raise Unsolvable(
                f"No track {where}{' near that date' * (self.slot == AT_START)}, so the data cannot say "
                "where anything goes from there. Move or widen it."
            )
        return mass / mass.sum()

    def _weights(self, density: CellDensity) -> Vector:
        """On the cells that have data."""
        if density.named == "stationary":
            raise ValueError(
                f'{density.name}="stationary" is the density of a Markov chain. On tracks, give a region, '
                f'amounts, "uniform" or "{RELEASED}".'
            )
        own = density.amounts if density.region is None else density.region.amounts
        return (self._covering.sizes if own is None else own) * self.has_data

    def _released(self, amounts: csr_array, first: int, by_area: Mask) -> csr_array:
        """Put the amounts of some regions of release on the states, from region number ``first`` on.

        A region that is not ``by_area`` is even over its fixes. What would start where legs stop is left out.
        """
        plan, amounts = self._planned.plan, amounts.tocoo()
        pairs = plan.n_pieces + np.searchsorted(
            plan.pairs, (amounts.row + np.int64(first)) * plan.n_cells + amounts.col
        )
        fixes, is_even = self._fixes[pairs], by_area[amounts.row]
        own = np.where(is_even, amounts.data / np.where(fixes > 0, fixes, 1), 1) * self._legs[pairs]
        whole = csr_array((amounts.data * (is_even & (fixes == 0)), amounts.coords), shape=amounts.shape)
        return (
            csr_array((own, (amounts.row, pairs)), shape=(amounts.shape[0], plan.n_states))
            + whole @ self._spread
        )

    def amounts(self, amounts: Vector, name: str) -> Vector:
        if amounts.any() and not amounts[..., self.has_data].any():
            raise Unsolvable(
                f"All of {name} lies on cells that no track visits. Move it, or use larger cells."
            )
        return (amounts.reshape(-1, self.has_data.size) @ self._spread).reshape(*amounts.shape[:-1], -1)

    def places(self, places: ExchangeEnds, density: CellDensity) -> tuple[csr_array, csr_array, Vector]:
        amounts = places.starts @ diags_array(self._weights(density))
        amounts.eliminate_zeros()
        by_area = [
            density.named != RELEASED and self._covering.is_by_area(each) for each in places.sources.regions
        ]
        return self._released(amounts, 0, np.array(by_area)), places.ends, places.free

    def finds(self, finds: Finds) -> csr_array:
        if lost := np.flatnonzero(finds.shares @ self.has_data == 0).tolist():
            raise Unsolvable(
                f"No origin explains {finds.named(lost)}, since no track visits that cell. Check the place, "
                "or use larger cells."
            )
        return finds.shares @ (diags_array(1.0 * (self._colours >= 0)) @ self._to_cells).T.tocsr()

    def starters(self, starts: csr_array) -> Vector:
        """About how many tracks carry the first legs of each start.

        The sum over the states counts a track in each that it passes, so the distinct tracks are a limit.
        """
        shares = unit_rows(starts)
        apart = 1 / np.maximum(shares.power(2) @ (1 / np.maximum(self._tracks, 1)), 1e-300)
        return np.minimum(apart, shares @ self._distinct)

    def cell_sums(self, amounts: Vector) -> Vector:
        sums = amounts.reshape(-1, self.cells.size) @ self._to_cells
        return np.where(self._shown, sums, np.nan).reshape(*amounts.shape[:-1], -1)

    def cell_means(self, values: Vector) -> Vector:
        """A piece that holds NaN does not count."""
        known = ~np.isnan(values)
        weights = self._spread @ (1.0 * known)
        means = self._spread @ np.where(known, values, 0) / np.where(weights > 0, weights, np.nan)
        return np.where(self._shown, means, np.nan)
