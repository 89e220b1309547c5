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
"""

import inspect
import re
import textwrap
from collections.abc import Callable
from typing import TypeVar

Function = TypeVar("Function", bound=Callable[..., object])

_PLACEHOLDER = re.compile(r"^( *)\$\{(\w+)\}$", re.MULTILINE)

# These go into the description of a parameter, and list the forms that it takes.
_FORMS = {
    "region_forms": """
        Write a region in one of these ways:

        - A box, ``{"lon": (-98, -92), "lat": (18, 32)}``, a shapely polygon, or a GeoDataFrame in any CRS
          is an area. A release is even over it. A destination has the share of each cell that it covers.
          Any other area takes the cells that it covers by more than half or, if it is too small or too thin
          for that, each cell that it overlaps.
        - For positions on a plane, write ``"x"`` and ``"y"``. If the cells depend on further variables,
          bound any of those too, as in ``"z": (0, 200)``.
        - A point, ``{"lon": -18, "lat": 17}``, or a line, ``{"lon": -30, "lat": (0, 10)}``, means the cells
          that it lies in. So do the points and lines of shapely.
        - ``{"cell": [3, 4]}`` means the cells with those numbers.
        - A boolean DataArray on ``cell``, Series or array means the cells where it is true. A Series is
          read by its index.
        """,
    "zone_forms": """
        Write it in one of these ways:

        - A box, ``{"lon": (-98, -92), "lat": (18, 32)}``, a shapely polygon or a GeoDataFrame of
          polygons. Each position is tested against it, edges included, so it does not grow to whole
          cells. For positions on a plane, write ``"x"`` and ``"y"``. A box may also bound any other
          variable of the tracks, as in ``"z": (0, 200)``.
        - A boolean DataArray over the observations, such as ``ds.temp > 20``, or its name.
        - A point, ``{"lon": -18, "lat": 17}``, or a line means the cells that it lies in, so its size
          depends on the cells.
        - On covered tracks, ``{"cell": [3, 4]}`` or a boolean DataArray on ``cell``.
        """,
    "regions_forms": """
        Give the regions in one of these ways:

        - A dict from names to regions, such as ``{"gulf": gulf, "coast": coast}``.
        - A list of regions. They are then named 0, 1, 2 and so on.
        - A DataArray on ``cell`` with a label for each cell. A cell with NaN is in no region.
        - A result of ``geography`` or ``basins``, which holds such labels.

        ${region_forms}
        """,
    "density_forms": """
        - ``"uniform"`` is even by area over the cells with data.
        - ``"stationary"`` uses the stationary density of the chain. Sinks would hold all of it, so
          with ``component="all"`` it is that of the main component, except in ``tpt``.
        - A region is even by area over its part that has data. A boolean array is a region too.
        - A DataArray on ``cell``, a pandas Series whose index holds cells, or an array with one
          number for each cell gives the amounts themselves. They must not be negative, and NaN
          counts as 0. A mass that starts in a cell with no data is unresolved. A prior, or weights within a
          region, leave such cells out.
        """,
    "duration_forms": """
        Give text such as ``"5D"``, ``"6h"`` or ``"2 years"``, or a timedelta. A year has 365.25 days, or
        as many as in the tracks' model calendar, and a month is a twelfth of that. If the time axis has no
        units, give a plain number.
        """,
    "kind_forms": """
        - ``"voronoi"`` places the centres of the cells by k-means on the positions. The cells are
          smaller where there is more data.
        - ``"squares"``, ``"hexagons"`` and ``"triangles"`` are regular grids.
        - ``"h3"`` is the global H3 grid. It needs longitudes and latitudes, and the ``h3`` extra.
        - A sequence of shapely polygons, or a GeoDataFrame, gives your own cells. Cell i is
          polygon i, and a position that lies in no polygon is outside the domain.
        - An earlier result of xulam gives the same cells and the same domain again.
        """,
}

# Each of these is the whole entry of a parameter, with its name and its type.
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
            Cells that a path must not visit. A path that enters them does not count, just like a path
            that leaves the domain. They must not include a cell of the target, or of the source if
            there is one.
        """,
    "followed_ends": """
        source : region
            Where the transition paths start.

            ${zone_forms}
        target : region
            Where the transition paths end. It must not overlap the source.
        """,
    "leg_options": """
        avoid : region, optional
            Where a track is lost, just as if it had left the domain.
        ${absorbed}
        max_gap : str, timedelta or number, optional
            Cut a track at each hole that is longer than this, such as ``"2D"``. By default a track is
            followed across any hole, although it may have touched the source or the target unseen.
        max_leg : str, timedelta or number, optional
            Follow a track for at most this long, such as ``"90D"``, before joining it to another. A
            limit lowers the scatter on thin data, and raises the bias. By default there is none.
        """,
    "raw_options": """
        ${domain}
        ${land}
        ${where}
        ${position_time_trajectory}
        """,
    "stitch_seed": """
        seed : int, default 0
            The random seed for the jumps, and for the cells of raw tracks. The same seed gives the same
            tracks, in any layout and chunking.
        """,
    "reinjection": """
        reinjection : {"data", "uniform", "stationary"}, region or array_like, optional
            Where mass that leaves the domain comes back, one step later. The chain needs this to have
            a stationary density. If nothing leaves the domain, it has no effect.

            - ``"data"`` returns the mass where the trajectories entered the domain. If none entered,
              it acts as ``"uniform"``.
            - ``"uniform"`` spreads it evenly by area over the active cells.
            - ``"stationary"`` spreads it as the leading left eigenvector of the transition matrix.
            - A region spreads it evenly by area over its active cells.
            - A DataArray on ``cell``, a pandas Series whose index holds cells, or an array with one
              number for each cell gives the weights.

            The default is ``"data"``, unless an earlier call of ``chain`` recorded another choice.
        """,
    "reinjection_if_stationary": """
        ${reinjection}
            In this analysis, what leaves the domain stays outside. So the reinjection matters only
            if you ask for the ``"stationary"`` density, or if it helps to choose the active cells.
        """,
    "component_choices": """
        component : {"largest", "closed", "all"}, optional
            Which cells the chain keeps. These are called the active cells.

            - ``"largest"`` keeps the largest strongly connected component. That is the largest set of
              cells in which every cell can be reached from every other. Pairs that touch any other cell are
              dropped. This is the rule of Bonner and others (2023).
            - ``"closed"`` keeps every cell on a path that enters the domain and leaves it again, and
              drops the other pairs. If no trajectory enters, the
              paths start where ``reinjection`` says. If none leaves, this acts as ``"largest"``.
            - ``"all"`` keeps every cell that a pair touches. That includes sinks, which pairs enter
              and never leave. Mass in a cell from which no pair starts exits at the next step. An
              analysis that needs a stationary density gives an error if the sinks allow none.
        """,
    "component": """
        ${component_choices}

            By default the chain keeps the cells that the question needs, and a pair into any other cell
            counts as an exit. A choice that you gave to an earlier call of ``chain`` replaces that default.
        """,
    "component_all": """
        ${component_choices}

            The default is ``"all"``, unless you gave another choice to an earlier call of ``chain``.
        """,
    "cycle": """
        cycle : str, optional
            The name of a dimension of the counts whose matrices act in turn, again and again. For
            example, count with ``by="time.season"`` and give ``cycle="season"``. Each step then uses
            the matrix of the date on which it starts. Seasons, quarters, months and days of the year
            repeat in a year, hours repeat in a day, and each year lasts a year. Other labels need
            ``repeat``. The Notes of ``tpt`` give the rules of a cycle.
        """,
    "repeat": """
        repeat : int or sequence of int, optional
            With ``cycle``, the number of steps for which each matrix acts. Give one number, or one for
            each matrix. The matrices then ignore the calendar, and act in the order in which the counts
            hold them, which must not contradict the calendar. If the time axis has no units, you must give
            it.
        """,
    "start": """
        start : label or date, optional
            With ``cycle``, when time starts. A date is time 0 itself, in UTC unless it names a zone. Give
            text that starts with the year, such as ``"2007-03-08"``, or a date of Python, NumPy, pandas or
            cftime in the standard calendar. A date needs the labels of a calendar, and no ``repeat``. A
            label, such as ``"JJA"``, means the beginning of that season. The default is the first label of
            the dimension or, if the labels are not in the order of the calendar and there is no ``repeat``,
            the earliest.
        """,
    "every": """
        every : str, timedelta or number, optional
            Keep only times that lie this far apart, such as ``"30D"``, rounded to whole lags. This
            makes the result smaller and changes none of its values. The last time of a forecast or a
            horizon is always kept. By default every step is kept.
        """,
    "tolerance": """
        tolerance : str, timedelta or number, optional
            How far the end of a pair may lie from the time start + lag, such as ``"12h"``. It must be
            less than the lag. By default, the end may miss by a twentieth of the lag in a track with
            irregular times, but never by half the time between its observations. In a regular track, with
            or without holes, the default allows only for rounding errors.
        """,
    "max_gap": """
        max_gap : str, timedelta or number, optional
            The longest time without an observation that a pair may span, such as ``"2D"``. By default,
            a hole between the two ends of a pair does not matter.
        """,
    "absorbed": """
        absorbed : boolean DataArray, str or False, optional
            Which particles have beached, and so count as leaving the domain. By default they are those
            that the file says are stranded, in a CF flag or in NOAA's ``typedeath``, and those that are
            stuck. A track is stuck if it repeats its last position 5 times or, in longitude and latitude,
            stays within 1 km of it for 10 days. On a plane, the default looks for stuck tracks only if the
            time has units. Any other value replaces the
            default:

            - A boolean DataArray, or its name in the Dataset, gives your own flags. With one value for each
              observation, a particle leaves at its first true value, or enters there in a run that goes
              backward in time. With one value for each trajectory, it leaves just after its last position.
            - ``"stuck"`` absorbs only the stuck tracks, on any plane too, unless the Dataset has a variable
              of that name.
            - False absorbs nothing.
        """,
    "weights": """
        weights : DataArray or str, optional
            A weight for each trajectory, such as the volume transport or the mass that a particle carries.
            Give a DataArray, or its name in the Dataset. An array that is labelled with ids is matched by
            them, which is the form for a table. One over the observations must be constant along each
            trajectory, and a single value applies to all. The weights must be finite and not negative, and
            a weight of 0 leaves the trajectory out. Only their ratios affect probabilities and times. By
            default each trajectory has a weight of 1.
        """,
    "resample": """
        resample : int, optional
            The number of bootstrap replicates, for an error bar. Each replicate gives a random weight
            to each whole trajectory. The result gains the dimension ``sample``, which holds only the
            replicates. For the estimate itself, call again without ``resample``.
        """,
    "resample_seed": """
        seed : int, default 0
            The random seed for ``resample``. The same seed gives the same replicates.
        """,
    "domain": """
        domain : dict, shapely polygon or GeoDataFrame, optional
            The area of the study. Give a box such as ``{"lon": (-100, 15), "lat": (-9, 39)}``, with
            ``"x"`` and ``"y"`` on a plane, or give polygons. A position beyond it is outside. By default
            every position is inside, and a grid spans the bounding box of the positions.
        """,
    "land": """
        land : bool, shapely polygons or GeoDataFrame, optional
            The land that cuts the cells, so that none joins waters that land divides. Each connected piece of
            water in a cell becomes a cell, so their number changes. A position on land counts for the nearest
            water. By default the built-in coastline cuts new cells in longitude and latitude, if nearly all
            the positions are at sea. True always cuts with it, and False cuts nothing.
        """,
    "levels": """
        levels : dict, optional
            Divide each cell into layers of some variables, as in ``{"z": [0, 200, 600]}``. A layer holds its
            lower edge, and the last one its upper edge too. A value beyond the edges is outside, and an
            observation without a value is missing.
        """,
    "scale": """
        scale : dict or sequence of float, optional
            The length that counts as 1 along each variable of the position, by name or in order, as in
            ``{"z": 50}``. By default it is 1, and it is required if the cells would then ignore a variable.
            Only Voronoi cells and squares take it.
        """,
    "where": """
        where : boolean DataArray or str, optional
            Which observations to use, such as ``~ds.drogue_status``. Give a boolean DataArray with one
            value for each observation or for each trajectory, or its name in the Dataset. Where it is
            false, the observations count as missing. By default all are used. For a table, label a value
            for each trajectory with the ids. The ``where`` of an earlier ``cover`` holds as well.
        """,
    "metric": """
        metric : {"plane", "sphere"}, optional
            How Voronoi cells measure distance. ``"sphere"`` uses great circles, and is the default for
            longitude and latitude. ``"plane"`` uses straight lines in the units of the positions, as
            Bonner and others (2023) did with degrees.
        """,
    "position_time_trajectory": """
        position : tuple of str, optional
            The names of the longitude and the latitude, or of x and y, or of any 1 to 10 variables. By
            default two are detected from CF attributes and common names. Print ``ds.ulam`` to see which.
        time : str or False, optional
            The name of the time variable. Give False if there is none, so that the lag counts observations
            in their stored order. By default it is detected.
        trajectory : str or False, optional
            The name of the variable that holds the ids of the trajectories, or of the trajectory
            dimension. Give False if the data is one track with no id. By default it is detected.
        geographic : bool, optional
            Whether the positions are degrees of longitude and latitude. By default their names and their
            attributes decide.
        max_speed : float or str, optional
            A fix that the track could reach only by going faster than this counts as missing. Give m/s, or
            text such as ``"50 km/h"``. On a plane with no unit of length, give the distance in a day. The
            Notes of ``transitions`` say which fixes are rejected without it.
        """,
}

