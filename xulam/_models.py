"""Choose the model that answers a question. This is the one place that knows all the processes."""

import functools
import warnings
from collections.abc import Callable, Mapping
from typing import Any, Concatenate, ParamSpec

import xarray as xr

from xulam._messages import XulamWarning
from xulam._process.intervals import Rule, lacks_answers, with_bounds
from xulam._process.model import Model
from xulam._results.kinds import ResultKind, result_kind

Arguments = ParamSpec("Arguments")
Analysis = Callable[Concatenate[Model, Arguments], xr.Dataset]

_OF_CHAINS = ("cycle", "repeat", "reinjection", "component")
_TRACKS = (None, ResultKind.COVER, ResultKind.SIMULATE, ResultKind.SAMPLE_PATHS)


def are_tracks(obj: xr.Dataset) -> bool:
    return (
        result_kind(obj) in _TRACKS
        and "to_cell" not in obj.dims
        and ("cell" not in obj.dims or "cell_id" in obj)
    )


def model_of(
    obj: xr.Dataset, *, is_endless: bool = False, ends: Mapping[str, object] | None = None, **options: Any
) -> Model:
    """Tracks are joined, and counts give a Markov chain. An option that is None was not given.

    ``is_endless`` says that the question follows its mass to the end, and not for a given time. ``ends``
    has the regions of transition paths, so that raw tracks get the cells of `follow`.
    """
    given = {name: value for name, value in options.items() if value is not None}
    if are_tracks(obj):
        from xulam._following.joined.model import JoinedModel

        if stray := [name for name in _OF_CHAINS if name in given]:
            raise ValueError(
                f"{stray[0]}= belongs to a Markov chain, but these are tracks, which are followed. Leave it "
                "out, "
                'or count first, as in .ulam.cover().ulam.transitions("5D"). For the seasons, give a date as '
                "start=."
            )
        return JoinedModel(obj, given, ends or {}, is_endless=is_endless)
    from xulam._chain.model import ChainModel

    if stray := [name for name in given if name not in (*_OF_CHAINS, "start")]:
        raise ValueError(
            f"{stray[0]}= applies to tracks, but these are counts. Give it to cover or to transitions, or "
            "ask the tracks themselves."
        )
    return ChainModel(obj, **given)


def with_intervals(**rules: Rule) -> Callable[[Analysis[Arguments]], Analysis[Arguments]]:
    """Give these variables of an analysis their intervals, if the model has replicates of its own."""

    def decorate(analysis: Analysis[Arguments]) -> Analysis[Arguments]:
        @functools.wraps(analysis)
        def bounded(model: Model, /, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> xr.Dataset:
            result = analysis(model, *arguments, **keywords)
            if (coarse := model.replicated(is_coarse=True)) is None:
                return result
            with warnings.catch_warnings(action="ignore", category=XulamWarning):  # They were all given.
                try:
                    replicates = analysis(coarse, *arguments, **keywords)
                except ValueError:  # The arguments were good, so the coarse legs lack some path.
                    replicates = None
                if replicates is None or lacks_answers(result, replicates, rules):
                    replicates = analysis(model.replicated(is_coarse=False) or coarse, *arguments, **keywords)
            return with_bounds(result, replicates, rules)

        return bounded

    return decorate


def with_loss(
    obj: xr.Dataset, half_life: object, beaching: object, beaching_time: object, coast: object
) -> xr.Dataset:
    if all(value is None for value in (half_life, beaching, beaching_time, coast)):
        raise ValueError('with_loss needs a half_life, some beaching or both, as in half_life="2 years".')
    if not are_tracks(obj):
        from xulam._chain.counts.with_loss import with_loss as on_counts

        return on_counts(obj, half_life, beaching, beaching_time, coast)
    if beaching is not None:
        raise ValueError(
            "beaching is a share for each lag, which tracks do not have. Give beaching_time= and coast=."
        )
    from xulam._process.track_loss import with_loss as on_tracks

    return on_tracks(obj, half_life, beaching_time, coast)
