"""Whether geometries are valid, in a way that is safe in threads."""

import numpy as np
import shapely


def is_valid(geometries: np.ndarray | shapely.Geometry) -> np.ndarray:
    """Like ``shapely.is_valid``, which turns all warnings off while it runs.

    If two threads do that at once, the warnings may stay off for the rest of the user's program.
    """
    return np.asarray(shapely.is_valid_reason(geometries) == "Valid Geometry")
