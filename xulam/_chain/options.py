"""The options that every chain takes, and how ``chain`` records them for later analyses."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import get_args

import numpy as np
import xarray as xr

from xulam._arguments import one_of
from xulam._cells.values.amounts import amounts_on_cells
from xulam._chain.components import Needs, Selection
from xulam._chain.estimation import NEEDED, Chain, Counts, ReinjectionRule, build_chain, select_cells
from xulam._linalg.arrays import Vector
from xulam._regions.cells import Cells
from xulam._regions.footprints import CellRegion
from xulam._regions.region import is_region
from xulam.typing import Component


@dataclass(frozen=True, eq=False)
class ChainOptions:
    reinjection: ReinjectionRule
    component: str
    is_chosen: bool = True
    """Whether the user chose the component. If not, each later analysis takes its own default."""
    needs: Needs = field(default_factory=Needs)
    sizes: Callable[[], Vector] | None = None
    """Returns the size of each cell. Most chains never ask, and it takes time to draw the cells."""

    @classmethod
    def resolve(
        cls,
        obj: xr.Dataset,
        reinjection: object = None,
        component: object = None,
        *,
        default: str = NEEDED,
        needs: Needs | None = None,
    ) -> "ChainOptions":
        """Fill in the options that were not given.

        An option that is None takes the value that ``chain`` recorded on ``obj``. If nothing was recorded, it
        takes its default, which for the component is ``default``.
        """
        if reinjection is None:
            reinjection, _ = _recorded(obj, "reinjection", "data")
            if reinjection == "weights":
                reinjection = _recorded_weights(obj)
        is_chosen = component is not None
        if component is None:
            component, is_chosen = _recorded(obj, "component", default)
        kept = one_of(component, "component", get_args(Component)) if is_chosen else default
        cells = Cells(obj)
        sizes = partial(getattr, cells, "sizes")
        return cls(_reinjection(cells, reinjection), kept, is_chosen, needs or Needs(), sizes)

    def select(self, counts: Counts) -> Selection:
        return select_cells(counts, self.reinjection, self.component, self.needs)

    def build(self, counts: Counts) -> Chain:
        return build_chain(
            counts, reinjection=self.reinjection, component=self.component, needs=self.needs, sizes=self.sizes
        )

    def coords(self) -> dict[str, xr.Variable]:
        """The coordinates that record these options.

        Their JSON is saved in users' files, so its keys must keep their meaning.
        """
        named = isinstance(self.reinjection, str)
        record = {"reinjection": self.reinjection if named else "weights", "component": self.component}
        text = json.dumps(record if self.is_chosen else record | {"defaults": ["component"]})
        attrs = {"long_name": "options that the chain was built with", "units": "1"}
        coords = {"chain_options": xr.Variable((), np.array(text, object), attrs)}
        if not named:
            attrs = {"long_name": "weight of the cell in the reinjection", "units": "1"}
            coords["reinjection_weight"] = xr.Variable("cell", self.reinjection, attrs)
        return coords


def _recorded(obj: xr.Dataset, name: str, default: str) -> tuple[str, bool]:
    """The option that ``chain`` recorded, or else the default, and whether it was the user's choice."""
    if "chain_options" not in obj.variables:
        return default, False
    try:
        records = [json.loads(str(text)) for text in obj.variables["chain_options"].values.ravel()]
        choices = [record[name] for record in records if name not in record.get("defaults", ())]
        (value,) = {*choices, default} if len(choices) < len(records) else set(choices)
    except (ValueError, KeyError, TypeError, AttributeError):
        raise ValueError(
            f"The chain_options coordinate does not name one {name}, as when chains with different options "
            f"are joined. Pass {name}= here, or analyse each chain and join the results."
        ) from None
    return value, bool(choices)


def _recorded_weights(obj: xr.Dataset) -> Vector:
    weights = obj.variables.get("reinjection_weight")
    if weights is None or weights.dims != ("cell",):
        raise ValueError("This chain has lost or mixed its reinjection_weight. Pass reinjection= again.")
    return weights.values


def _reinjection(cells: Cells, reinjection: object) -> ReinjectionRule:
    if isinstance(reinjection, str):
        others = "a region or a weight for each cell"
        return one_of(reinjection, "reinjection", ("data", "uniform", "stationary"), others)
    if is_region(reinjection):
        return CellRegion(cells, reinjection, "reinjection").amounts
    return amounts_on_cells(cells.obj, reinjection, "reinjection")
