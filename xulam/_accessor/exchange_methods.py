"""Methods for the exchange between places."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Unpack

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from xulam._accessor.glossary import with_glossary
from xulam._accessor.keywords import ProcessKeywords, with_keywords
from xulam.typing import Component, Density, Duration, Region, Regions, Reinjection


class ExchangeMethods:
    _obj: xr.Dataset

    @with_glossary
    def spread(
        self,
        places: pd.DataFrame | Region | Regions,
        amounts: str | ArrayLike | Mapping[str, float] = 1.0,
        *,
        by: str | None = None,
        max_distance: float | None = None,
    ) -> xr.DataArray:
        """Turn amounts at places, such as the waste of rivers, into amounts on the cells.

        Call this on covered tracks or on counts. Give the result to an analysis on the same cells as
        ``initial``, ``release`` or ``prior``. Its sum is the sum of the amounts.

        Parameters
        ----------
        places : GeoDataFrame, DataFrame, dict, list or region
            Where the amounts are. Give a GeoDataFrame of points, lines or polygons, or a table with the
            columns ``lon`` and ``lat`` (``x`` and ``y`` on a plane). You may also give one region, a list
            of regions, or a dict from names to regions. If the cells are in layers of ``z``, each place
            needs a column or a key ``z``.
            ${region_forms}
        amounts : str, number, array_like or dict, default 1
            The name of a column of ``places``, one number that each place gets, or a number for each
            place. A dict or a Series is matched to the places by its labels. The amounts must be finite
            and not negative.
        by : str, optional
            Keep the places apart along a new dimension of this name, such as ``"river"``. For a table it
            names a column or the index, and the places that have the same value there are added up. For
            a dict or a list, each place gets its own label. By default all places are added up.
        max_distance : float, optional
            How far a place may move to reach a cell with data, in km or in the units of a plane. By
            default it may move three times the width of a cell, with a warning. A place that is further
            away is an error. Giving a distance silences the warning.

        Returns
        -------
        xarray.DataArray
            The amount in each cell, on ``cell`` and on the dimension ``by``. Other cells hold 0.

        See Also
        --------
        push_forward : Forecast where the amounts go.
        connectivity : The probability to go from each of many places to each of many others.

        Notes
        -----
        A point gives its amount to its cell. A polygon divides its amount by the area that it has in each
        cell, on the sphere if the cells are in degrees, and a line divides it by length. A set of cells
        divides it by their areas.

        Only cells from which a leg or a pair starts get anything, since the data cannot move the rest.
        If a place has no such cell, as is common for the mouth of a river, all of its amount goes to the
        nearest one. That is measured in a straight line, which may cross land. If the counts have further
        dimensions, such as ``season``, a pair at any of their labels is enough.

        There may be up to 1,000,000 places, and 2**29 values in the result.

        Examples
        --------
        Two rivers release 3 and 1 tonnes:

        ${example_counts}
        >>> import pandas as pd
        >>> rivers = pd.DataFrame({"river": ["Ash", "Elm"], "x": [0.1, 1.9], "y": 0.4, "tonnes": [3, 1]})
        >>> waste = counts.ulam.spread(rivers, "tonnes")
        >>> float(waste.sum()), int((waste > 0).sum())
        (4.0, 2)
        >>> counts.ulam.spread(rivers, "tonnes", by="river").sum("cell").to_series().to_dict()
        {'Ash': 3.0, 'Elm': 1.0}

        A slick that covers one cell and half of the next is divided by area:

        >>> slick = counts.ulam.spread({"x": (0.5, 0.875), "y": (0.25, 0.5)}, 60)
        >>> slick.values[slick.values > 0].round(6).tolist()
        [40.0, 20.0]
        """
        from xulam._analyses.spread import spread

        return spread(self._obj, places, amounts, by=by, max_distance=max_distance)

    @with_glossary
    @with_keywords
    def connectivity(
        self,
        regions: Regions | pd.DataFrame | xr.Dataset,
        duration: Duration | tuple[Duration, Duration],
        *,
        to: Regions | pd.DataFrame | xr.Dataset | None = None,
        settle: bool = False,
        initial: Density = "uniform",
        max_distance: float | None = None,
        cycle: Hashable = None,
        repeat: int | Sequence[int] | None = None,
        start: Hashable = None,
        reinjection: Reinjection | None = None,
        component: Component | None = None,
        **options: Unpack[ProcessKeywords],
    ) -> xr.Dataset:
        """Find the probability to go from each of several regions to each other in a given time.

        Call this on tracks or on counts. The result is the connectivity matrix that is used for larvae that
        drift between reefs, or for waste that drifts from rivers to coasts. For mortality, call ``with_loss``
        first.

        Parameters
        ----------
        regions : GeoDataFrame, DataFrame, dict, list, DataArray or Dataset
            The regions in which the particles start. Each row of a GeoDataFrame, or of a table with the
            columns ``lon`` and ``lat``, is a region, and there may be 20,000. The index holds their names.
            If it only numbers the rows, a column called ``name`` is used. Each row needs a name of its own,
            and ``dissolve`` joins the rows that share one. On cells in layers, a column such as ``z``
            chooses the layer, and without it a region has all the layers.
            ${regions_forms}
        duration : str, timedelta, number or a pair of these
            How long the particles drift. It is rounded to the nearest whole number of steps. A pair such
            as ``("20D", "60D")`` is a window, which holds the steps from the first time to the second,
            both included. Without ``settle``, a window gives the mean over its steps.
            ${duration_forms}
        to : GeoDataFrame, DataFrame, dict, list, DataArray or Dataset, optional
            The destinations, in any form that ``regions`` takes, or a single region. By default they are
            the ``regions``.
        settle : bool, default False
            If true, the mass that is in a destination after a step in the window stays there, and moves
            no more. With a single duration, it may settle from the first step until that time.
        initial : {"uniform", "released", "stationary"}, region or array_like, default "uniform"
            How the particles are spread within each region at the start. The part in each region is
            scaled to 1, so every region needs some.
            ${density_forms}
        max_distance : float, optional
            How far a start, or a destination that is a point, may move to reach a cell with data. It is
            in km or in the units of a plane, and has the same default as in ``spread``.
        ${cycle}
        ${repeat}
        ${question_start}
        ${reinjection_if_stationary}
        ${component_all}
        ${options}

        Returns
        -------
        xarray.Dataset
            The coordinate ``duration`` is the time of the last step. For a window, ``settle_from`` or
            ``mean_from`` is that of the first.

            ``probability(region, to_region)``
                The probability that a particle which starts in ``region`` is in ``to_region`` at the end.
                A particle that only passed through does not count. With ``settle``, it is the
                probability that the particle has settled there.
            ``probability_low(region, to_region)``, ``probability_high(region, to_region)``
                From tracks, the 90% interval of each link. A link that no track supports has an upper end
                above 0. See :ref:`options.intervals`.
            ``elsewhere(region)``
                The probability that it is still in the domain, but in none of the destinations.
            ``exited(region)``
                The probability that it has been lost, in any way.
            ``lost(region, cause)``
                ``exited`` by its cause: ``boundary``, ``beached``, ``decayed``, or ``unresolved``.
            ``in_region(region, cell)``
                A boolean coordinate that marks the cells of each region.
            ``to_share(to_region, cell)``
                A coordinate with the share of each cell that each destination takes.
            ${borrowed}

        See Also
        --------
        with_loss : Add mortality or beaching.
        spread : Turn amounts at places into amounts on the cells.
        basins : Find regions that exchange few particles.
        geography : Find regions that lie a similar time away from a target.
        push_forward : The forecast from one region, for each cell and each time.
        travel_times : The probability of ever reaching each region, and the time that it takes.

        Notes
        -----
        ${tracks_or_counts}

        On tracks, each position is tested against the regions themselves. With ``settle``, a particle stays
        at its first position in the window that lies in a destination. Nothing settles at time 0.

        ${chain_matrix}
        Let ``w`` be the weights of a start, and ``s_j`` the share of the water of cell j that a destination
        covers. After n lags::

            probability = sum over i and j of w_i (P^n)_ij s_j

        With ``settle``, that share is taken out of each cell after each step in the window.

        A point, a line or a set of cells has its cells whole. Points and lines that lie in one cell divide
        it, with a warning. So for each region, ``elsewhere``, ``exited`` and the row of ``probability`` add
        up to 1, unless destinations overlap. What arrives in the overlap counts for each of them.

        A start with no data moves to the nearest cell that has some, and so does a destination that is a
        point. Nothing arrives at any other destination without data. A start with no mass in ``initial`` has
        a row of NaN. Each of these gives a warning.

        ${extra_dimensions}

        Examples
        --------
        Where are the particles from the middle of each gyre after 90 days?

        ${example_covered}
        ${example_gyres}
        >>> links = covered.ulam.connectivity({"west": west, "east": east}, "90D")
        >>> links.probability.values.round(2).tolist()
        [[0.53, 0.0], [0.0, 0.52]]

        Larvae from the west can settle on two small reefs when they are from 20 to 60 days old:

        >>> reefs = {"near": {"x": (0.8, 0.9), "y": (0.1, 0.2)}, "far": {"x": (1.8, 1.9), "y": (0.1, 0.2)}}
        >>> larvae = covered.ulam.connectivity({"west": west}, ("20D", "60D"), to=reefs, settle=True)
        >>> larvae.probability.values.round(3).tolist(), larvae.probability_high.values.round(3).tolist()
        ([[0.027, 0.001]], [[0.059, 0.003]])
        """
        from xulam._analyses.connectivity import connectivity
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
        return connectivity(
            model, regions, duration, to=to, settle=settle, initial=initial, max_distance=max_distance
        )

    @with_glossary
    @with_keywords
    def travel_times(
        self,
        sites: Regions | pd.DataFrame | xr.Dataset,
        *,
        to: Regions | pd.DataFrame | xr.Dataset | None = None,
        within: Duration | Sequence[Duration] | None = None,
        initial: Density = "uniform",
        max_distance: float | None = None,
        start: Hashable = None,
        **options: Unpack[ProcessKeywords],
    ) -> xr.Dataset:
        """Find how likely the trip from each of many sites to each other is, and how long it takes.

        Call this on tracks or on counts. It gives the numbers of ``hitting_time`` for each pair of sites.

        Parameters
        ----------
        sites : GeoDataFrame, DataFrame, dict, list, DataArray or Dataset
            The regions in which the particles start, in any form that ``connectivity`` takes.
            ${regions_forms}
        to : GeoDataFrame, DataFrame, dict, list, DataArray or Dataset, optional
            Up to 1,000 destinations, in the same forms, or a single region. By default they are the sites.
        ${within}
        initial : {"uniform", "released", "stationary"}, region or array_like, default "uniform"
            How the particles are spread within each site. Any part in the destination is left out.
            ${density_forms}
        max_distance : float, optional
            How far a start, or a destination that is a point, may move to reach a cell with data. It is
            in km or in the units of a plane, and has the same default as in ``spread``.
        ${track_start}
        ${options}

        Returns
        -------
        xarray.Dataset
            Each variable has the dimensions ``region`` for the start and ``to_region`` for the destination.
            A time is NaN if nothing arrives.

            ${arrivals}

        See Also
        --------
        hitting_time : One destination, with maps.
        connectivity : The shares that are at each site, or have settled there, after a given time.

        Notes
        -----
        ${tracks_or_counts}

        The destinations do not compete: a particle that reaches one goes on, and may reach the others too.
        So a row of probabilities may add up to more than 1. A site that lies wholly in its destination has
        arrived at once. Each destination takes about as long to compute as one call of ``hitting_time``.

        ${units}
        ${extra_dimensions}

        Examples
        --------
        How long does the typical trip between the two gyres take, and what share makes it within a year?

        ${example_covered}
        ${example_gyres}
        >>> trips = covered.ulam.travel_times({"west": west, "east": east}, within="1 year")
        >>> trips.median_hitting_time.values.tolist()
        [[0.0, 923.0], [859.0, 0.0]]
        >>> trips.arrival_probability.values.round(2).tolist()
        [[1.0, 0.14], [0.14, 1.0]]
        """
        from xulam._analyses.hitting_time import travel_times
        from xulam._models import model_of

        model = model_of(self._obj, is_endless=True, start=start, **options)
        return travel_times(model, sites, to=to, within=within, initial=initial, max_distance=max_distance)