# These describe variables of a result, under Returns.
_VARIABLES = {
    "status": """
        ``status(cell)``
            2 for an active cell, which the chain keeps. 1 for a disconnected cell, which has data but
            is dropped. 0 for an empty cell, in which no pair starts or ends.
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
    "borrowed": """
        ``n_borrowed(cell)``, ``borrowed_share``
            Only with ``cycle``. A cell that lacks pairs in one season borrows the pairs of the whole
            cycle. These give the number of seasons in which each cell borrows, and the share of all
            active cells and seasons that do. A share above 10% gives a warning.
        """,
}

# These are paragraphs for Notes.
_NOTES = {
    "matrix": """
        Below, P is the transition matrix between the active cells: ``P_ij`` is the probability to go
        from cell i to cell j in one step, and one step lasts one lag. Each row adds up to 1 minus the
        probability of leaving the domain.
        """,
    "thin_support": """
        A warning says if the result rests on thin support, and where. That is so if half of the reactive
        density lies in cells that hold less than 3% of the pairs. It is a reason to look, and not a proof:
        it also comes if the source and the target lie close together in a large domain.
        """,
    "raw_or_covered": """
        Covered tracks are followed on their own cells. Raw tracks get as many Voronoi cells as the data
        supports, and only they take ``domain``, ``where`` and the options after it.
        """,
    "stitch_limits": """
        The tracks are held in memory, at about 70 bytes for each observation. The input and the result
        may each have up to 100 million observations.
        """,
    "units": """
        Times in the result are in days, and rates are per day. If the time axis has no units, they are
        in its own numbers.
        """,
    "extra_dimensions": """
        If the counts have further dimensions, such as ``lag`` or ``sample``, the analysis runs once for
        each of their labels, and the result has those dimensions too. A case that cannot be solved
        holds NaN and gives a warning. If no case can be solved, a ValueError says why.
        """,
    "two_horizons": """
        ``horizon`` has different meanings in ``tpt`` and in ``durations``. In ``tpt`` it changes the
        question: only the transitions that start and end within the horizon count, so the transition
        time changes. In ``durations`` it only says where the ``duration`` axis ends: all transitions
        count, and the mean and the median stay the same.
        """,
    "two_modes": """
        The dimension ``mode`` differs between ``timescales`` and ``basins``, so do not match their modes
        by number. In ``timescales`` it starts at 1, the stationary mode is left out, and the modes are
        ordered by the modulus of the eigenvalue. That includes slow modes that rotate. In ``basins`` it
        starts at 0, the leading mode is included, and the modes are ordered by the distance of the
        eigenvalue from 1. Also, ``timescales`` returns the mass that leaves the domain to the chain, and
        ``basins`` does not, so their eigenvalues differ if anything leaves.
        """,
}

_REFERENCES = {
    "bonner_2023": """
        Bonner, Beron-Vera and Olascoaga (2023). Stability of temporal statistics in Transition Path
        Theory with sparse data.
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

GLOSSARY = _FORMS | _PARAMETERS | _VARIABLES | _NOTES | _REFERENCES | _EXAMPLES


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
