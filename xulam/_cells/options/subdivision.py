"""What is done to cells of any kind once they are built: they are cut by land, and divided into layers."""

from dataclasses import dataclass, replace

from xulam._cells.covering import Covering, Recipe
from xulam._cells.kinds.layered import Layered
from xulam._cells.options.land import LandRule
from xulam._cells.options.states import Edges, parse_levels
from xulam._cells.survey.passes import Positions
from xulam._tracks.stream import Stream


@dataclass(frozen=True, eq=False)
class Subdivision:
    land: LandRule
    edges: Edges
    units: dict[str, str]

    @classmethod
    def of(cls, stream: Stream, land: object, levels: object = None) -> "Subdivision":
        """Check the arguments. No data is read."""
        rule, edges = LandRule.of(land, stream.layout.geographic), parse_levels(levels, stream)
        if rule.coastline is not None and len(stream.layout.position) != 2:
            raise _no_polygons()
        units = {
            str(name): str(v.attrs["units"]) for name, v in stream.ds.variables.items() if "units" in v.attrs
        }
        return cls(rule, edges, units)

    def for_new_cells(self, positions: Positions, domain: object, *, is_cheap: bool = True) -> "Subdivision":
        """Only new cells are cut by default. The user's own and those of a result keep their labels."""
        return replace(self, land=self.land.for_new_cells(positions, domain, is_cheap=is_cheap))

    def __call__(self, covering: Covering) -> Covering:
        """Cells that have layers already keep them."""
        plan, earlier = (covering.plan, covering.edges) if isinstance(covering, Layered) else (covering, {})
        if twice := [name for name in self.edges if name in earlier or name in plan.axes]:
            raise ValueError(
                f"These cells depend on {twice[0]!r} already. Leave it out of levels=, or make new cells."
            )
        if self.land.coastline is not None and not plan.has_place:
            raise _no_polygons()
        plan, edges = self.land(plan), earlier | self.edges
        return Layered(plan, edges, self.units) if edges else plan


@dataclass(frozen=True, eq=False)
class SubdividedRecipe:
    """The recipe of finished cells."""

    recipe: Recipe
    subdivision: Subdivision

    def __call__(self, seed: int) -> Covering:
        return self.subdivision(self.recipe(seed))


def _no_polygons() -> ValueError:
    return ValueError(
        "land= needs cells with polygons, so a position of two variables and no scale=. For depth as well, "
        'give levels={"z": [...]}.'
    )
