"""Methods that build the chain and find its transition paths."""

from collections.abc import Hashable, Sequence
from typing import Unpack

import xarray as xr

from xulam._accessor.glossary import with_glossary
from xulam._accessor.keywords import ProcessKeywords, with_keywords
from xulam.typing import Component, Density, Duration, Region, Reinjection


class ChainMethods:
    _obj: xr.Dataset

    @with_glossary
    def chain(
        self, *, reinjection: Reinjection | None = None, component: Component | None = None
    ) -> xr.Dataset:
        """Turn counts into a Markov chain: its transition matrix and its stationary density.

        Call this on counts. Every analysis builds the chain by itself, so you need this call for only
        two things: to look at the chain, or to choose its options once. The result records the options
        that you give, and any analysis of the result uses them unless you give it others.

        Parameters
        ----------
        ${reinjection}
        ${component}

        Returns
        -------
        xarray.Dataset
            All the variables of the counts, and these:

            ``probability(cell, to_cell)``
                The probability to go from ``cell`` to ``to_cell`` in one lag. Each row adds up to 1 minus
                the probability of leaving the domain. The row of a cell that is not active is 0.
            ``stationary_density(cell)``
                The share of its time that a particle spends in the cell in the long run. It is not
                divided by the area of the cell. It is NaN in a cell that is not active. If
                ``component="all"`` keeps several sinks, it is NaN everywhere, with a warning.
            ${status}

        See Also
        --------
        transitions : Count the pairs from which the chain is built.
        timescales : Find how quickly the chain forgets where it started.
        markov_test : Check the chain against the tracks.

        Notes
        -----
        First the active cells are chosen. By default they are the cells on a way from the outside back to it
        or, if they are more, the largest strongly connected component. A pair into any other cell counts as
        an exit, and a warning says if more than 10% of the pairs touch such cells. Then each row is
        normalised::

            P_ij = counts_ij / (sum_k counts_ik + exits_i)

        If there are exits, the outside of the domain becomes one more state, which returns all its mass
        at the next step as ``reinjection`` says. The stationary density ``pi`` is the density that one
        step of this closed chain leaves unchanged. The outside keeps its share of ``pi``, so the sum over
        the cells is then less than 1.

        An analysis always builds the chain again from ``counts``, ``exits`` and ``entries``. Changing
        ``probability`` therefore has no effect on it.

        The options are recorded in the coordinates ``chain_options`` and ``reinjection_weight``. If you
        give no ``component``, each analysis takes its own default. If ``component="all"`` keeps one sink,
        the stationary density lies in it, and so must the source and the target of a transition.

        The ``checksum`` of the counts lets an analysis refuse a sum or a ``concat`` that mixed different
        cells, lags or losses. It cannot tell once the checksum is dropped, or scaled to a fraction. Drop it
        if you relabel the lag on purpose, or add a constant to the whole Dataset.

        ${extra_dimensions}

        References
        ----------
        ${bonner_2023}

        Examples
        --------
        The double gyre spreads particles evenly, so each of the 32 cells holds about 1/32 of them:

        ${example_counts}
        >>> chain = counts.ulam.chain()
        >>> int((chain.status == 2).sum())  # the number of active cells
        32
        >>> round(float(chain.stationary_density.min()), 3), round(float(chain.stationary_density.max()), 3)
        (0.027, 0.037)

        A chain of two cells is small enough to check by hand:

        >>> small = xulam.from_counts([[3, 1], [2, 2]], lag="1D").ulam.chain()
        >>> small.probability.values.tolist()
        [[0.75, 0.25], [0.5, 0.5]]
        >>> small.stationary_density.values.round(3).tolist()
        [0.667, 0.333]
        """
        from xulam._analyses.chain import chain

        return chain(self._obj, reinjection=reinjection, component=component)

    @with_glossary
    def tpt(
        self,
        source: Region,
        target: Region,
        *,
        avoid: Region | None = None,
        reinjection: Reinjection | None = None,
        component: Component | None = None,
        cycle: str | None = None,
        repeat: int | Sequence[int] | None = None,
        horizon: Duration | None = None,
        initial: Density | None = None,
        start: Hashable = None,
        every: Duration | None = None,
    ) -> xr.Dataset:
        """Find where, how often and how fast particles go from a source to a target.

        This is Transition Path Theory (TPT). A *transition path*, also called a reactive path, leaves the
        source and reaches the target without going back to the source and without leaving the domain.
        Call this on counts. By default the flow is steady. With ``cycle`` it changes through the seasons,
        and with ``horizon`` the time is limited.

        Parameters
        ----------
        ${source_and_target}
        ${avoid}
        ${reinjection}
        ${component}
            With a ``horizon``, the default is ``"all"`` if neither ``initial`` nor ``reinjection`` is
            ``"stationary"``.
        ${cycle}
        ${repeat}
        horizon : str, timedelta or number, optional
            Count only the transitions that both start and end between time 0 and this time. It is
            rounded to the nearest whole number of lags.
            ${duration_forms}
            The ``horizon`` of ``durations`` means something else.
        initial : {"stationary", "uniform"}, region or array_like, optional
            With ``horizon``, where the particles are at time 0. The default is ``"stationary"``. The
            total is scaled to 1.
            ${density_forms}
        ${start}
        ${every}
            It needs ``cycle`` or ``horizon``.

        Returns
        -------
        xarray.Dataset
            A cell that is not active holds NaN.

            ``forward_committor(cell)``
                The probability that a particle in the cell reaches the target before it reaches the
                source, enters ``avoid`` or leaves the domain.
            ``backward_committor(cell)``
                The probability that a particle in the cell came from the source, and has not been in the
                target, in ``avoid`` or outside the domain since then.
            ``reactive_density(cell)``
                The probability that a particle is in the cell and on a transition path. It is large where
                the paths spend their time. It is not scaled to add up to 1.
            ``remaining_time(cell)``
                The mean time from the cell to the target, for the paths that get there without entering
                the source. It is NaN where no such path starts.
            ``current_x(cell)``, ``current_y(cell)``
                The net flow of transition paths out of the cell, as a vector. It points east and north,
                or along x and y. These are absent if the cells have no polygons.
            ``stationary_density(cell)``
                The share of its time that a particle spends in the cell in the long run.
            ``transition_time``
                The mean time that a transition path spends between the source and the target.
            ``transition_rate``
                The mean number of transitions that one particle makes in a unit of time.
            ${status}
            ${in_source_and_target}

            With ``horizon``, the committors, the densities, the remaining time and the current also have
            the dimension ``elapsed``, the time since the start. With ``cycle`` and no ``horizon``, they have
            the dimension ``phase``, the time within one period. The coordinates ``horizon`` and ``period``
            give those lengths. A coordinate with the name of the cycle holds the label that acts next at
            each time. These variables are added:

            ``departure_rate``, ``arrival_rate``
                At each time, the rates at which transition paths leave the source and reach the target.
                ``transition_rate`` is the mean of either over all times.
            ``density(elapsed, cell)``
                Only with ``horizon``, where it replaces ``stationary_density``. It is the probability
                that a particle is in the cell at that time.
            ${borrowed}

        See Also
        --------
        follow : The same question, answered from whole tracks with much less bias from the cells.
        durations : The whole distribution of the time that a path takes, and its median.
        currents : The flow of transition paths between each two cells.
        pathways : The main routes from the source to the target.
        geography : Group the cells by their remaining time.
        hitting_time : The time to reach a target from anywhere, with no source.
        sweep : Check whether the transition time depends on the cells or the lag.

        Notes
        -----
        ${matrix}
        A is the source, B is the target, and ``pi`` is the stationary density. The forward committor
        ``q+`` is 1 on B and 0 on A. The backward committor ``q-`` is 1 on A and 0 on B. Both are 0 on
        ``avoid``. In all other cells they solve::

            q+_i = sum_j P_ij q+_j
            pi_i q-_i = sum_j pi_j q-_j P_ji

        The other results follow from these::

            reactive_density_i = q-_i pi_i q+_i
            transition_rate = (sum over i in A and all j of pi_i P_ij q+_j) / lag
            transition_time = (sum_i reactive_density_i) / transition_rate

        The remaining time ``t`` is 0 on B. Elsewhere it solves::

            t_i = lag + (sum_j P_ij q+_j t_j) / (sum_j P_ij q+_j)

        The transition time counts only the steps outside A and B, so a direct jump from A to B takes no
        time. If A is a single cell, its remaining time is the transition time plus one lag. With ``cycle``
        or ``horizon``, P, ``pi`` and the committors depend on time, as in Helfmann and others (2020).

        Check a transition time before you report it. The chain forgets where a particle is within its
        cell, so large cells mix too fast and tend to give times that are too short. With sparse data, a
        few slow paths can also make the mean much too long.
        ${thin_support}

        No threshold decides what is zero. A committor of 1e-100 keeps its digits, and is 0 only where no
        path leads. Probabilities below about 1e-300 round to 0, and a transition rate that small is an
        error.

        **Paths that depend on time.** With P(n) for the matrix of step n, the committors solve::

            q+(n) = P(n) q+(n + 1)
            pi(n + 1) q-(n + 1) = (pi(n) q-(n)) P(n)

        With a ``horizon``, ``q+`` is 0 outside B at the end, and ``q-`` is 0 outside A at the start. N lags
        then have N + 1 times. On a cycle, ``initial="stationary"`` is the periodic density at ``start``.
        Mass from a cell in which no pair starts returns like an exit, unless you give ``initial`` and the
        counts have no exits. If a cycle splits into parts that never mix, each keeps the share that the
        pairs of all seasons together give it.

        ${two_horizons}
        ${units}
        ${extra_dimensions}

        References
        ----------
        ${bonner_2023}

        ${metzner_2009}

        ${helfmann_2020}

        Examples
        --------
        How many days does a particle take from the middle of one gyre to the middle of the other?

        ${example_counts}
        ${example_gyres}
        >>> paths = counts.ulam.tpt(west, east)
        >>> round(float(paths.transition_time))
        142

        Cells 0 to 7 lie along the southern wall. The probability to reach the east first jumps at the
        border between the gyres:

        >>> paths.forward_committor.sel(cell=range(8)).values.round(2).tolist()
        [0.22, 0.19, 0.17, 0.22, 0.76, 0.83, 0.82, 0.79]

        The transitions that fit within 100 days are the fast ones:

        >>> early = counts.ulam.tpt(west, east, horizon="100D")
        >>> round(float(early.transition_time)), early.reactive_density.dims
        (48, ('elapsed', 'cell'))

        For a flow that changes through the year, count each season and let the seasons act in turn:

        >>> swaying = xulam.datasets.double_gyre(200, 365, sway=0.25).ulam.cover(covered)
        >>> seasons = swaying.ulam.transitions("5D", by="time.season")
        >>> yearly = seasons.ulam.tpt(west, east, cycle="season")
        >>> float(yearly.period), yearly.reactive_density.dims
        (365.0, ('phase', 'cell'))

        Three cells in a row can be checked by hand. A path stays in the middle cell for two steps on
        average, and it leaves to either side with the same probability:

        >>> row = xulam.from_counts([[2, 2, 0], [1, 2, 1], [0, 2, 2]], lag="5D")
        >>> small = row.ulam.tpt({"cell": [0]}, {"cell": [2]})
        >>> small.forward_committor.values.tolist(), float(small.transition_time)
        ([0.0, 0.5, 1.0], 10.0)
        """
        from xulam._analyses.tpt import tpt

        return tpt(
            self._obj,
            source,
            target,
            avoid=avoid,
            reinjection=reinjection,
            component=component,
            cycle=cycle,
            repeat=repeat,
            horizon=horizon,
            initial=initial,
            start=start,
            every=every,
        )

    @with_glossary
    def currents(
        self,
        source: Region,
        target: Region,
        *,
        avoid: Region | None = None,
        reinjection: Reinjection | None = None,
        component: Component | None = None,
    ) -> xr.Dataset:
        """Find how many transition paths flow from each cell to each other cell.

        A transition path leaves the source and reaches the target without going back to the source and
        without leaving the domain. Call this on counts. It returns whole matrices. For arrows on a map,
        ``current_x`` and ``current_y`` of ``tpt`` are enough.

        Parameters
        ----------
        ${source_and_target}
        ${avoid}
        ${reinjection}
        ${component}

        Returns
        -------
        xarray.Dataset
            The two matrices are sparse if the counts are. They hold 0 for a cell that is not active.

            ``reactive_current(cell, to_cell)``
                The rate at which a particle moves from ``cell`` to ``to_cell`` while it is on a
                transition path.
            ``effective_current(cell, to_cell)``
                The net rate: the reactive current minus the one in the opposite direction, or 0 if that
                is negative. Moves back and forth between two cells cancel in it.
            ${status}
            ${in_source_and_target}

        See Also
        --------
        tpt : The committors, the transition rate, and the current of each cell as a vector.
        pathways : Split the effective current into routes.

        Notes
        -----
        ${matrix}
        With the stationary density ``pi``, and the backward and forward committors ``q-`` and ``q+``
        that ``tpt`` returns::

            reactive_current_ij = q-_i pi_i P_ij q+_j / lag
            effective_current_ij = max(reactive_current_ij - reactive_current_ji, 0)

        The total current out of the source equals the total current into the target, and both equal the
        transition rate. The currents are per day. If the time axis has no units, they are per unit of its
        own numbers.

        ${thin_support}
        ${extra_dimensions}

        References
        ----------
        ${metzner_2009}

        ${bonner_2023}

        Examples
        --------
        The current out of the source is the transition rate. Here it is in transitions per year:

        ${example_counts}
        ${example_gyres}
        >>> currents = counts.ulam.currents(west, east)
        >>> leaving = currents.reactive_current.sel(cell=currents.in_source).sum()
        >>> round(365.25 * float(leaving), 2)
        0.35
        >>> round(365.25 * float(counts.ulam.tpt(west, east).transition_rate), 2)
        0.35

        On a ring of three cells, a particle goes from cell 0 through cell 1 to cell 2 once in three days:

        >>> ring = xulam.from_counts([[0, 1, 0], [0, 0, 1], [1, 0, 0]], lag="1D")
        >>> ring.ulam.currents({"cell": [0]}, {"cell": [2]}).effective_current.values.round(2).tolist()
        [[0.0, 0.33, 0.0], [0.0, 0.0, 0.33], [0.0, 0.0, 0.0]]
        """
        from xulam._analyses.currents import currents

        return currents(self._obj, source, target, avoid=avoid, reinjection=reinjection, component=component)

    @with_glossary
    def geography(self, n: int = 3) -> xr.Dataset:
        """Group the cells into regions that lie a similar time away from the target.

        Call this on a result of ``tpt``. It groups the cells by their ``remaining_time``, which is the
        mean time that a transition path still needs to reach the target. Bonner and others (2023) call
        the map of these regions a dynamical geography.

        Parameters
        ----------
        n : int, default 3
            The number of regions, from 1 to 200.

        Returns
        -------
        xarray.Dataset
            ``region(cell)``
                The region of each cell, from 0 for the shortest times to ``n - 1`` for the longest. It is
                NaN where the cell has no remaining time.
            ``mean_remaining_time(region_id)``
                The mean remaining time of the cells in each region. Every cell has the same weight.
            ``min_remaining_time(region_id)``, ``max_remaining_time(region_id)``
                The shortest and the longest remaining time in each region.
            ``remaining_time(cell)``, ``current_x(cell)``, ``current_y(cell)``, ``status(cell)``
                Copies from the result of ``tpt``, if it has them, so that the plot can show them.

        See Also
        --------
        tpt : Compute the remaining time. This is the step before.
        basins : Group the cells by how little they exchange, with no source or target.
        connectivity : Find the exchange between the regions.
        markov_test : Test the chain on the regions.

        Notes
        -----
        This is k-means on the remaining times ``t``. It chooses the regions that minimise::

            sum over the cells i of (t_i - the mean of t in the region of i)^2

        In one dimension, dynamic programming finds the exact minimum, so there is no random seed. The
        cells of the target take part, with a time of 0. Only the times matter, so the cells of one region
        need not touch each other.

        If the remaining time has further dimensions, such as ``lag`` or ``sample``, the cells are grouped
        separately for each of their labels.

        References
        ----------
        ${bonner_2023}

        Examples
        --------
        Make three regions, and look at their mean times in days and their numbers of cells:

        ${example_counts}
        ${example_gyres}
        >>> geography = counts.ulam.tpt(west, east).ulam.geography(3)
        >>> geography.mean_remaining_time.values.round().tolist()
        [0.0, 76.0, 143.0]
        >>> [int((geography.region == number).sum()) for number in range(3)]
        [4, 12, 16]
        """
        from xulam._analyses.geography import geography

        return geography(self._obj, n)

    @with_glossary
    @with_keywords
    def durations(
        self,
        source: Region,
        target: Region,
        *,
        avoid: Region | None = None,
        share: float | None = None,
        horizon: Duration | None = None,
        quantiles: float | Sequence[float] | None = None,
        cycle: Hashable = None,
        repeat: int | Sequence[int] | None = None,
        start: Hashable = None,
        reinjection: Reinjection | None = None,
        component: Component | None = None,
        **options: Unpack[ProcessKeywords],
    ) -> xr.Dataset:
        """Find the distribution of the time that a path takes from a source to a target.

        A transition path leaves the source and reaches the target without going back to the source and
        without leaving the domain. Its *duration* is the time that it spends between the two. The mean
        duration is the transition time. A few very slow paths can dominate that mean, so the median is often
        a more reliable summary. Call this on tracks or on counts.

        Parameters
        ----------
        ${source_and_target}
        ${avoid}
        share : float, optional
            End the ``duration`` axis once it covers this share of the paths. It must lie between 0 and
            1. The default is 0.99, unless you give ``horizon``.
        horizon : str, timedelta or number, optional
            End the ``duration`` axis at the last step within this time.
            ${duration_forms}
            If you also give ``share``, the axis ends at whichever comes first. The ``horizon`` of ``tpt``
            means something else.
        quantiles : float or sequence of float, optional
            Further quantiles to compute besides the median, such as ``[0.05, 0.95]``. Each must lie
            between 0 and 1. They are computed even if they lie beyond the end of the axis.
        ${cycle}
        ${repeat}
        start : date or label, optional
            Count only the paths that leave the source at this time of the year. By default all count. Counts
            need a ``cycle`` for it. See :ref:`options.start`.
        ${reinjection}
        ${component}
        ${options}

        Returns
        -------
        xarray.Dataset
            ``probability(duration)``
                The probability that a path has this duration, in multiples of the coordinate ``lag``. A
                direct step from the source to the target has the duration 0 on counts, and one step on
                tracks.
            ``cumulative(duration)``
                The probability of this duration or a shorter one. Write ``result["cumulative"]``, because
                ``result.cumulative`` is a method of xarray.
            ``remaining_probability``
                The probability of a duration beyond the end of the axis.
            ``median_duration``
                The shortest duration at which the cumulative probability is one half or more.
            ``duration_quantile(level)``
                Only with ``quantiles``. The shortest duration at which the cumulative probability is
                ``level`` or more.
            ``transition_time``
                The mean of the whole distribution, including the part beyond the axis.
            ``transition_time_low``, ``median_duration_low``, ``duration_quantile_low(level)``
                From tracks, the lower ends of the 90% intervals. See :ref:`options.intervals`.
            ``transition_time_high``, ``median_duration_high``, ``duration_quantile_high(level)``
                The upper ends.
            ${borrowed}

        See Also
        --------
        follow : The mean duration, with maps of where the paths go.
        tpt : The same from counts.
        influence : Find the trajectories on which the mean depends most.
        hitting_time : The mean time to reach a target from anywhere, with no source.

        Notes
        -----
        ${tracks_or_counts}

        ${chain_matrix}
        A is the source, B is the target, and C holds the other active cells, except those in ``avoid``.
        ``P_AC`` is the part of P that leads from A to C, and ``pi_A`` is the stationary density on A. The
        probability of a duration of n lags is::

            p(0) = sum(pi_A P_AB) / k
            p(n) = sum(pi_A P_AC (P_CC)^(n - 1) P_CB) / k

        Here k is the transition rate per step, which makes the probabilities add up to 1.

        With ``cycle``, each factor is the matrix of its own step, and ``pi_A`` is the periodic density when
        the path leaves. A period has round(period / lag) steps. Without ``start``, the paths of each of those
        steps are followed, which takes that many times as long.

        ${thin_support}
        ${two_horizons}
        ${units}
        ${extra_dimensions}
        All cases share one ``duration`` axis, which is as long as the slowest case needs. So give a
        ``horizon`` if the counts have bootstrap replicates. With several lags, the axis holds the multiples
        of each, and a lag's ``probability`` is 0 between its own. Without a ``horizon``, a very long
        computation stops with a warning, and a quantile that it has not reached is NaN.

        References
        ----------
        ${bonner_2023}

        Examples
        --------
        The distribution has a long tail, so the median is shorter than the mean:

        ${example_covered}
        ${example_gyres}
        >>> spread = covered.ulam.durations(west, east, quantiles=[0.05, 0.95])
        >>> float(spread.median_duration), round(float(spread.transition_time))
        (213.0, 262)
        >>> spread.duration_quantile.values.tolist()
        [108.0, 583.0]

        With three cells in a row, a path leaves the middle cell with a probability of 1/2 at each step:

        >>> row = xulam.from_counts([[2, 2, 0], [1, 2, 1], [0, 2, 2]], lag="5D")
        >>> row.ulam.durations({"cell": [0]}, {"cell": [2]}, horizon="15D").probability.values.tolist()
        [0.0, 0.5, 0.25, 0.125]
        """
        from xulam._analyses.durations import durations
        from xulam._models import model_of

        model = model_of(
            self._obj,
            is_endless=True,
            ends={"source": source, "target": target, "avoid": avoid},
            cycle=cycle,
            repeat=repeat,
            start=start,
            reinjection=reinjection,
            component=component,
            **options,
        )
        return durations(
            model,
            source,
            target,
            avoid=avoid,
            share=share,
            horizon=horizon,
            quantiles=quantiles,
            is_dated=start is not None,
        )

    @with_glossary
    def timescales(
        self, k: int = 5, *, reinjection: Reinjection | None = None, component: Component | None = None
    ) -> xr.Dataset:
        """Find how long the slowest patterns of the chain take to fade.

        These times are called the implied timescales, and they help you to choose a lag. If the motion
        between the cells is a Markov process, they are the same at every lag. So count at a list of lags,
        call this on the counts, and choose a lag from which the timescales stay about constant.

        Parameters
        ----------
        k : int, default 5
            The number of modes, from 1 to 200. A mode is an eigenvector of the chain. The stationary
            mode, which never fades, is not counted.
        ${reinjection}
        ${component}

        Returns
        -------
        xarray.Dataset
            The dimension ``mode`` runs from 1, the slowest, to ``k``. If a small chain has fewer modes,
            the others hold NaN.

            ``timescale(mode)``
                The time in which the mode shrinks by a factor of e. It is infinite if it never fades.
            ``period(mode)``
                The time in which the mode rotates once. It is infinite if the mode only fades.
            ``eigenvalue_real(mode)``, ``eigenvalue_imag(mode)``
                The real and the imaginary part of the eigenvalue.

        See Also
        --------
        markov_test : Test one lag directly against the tracks.
        basins : The slow eigenvectors, and the sets of cells that they mark.
        sweep : Check whether the transition time depends on the lag.

        Notes
        -----
        The eigenvalues are those of the closed chain, in which the outside of the domain is one more state
        that returns its mass as ``reinjection`` says. For an eigenvalue ``z``::

            timescale = -lag / log(abs(z))
            period = 2 pi lag / abs(angle(z))

        Ocean flow is not reversible, so eigenvalues may be complex. A complex mode rotates, as a patch of
        dye does in a gyre. Such modes come in pairs, and both have the same timescale. A timescale that is
        shorter than the lag is not resolved by the data.

        In a flow that runs one way through many cells, eigenvalues are very sensitive to rounding. They are
        then found from a rescaled matrix, and a warning says if even those cannot be trusted.

        ${two_modes}
        ${units}
        ${extra_dimensions}

        Examples
        --------
        The slowest mode is the exchange between the two gyres. Its timescale still grows with the lag, so
        on these large cells the motion is not yet a Markov process:

        ${example_covered}
        >>> modes = covered.ulam.transitions(["5D", "10D", "20D"]).ulam.timescales(3)
        >>> modes.timescale.sel(mode=1).values.round().tolist()
        [139.0, 186.0, 237.0]

        At a lag of 5 days, the next two modes are a pair that rotates with the gyres:

        >>> modes.period.sel(lag="5D").values.round().tolist()
        [inf, 73.0, 73.0]

        This chain of two cells has the eigenvalue 0.8, and -1 / log(0.8) is 4.48:

        >>> small = xulam.from_counts([[9, 1], [1, 9]], lag="1D").ulam.timescales(1)
        >>> small.timescale.values.round(2).tolist()
        [4.48]
        """
        from xulam._analyses.timescales import timescales

        return timescales(self._obj, k, reinjection=reinjection, component=component)
