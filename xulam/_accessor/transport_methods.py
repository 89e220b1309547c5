"""Methods that answer other questions about transport."""

import datetime
from collections.abc import Hashable, Sequence
from typing import Unpack

import numpy as np
import pandas as pd
import xarray as xr

from xulam._accessor.glossary import with_glossary
from xulam._accessor.keywords import ProcessKeywords, with_keywords
from xulam.typing import Component, Density, Duration, Region, Reinjection

_Date = str | float | datetime.date | np.datetime64


class TransportMethods:
    _obj: xr.Dataset

    @with_glossary
    @with_keywords
    def origins(
        self,
        observed: Region | pd.DataFrame | xr.Dataset | None = None,
        elapsed: Duration | tuple[Duration, Duration] | None = None,
        *,
        finds: pd.DataFrame | xr.Dataset | None = None,
        released: _Date | tuple[_Date, _Date] | None = None,
        prior: Density = "uniform",
        cycle: Hashable = None,
        repeat: int | Sequence[int] | None = None,
        start: Hashable = None,
        reinjection: Reinjection | None = None,
        component: Component | None = None,
        **options: Unpack[ProcessKeywords],
    ) -> xr.Dataset:
        """Find where some objects probably started, from where and when they were found.

        Call this on tracks or on counts. It gives a probability for each cell, by Bayes' rule. Write
        ``origins(finds, released=date)`` for a table of dated finds from one release, or
        ``origins(observed, elapsed)`` for one object that drifted for a given time.

        Parameters
        ----------
        observed : region or table
            With ``elapsed``, where the object was found. With ``released``, the table of ``finds``.
            ${region_forms}
        elapsed : str, timedelta or number, or a tuple of two of them, optional
            How long the object drifted. It is rounded to the nearest whole number of steps.
            ${duration_forms}
            If you do not know the time exactly, give the shortest and the longest, as in
            ``("30D", "90D")``. Every step in that range, with both ends, is then equally likely beforehand.
        finds : DataFrame, GeoDataFrame or Dataset, optional
            A row for each of up to 10,000 finds, with its date as ``time``, as ``date`` or in the index. It
            may also be given as the first argument. The position is ``lon`` and ``lat``, ``x`` and ``y``,
            the other variables of the cells, a geometry, or a number ``cell``. A polygon means anywhere in
            it, and a find without the variable of the layers may be in any layer. On cells that land
            has cut, a find on the beach counts for the nearest water. The index names the finds.
        released : date, or a tuple of two dates, optional
            When all the finds started, such as ``"2014-03-08"`` or a datetime. The time until each find is
            rounded to the nearest whole number of steps. If you do not know the date exactly, give the
            earliest and the latest. Every step in that range is then equally likely beforehand. This
            date takes the place of ``start``, unless you give ``repeat``. If the time axis has no units,
            this and the times of the finds are plain numbers.
        prior : {"uniform", "released", "stationary"}, region or array_like, default "uniform"
            How likely each cell was as the start, before anything was found. The total is scaled to 1.
            ${density_forms}
        ${cycle}
        ${repeat}
        ${question_start}
        ${reinjection_if_stationary}
        ${component_all}
        ${options}

        Returns
        -------
        xarray.Dataset
            The coordinate ``elapsed`` holds the time or the times after rounding, except with a range of
            dates. A cell that is not active holds NaN.

            ``posterior(cell)``
                The probability that the object started in the cell. This is the answer. It adds up to 1.
            ``likelihood(cell)``
                The probability that an object which starts in the cell is in the observed region after
                that time. For several finds, it is the product of their probabilities. For a range of times
                or dates, it is the mean over the range.
            ``prior(cell)``
                The prior, scaled to add up to 1.
            ``evidence``
                The probability that an object which starts as the prior says is in the observed region
                after that time. If it is very small, the flow and the prior explain the find badly.
            ``elapsed_posterior(elapsed)``
                Only for a range of times. The probability that the object drifted for each time.
            ``log_likelihood(cell)``, ``log_evidence``
                Only for a table. The natural logarithms, which stay accurate when many finds make
                ``likelihood`` and ``evidence`` round to 0. An impossible origin holds ``-inf``.
            ``evidence_low``, ``evidence_high``, ``log_evidence_low``, ``log_evidence_high``
                From tracks, the ends of the 90% intervals. See :ref:`options.intervals`.
            ``find_evidence(find)``, ``find_evidence_low(find)``, ``find_evidence_high(find)``
                Only for a table. The evidence of each find alone and, from tracks, its interval. The
                coordinates ``find_time``, ``find_lon`` and so on repeat the table.
            ``released_posterior(released)``
                Only for a range of dates. The probability that the release was on each date.
            ${status}
            ${borrowed}
            ``in_observed(cell)``
                A boolean coordinate that marks the cells of the observed region, or of the finds.

        See Also
        --------
        push_forward : The opposite question: where will something go?
        connectivity : The probabilities to go from each of several regions to each other.

        Notes
        -----
        ${tracks_or_counts}

        The likelihood of a cell is the share of a forecast from that cell that is in the observed region
        after the drift. A find in a table counts for the whole of its cell. Then::

            evidence = sum_i prior_i likelihood_i
            posterior_i = prior_i likelihood_i / evidence

        Several finds share their origin and their date of release, and then drift independently, so their
        likelihoods multiply. It is an error if no origin explains them all, and the message names the finds
        at fault.

        The object is assumed to have stayed in the domain. It must be in the region at that time, but it
        may also have been there before.

        Decay from ``with_loss`` is the same everywhere, so for one date of release it changes the evidence
        and not the posterior. For a range of dates it favours the late ones. Beaching counts against
        origins whose routes pass along a coast. On the same cells, a model with more evidence explains the
        finds better.

        With a range of dates, the finds still share one date. So the product over the finds comes first,
        and the mean over the dates second. The range must end by the date of the first find. With
        ``elapsed``, ``start`` is when the object set out. If you know the date of the find
        instead, give a table of one row and a range as ``released``.

        ${units}
        ${extra_dimensions}

        Examples
        --------
        An object is found in the eastern gyre after 60 days. How likely is a start in the western half?

        ${example_covered}
        >>> found = {"x": 1.6, "y": 0.4}
        >>> origin = covered.ulam.origins(found, "60D")
        >>> round(float(origin.posterior.where(origin.cell_x < 1).sum()), 2)
        0.01

        Suppose that it started in the west, between 30 and 180 days ago. A long drift is more likely:

        >>> prior = {"x": (0, 1), "y": (0, 1)}
        >>> unsure = covered.ulam.origins(found, ("30D", "180D"), prior=prior)
        >>> unsure.elapsed_posterior.sel(elapsed=[30, 90, 180]).values.round(3).tolist()
        [0.001, 0.007, 0.012]

        In this chain, two steps lead to cell 1 with a probability of 3/8 from cell 0, and 5/8 from cell 1:

        >>> small = xulam.from_counts([[3, 1], [1, 3]], lag="5D")
        >>> small.ulam.origins({"cell": [1]}, "10D").posterior.values.tolist()
        [0.375, 0.625]

        A second find, in the same cell after one step, multiplies those by 1/4 and 3/4:

        >>> import pandas as pd
        >>> finds = pd.DataFrame({"cell": [1, 1], "time": ["2020-01-11", "2020-01-06"]})
        >>> small.ulam.origins(finds, released="2020-01-01").posterior.values.round(3).tolist()
        [0.167, 0.833]
        """
        from xulam._analyses.origins import origins
        from xulam._models import model_of

        model = model_of(
            self._obj,
            cycle=cycle,
            repeat=repeat,
            start=start,
            reinjection=reinjection,
            component=component,
            **options,
        )
        return origins(model, observed, elapsed, finds=finds, released=released, prior=prior)

    @with_glossary
    @with_keywords
    def hitting_time(
        self,
        target: Region,
        *,
        initial: Density = "uniform",
        avoid: Region | None = None,
        within: Duration | Sequence[Duration] | None = None,
        cycle: Hashable = None,
        repeat: int | Sequence[int] | None = None,
        start: Hashable = None,
        reinjection: Reinjection | None = None,
        component: Component | None = None,
        **options: Unpack[ProcessKeywords],
    ) -> xr.Dataset:
        """Find how likely a particle is to reach a target, how long it takes, and where it arrives.

        Call this on tracks or on counts. It gives an answer for a start in each cell. A particle is followed
        until it first enters the target. If it is lost or ends in a sink before that, it never arrives. The
        mean hitting time is also known as the mean first passage time.

        Parameters
        ----------
        target : region
            The region to reach.
            ${region_forms}
        initial : {"uniform", "released", "stationary"}, region or array_like, default "uniform"
            Where the particles start. It does not affect the maps of probability and time. Any part in
            the target or in ``avoid`` is left out, and the rest is scaled to 1.
            ${density_forms}
        ${avoid}
        ${within}
        ${cycle}
        ${repeat}
        ${question_start}
        ${reinjection_if_stationary}
        ${component_all}
        ${options}

        Returns
        -------
        xarray.Dataset
            A cell that is not active holds NaN. The variables without ``cell`` describe the particles from
            ``initial``.

            ``hitting_probability(cell)``
                The probability that a particle which starts in the cell ever reaches the target.
            ``hitting_time(cell)``
                The mean time to reach the target, among the particles that do. It is 0 in the target, and
                NaN where no particle arrives.
            ``arrival_density(cell)``
                Where the particles from ``initial`` first enter the target. It adds up to 1.
            ${arrivals}
            ${status}
            ${borrowed}
            ``in_target(cell)``
                A boolean coordinate that marks the cells of the target.

        See Also
        --------
        travel_times : The same numbers between many sites.
        follow : Count only the paths that come from a source and do not go back to it.
        residence_time : The time to leave a region.
        push_forward : Where the particles are at each time.

        Notes
        -----
        ${tracks_or_counts}

        ${chain_matrix}
        The hitting probability ``h`` is 1 in the target and 0 in ``avoid``. The hitting time ``t`` is 0 in
        the target. In all other cells they solve::

            h_i = sum_j P_ij h_j
            t_i = lag + (sum_j P_ij h_j t_j) / h_i

        With ``cycle``, P, h and t change from step to step, and the result is for particles that set out at
        ``start``. The order of the seasons can make a trap, from which particles never arrive.

        A particle may come back to its start many times before it arrives, and all that time counts. The
        transition time of ``follow`` counts only the last part of the trip, after the last visit to the
        source. So the hitting time is usually the longer of the two.

        ${units}
        ${extra_dimensions}

        Examples
        --------
        The double gyre has walls, so every particle from the west reaches the east in the end. A few slow
        ones make the mean longer than the median:

        ${example_covered}
        ${example_gyres}
        >>> hits = covered.ulam.hitting_time(east, initial=west, within=["90D", "1 year"])
        >>> round(float(hits.mean_hitting_time)), round(float(hits.median_hitting_time))
        (1220, 923)
        >>> hits.arrival_probability.values.round(2).tolist()
        [0.0, 0.14]

        In this chain, a particle in cell 0 is as likely to leave the domain as to reach cell 1:

        >>> leaky = xulam.from_counts([[2, 1], [1, 3]], lag="5D", exits=[1, 0])
        >>> small = leaky.ulam.hitting_time({"cell": [1]})
        >>> small.hitting_probability.values.tolist(), small.hitting_time.values.tolist()
        ([0.5, 1.0], [10.0, 0.0])
        """
        from xulam._analyses.hitting_time import hitting_time
        from xulam._models import model_of

        model = model_of(
            self._obj,
            is_endless=True,
            cycle=cycle,
            repeat=repeat,
            start=start,
            reinjection=reinjection,
            component=component,
            **options,
        )
        return hitting_time(model, target, initial=initial, avoid=avoid, within=within)

    @with_glossary
    @with_keywords
    def residence_time(
        self,
        region: Region,
        *,
        initial: Density = "uniform",
        start: Hashable = None,
        reinjection: Reinjection | None = None,
        component: Component | None = None,
        **options: Unpack[ProcessKeywords],
    ) -> xr.Dataset:
        """Find how long a particle stays in a region before it first leaves.

        Call this on tracks or on counts. A particle leaves when it is first seen outside the region, or is
        lost. Any time that it spends in the region after coming back does not count.

        Parameters
        ----------
        region : region
            The region in which the particles start.
            ${region_forms}
        initial : {"uniform", "released", "stationary"}, region or array_like, default "uniform"
            Where the particles start, for the mean and the median. Only the part in the region is used.
            ${density_forms}
        ${track_start}
        ${reinjection_if_stationary}
        ${component}
        ${options}

        Returns
        -------
        xarray.Dataset
            ``residence_time(cell)``
                The mean time until a particle that starts in the cell is first out of the region. It is
                NaN in a cell that is not in the region or is not active. It is infinite where a
                particle may end in a sink inside the region.
            ``mean_residence_time``, ``median_residence_time``
                The mean and the median stay of the particles from ``initial``.
            ``mean_residence_time_low``, ``median_residence_time_low``
                From tracks, the lower ends of their 90% intervals. See :ref:`options.intervals`.
            ``mean_residence_time_high``, ``median_residence_time_high``
                The upper ends.
            ${status}
            ``in_region(cell)``
                A boolean coordinate that marks the cells of the region.

        See Also
        --------
        hitting_time : The time to reach a region.
        basins : Find the regions that keep their particles for a long time.
        connectivity : Find where the particles of a region are after a given time.

        Notes
        -----
        ${tracks_or_counts}

        ${chain_matrix}
        In each cell i of the region, the residence time ``t`` solves::

            t_i = lag + sum over j in the region of P_ij t_j

        The step that leaves the region counts. The chain sees a particle only once in each lag, so it misses
        a shorter trip out of the region and back. By default, a move into cells from which no pair leads out
        of the region ends the stay, unless they hold most of the region's pairs.

        ${units}
        ${extra_dimensions}

        Examples
        --------
        How many days does a particle stay in the western half of the double gyre? The mean comes first,
        and then the median:

        ${example_covered}
        >>> stay = covered.ulam.residence_time({"x": (0, 1), "y": (0, 1)})
        >>> round(float(stay.mean_residence_time)), round(float(stay.median_residence_time))
        (373, 234)

        If a particle leaves cell 0 with a probability of 1/4 at each step, it stays for 4 lags on average:

        >>> small = xulam.from_counts([[3, 1], [1, 1]], lag="5D")
        >>> small.ulam.residence_time({"cell": [0]}).residence_time.values.tolist()
        [20.0, nan]
        """
        from xulam._analyses.residence_time import residence_time
        from xulam._models import model_of

        model = model_of(
            self._obj, is_endless=True, start=start, reinjection=reinjection, component=component, **options
        )
        return residence_time(model, region, initial=initial)

    @with_glossary
    def basins(
        self, k: int, *, reinjection: Reinjection | None = None, component: Component | None = None
    ) -> xr.Dataset:
        """Split the cells into basins that exchange few particles with each other.

        Call this on counts. The basins are also known as almost-invariant sets or provinces. They come from
        the flow alone, so you give no source and no target.

        Parameters
        ----------
        k : int
            The number of basins, from 1 to 200. It is also the number of eigenvectors that are used. A
            good choice is a ``k`` after which the eigenvalues are clearly further from 1.
        ${reinjection}
            Here it sets the stationary density, and so changes ``basin_mass``, ``retention`` and the order
            of the basins. For given active cells, it does not change which cells belong together.
        ${component}

        Returns
        -------
        xarray.Dataset
            A cell that is not active holds NaN.

            ``basin(cell)``
                The basin of each cell, from 0 for the basin with the most mass to ``k - 1``.
            ``basin_mass(basin_id)``
                The share of the stationary density of all cells that lies in the basin.
            ``retention(basin_id)``
                The share of that mass which is still in the basin one lag later.
            ``left_eigenvector(mode, cell)``
                A pattern of mass that keeps its shape as it fades. It shows where mass gathers.
            ``right_eigenvector(mode, cell)``
                A pattern that shows where that mass comes from. The basins are made from these.
            ``eigenvalue_real(mode)``, ``eigenvalue_imag(mode)``
                The real and the imaginary part of the eigenvalue. ``mode`` runs from 0 to ``k - 1``.
            ${status}

        See Also
        --------
        connectivity : Find the exchange between the basins.
        residence_time : Find how long a particle stays in a basin.
        timescales : The times in which the slow modes fade.
        geography : Group the cells by their time to a target.

        Notes
        -----
        ${matrix}
        The method takes the ``k`` eigenvalues ``z`` that lie nearest to 1, with their right eigenvectors
        ``r`` and their left eigenvectors ``l``::

            P r = z r
            l P = z l

        These right eigenvectors are almost constant within a basin. So each cell has ``k`` values, which
        are similar for the cells of one basin. The ``k`` most distinct cells are chosen, every cell is
        written as a mix of them, and it goes to the one with the largest part. This is the inner simplex
        method of PCCA+ (Deuflhard and Weber, 2005). It makes no random choice.

        Each eigenvector is scaled so that its largest magnitude is 1. A complex pair takes two modes: the
        first holds the real part of the eigenvector, and the second holds the imaginary part.

        A few cells that some trajectories entered and hardly left may take a whole basin. Larger cells
        help against that. The numbers of the basins need not match between bootstrap replicates. A flow
        that runs one way through many cells has no basins, and a warning then says that the eigenvalues
        cannot be trusted.

        ${two_modes}
        ${extra_dimensions}

        References
        ----------
        Deuflhard and Weber (2005). Robust Perron cluster analysis in conformation dynamics. Linear Algebra
        and its Applications 398, 161-184.

        Examples
        --------
        The two basins of the double gyre are its two gyres. The cells form 4 rows of 8:

        ${example_counts}
        >>> gyres = counts.ulam.basins(2)
        >>> print(gyres.basin.values.astype(int).reshape(4, 8))
        [[1 1 1 1 0 0 0 0]
         [1 1 1 1 0 0 0 0]
         [1 1 1 1 0 0 0 0]
         [1 1 1 1 0 0 0 0]]

        Each gyre keeps almost all of its particles for one lag:

        >>> gyres.retention.values.round(2).tolist()
        [0.98, 0.98]
        """
        from xulam._analyses.basins import basins

        return basins(self._obj, k, reinjection=reinjection, component=component)

    @with_glossary
    def pathways(
        self,
        source: Region,
        target: Region,
        n: int = 5,
        *,
        avoid: Region | None = None,
        reinjection: Reinjection | None = None,
        component: Component | None = None,
    ) -> xr.Dataset:
        """Find the main routes by which particles go from a source to a target.

        Call this on counts. It gives two answers. The *pathways* are the routes that carry most of the net
        flow of transition paths. The *likeliest path* is the one sequence of cells that transition paths
        follow most often. A transition path leaves the source and reaches the target without going back to
        the source and without leaving the domain.

        Parameters
        ----------
        ${source_and_target}
        n : int, default 5
            The largest number of pathways to return, from 1 to 1,000. There are fewer if fewer carry the
            whole flow. Each one takes time to find, so start with a small number on a fine grid.
        ${avoid}
        ${reinjection}
        ${component}

        Returns
        -------
        xarray.Dataset
            The dimension ``pathway`` starts with the strongest. ``step`` is the place along a route.

            ``pathway_cell(pathway, step)``
                The cells of each pathway, in order. A route that is shorter than others ends with -1s.
            ``pathway_rate(pathway)``
                The rate of transitions that the pathway carries.
            ``share(pathway)``
                That rate divided by ``transition_rate``.
            ``likeliest_cell(step)``
                The cells of the likeliest path, in order, also filled up with -1.
            ``likeliest_share``
                The share of the transition paths that take exactly those steps, with no rest in a cell.
            ``line(pathway)``, ``likeliest_line``
                Coordinates that hold each route as a line through the centres of its cells. They are text
                that ``shapely.from_wkt`` reads, and are absent if the cells have no polygons. Longitudes
                run on past 180 rather than jump.
            ``transition_rate``
                The mean number of transitions that one particle makes in a unit of time.
            ``reactive_density(cell)``
                The probability that a particle is in the cell and on a transition path.
            ${status}
            ${in_source_and_target}

        See Also
        --------
        currents : The effective current, which the pathways split up.
        tpt : Maps and times of all the transition paths together.
        to_geopandas : Export the pathways as lines.

        Notes
        -----
        The pathways split up the effective current, which is the net flow of transition paths between two
        cells (Metzner and others, 2009). A route can carry only as much as its weakest link::

            pathway_rate = the smallest effective current on any link of the route

        The first pathway is the route with the largest such rate. That rate is subtracted from all its
        links, and the next pathway is found in what is left. Smaller cells allow more routes, so each
        route then carries a smaller share.

        The likeliest path is the route through the cells a, b, c, ... that maximises this product, where
        ``pi`` is the stationary density and P is the transition matrix::

            pi_a P_ab P_bc ...

        ${thin_support}
        ${units}
        ${extra_dimensions}

        References
        ----------
        ${metzner_2009}

        Examples
        --------
        Find the three strongest routes from one gyre to the other, and the cells of the first:

        ${example_counts}
        ${example_gyres}
        >>> routes = counts.ulam.pathways(west, east, n=3)
        >>> routes.share.values.round(2).tolist()
        [0.17, 0.16, 0.12]
        >>> [cell for cell in routes.pathway_cell.sel(pathway=0).values.tolist() if cell != -1]
        [17, 25, 26, 27, 28, 20, 12, 13]

        In this chain, three of four particles go from cell 0 to cell 3 through cell 1, and the others go
        through cell 2:

        >>> fork = xulam.from_counts([[0, 3, 1, 0], [0, 0, 0, 3], [0, 0, 0, 1], [4, 0, 0, 0]], lag="5D")
        >>> small = fork.ulam.pathways({"cell": [0]}, {"cell": [3]})
        >>> small.pathway_cell.values.tolist(), small.share.values.round(2).tolist()
        ([[0, 1, 3], [0, 2, 3]], [0.75, 0.25])
        """
        from xulam._analyses.pathways import pathways

        return pathways(
            self._obj, source, target, n, avoid=avoid, reinjection=reinjection, component=component
        )
