"""Text that several public docstrings share, and the decorator that inserts it.

Decorate a function with ``with_glossary``, and write ``${name}`` on a line of its own in the docstring. The
entry of that name replaces the line, at the same indentation. An entry may use other entries::

    @with_glossary
    def residence_time(self, region, *, component=None):
        '''Find how long a particle stays in a region.

        Parameters
        ----------
        region : region
            The region that the particle is to leave.
            ${region_forms}
        ${component}
        '''

An entry for a shared option is one line, with a link to the section of docs/options.md that explains it.
"""

import inspect
import re
import textwrap
from collections.abc import Callable
from typing import TypeVar

from xulam._accessor.keywords import DESCRIPTIONS

Function = TypeVar("Function", bound=Callable[..., object])

_PLACEHOLDER = re.compile(r"^( *)\$\{(\w+)\}$", re.MULTILINE)

# These go into the description of a parameter, and say where its forms are listed.
_FORMS = {
    "region_forms": """
        Give a point such as ``{"lon": -18, "lat": 17}``, a box such as
        ``{"lon": (-98, -92), "lat": (18, 32)}``, or another of the :ref:`options.regions`.
        """,
    "regions_forms": """
        See :ref:`options.several_regions`.
        """,
    "density_forms": """
        See :ref:`options.densities`.
        """,
    "duration_forms": """
        Give text such as ``"5D"``. See :ref:`options.durations`.
        """,
    "kind_forms": """
        The names are ``"voronoi"``, ``"squares"``, ``"hexagons"``, ``"triangles"`` and ``"h3"``. See
        :ref:`options.cells`.
        """,
}

# Each of these is the whole entry of a parameter. Those of the shared keywords are in keywords.py.
_PARAMETERS = {
    "source_and_target": """
        source : region
            Where the transition paths start.
            ${region_forms}
        target : region
            Where the transition paths end. It must not share a cell with the source.
        """,
    "avoid": """
        avoid : region, optional
            Cells that a path must not visit. See :ref:`options.regions`.
        """,
    "followed_ends": """
        source : region
            Where the transition paths start, such as the box ``{"lon": (-98, -92), "lat": (18, 32)}``. See
            :ref:`options.followed_regions`.
        target : region
            Where the transition paths end. It must not overlap the source.
        """,
    "followed_avoid": """
        avoid : region, optional
            Where a track is lost, just as if it had left the domain.
        """,
    "stitch_seed": """
        seed : int, default 0
            The random seed for the jumps, and for the cells of raw tracks. The same seed gives the same
            tracks, in any layout and chunking.
        """,
    "reinjection": """
        reinjection : {"data", "uniform", "stationary"}, region or array_like, optional
            Where mass that leaves the domain comes back. See :ref:`options.reinjection`.
        """,
    "reinjection_if_stationary": """
        reinjection : {"data", "uniform", "stationary"}, region or array_like, optional
            It matters here only for a stationary density or the active cells. See :ref:`options.reinjection`.
        """,
    "component": """
        component : {"largest", "closed", "all"}, optional
            Which cells the chain keeps, by default those that the question needs. See
            :ref:`options.component`.
        """,
    "component_all": """
        component : {"largest", "closed", "all"}, optional
            Which cells the chain keeps, by default ``"all"``. See :ref:`options.component`.
        """,
    "cycle": """
        cycle : str, optional
            A dimension whose matrices act in turn, such as ``"season"``. See :ref:`options.cycle`.
        """,
    "repeat": """
        repeat : int or sequence of int, optional
            With ``cycle``, the number of steps for which each matrix acts.
        """,
    "start": """
        start : label or date, optional
            With ``cycle``, when time starts, such as ``"2007-03-08"`` or ``"JJA"``.
        """,
    "question_start": """
        start : date or label, optional
            When the particles set out, such as ``"2024-06-01"``. Counts need a ``cycle`` for it. See
            :ref:`options.start`.
        """,
    "track_start": """
        start : date, optional
            On tracks, when the particles set out, such as ``"2024-06-01"``. See :ref:`options.start`.
        """,
    "within": """
        within : str, timedelta, number or list of these, optional
            One time or several, such as ``["30D", "1 year"]``, for which to give ``arrival_probability``.
        """,
    "every": """
        every : str, timedelta or number, optional
            Keep only times that lie this far apart. See :ref:`options.durations`.
        """,
    "tolerance": """
        tolerance : str, timedelta or number, optional
            How far the end of a pair may miss the lag. See :ref:`options.holes`.
        """,
    "resample_seed": """
        seed : int, default 0
            The random seed for ``resample``. The same seed gives the same replicates.
        """,
}

