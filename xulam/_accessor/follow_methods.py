"""Methods that follow each track, and use cells only to join one track to another."""

from collections.abc import Hashable
from typing import Unpack

import xarray as xr

from xulam._accessor.glossary import with_glossary
from xulam._accessor.keywords import FollowKeywords, QuestionKeywords, with_keywords
from xulam.typing import Density, Duration, Flags, Region, Weights


class FollowMethods:
    _obj: xr.Dataset

    @with_glossary
    @with_keywords
    def follow(
        self,
        source: Region | str,
        target: Region | str,
        *,
        avoid: Region | None = None,
        weights: Weights | None = None,
        resample: int | None = None,
        seed: int = 0,
        **options: Unpack[QuestionKeywords],
    ) -> xr.Dataset:
        """Find how long the way from a source to a target takes, and by which route, from the tracks.

        Each track is followed for as long as it lasts. Cells serve only to join the end of one track to
        the middle of another, so the answer depends on them far less than that of ``tpt`` does. There
        is no lag to choose, and the observations need not be regular in time.

        ${raw_or_covered}

        Parameters
        ----------
        ${followed_ends}
        ${followed_avoid}
        ${weights}
        ${resample}
            The interval of the transition time needs no replicates. Use them for that of a map.
        seed : int, default 0
            The random seed for the cells of raw tracks, and for ``resample``.
        ${options}

        Returns
        -------
        xarray.Dataset
            ``transition_time``
                The mean time from the last observation in the source to the first in the target.
            ``transition_time_low``, ``transition_time_high``
                A 90% interval of that time. It covers the sampling of whole cohorts or tracks, the bias from
                joining them, and dead ends. It is NaN if a single track starts all the paths.
            ``median_duration``
                Half of the paths take at most this long. ``durations`` gives its interval.
            ``stitching_bias``
                The estimated relative error from joining tracks: -0.05 means 5% too short. It is NaN
                if the tracks are too short to measure it.
            ``transition_rate``
                ``expected_paths`` divided by the time that all tracks together spend in the domain. It
                describes the data as it was sampled, and not a steady state.
            ``complete_paths``, ``expected_paths``
                The number of paths that one track makes from end to end, and the number of departures
                from the source that are expected to reach the target. With ``weights``, each counts with
                the weight of its track.
            ``unresolved_paths``
                The departures that are expected to meet a dead end, from which no track goes on.
            ``n_source_trajectories``, ``n_target_trajectories``
                The numbers of tracks that visit the source and the target.
            ``n_stuck``, ``n_beached``, ``n_at_edge``
                The numbers of tracks that are lost in the domain, by each cause.
            ``n_cohorts``, ``months_observed``
                The number of cohorts that the interval resamples, and of the months of the year that have
                data. They are 0 if it resamples single tracks, and if the tracks have no seasons.
            ``forward_committor(cell)``, ``backward_committor(cell)``
                The probability to reach the target before the source, and that of having come from the
                source more recently than from the target. Each is a mean over all the cell's observations,
                and is 1 or 0 at those in the source and the target, and 0 at those in ``avoid``.
            ``remaining_time(cell)``
                The mean time that is left for the paths that do reach the target. It is 0 at an observation
                in the target.
            ``reactive_density(cell)``
                The share of all observed time that is spent in the cell on the way to the target.
            ``current_x(cell)``, ``current_y(cell)``
                The same share times the mean velocity of the paths, east and north or along x and y.
            ``leg_committor(cell)``, ``leg_flow(cell)``
                The mean committor and weight of the legs that start in the cell between the source and the
                target, which ``reactive_time`` needs.
            ``status(cell)``
                0 for a cell with no observation, 1 for one where tracks only end, and otherwise 2.
            ${in_source_and_target}

        Raises
        ------
        ValueError
            If no run of tracks leads from the source to the target. It says which link is missing. A
            mixture of drogued and undrogued drifters is refused too.

        Warns
        -----
        XulamWarning
            If the bias may exceed 10%, or fewer than 20 tracks visit the source or the target. Tracks of
            unequal weight count for fewer. It also warns of many dead ends, and of paths that last beyond
            the months that have data.

        See Also
        --------
        tpt : The same question, answered by a Markov chain at one lag.
        reactive_time : The time that the paths spend at each observation.
        sample_paths : Whole paths, for their routes and the distribution of their durations.
        sweep : Check the answer on many coverings.

        Notes
        -----
        From each observation, a *leg* runs along the track until it reaches the source or the target, is
        lost, or ends. Let T be its duration. At its end, (q, u) is (1, 0) in the target, (0, 0) in the
        source or if it is lost, and (q_c, u_c) if the track simply ends in class c. A class is a cell, split
        by depth, season and velocity where those matter. Over the legs that start in each class::

            q_c = mean of q(end)        u_c = mean of T q(end) + u(end)

        The transition time is ``sum(T q(end) + u(end)) / sum(q(end))`` over the legs from the source. That
        is one lag more than ``tpt`` reports for the same paths.

        With ``weights``, each leg enters these means and sums with the weight of its track. Tracks with the
        weights w count as ``sum(w)**2 / sum(w**2)`` tracks, in the warnings and in the choice of cells.
        There is no interval if one track holds nearly all the weight of those that start a path.

        Raw tracks get their Voronoi cells by this rule, and each try reads the data once:

        1. Begin with three times the square root of the number of positions in the domain, but with at
           least 10 and at most 2,000 cells. If the cells are split, take twice as many classes.
        2. Lower that number until the average class has about 30 visits. A visit is one passage of one
           track. With fewer, single tracks make traps and dead ends.
        3. If 2,000 classes have 60 visits each, and the bias is still worse than -3%, try once more with up
           to 8,000.

        The result's attributes say what was decided about the tracks. Print it, or ``paths.ulam``, to see
        them.

        ${units}

        References
        ----------
        ${strahan_2021}

        Examples
        --------
        No track here is as long as half of the transition time:

        >>> import xulam
        >>> tracks = xulam.datasets.double_gyre(1000, 200)
        >>> west = {"x": (0.3, 0.7), "y": (0.3, 0.7)}
        >>> east = {"x": (1.3, 1.7), "y": (0.3, 0.7)}
        >>> paths = tracks.ulam.follow(west, east)
        >>> truth = 510  # days, from a very long simulation
        >>> bool(paths.transition_time_low < truth < paths.transition_time_high)
        True
        """
        from xulam._analyses.follow import follow
        from xulam._following.options import FollowOptions

        return follow(
            self._obj,
            source,
            target,
            FollowOptions.of(options, weights=weights),
            avoid=avoid,
            resample=resample,
            seed=seed,
        )

    @with_glossary
    def reactive_time(
        self,
        paths: xr.Dataset,
        *,
        source: Flags | None = None,
        target: Flags | None = None,
        avoid: Flags | None = None,
        absorbed: Flags | None = None,
        where: Flags | None = None,
        weights: Weights | None = None,
    ) -> xr.DataArray:
        """Find the time that the mean transition path spends at each observation of the tracks.

        Use the values as weights, to average anything that was measured along the tracks over the paths,
        or to map the paths more finely than the cells. Call this on the tracks that were followed, raw or
        covered.

        Parameters
        ----------
        paths : xarray.Dataset
            A result of ``follow``, made without ``resample`` and ``by``. It carries its cells and its
            options.
        source, target, avoid, absorbed, where : boolean DataArray or str, optional
            Needed only if ``follow`` was given that option as an array over the observations, and the
            paths have been stored and opened since. Give the same array again.
        weights : DataArray or str, optional
            Likewise, the array that ``follow`` was given as ``weights``.

        Returns
        -------
        xarray.DataArray
            A lazy value for each observation: the days that the mean path spends on the step from it to
            the next. It is NaN where the observation is missing, or its weight is 0. The values add up to the
            transition time.

        See Also
        --------
        follow : Find the paths.
        sample_paths : Whole paths, rather than weights.

        Notes
        -----
        Each leg adds ``flow * q(end) * dt / expected_paths`` to each of its steps, where dt is the step's
        length. The flow is 1 for a leg from the source, and ``leg_flow`` for a leg from a cell. If the paths
        were followed with ``weights``, the flow is multiplied by the weight of the leg's track.

        If the values do not add up to the transition time, these are not the tracks or the weights that were
        followed. Computing them then raises a ValueError. That check belongs to the first chunk.

        The row sizes of a ragged array are read at once. For a table, or an array whose chunks hold only a
        few observations of each track, computing the values takes 16 bytes for each observation.

        Examples
        --------
        ${example_tracks}
        ${example_gyres}
        >>> covered = tracks.ulam.cover("squares", size=0.125, domain=domain)
        >>> paths = covered.ulam.follow(west, east)
        >>> weights = covered.ulam.reactive_time(paths).fillna(0).compute()
        >>> bool(abs(weights.sum() - paths.transition_time) < 1e-6)
        True
        >>> round(float(covered.x.weighted(weights).mean()), 1)  # the mean x along the paths
        1.0
        """
        from xulam._analyses.reactive_time import reactive_time

        return reactive_time(
            self._obj,
            paths,
            {
                "source": source,
                "target": target,
                "avoid": avoid,
                "absorbed": absorbed,
                "where": where,
                "weights": weights,
            },
        )

    @with_glossary
    @with_keywords
    def sample_paths(
        self,
        source: Region | str,
        target: Region | str,
        n: int,
        *,
        seed: int = 0,
        avoid: Region | None = None,
        weights: Weights | None = None,
        **options: Unpack[FollowKeywords],
    ) -> xr.Dataset:
        """Make whole paths from a source to a target, by stitching pieces of real tracks together.

        They show the typical routes, and the distribution of the time that the way takes.

        On ``tracks.ulam.cover(paths)``, with the source and the target of those ``paths``, this asks the same
        question as ``follow`` did. Each option that you leave out then has the value that it had there.

        ${raw_or_covered}

        Parameters
        ----------
        ${followed_ends}
        n : int
            The number of paths.
        ${stitch_seed}
        ${followed_avoid}
        ${weights}
        ${options}

        Returns
        -------
        xarray.Dataset
            A contiguous ragged array, which xulam can read like any other tracks. Each track runs from its
            last observation in the source to its first in the target.

            ${stitched_tracks}

        See Also
        --------
        follow : The mean of the durations, with an interval, and maps.
        simulate : Stitched tracks that go wherever the flow takes them.
        durations : The distribution of durations in a Markov chain.

        Notes
        -----
        A path moves along a real track. Where that ends, it jumps to an observation of the same class, and
        goes on along that one's track. Each observation is chosen in proportion to the chance that its leg
        leads to the target, times the weight of its track. So every path arrives, and the mean duration tends
        to the transition time of ``follow``. More paths add no information about the flow, and share its
        bias.

        ${stitch_limits}

        References
        ----------
        ${strahan_2021}

        Examples
        --------
        ${example_tracks}
        ${example_gyres}
        >>> covered = tracks.ulam.cover("squares", size=0.125, domain=domain)
        >>> routes = covered.ulam.sample_paths(west, east, 1000)
        >>> routes.duration.quantile([0.1, 0.5, 0.9]).values.round(-2).tolist()
        [100.0, 200.0, 600.0]
        """
        from xulam._analyses.sample_paths import sample_paths
        from xulam._following.options import FollowOptions

        return sample_paths(
            self._obj, source, target, n, FollowOptions.of(options, weights=weights), avoid=avoid, seed=seed
        )

    @with_glossary
    @with_keywords
    def simulate(
        self,
        initial: Density | str,
        duration: Duration,
        n: int,
        *,
        start: Hashable = None,
        seed: int = 0,
        avoid: Region | None = None,
        weights: Weights | None = None,
        **options: Unpack[FollowKeywords],
    ) -> xr.Dataset:
        """Forecast where particles go, by stitching pieces of real tracks together.

        A Markov chain mixes each cell at every step, so its forecasts spread too fast. Here a particle
        mixes only where a real track ends.

        ${raw_or_covered}

        Parameters
        ----------
        initial : region, "uniform", "released" or array_like
            Where the particles start. They are spread evenly by area over the cells of the region that have
            data. Each starts at a random observation of its cell, which is in the region if any is. A region
            that bounds a variable which the cells lack, or marks observations, is even over its observations.
            See :ref:`options.followed_regions`.

            ``"uniform"`` is the whole domain, and ``"released"`` the first observation of each track. Covered
            tracks also take an amount for each cell.
        duration : str, timedelta or number
            How long to simulate. A track ends with its last observation within that time.
            ${duration_forms}
        n : int
            The number of particles.
        start : str or date, optional
            The date of the release, such as ``"2024-06-01"``. Particles then start at observations within
            half a month of that time of the year, in each cell that has any.
        ${stitch_seed}
        ${followed_avoid}
        ${weights}
        ${options}

        Returns
        -------
        xarray.Dataset
            A contiguous ragged array, which xulam can read like any other tracks.

            ${stitched_tracks}
            ``exited(trajectory)``
                True if the track ends early because it left the domain, entered ``avoid`` or was absorbed.
            ``unresolved(trajectory)``
                True if it ends early in a cell from which no real track goes on. More than 1% gives a
                warning.

        See Also
        --------
        push_forward : The same forecast, as a density on the cells.
        skill : How well such forecasts predict other tracks.
        sample_paths : Stitched tracks that all reach a target.

        Notes
        -----
        A particle moves along a real track. Where that ends, it jumps to a random observation of the same
        class, and goes on along that one's track. Each observation is chosen in proportion to the weight of
        its track. If raw tracks are few, a particle also jumps after about the time in which it crosses two
        cells. That does not happen with ``"released"``, and your own ``max_leg`` replaces it.

        ${stitch_limits}

        Examples
        --------
        Find the share of the particles that are in the other gyre after two years:

        ${example_tracks}
        ${example_gyres}
        >>> covered = tracks.ulam.cover("squares", size=0.125, domain=domain)
        >>> cloud = covered.ulam.simulate(west, "730D", 2000)
        >>> last = cloud.rowsize.cumsum() - 1
        >>> round(float((cloud.x[last] > 1).mean()), 1)
        0.4
        """
        from xulam._analyses.simulate import simulate
        from xulam._following.options import FollowOptions

        chosen = FollowOptions.of(options, weights=weights)
        return simulate(self._obj, initial, duration, n, chosen, start=start, avoid=avoid, seed=seed)
