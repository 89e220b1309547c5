"""The options that a user can give to ``plot``, which are checked before anything is drawn."""

import dataclasses
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from matplotlib.axes import Axes
from matplotlib.colors import Colormap, Normalize

from xulam._arguments import whole_number
from xulam._units import is_number

if TYPE_CHECKING:
    from cartopy.crs import Projection

LAYOUT = ("ax", "col", "col_wrap")
COLOUR = ("cmap", "norm", "vmin", "vmax", "robust", "root", "colorbar")
MAP = (*LAYOUT, *COLOUR, "projection", "arrows", "coastlines", "per_area", "extent")


@dataclasses.dataclass(frozen=True, eq=False)
class Options:
    """The keyword arguments of ``plot``."""

    ax: Axes | Sequence[Axes] | None = None
    col: str | None = None
    col_wrap: int | None = None
    x: str | None = None
    y: str | None = None
    projection: "Projection | None" = None
    arrows: bool | None = None
    coastlines: bool | str = True
    extent: object = None
    per_area: bool | None = None
    cmap: str | Colormap | None = None
    norm: Normalize | None = None
    vmin: float | None = None
    vmax: float | None = None
    robust: bool = False
    root: float | None = None
    colorbar: bool = True

    def __post_init__(self) -> None:
        if self.root is not None and not (is_number(self.root) and 0 < self.root < math.inf):
            raise ValueError(
                f"root={self.root!r} is not a positive number. For the eighth root, give root=8."
            )
        if self.norm is not None and not isinstance(self.norm, Normalize):
            raise TypeError(f"norm={self.norm!r} is not a matplotlib norm. Try matplotlib.colors.LogNorm().")
        if self.norm is not None and (clash := self.given("root", "vmin", "vmax")):
            raise ValueError(
                f"norm= sets the whole colour scale, so {clash[0]}= has no effect. Give only one."
            )
        if self.vmin is not None and self.vmax is not None and not self.vmin < self.vmax:
            raise ValueError(f"vmin={self.vmin} must be less than vmax={self.vmax}.")
        if self.col_wrap is not None:
            object.__setattr__(self, "col_wrap", whole_number(self.col_wrap, "col_wrap"))
        if self.coastlines not in (True, False, "lines"):
            raise ValueError(f'coastlines={self.coastlines!r} is not one of True, False and "lines".')
        if not isinstance(self.per_area, bool | None):
            raise TypeError(f"per_area must be True or False, not {self.per_area!r:.60}.")
        if self.projection is not None and not hasattr(self.projection, "project_geometry"):
            raise TypeError(
                f"projection={self.projection!r} is not a cartopy projection. Try cartopy.crs.Robinson()."
            )
        if self.projection is not None and self.ax is not None:
            raise ValueError(
                "Give ax= or projection=, not both: existing axes cannot change their projection. "
                'Make them with plt.subplots(subplot_kw={"projection": ...}).'
            )

    def given(self, *names: str) -> list[str]:
        """Return those of the named options that the user has changed from their defaults."""
        defaults = {field.name: field.default for field in dataclasses.fields(self)}
        return [name for name in names if getattr(self, name) is not defaults[name]]

    def allow(self, names: tuple[str, ...], figure: str) -> None:
        """Raise an error if the user set an option outside ``names``, which the figure would ignore."""
        others = [f.name for f in dataclasses.fields(self) if f.name not in names]
        if unused := self.but(per_area=self.per_area or None).given(*others):
            raise ValueError(f"{unused[0]}= does not apply to {figure}. Its options are {', '.join(names)}.")

    def but(self, **changes: Any) -> "Options":
        """A copy with some options changed."""
        return dataclasses.replace(self, **changes)
