"""The defaults of ``cover``, which other calls share."""

from xulam.typing import CoveringKind


class Default(int):
    """A default value. It behaves like any integer, but its type shows that the user did not pass it."""


DEFAULT_KIND: CoveringKind = "voronoi"
DEFAULT_N = Default(500)