# These describe variables of a result, under Returns.
_VARIABLES = {
    "status": """
        ``status(cell)``
            2 for an active cell, 1 for a disconnected one and 0 for an empty one. See
            :ref:`options.component`.
        """,
    "in_source_and_target": """
        ``in_source(cell)``, ``in_target(cell)``
            Boolean coordinates that mark the cells of the source and of the target.
        """,
    "stitched_tracks": """
        ``x(obs)``, ``y(obs)``
            The positions, under the names that they have in the input. Any other variable on which the
            cells depend is there too.
        ``time(obs)``
            The days since the start of the track.
        ``stitched(obs)``
            True at the first observation after each jump from one real track to another.
        ``rowsize(trajectory)``, ``duration(trajectory)``
            The number of observations of each track, and the time of its last one.
        """,
    "arrivals": """
        ``mean_hitting_probability``
            The share of the particles that ever arrive.
        ``mean_hitting_time``, ``median_hitting_time``
            The mean and the median time of those that arrive.
        ``arrival_probability(within)``
            Only with ``within``. The share of all the particles that have arrived by that time. One time
            gives no dimension.
        ``mean_hitting_probability_low``, ``mean_hitting_time_low``, ``median_hitting_time_low``
            From tracks, the lower ends of the 90% intervals. See :ref:`options.intervals`.
        ``mean_hitting_probability_high``, ``mean_hitting_time_high``, ``median_hitting_time_high``
            Their upper ends.
        ``arrival_probability_low``, ``arrival_probability_high``
            From tracks and with ``within``, the 90% interval of ``arrival_probability``.
        """,
    "borrowed": """
        ``n_borrowed(cell)``, ``borrowed_share``
            Only with ``cycle``. How often cells borrow the pairs of other seasons. See :ref:`options.cycle`.
        """,
}

# These are sentences for Notes.
_NOTES = {
    "matrix": """
        Below, ``P_ij`` is the probability to go from active cell i to active cell j in one lag.
        """,
    "tracks_or_counts": """
        Tracks are followed, and joined where they end. Counts give a Markov chain. Each takes some options
        that the other refuses. See :ref:`options.tracks_or_counts`.
        """,
    "chain_matrix": """
        On counts, ``P_ij`` is the probability to go from active cell i to active cell j in one lag.
        """,
    "thin_support": """
        A warning says if the result rests on few pairs. See :ref:`options.thin_support`.
        """,
    "raw_or_covered": """
        Covered tracks are followed on their own cells. Raw tracks get as many Voronoi cells as the data
        supports, and only they take ``domain``, ``where`` and the other options that belong to ``cover``.
        """,
    "stitch_limits": """
        The tracks are held in memory, at about 70 bytes for each observation.
        """,
    "units": """
        Times are in days. See :ref:`options.units`.
        """,
    "extra_dimensions": """
        The result keeps any further dimensions of the counts. See :ref:`options.dimensions`.
        """,
    "two_horizons": """
        ``horizon`` has different meanings in ``tpt`` and in ``durations``. See :ref:`options.horizon`.
        """,
    "two_modes": """
        The dimension ``mode`` differs between ``timescales`` and ``basins``. See :ref:`options.modes`.
        """,
}

_REFERENCES = {
    "bonner_2023": """
        Bonner, Beron-Vera and Olascoaga (2023). Improving the stability of temporal statistics in
        transition path theory with sparse data. Chaos 33(6).
        """,
    "strahan_2021": """
        Strahan, Antoszewski, Lorpaiboon, Vani, Weare and Dinner (2021). Long-time-scale predictions
        from short-trajectory data: a benchmark analysis of the trp-cage miniprotein. Journal of
        Chemical Theory and Computation 17, 2948-2963.
        """,
    "helfmann_2020": """
        Helfmann, Ribera Borrell, Schütte and Koltai (2020). Extending Transition Path Theory:
        periodically driven and finite-time dynamics. Journal of Nonlinear Science.
        """,
    "metzner_2009": """
        Metzner, Schütte and Vanden-Eijnden (2009). Transition Path Theory for Markov jump processes.
        Multiscale Modeling and Simulation 7, 1192-1219.
        """,
}

# These start an example. The cells are squares, so that no printed value depends on k-means.
_EXAMPLES = {
    "example_tracks": """
        >>> import xulam
        >>> tracks = xulam.datasets.double_gyre(200, 200)
        >>> domain = {"x": (0, 2), "y": (0, 1)}
        """,
    "example_covered": """
        ${example_tracks}
        >>> covered = tracks.ulam.cover("squares", size=0.25, domain=domain)
        """,
    "example_counts": """
        ${example_covered}
        >>> counts = covered.ulam.transitions("5D").compute()
        """,
    "example_gyres": """
        >>> west = {"x": (0.25, 0.75), "y": (0.25, 0.75)}  # the middle of the western gyre
        >>> east = {"x": (1.25, 1.75), "y": (0.25, 0.75)}  # the middle of the eastern gyre
        """,
}

GLOSSARY = _FORMS | _PARAMETERS | DESCRIPTIONS | _VARIABLES | _NOTES | _REFERENCES | _EXAMPLES


def with_glossary(function: Function) -> Function:
    """Fill the placeholders in the docstring of a function, and return the same function."""
    if function.__doc__ is not None:  # python -OO removes docstrings.
        function.__doc__ = _filled(function.__doc__)
    return function


def _filled(text: str) -> str:
    return _PLACEHOLDER.sub(_entry, text)


def _entry(placeholder: re.Match[str]) -> str:
    indentation, name = placeholder.groups()
    return textwrap.indent(_filled(inspect.cleandoc(GLOSSARY[name]).rstrip()), indentation)
