"""The ``.ulam`` accessor: signatures and docstrings, one file per family of methods.

Each method imports its layer when called, which keeps ``import xulam`` quick.
"""

import inspect

import xarray as xr

from xulam._accessor.chain_methods import ChainMethods
from xulam._accessor.exchange_methods import ExchangeMethods
from xulam._accessor.export_methods import ExportMethods
from xulam._accessor.follow_methods import FollowMethods
from xulam._accessor.forecast_methods import ForecastMethods
from xulam._accessor.plot_methods import PlotMethods
from xulam._accessor.result_methods import ObservationMethods, ResultMethods
from xulam._accessor.skill_methods import SkillMethods
from xulam._accessor.study_methods import StudyMethods
from xulam._accessor.track_methods import TrackMethods
from xulam._accessor.transport_methods import TransportMethods
from xulam._results.history import with_history


@xr.register_dataset_accessor("ulam")
class DatasetAccessor(
    TrackMethods,
    FollowMethods,
    ChainMethods,
    StudyMethods,
    SkillMethods,
    ForecastMethods,
    ExchangeMethods,
    TransportMethods,
    ObservationMethods,
    ResultMethods[xr.Dataset],
    PlotMethods,
    ExportMethods,
):
    """The methods of xulam, which every Dataset has as ``ds.ulam`` after ``import xulam``.

    Ask the tracks a question, and get a plain Dataset back. Print ``ds.ulam`` to see which variables were
    detected.

    - On tracks, call ``follow``, ``push_forward``, ``hitting_time``, ``connectivity``, ``origins`` or another
      question. To choose the cells yourself, call ``cover`` first.
    - For a Markov chain, call ``cover`` and then ``transitions``. Its counts answer the same questions, with
      ``tpt`` in place of ``follow``, and also ``basins``, ``pathways`` and ``timescales``.
    - On any result, call ``plot``, ``at``, ``to_grid`` or ``to_zarr``.

    The attribute ``history`` of a result lists the calls that made it, with the version of xulam.

    Each method has its own help, as in ``help(ds.ulam.tpt)``. A name in it such as ``options.land`` is a
    section of the manual's page "Shared options", which is docs/options.md.
    """

    _obj: xr.Dataset

    def __init__(self, dataset: xr.Dataset) -> None:
        self._obj = dataset


for _name, _method in inspect.getmembers(DatasetAccessor, inspect.isfunction):
    if not _name.startswith("_"):
        setattr(DatasetAccessor, _name, with_history(_method))


@xr.register_dataarray_accessor("ulam")
class DataArrayAccessor(ResultMethods[xr.DataArray], PlotMethods, ExportMethods):
    """The methods that plot, look up, save or export one variable of a result.

    Every DataArray has them as ``array.ulam`` after ``import xulam``. For example,
    ``paths.reactive_density.ulam.plot()`` draws a map.
    """

    _obj: xr.DataArray

    def __init__(self, array: xr.DataArray) -> None:
        self._obj = array
