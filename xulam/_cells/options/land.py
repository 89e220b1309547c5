"""The ``land`` argument, and its default, which is decided from the positions."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import shapely

from xulam._cells.covering import Covering
from xulam._cells.domain import Domain, parse_domain
from xulam._cells.kinds.coastal import Coastal
from xulam._cells.land.inland import even_sample, inland_share
from xulam._cells.land.shores import BuiltInCoastline, Coastline, GivenCoastline
from xulam._cells.survey.passes import NoPositions, Positions

_INLAND_SHARE_AT_SEA = 0.02
"""If more of the positions lie inland, the tracks are taken to be of things that cross land, like storms."""
_INLAND_SHARE_OF_WRONG_LAND = 0.5
"""If more lie inland, the land that the user asked for cannot be that of these tracks."""
_FINE_COVERING = 500_000
"""More cells than this are narrower than any isthmus, so land cuts them only if the user asks for it."""


@dataclass(frozen=True, eq=False)
class LandRule:
    """Which land cuts the cells."""

    coastline: Coastline | None
    is_default: bool = False
    """If so, the built-in coastline cuts new cells, provided that the tracks are at sea."""
    sample: Callable[[], np.ndarray] | None = None
    """Returns some of the positions, which may take a pass over the data."""

    @classmethod
    def of(cls, land: object, geographic: bool) -> "LandRule":
        if land is None:
            return cls(None, is_default=geographic)
        if not isinstance(land, bool | np.bool_):
            return cls(GivenCoastline(land, geographic))
        if land and not geographic:
            raise ValueError(
                "land=True needs longitudes and latitudes, but the positions are planar. Give the land as "
                "polygons in the positions' coordinates or, if they are degrees, say so with geographic=True."
            )
        return cls(BuiltInCoastline() if land else None)

    def for_new_cells(self, positions: Positions, domain: object, *, is_cheap: bool) -> "LandRule":
        """The rule with these positions to judge by. Land that was given is checked only if that is cheap."""
        if len(positions.named) != 2 or not (self.is_default or (self.coastline is not None and is_cheap)):
            return self
        return replace(self, sample=partial(_sample, positions, parse_domain(domain, positions.geographic)))

    def detached(self) -> "LandRule":
        """The rule with its sample taken now, so that it can be sent to a worker without the data."""
        return self if self.sample is None else replace(self, sample=self.sample().copy)

    def __call__(self, covering: Covering) -> Covering:
        """The covering in which each connected piece of water in one of these cells is a cell."""
        if self.coastline is None:
            return covering if self.sample is None else _cut_if_at_sea(covering, self.sample)
        coastal = Coastal.of(covering, self.coastline)
        if self.sample is not None:
            cells = covering.polygons
            share = inland_share(self.sample(), self.coastline.near(cells), cells, covering.geographic)
            if share > _INLAND_SHARE_OF_WRONG_LAND:
                raise ValueError(
                    f"About {share:.0%} of the positions lie inland, and each would count for the nearest "
                    "water. If the tracks cross land, leave land= out. Otherwise give land= polygons that "
                    "fit the data, and check that they are the land and not the water."
                )
        return coastal


def _sample(positions: Positions, domain: Domain | None) -> np.ndarray:
    try:
        return even_sample(*positions.any_summary(domain).weighted_points)
    except NoPositions:  # An empty part of a large data set must get the same cells as the other parts.
        return np.empty((0, 2))


def _cut_if_at_sea(covering: Covering, sample: Callable[[], np.ndarray]) -> Covering:
    if not covering.has_place or covering.n_cells > _FINE_COVERING:
        return covering
    cells, coastline, domain = covering.polygons, BuiltInCoastline(), covering.domain
    land = coastline.near(cells)
    if shapely.intersects(land.polygons, shapely.box(*shapely.total_bounds(cells))).any():
        if inland_share(sample(), land, cells, geographic=True) > _INLAND_SHARE_AT_SEA:
            return covering
    elif domain is None or shapely.get_num_geometries(domain.outline) == 1:
        return covering
    coastal = Coastal.of(covering, coastline)
    return covering if coastal.cuts_nothing else coastal
