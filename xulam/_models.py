"""Choose the model that answers a question. This is the one place that knows all the processes."""

from collections.abc import Hashable, Sequence
from typing import TypedDict, Unpack

import xarray as xr

from xulam._chain.model import ChainModel
from xulam._process.model import Model
from xulam.typing import Component, Reinjection


class ModelOptions(TypedDict, total=False):
    """The options that an analysis passes on without looking at them."""

    cycle: Hashable
    repeat: int | Sequence[int] | None
    start: Hashable
    reinjection: Reinjection | None
    component: Component | None


def model_of(obj: xr.Dataset, **options: Unpack[ModelOptions]) -> Model:
    return ChainModel(obj, **options)
