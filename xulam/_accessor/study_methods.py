"""Methods that count and solve many times, to see how far a result holds."""

from collections.abc import Sequence
from typing import Literal, Unpack

import xarray as xr

from xulam._accessor.glossary import with_glossary
from xulam._accessor.keywords import CountKeywords, EndKeywords, SweepKeywords, with_keywords
from xulam._cells.options.defaults import DEFAULT_KIND
from xulam.typing import (
    Cells,
    Component,
    Duration,
    Region,
    Regions,
    Reinjection,
    Weights,
)


class StudyMethods:
    _obj: xr.Dataset

    @with_glossary
    @with_keywords
    def sweep(
        self,
        source: Region | str,
        target: Region | str,
        *,
        lag: Duration | Sequence[Duration] | None = None,
        method: Literal["tpt", "follow"] = "tpt",
        kind: Cells | Sequence[Cells] = DEFAULT_KIND,
        n: int | Sequence[int] | None = None,
        seed: int | Sequence[int] = 0,
        size: float | Sequence[float] | None = None,
        resolution: int | Sequence[int] | None = None,
        tolerance: Duration | None = None,
        max_leg: Duration | None = None,
        weights: Weights | None = None,
        resample: int | None = None,
        avoid: Region | None = None,
        reinjection: Reinjection | None = None,
        component: Component | None = None,
        progress: bool = True,
        **options: Unpack[SweepKeywords],
    ) -> xr.Dataset:
        """Check whether the transition time depends on the cells or on the lag.

        A result that changes with these choices is not a property of the flow. Call this on a Dataset of
        trajectories. It runs ``cover``, ``transitions`` and ``tpt`` for every combination of the values
        that you list. Each of ``lag``, ``kind``, ``n``, ``seed``, ``size`` and ``resolution`` that is a list
        becomes a dimension of the result.

        Parameters
        ----------
        ${source_and_target}
        lag : str, timedelta or number, or a list of them
            The time that one step of the Markov chain lasts.
            ${duration_forms}
            It is needed unless the method is ``"follow"``.
        method : {"tpt", "follow"}, default "tpt"
            With ``"follow"``, each covering runs ``follow`` instead, and the regions mean what they do
            there. It takes no ``lag``, ``tolerance``, ``reinjection`` or ``component``.
        kind : str, sequence of polygons, GeoDataFrame or earlier result, or a list of them
            The kind of cells. The default is ``"voronoi"``.
            ${kind_forms}
            In a list of kinds, your own cells and earlier results get labels such as ``"given 0"``. They
            ignore the options that are meant for the named kinds, and ``metric`` reaches only the Voronoi
            cells.
        n : int or list of int, optional
            The number of cells. It is exact for Voronoi cells, and approximate for a grid. The default
            is 500, unless you give ``size`` or ``resolution``.
        seed : int or list of int, default 0
            The random seed for k-means. A list shows how much the result changes between Voronoi
            coverings with the same number of cells. The first seed is also the seed for ``resample``.
        size : float or list of float, optional
            The side of one square, hexagon or triangle, in the units of the positions. Use it instead
            of ``n``.
        resolution : int or list of int, optional
            The resolution of the H3 grid, from 0 (the largest cells) to 15. Use it instead of ``n``.
        ${tolerance}
        max_leg : str, timedelta or number, optional
            With ``method="follow"``, the longest time for which one track is followed.
        ${weights}
        ${resample}
        ${avoid}
        ${reinjection}
        ${component}
        progress : bool, default True
            Whether to show a progress bar, in a terminal or a notebook, when the work takes long.
        ${options}

        Returns
        -------
        xarray.Dataset
            Each variable has one value for each combination.

            ``transition_time``
                The mean time that a path from the source to the target spends between the two.
            ``median_duration``
                The median of that time. It is less sensitive to a few slow paths than the mean is. It is
                NaN, with a warning, if it would take too long to compute.
            ``transition_rate``
                The mean number of transitions that one particle makes in a unit of time.
            ``n_cells``, ``n_occupied``, ``n_active``
                The numbers of cells that exist, that hold the start or the end of a pair, and that the
                chain keeps.
            ``pairs_kept``
                The share of the pairs of observations that the chain keeps, by weight if they have one.
            ``fewest_pairs``
                The smallest number of pairs that start in any active cell. A small number means that a
                part of the chain rests on little data. Each pair counts as 1 here, whatever its weight.
            ``failure``
                Empty text, or the reason why the combination has no answer and holds NaN. One warning
                says how many combinations failed.

            With ``method="follow"``, the scalars of ``follow`` take the place of ``median_duration``,
            ``pairs_kept`` and ``fewest_pairs``. They include the interval and the bias of the time.

        See Also
        --------
        tpt : The full result for one covering and one lag.
        timescales : Another way to choose a lag.
        influence : Find the trajectories on which the transition time depends most.
        plot : Draw the result as curves or as a heat map.

        Notes
        -----
        Each combination gives the same numbers as these three calls::

            ds.ulam.cover(kind, n).ulam.transitions(lag).ulam.tpt(source, target)

        A sweep is faster than a loop, because many combinations share one pass over the tracks. With
        ``method="follow"``, the tracks are read twice.

        A combination fails alone if its data cannot answer. It may have too few positions for ``n``, no
        pair at its lag, or a source that is empty or shares a cell with the target. A bad argument is an
        error. Since ``failure`` is text, take an error bar from one variable, as in
        ``study.transition_time.quantile([0.05, 0.95], "sample")``.

        The number of a cell means a different place in each covering. So if the sweep makes several
        coverings, give the regions and the reinjection as points, boxes or geometries. Cell numbers, masks
        and amounts on cells are then refused. A box is made up of whole cells, so the source and the
        target also change a little from one covering to the next.

        ${units}

        References
        ----------
        ${bonner_2023}

        Examples
        --------
        Try two sizes of squares and two lags:

        ${example_tracks}
        ${example_gyres}
        >>> study = tracks.ulam.sweep(
        ...     west, east, kind="squares", size=[0.25, 0.125], lag=["5D", "20D"], domain=domain
        ... )
        >>> study.transition_time.dims
        ('size', 'lag')
        >>> study.transition_time.values.round().tolist()
        [[142.0, 333.0], [218.0, 412.0]]

        The time grows with smaller cells and with a longer lag. So the large cells and the short lag mix
        the particles too fast, and their transition time is too short.
        """
        from xulam._cells.request import CellOptions
        from xulam._tracks.options import TrackOptions
        from xulam._validation.sweep.design import sweep
        from xulam._validation.sweep.method import Question

        return sweep(
            self._obj,
            Question(source, target, avoid, reinjection, component),
            CellOptions.of(options),
            TrackOptions.of(options, weights=weights),
            cells={"kind": kind, "n": n, "size": size, "resolution": resolution, "seed": seed},
            method=method,
            lag=lag,
            max_leg=max_leg,
            tolerance=tolerance,
            resample=resample,
            progress=progress,
        )

    @with_glossary
    @with_keywords
    def influence(
        self,
        source: Region,
        target: Region,
        lag: Duration,
        *,
        n_exact: int = 20,
        tolerance: Duration | None = None,
        weights: Weights | None = None,
        avoid: Region | None = None,
        reinjection: Reinjection | None = None,
        component: Component | None = None,
        **options: Unpack[EndKeywords],
    ) -> xr.Dataset:
        """Find how much the transition time depends on each single trajectory.

        With sparse data, the mean time from a source to a target can depend on one drifter. This call
        shows how the time would change if each trajectory were left out, while the cells stay the same.
        Call it on the result of ``cover``, and not on counts, because it needs the trajectories.

        Parameters
        ----------
        ${source_and_target}
        lag : str, timedelta or number
            The time that one step of the Markov chain lasts. It must be one value and not a list.
            ${duration_forms}
        n_exact : int, default 20
            The change is computed exactly for at least this many trajectories, those with the largest
            changes. Each of them costs as much as one call of ``tpt``. Most others get an estimate.
        ${tolerance}
        ${weights}
        ${avoid}
        ${reinjection}
        ${component}
        ${options}

        Returns
        -------
        xarray.Dataset
            The dimension ``trajectory`` is labelled with the ids of the trajectories.

            ``transition_time_change(trajectory)``
                The transition time without the trajectory, minus the time with it. It is NaN, with a
                warning, if no path from the source to the target is left without the trajectory.
            ``exact(trajectory)``
                A boolean coordinate. It is true if the change is exact, and false if it is an estimate.
            ``sensitivity(cell)``
                The standard error of the transition time that comes from the pairs of this cell. More
                data helps most where it is largest. It is NaN in a cell that is not active.
            ``transition_time``
                The transition time with all the trajectories, which ``tpt`` also gives.
            ${status}
            ${in_source_and_target}

        See Also
        --------
        transitions : Its option ``resample`` gives an error bar for any result.
        durations : The median duration, which depends much less on single trajectories.
        sweep : Check whether the transition time depends on the cells or the lag.

        Notes
        -----
        Let T be the transition time, ``C_ij`` the number of all pairs from cell i to cell j, and ``c_ij``
        the number of those that belong to one trajectory. The outside of the domain counts as a cell here.
        To first order, leaving that trajectory out changes T by::

            change = -sum_ij c_ij dT/dC_ij

        A few linear solves give all the derivatives at once. The estimate is poor for a trajectory that
        holds most of the pairs of some cell. So the chain is solved again for the ``n_exact`` largest
        changes, for other trajectories whose estimate is in doubt, and for each trajectory whose removal
        changes the active cells.

        For ``sensitivity``, the sum above is taken only over the pairs that start in the cell or enter it
        from outside the domain. The sensitivity is the square root of the sum of its squares over all
        trajectories.

        The pairs of each trajectory are brought into memory, so this call needs more memory than
        ``transitions``. With ``weights``, each change is that of leaving out the track with all its weight.

        ${units}

        Examples
        --------
        Find the trajectory that matters most:

        ${example_covered}
        ${example_gyres}
        >>> found = covered.ulam.influence(west, east, "5D")
        >>> worst = found.sel(trajectory=abs(found.transition_time_change).idxmax())
        >>> int(worst.trajectory), bool(worst.exact)
        (33, True)
        >>> round(float(worst.transition_time_change), 1), round(float(found.transition_time))
        (2.2, 142)

        The change is small beside the transition time, so this result does not depend on any one track.
        """
        from xulam._tracks.options import TrackOptions
        from xulam._validation.influence import influence

        return influence(
            self._obj,
            source,
            target,
            lag,
            TrackOptions.of(options, weights=weights),
            n_exact=n_exact,
            tolerance=tolerance,
            avoid=avoid,
            reinjection=reinjection,
            component=component,
        )

    @with_glossary
    @with_keywords
    def markov_test(
        self,
        lag: Duration,
        steps: int | Sequence[int] = 6,
        regions: Regions | xr.Dataset | None = None,
        *,
        resample: int | None = None,
        seed: int = 0,
        tolerance: Duration | None = None,
        reinjection: Reinjection | None = None,
        component: Component | None = None,
        **options: Unpack[CountKeywords],
    ) -> xr.Dataset:
        """Check whether the Markov chain predicts what the trajectories do over several lags.

        This is the Chapman-Kolmogorov test. It compares k steps of the chain with the pairs of observations
        that lie k lags apart. If the two disagree, the particles remember more than their present cell, and
        you should try a longer lag or smaller cells. Call it on the result of ``cover``, and not on counts,
        because it needs the trajectories.

        Parameters
        ----------
        lag : str, timedelta or number
            The lag of the chain to test. It must be one value and not a list.
            ${duration_forms}
        steps : int or sequence of int, default 6
            The numbers of steps k at which to compare, such as ``[1, 2, 4, 8]``. One number means every k
            from 1 up to that number.
        regions : dict, list, DataArray or Dataset, optional
            The regions between which to compare. The default is the three ``basins`` of the chain.
            ${regions_forms}
        ${resample}
        ${resample_seed}
        ${tolerance}
        ${reinjection}
        ${component}
        ${options}

        Returns
        -------
        xarray.Dataset
            ``predicted(step, region, to_region)``
                The probability, according to the chain, that a particle which starts in ``region`` is in
                ``to_region`` after that number of steps.
            ``observed(step, region, to_region)``
                The same probability, counted directly from the trajectories. Both variables are NaN, with
                a warning, if no pair of that length starts in the region.
            ``elapsed(step)``
                A coordinate with the time that the steps last.
            ``in_region(region, cell)``
                A boolean coordinate that marks the cells of each region.
            ${status}

        See Also
        --------
        timescales : Compare many lags at once.
        basins : Find regions that exchange few particles.
        plot : Draw the predictions as lines and the observations as dots.

        Notes
        -----
        Write ``P(lag)`` for the transition matrix that is counted at one lag. A Markov process obeys::

            P(lag)^k = P(k lag)

        The test sums both sides over the regions. On both sides, each starting cell has the weight of the
        longer pairs that start in it. So the two differ only in how the particles move, and they are equal
        at k = 1. There is no p-value. Use ``resample`` to see whether a difference is larger than the noise.

        A longer pair may have been outside the domain between its two ends. So the prediction keeps mass
        outside, and lets it come back at the rate that the data shows. Mass that is ``absorbed`` never
        comes back. To tell the two apart, the tracks are read again if any is absorbed.

        ${units}

        Examples
        --------
        What share of the particles from the middle of the western gyre is still there after 5, 20 and
        40 days?

        ${example_covered}
        ${example_gyres}
        >>> test = covered.ulam.markov_test("5D", steps=[1, 4, 8], regions={"west": west, "east": east})
        >>> staying = test.sel(region="west", to_region="west")
        >>> staying.predicted.values.round(2).tolist()
        [0.82, 0.51, 0.33]
        >>> staying.observed.values.round(2).tolist()
        [0.82, 0.73, 0.65]

        The chain loses particles faster than the flow does, so these cells are too large for this lag.
        """
        from xulam._tracks.options import TrackOptions
        from xulam._validation.markovianity import markov_test

        return markov_test(
            self._obj,
            lag,
            steps,
            regions,
            TrackOptions.of(options),
            tolerance=tolerance,
            resample=resample,
            seed=seed,
            reinjection=reinjection,
            component=component,
        )
