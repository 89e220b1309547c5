"""Methods on counts for forecasts, with sources and sinks."""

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

        Call this on counts. Every analysis of the result includes the loss.

        Parameters
        ----------
        half_life : str, timedelta, number or list of these, optional
            The time in which half of the mass sinks, breaks down or dies. ``math.inf`` means no decay.
            A list gives the analyses a dimension ``half_life``.
            ${duration_forms}
        beaching : float or array_like, optional
            The share of the mass in a cell that beaches in one lag, from 0 to 1. One number applies to
            every cell, in the open ocean too. To give a share for each cell, pass a DataArray on ``cell``,
            a pandas Series or an array; NaN and absent labels count as 0. On cells that land
            has cut, ``0.1 * (counts.coast_length > 0)`` beaches a tenth along every coast.
            A DataArray may have other dimensions too, such as the ``season`` of the counts.

        Returns
        -------
        xarray.Dataset
            The same counts, which stay lazy if they were, with two more coordinates. Results keep these.

            ``loss_half_life``
                The half-life, which is infinite if nothing decays.
            ``loss_beaching(cell)``
                The share that beaches in one lag.

        See Also
        --------
        push_forward : A forecast, with the mass that was lost by each cause.
        steady_state : The mass that a constant release builds up.
        transitions : Its ``absorbed`` counts the beaching that the tracks themselves show.

        Notes
        -----
        In one step, mass first survives decay with the probability s. Of what is left in cell i, the share
        b_i beaches. The rest moves as the counts say::

            s = 2 ** (-lag / half_life)
            P_ij  becomes  s (1 - b_i) P_ij

        The loss does not change which cells are active. An analysis that needs a stationary density, such
        as ``tpt``, treats the loss as an exit, so the lost mass returns as ``reinjection`` says. In the
        other analyses it is gone. ``follow``, ``sweep``, ``influence`` and ``markov_test`` start from
        tracks, so they take no loss.

        On counts that have a loss already, an argument that you give replaces the earlier one, and an
        argument that you leave out is kept. On a result of ``chain``, its options are kept, while
        ``probability`` and ``stationary_density`` are dropped.

        The loss stays when you store, select from or scale the counts. The ``checksum`` covers it, so an
        analysis refuses counts whose loss was edited, dropped or mixed with another. A release of xulam
        without ``with_loss`` refuses them too.

        ${units}

        Examples
        --------
        With a half-life of 30 days, a quarter is left after 60 days:

        ${example_counts}
        >>> mortal = counts.ulam.with_loss(half_life="30D")
        >>> forecast = mortal.ulam.push_forward({"x": 0.4, "y": 0.4}, "60D", every="30D")
        >>> forecast.density.sum("cell").values.round(3).tolist()
        [1.0, 0.5, 0.25]

        Mass that stays at rest, of which a fifth beaches at each step, stays for five steps on average:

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

        Call this on counts. Mass that leaves the domain stays outside, and the result says how much has left.
        For mass that decays or beaches, call ``with_loss`` first.

        Parameters
        ----------
        initial : region, {"uniform", "stationary"}, array_like or None
            Where the mass is at time 0. If you give amounts, the result keeps their scale and their
            ``units`` attribute. With the other forms, the total mass is 1. Give None to start with
            nothing but a ``release``. A DataArray may have other dimensions besides ``cell``, such as
            ``river``. The result then has them too, with a forecast for each label.
            ${density_forms}
        duration : str, timedelta or number
            How far ahead to forecast. It is rounded to the nearest whole number of lags, with a half going
            up.
            ${duration_forms}
        release : region or array_like, optional
            The amount that is added to each cell in a day, as from ``spread``. It takes the forms of
            ``initial``, with which it is broadcast. A region releases a mass of 1 a day in all. If it has
            the dimension of the ``cycle``, each step releases the amounts of its own season. If its
            ``units`` are ``"t/day"`` or ``"t"``, the masses are in ``"t"``. Units such as ``"t/year"`` are
            an error, and so are units that differ from those of ``initial``.
        ${cycle}
        ${repeat}
        ${start}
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
                taken by ``absorbed`` or by ``beaching``. ``"decayed"`` was taken by ``half_life``.
                ``"unresolved"`` reached a cell from which no pair starts, and a warning says if that is
                more than 5%.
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
        ${matrix}
        The mass ``f`` moves forward one step at a time::

            f_j(t + lag) = sum_i f_i(t) P_ij + lag release_j

        So what is released during a step first moves in the next one. With ``cycle``, P is the matrix whose
        turn it is, and ``"stationary"`` means the stationary density of the pairs of all seasons together.
        A season that the counts lack releases the mean of the others.

        An ``initial`` without the dimension ``river`` is part of the forecast of every river, so a sum over
        the rivers counts it once for each. If the amounts share a dimension with the counts, such as
        ``sample``, each label gets its own amounts. With several lags, ``elapsed`` holds the times of all,
        and a lag has NaN at those that it steps over.

        A pair that ends in absorption counts for the cell in which it started, up to one lag before it
        reached the shore. Counts without ``absorbed_exits`` report all their exits as ``"boundary"``.

        Each step spreads the mass over whole cells. So the forecast spreads faster than real particles
        do, and more so with larger cells.

        ${units}
        ${extra_dimensions}

        Examples
        --------
        Release a mass of 1 at a point in the western gyre. How much is in the eastern half every 30 days?

        ${example_counts}
        >>> forecast = counts.ulam.push_forward({"x": 0.4, "y": 0.4}, "90D", every="30D")
        >>> forecast.elapsed.values.tolist()
        [0.0, 30.0, 60.0, 90.0]
        >>> forecast.density.where(forecast.cell_x > 1).sum("cell").values.round(2).tolist()
        [0.0, 0.03, 0.13, 0.19]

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

        Call this on counts, usually after ``with_loss``.

        Parameters
        ----------
        release : array_like, region or {"uniform", "stationary"}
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
        ${matrix}
        The steady mass ``f`` solves::

            f_j = sum_i f_i P_ij + lag release_j

        The total mass over the total release is the mean time for which the mass stays afloat. If a sink
        prevents a steady state, add a half-life, or drop the sinks with ``component="largest"``.

        ${units}
        ${extra_dimensions}

        Examples
        --------
        A mass of 1 a day is released in the western gyre, and has a half-life of 30 days:

        ${example_counts}
        >>> steady = counts.ulam.with_loss(half_life="30D").ulam.steady_state({"x": 0.4, "y": 0.4})
        >>> round(float(steady.density.sum()), 1)  # about 30 / ln 2
        45.8
        >>> steady.loss_rate.sum("cell").to_series().round(6).to_dict()
        {'boundary': 0.0, 'beached': 0.0, 'decayed': 1.0, 'unresolved': 0.0}
        """
        from xulam._analyses.steady_state import steady_state
        from xulam._models import model_of

        model = model_of(self._obj, reinjection=reinjection, component=component, **options)
        return steady_state(model, release)
