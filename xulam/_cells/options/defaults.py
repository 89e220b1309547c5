"""The defaults of ``cover``, which other calls share."""

from xulam.typing import CoveringKind

DEFAULT_KIND: CoveringKind = "voronoi"
DEFAULT_N = 500
"""The number of cells if ``n`` is None and nothing else sets it."""
