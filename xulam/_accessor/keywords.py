"""The keywords that many methods share: their types, their lines in a docstring, and how a method takes them.

A method ends its signature with, for example, ``**options: Unpack[FollowKeywords]``, and has ``${options}``
among its Parameters. `with_keywords` then lists each keyword in both, so that ``help`` and Jupyter show it.
docs/options.md explains each in full.
"""

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Literal, ParamSpec, TypedDict, TypeVar, get_args

from xulam.typing import Absorbed, Area, Duration, Flags, Labelling, Land, Levels, Metric, Scale, Weights

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class TrackKeywords(TypedDict, total=False):
    """These find the tracks and reject fixes. Covered tracks keep those that ``cover`` was given."""

    where: Flags | Literal[True] | None
    position: Sequence[str] | None
    time: str | Literal[False] | None
    trajectory: str | Literal[False] | None
    geographic: bool | None
    max_speed: float | str | None


class EndKeywords(TypedDict, total=False):
    """These say where a track ends or is cut. Each call that counts or follows takes them."""

    absorbed: Absorbed | None
    max_gap: Duration | None


class CountKeywords(EndKeywords, total=False):
    cohort: Labelling | Literal[False] | None


class DomainKeywords(TypedDict, total=False):
    domain: Area | None
    land: Land | None


class CoverKeywords(DomainKeywords, TrackKeywords, total=False):
    metric: Metric | None
    levels: Levels | None
    scale: Scale | None


class SweepKeywords(CoverKeywords, CountKeywords, total=False):
    pass


class FollowKeywords(EndKeywords, DomainKeywords, TrackKeywords, total=False):
    max_leg: Duration | None


class QuestionKeywords(FollowKeywords, total=False):
    """Each question with an interval takes these."""

    by: Labelling | None
    cohort: Labelling | Literal[False] | None


class ProcessKeywords(QuestionKeywords, total=False):
    """The questions that both tracks and counts answer take these, on tracks only."""

    weights: Weights | None
    resample: int | None
    seed: int | None


DESCRIPTIONS = {
    "where": """
        where : boolean DataArray, str or True, optional
            Which observations to use, such as ``~ds.drogue_status``. See :ref:`options.choosing`.
        """,
    "position": """
        position : tuple of str, optional
            The names of the variables of the position. See :ref:`options.finding`.
        """,
    "time": """
        time : str or False, optional
            The name of the time variable, or False if there is none.
        """,
    "trajectory": """
        trajectory : str or False, optional
            The name of the ids of the tracks, or False for one track.
        """,
    "geographic": """
        geographic : bool, optional
            Whether the positions are longitudes and latitudes.
        """,
    "max_speed": """
        max_speed : float or str, optional
            The highest real speed, in m/s. See :ref:`options.false_fixes`.
        """,
    "absorbed": """
        absorbed : boolean DataArray, str or False, optional
            Which particles have beached, and so leave the domain. See :ref:`options.beaching`.
        """,
    "max_gap": """
        max_gap : str, timedelta or number, optional
            The longest hole that a track may have, such as ``"2D"``. See :ref:`options.holes`.
        """,
    "max_leg": """
        max_leg : str, timedelta or number, optional
            The longest time for which one track is followed. See :ref:`options.holes`.
        """,
    "by": """
        by : DataArray or str, optional
            Labels, such as ``"drogue_status"``, for an answer for each group. See :ref:`options.groups`.
        """,
    "weights": """
        weights : DataArray or str, optional
            A weight for each trajectory. See :ref:`options.weights`.
        """,
    "resample": """
        resample : int, optional
            The number of bootstrap replicates, for an error bar. See :ref:`options.resample`.
        """,
    "seed": """
        seed : int, optional
            The random seed for the cells of raw tracks, and for ``resample``. It is 0 by default.
        """,
    "cohort": """
        cohort : DataArray, str or False, optional
            Which tracks share their luck, and are resampled together. See :ref:`options.resample`.
        """,
    "domain": """
        domain : dict, shapely polygon or GeoDataFrame, optional
            The area of the study. See :ref:`options.domain`.
        """,
    "land": """
        land : bool, shapely polygons or GeoDataFrame, optional
            The land that cuts the cells, or False for none. See :ref:`options.land`.
        """,
    "metric": """
        metric : {"plane", "sphere"}, optional
            How Voronoi cells measure distance. See :ref:`options.cells`.
        """,
    "levels": """
        levels : dict, optional
            The edges of layers, as in ``{"z": [0, 200, 600]}``. See :ref:`options.layers`.
        """,
    "scale": """
        scale : dict or sequence of float, optional
            The length that counts as 1 along each variable. See :ref:`options.layers`.
        """,
}


def with_keywords(method: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Give a method the keywords of its ``**options``, each with the default None, and refuse any other."""
    signature = inspect.signature(method)
    *own, options = signature.parameters.values()
    types = get_args(options.annotation)[0].__annotations__
    shared = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        for name, annotation in types.items()
    ]
    signature = signature.replace(parameters=own + shared)

    @functools.wraps(method)
    def checked(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        if unknown := [name for name in keywords if name not in signature.parameters]:
            raise TypeError(f"{method.__name__}() got an unexpected keyword argument {unknown[0]!r}")
        return method(*arguments, **keywords)

    checked.__signature__ = signature  # type: ignore[attr-defined]
    if method.__doc__ is not None:  # python -OO removes docstrings.
        placeholders = "\n".join(f"${{{name}}}" for name in types)
        checked.__doc__ = inspect.cleandoc(method.__doc__).replace("${options}", placeholders)
    return checked
