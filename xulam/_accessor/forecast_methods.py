"""Methods for forecasts, with sources and sinks."""

from collections.abc import Hashable, Sequence
from typing import Unpack

import xarray as xr
from numpy.typing import ArrayLike

from xulam._accessor.glossary import with_glossary
from xulam._accessor.keywords import ProcessKeywords, with_keywords
from xulam.typing import Component, Density, Duration, Region, Reinjection


class ForecastMethods:
    _obj: xr.Dataset

    @with_glossary
    def with_loss(
        self,
        *,
        half_life: Duration | Sequence[Duration] | None = None,
        beaching: ArrayLike | None = None,
        beaching_time: Duration | None = None,
        coast: float | str | Region | None = None,
    ) -> xr.Dataset:
        """Let the mass decay and beach, as plastic, Sargassum and larvae do and drifters do not.

        Call this on tracks or on counts. The questions that you then ask of the result include the loss.

        Parameters
        ----------
        half_life : str, timedelta, number or list of these, optional
            The time in which half of the mass sinks, breaks down or dies. ``math.inf`` means no decay.
            A list gives the analyses a dimension ``half_life``.
            ${duration_forms}
        beaching : float or array_like, optional
            On counts only, in place of ``beaching_time``: the share of a cell's mass that beaches in one lag.
            Give one number for every cell, or a DataArray on ``cell``, a Series or an array. NaN and absent
            labels count as 0. A DataArray may have other dimensions too, such as ``season``.
        beaching_time : str, timedelta or number, optional
            The mean time that a particle spends in the ``coast`` before it beaches, such as ``"10D"``.
        coast : float, str or region, optional
            Where mass beaches. Give a distance from the built-in coastline, in km or as text such as
            ``"500 m"``, of at most 1,000 km. Or give a region. On tracks, that must be an area, or the name
            of a variable that marks the observations in it.

        Returns
        -------
        xarray.Dataset
            The same tracks or counts, which stay lazy if they were, with the loss in coordinates.

            ``loss_half_life``
                The half-life. If nothing decays, it is absent from tracks and infinite on counts.
            ``loss_beaching_time``, ``loss_coast``
                On tracks that beach, the time to beach and the coast.
            ``loss_beaching(cell)``
                On counts, the share that beaches in one lag.

        See Also
        --------
        push_forward : A forecast, with the mass that was lost by each cause.
        steady_state : The mass that a constant release builds up.
        transitions : Its ``absorbed`` counts the beaching that the tracks themselves show.

        Notes
        -----
        After a time t, of which it spent c in the coast, a particle on a track is still afloat with the
        probability::

            2 ** (-t / half_life) exp(-c / beaching_time)

        On counts, mass first decays in each step, then beaches, and then moves. If the coast covers the share
        a of a cell, ``beaching`` is ``1 - exp(-a lag / beaching_time)`` there. The loss does not change which
        cells are active. ``tpt`` and the other analyses that need a stationary density treat it as an exit,
        so the lost mass returns as ``reinjection`` says.

        ``transitions`` passes the loss of tracks on to their counts. ``follow``, ``sweep`` and the other
        calls that cannot apply a loss refuse it.

        If there is a loss already, an argument that you give replaces the earlier one, and the others are
        kept. On a result of ``chain``, ``probability`` and ``stationary_density`` are dropped. The loss stays
        when you store or select. An analysis refuses counts whose loss was edited, dropped or mixed.

        ${units}

        Examples
        --------
        With a half-life of 30 days, a quarter is left after 60 days:

        ${example_tracks}
        >>> mortal = tracks.ulam.with_loss(half_life="30D")
        >>> forecast = mortal.ulam.push_forward({"x": 0.4, "y": 0.4}, "60D", every="30D")
        >>> forecast.density.sum("cell").values.round(3).tolist()
        [1.0, 0.5, 0.25]

        In a chain, mass of which a fifth beaches at each step stays for five steps on average:

        >>> bay = xulam.from_counts([[10]], lag="1D").ulam.with_loss(beaching=0.2)
        >>> float(bay.ulam.residence_time({"cell": [0]}).mean_residence_time)
        5.0
        """
        from xulam._models import with_loss

        return with_loss(self._obj, half_life, beaching, beaching_time, coast)

    @with_glossary
    @with_keywords
    def push_forward(
        self,
        initial: Density | None,
        duration: Duration,
        *,
        release: Density | None = None,
        cycle: Hashable | None = None,
        repeat: int | Sequence[int] | None = None,
        start: Hashable = None,
        every: Duration | None = None,
        reinjection: Reinjection | None = None,
        component: Component | None = None,
        **options: Unpack[ProcessKeywords],
    ) -> xr.Dataset:
        """Forecast where some mass, such as a spill or a patch of larvae, will be after some time.

        Call this on tracks or on counts. Mass that leaves the domain stays outside, and the result says how
        much has left. For mass that decays or beaches, call ``with_loss`` first.

        Parameters
        ----------
        initial : region, {"uniform", "released", "stationary"}, array_like or None
            Where the mass is at time 0. If you give amounts, the result keeps their scale and their
            ``units`` attribute. With the other forms, the total mass is 1. Give None to start with
            nothing but a ``release``. A DataArray may have other dimensions besides ``cell``, such as
            ``river``. The result then has them too, with a forecast for each label.
            ${density_forms}
        duration : str, timedelta or number
            How far ahead to forecast. It is rounded to the nearest whole number of steps.
            ${duration_forms}
        release : region or array_like, optional
            The amount that is added to each cell in a day, as from ``spread``. It takes the forms of
            ``initial``, with which it is broadcast. A region releases a mass of 1 a day in all. If it has
            the dimension of the ``cycle``, each step releases the amounts of its own season. If its
            ``units`` are ``"t/day"`` or ``"t"``, the masses are in ``"t"``. Units such as ``"t/year"`` are
            an error, and so are units that differ from those of ``initial``.
        ${cycle}
        ${repeat}
        ${question_start}
        ${every}
        ${reinjection_if_stationary}
        ${component_all}
        ${options}

        Returns
        -------
        xarray.Dataset
            The dimension ``elapsed`` is the time since the start, and the coordinate ``duration`` is the
            duration after rounding. A cell that is not active holds NaN.

            ``density(elapsed, cell)``
                The mass in each cell. It is not divided by the area of the cell.
            ``exited(elapsed)``
                The mass that has been lost so far, by any cause. This and the sum of ``density`` add up
                to the mass at the start plus the mass that has been released.
            ``exit_density(elapsed, cell)``
                The same, by the cell from which it was lost.
            ``lost(elapsed, cause)``, ``lost_density(elapsed, cause, cell)``
                Those two in four parts. ``"boundary"`` crossed the edge of the domain. ``"beached"`` was
                taken by ``absorbed`` or by ``with_loss``. ``"decayed"`` was taken by ``half_life``.
                ``"unresolved"`` reached a dead end in the data, and a warning says if that is over 5%.
            ${status}
            ${borrowed}

        See Also
        --------
        with_loss : Add decay and beaching.
        steady_state : The mass that a constant release builds up in the long run.
        origins : The opposite question: where did something come from?
        connectivity : The same forecast, summed over regions.
        hitting_time : The probability and the time to reach a target.

        Notes
        -----
        ${tracks_or_counts}

        ${chain_matrix}
        The mass ``f`` moves forward one step at a time::

            f_j(t + lag) = sum_i f_i(t) P_ij + lag release_j

        So what is released during a step first moves in the next one. With ``cycle``, P is the matrix whose
        turn it is, and ``"stationary"`` means the stationary density of the pairs of all seasons together.
        A season that the counts lack releases the mean of the others.

        An ``initial`` without the dimension ``river`` is part of the forecast of every river, so a sum over
        the rivers counts it once for each. If the amounts share a dimension with the counts, such as
        ``sample``, each label gets its own amounts. With several lags, ``elapsed`` holds the times of all,
        and a lag has NaN at those that it steps over.

        A pair that ends in absorption counts for the cell in which it started. Counts without
        ``absorbed_exits`` report all their exits as ``"boundary"``.

        ${units}
        ${extra_dimensions}

        Examples
        --------
        Release a mass of 1 in a box in the western gyre. How much is in the eastern half every 30 days?

        ${example_covered}
        >>> forecast = covered.ulam.push_forward({"x": (0.1, 0.4), "y": (0.1, 0.4)}, "90D", every="30D")
        >>> forecast.elapsed.values.tolist()
        [0.0, 30.0, 60.0, 90.0]
        >>> forecast.density.where(forecast.cell_x > 1).sum("cell").values.round(2).tolist()
        [0.0, 0.0, 0.09, 0.11]

        In this chain of two cells, half of the mass in cell 1 leaves the domain at each step:

        >>> leaky = xulam.from_counts([[2, 2], [1, 1]], lag="5D", exits=[0, 2])
        >>> small = leaky.ulam.push_forward({"cell": [0]}, "10D")
        >>> small.density.values.tolist()
        [[1.0, 0.0], [0.5, 0.5], [0.375, 0.375]]
        >>> small.exited.values.tolist()
        [0.0, 0.0, 0.25]

        Two rivers release 1 and 3 tonnes a day into an empty sea. How much of each has left after 15 days?

        >>> rivers = xr.DataArray([[1, 0], [0, 3]], {"river": ["west", "east"], "cell": [0, 1]})
        >>> plume = leaky.ulam.push_forward(None, "15D", release=rivers)
        >>> plume.lost.sel(elapsed=15, cause="boundary").values.tolist()
        [1.25, 16.875]
        """
        from xulam._analyses.push_forward import push_forward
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
        return push_forward(model, initial, duration, release=release, every=every)

    @with_glossary
    @with_keywords
    def steady_state(
        self,
        release: Density,
        *,
        reinjection: Reinjection | None = None,
        component: Component | None = None,
        **options: Unpack[ProcessKeywords],
    ) -> xr.Dataset:
        """Find the mass that a constant release builds up in the long run, and where it is lost.

        Call this on tracks or on counts, usually after ``with_loss``.

        Parameters
        ----------
        release : array_like, region or {"uniform", "released", "stationary"}
            The amount that is added to each cell in a day, as from ``spread``. The forms other than amounts
            release a mass of 1 a day in all. A DataArray may have other dimensions besides ``cell``, such
            as ``river``. The result then has them too.
            ${density_forms}
        ${reinjection_if_stationary}
        ${component_all}
        ${options}

        Returns
        -------
        xarray.Dataset
            A cell that is not active holds NaN.

            ``density(cell)``
                The mass in each cell. It is not divided by the area of the cell.
            ``loss_rate(cause, cell)``
                The mass that is lost from each cell in a day. It adds up to the release. The causes are
                ``"boundary"``, ``"beached"``, ``"decayed"`` and ``"unresolved"``, as in ``push_forward``.
            ${status}

        Raises
        ------
        ValueError
            If there is no steady state, because some of the release reaches cells from which it is never
            lost.

        See Also
        --------
        with_loss : Add decay and beaching.
        push_forward : The mass after a given time, which may follow the seasons.

        Notes
        -----
        ${tracks_or_counts}

        ${chain_matrix}
        The steady mass ``f`` solves::

            f_j = sum_i f_i P_ij + lag release_j

        The total mass over the total release is the mean time for which the mass stays afloat. If a sink
        prevents a steady state, add a half-life.

        ${units}
        ${extra_dimensions}

        Examples
        --------
        A mass of 1 a day is released in the western gyre, and has a half-life of 30 days:

        ${example_tracks}
        >>> steady = tracks.ulam.with_loss(half_life="30D").ulam.steady_state({"x": 0.4, "y": 0.4})
        >>> round(float(steady.density.sum()))  # about 30 / ln 2
        44
        >>> steady.loss_rate.sum("cell").to_series().round(6).to_dict()
        {'boundary': 0.0, 'beached': 0.0, 'decayed': 1.0, 'unresolved': 0.0}
        """
        from xulam._analyses.steady_state import steady_state
        from xulam._models import model_of

        model = model_of(self._obj, is_endless=True, reinjection=reinjection, component=component, **options)
        return steady_state(model, release)
