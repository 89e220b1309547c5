"""The causes under which lost mass is reported."""

import numpy as np
import xarray as xr

CAUSES = ("boundary", "beached", "decayed", "unresolved")
BOUNDARY, BEACHED, DECAYED, UNRESOLVED = range(len(CAUSES))
MOST_UNRESOLVED = 0.05
"""If more than this share of the mass goes where the data does not say what follows, the user is warned."""


def cause_coord() -> xr.Variable:
    return xr.Variable("cause", np.array(CAUSES, object), {"long_name": "cause of loss", "units": "1"})
