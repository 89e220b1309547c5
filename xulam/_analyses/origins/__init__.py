"""``origins``: Bayesian inference of where some objects came from."""

import xarray as xr

from xulam._analyses.origins.dated_finds import origins_of_finds
from xulam._analyses.origins.one_object import origins_of_object
from xulam._process.model import Model
from xulam.typing import Density


def origins(
    model: Model, observed: object, elapsed: object, *, finds: object, released: object, prior: Density
) -> xr.Dataset:
    if (observed is None) == (finds is None):
        raise TypeError("Say what was found, once: give either a region as observed, or a table as finds.")
    if (elapsed is None) == (released is None) or (finds is not None and released is None):
        raise TypeError(
            'For a table of finds, give the date of their release, as in released="2014-03-08". For a '
            'region, give the time adrift, as in elapsed="90D". Give only one of the two.'
        )
    if released is None:
        return origins_of_object(model, observed, elapsed, prior=prior)
    return origins_of_finds(model, observed if finds is None else finds, released, prior=prior)
