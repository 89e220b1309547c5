"""Methods on trajectories."""

from collections.abc import Hashable, Sequence
from typing import Unpack

import xarray as xr

from xulam._accessor.glossary import with_glossary
from xulam._accessor.keywords import CountKeywords, CoverKeywords, with_keywords
from xulam._cells.options.defaults import DEFAULT_KIND
from xulam.typing import Cells, Duration, Weights


class TrackMethods:
    _obj: xr.Dataset

    def __repr__(self) -> str:
        from xulam._tracks.detection.description import as_plain_text

        return as_plain_text(self._obj)

    def _repr_html_(self) -> str:
        from xulam._tracks.detection.description import as_html

        return as_html(self._obj)

    @with_glossary
    @with_keywords
    def cover(
        self,
        kind: Cells = DEFAULT_KIND,
        n: int | None = None,
        *,
        size: float | None = None,
        resolution: int | None = None,
        seed: int = 0,
        labels: xr.DataArray | str | None = None,
        **options: Unpack[CoverKeywords],
    ) -> xr.Dataset:
        """Divide the domain into cells, and find the cell of each observation.

        This is the first step of Ulam's method. Call it on a Dataset of trajectories, and then call
        ``transitions`` on the result.

        Parameters
        ----------
        kind : str, sequence of polygons, GeoDataFrame or earlier result, default "voronoi"
            The kind of cells.
            ${kind_forms}
        n : int, optional
            The number of cells, which is 500 by default. There are exactly ``n`` Voronoi cells. A regular
            grid has about ``n`` cells over the bounding box of the domain, and H3 takes the resolution that
            comes nearest. Leave ``n`` out if you give ``size``, ``resolution`` or your own cells. Land that
            cuts the cells adds to their number.
        size : float, optional
            The side of one square, hexagon or triangle, in the units of the positions. Use it instead
            of ``n``.
        resolution : int, optional
            The resolution of the H3 grid, from 0 (the largest cells) to 15. Use it instead of ``n``.
        seed : int, default 0
            The random seed for k-means. The same seed gives the same Voronoi cells. It has no effect
            on the other kinds.
        labels : DataArray or str, optional
            States that you made yourself, as a whole number from 0 for each observation, or the name of
            such a variable. They become the cells. A label of NaN or -2 is missing. A label of -1 is
            outside, and needs ``n``, the number of states. Without ``n``, the labels are read at once. The
            Dataset needs no positions. If it has them, an observation without a position is missing
            whatever its label, because a label that was computed from NaN is mostly false.
        ${options}

        Returns
        -------
        xarray.Dataset
            The trajectories, with these additions:

            ``cell_id``
                For each observation, the number of its cell. It is -1 outside the domain, and -2 if the
                position is missing or rejected, or ``where`` is false. It is lazy: Dask computes it when
                needed. Later steps find the cells again from the positions, so changing it has no effect.
            ``included``
                The values of ``where``, if you gave it here or to an earlier ``cover``.
            ``cell``
                A new dimension, with the numbers of the cells from 0.
            ``cell_lon(cell)``, ``cell_lat(cell)``
                The centre of each cell. On a plane, these are called ``cell_x`` and ``cell_y``.
                Any other variable of the position gives ``cell_<name>``.
            ``cell_z(cell)``, ``cell_z_low(cell)``, ``cell_z_high(cell)``
                The middle and the edges of the cell's layer, for each variable in ``levels``, such as
                ``z``. If one edge is infinite, the other serves as the middle.
            ``coast_length(cell)``, ``base_cell(cell)``
                If land has cut the cells, the length of the coast in the cell, and the cell that it was cut
                from. The length is in km on the globe.
            ``polygon(cell)``
                The outline of each cell, as text in the WKT format. ``shapely.from_wkt`` reads it.
                Only a position of two variables without ``scale`` gives polygons.
            ``covering``
                A definition of the cells, which later steps use to check that their inputs match. The Notes
                of ``to_zarr`` give its format.

        See Also
        --------
        transitions : Count the moves between the cells. This is the next step.
        sweep : Compare the results of many coverings.
        xulam.open_trajectories : Open files of trajectories.

        Notes
        -----
        Every valid position in the domain belongs to exactly one cell, even if it lies on an edge. An
        option that the chosen kind does not use is an error, except for ``seed``.

        For Voronoi cells, k-means looks for centres ``c_k`` that make this sum small::

            sum over the positions x of (distance from x to the nearest c_k)^2

        Each position then belongs to its nearest centre. Voronoi cells hold more equal amounts of data than
        grid cells do. Bonner and others (2023) found that this made the transition time of their drifters
        less sensitive to the number of cells. That does not hold for all data, so check yours with
        ``sweep``.

        The fit uses a fine histogram of the positions, so it also works on data that is larger than memory.
        scikit-learn clusters a thinned copy of the histogram, and Lloyd's algorithm on all of it refines
        the result. The cells do not depend on the order of the data, its chunks or the number of threads.
        They may change between versions of xulam or scikit-learn. They are numbered from south to north,
        and their polygons are clipped to the domain and to the convex hull of the data. A position beyond
        that hull still belongs to its nearest centre.

        **Reading the data.** This call reads the positions at once if it needs them to build the cells.
        With no ``domain``, it reads them once for the bounding box. Voronoi cells take one more pass, and
        up to 4 further ones if the data crowds into a small part of the box. A grid that has a coast
        takes one pass to see whether the tracks are at sea, unless you give ``land``. Your own polygons and
        an earlier result take none.

        The exact rules are under :ref:`options.cells`, :ref:`options.domain`, :ref:`options.land` and
        :ref:`options.layers`.

        References
        ----------
        ${bonner_2023}

        Examples
        --------
        Cover a basin of 2 by 1 with squares of side 0.25:

        ${example_covered}
        >>> covered.sizes["cell"]
        32

        The first particle starts in this cell:

        >>> first = covered.isel(trajectory=0, obs=0)
        >>> round(float(first.x), 2), round(float(first.y), 2), int(first.cell_id)
        (1.27, 0.32, 13)

        Make 20 Voronoi cells, and use the same cells for other tracks:

        >>> voronoi = tracks.ulam.cover("voronoi", n=20)
        >>> other = xulam.datasets.double_gyre(50, 100, seed=1).ulam.cover(voronoi)
        >>> other.polygon.equals(voronoi.polygon)
        True

        Divide each of those cells into two layers of another variable:

        >>> layers = tracks.assign(z=20 * tracks.y).ulam.cover(voronoi, levels={"z": [0, 5, 20]}).coords
        >>> layers.sizes["cell"], layers["cell_z"].values[[0, -1]].tolist()
        (40, [2.5, 12.5])
        """
        from xulam._cells.cover import cover
        from xulam._cells.request import CellOptions
        from xulam._tracks.options import TrackOptions

        return cover(
            self._obj,
            kind,
            n,
            CellOptions.of(options, size=size, resolution=resolution),
            TrackOptions.of(options),
            seed=seed,
            labels=labels,
        )

    @with_glossary
    @with_keywords
    def transitions(
        self,
        lag: Duration | Sequence[Duration],
        *,
        tolerance: Duration | None = None,
        by: xr.DataArray | str | None = None,
        groups: Sequence[Hashable] | None = None,
        resample: int | None = None,
        seed: int = 0,
        sparse: bool | None = None,
        weights: Weights | None = None,
        **options: Unpack[CountKeywords],
    ) -> xr.Dataset:
        """Count how often the trajectories go from each cell to each other cell in one lag.

        A *pair* is two observations of one trajectory that lie one lag apart in time. Call this on the
        result of ``cover``. The counts of the pairs are the input of ``tpt`` and the other analyses.

        Parameters
        ----------
        lag : str, timedelta or number, or a list of them
            The time between the two ends of a pair, which is one step of the Markov chain.
            ${duration_forms}
            A list of lags is counted in one pass over the data, and gives the dimension ``lag``.
        ${tolerance}
        by : str or DataArray, optional
            Count in separate groups. Each pair goes to the group of its start, and the counts gain a
            dimension for the groups, such as ``season``.

            - ``"time.season"``, ``"time.month"``, ``"time.quarter"``, ``"time.dayofyear"``,
              ``"time.hour"`` and ``"time.year"`` group by the date. The seasons are DJF, MAM, JJA and SON.
            - A DataArray, or its name in the Dataset, gives your own label to each observation or to each
              trajectory.
        groups : sequence, optional
            The labels of ``by`` to count, in the order that you want, such as ``["DJF", "JJA"]``. By
            default all labels are counted. For years, and for your own labels unless they are boolean,
            the data is then read at once to find which labels occur.
        ${resample}
        ${resample_seed}
        sparse : bool, optional
            Whether to hold ``counts`` as a ``sparse.COO`` array, which stores only the values that are
            not zero. By default it is sparse if it has more than 2**24 (about 17 million) elements.
        ${weights}
        ${options}

        Returns
        -------
        xarray.Dataset
            The variables are lazy. If several analyses will follow, call ``.compute()`` first, so that
            the tracks are read only once.

            ``counts(cell, to_cell)``
                The number of pairs that start in ``cell`` and end in ``to_cell``.
            ``exits(cell)``
                The number of pairs that start in the cell and end outside the domain, or are absorbed.
            ``entries(cell)``
                The number of pairs that start outside the domain and end in the cell. With ``weights``,
                each pair counts with the weight of its trajectory, and these three variables are float64.
            ``absorbed_exits(cell)``
                The part of ``exits`` that is absorbed. Forecasts report it as ``beached``.
            ``observations(fate)``
                What became of each observation as the start of a pair. A ``"paired"`` one was counted.
                An ``"unpaired"`` one has no end, or is in none of the groups. An ``"outside"`` one starts
                a pair with both ends outside the domain. A ``"missing"`` one has no position, time or id,
                fails ``where``, or was already absorbed. A ``"duplicate"`` repeats a time of its track.
            ``n_stuck``
                The number of tracks that were absorbed in a cell because they end motionless there.
            ``n_beached``, ``n_at_edge``
                The numbers of tracks that beached in a cell, and that end there at an open edge.
            ``n_cohorts``
                With ``resample``, the number of cohorts, or 0 if single tracks were resampled.
            ``n_unmarked``
                The number of such tracks that your own flags in ``absorbed`` leave out. An analysis warns
                if they are more than 1% of ``n_trajectories``.
            ``n_rejected``
                The number of positions that count as missing because the file's quality flags or
                ``max_speed`` reject them, or because they are false fixes such as spikes.
            ``lacking``
                The number of observations that have no position or time, for no known reason. The padding
                before and after a track does not count. An analysis warns if they are more than 20%.
            ``n_trajectories``
                The number of trajectories with a pair that starts or ends in a cell.
            ``spacing``
                The most common time between two observations, in days if the time axis has units.
            ``checksum``
                A number by which an analysis notices if counts on different cells or lags were mixed.

        See Also
        --------
        cover : Make the cells. This is the step before.
        chain : Turn the counts into transition probabilities.
        tpt : Find the transition paths from a source to a target.
        timescales : Choose a lag.
        xulam.add_counts : Add the counts of several files or runs.

        Notes
        -----
        With ``x(t)`` for the position of a trajectory at the time t of an observation::

            counts_ij = the number of observations with x(t) in cell i and x(t + lag) in cell j

        Every observation can start a pair, so the pairs overlap. The end is the observation of the same
        trajectory that is nearest in time to t + lag, if it is within ``tolerance``. Pairs are found by
        their times and never by their places in the array, and nothing is interpolated. The counts are
        not made symmetric, because ocean flow is not reversible.

        The tracks are cleaned first, by the rules under :ref:`options.false_fixes` and
        :ref:`options.beaching`. Tracks that cannot be right are refused, as :ref:`options.finding` says.

        References
        ----------
        ${bonner_2023}

        Examples
        --------
        Each of these 200 tracks has 200 daily positions. The last 5 positions have no end 5 days later,
        so each track makes 195 pairs:

        ${example_counts}
        >>> int(counts.counts.sum())
        39000
        >>> counts.observations.to_series().to_dict()
        {'paired': 39000, 'unpaired': 1000, 'outside': 0, 'missing': 0, 'duplicate': 0}

        Several lags, groups and replicates each give a dimension:

        >>> many = covered.ulam.transitions(["5D", "10D"], by="time.season", resample=10)
        >>> dict(many.counts.sizes)
        {'lag': 2, 'season': 4, 'sample': 10, 'cell': 32, 'to_cell': 32}
        """
        from xulam._chain.counts.transitions import transitions
        from xulam._tracks.options import TrackOptions

        return transitions(
            self._obj,
            lag,
            TrackOptions.of(options, weights=weights),
            tolerance=tolerance,
            by=by,
            groups=groups,
            resample=resample,
            seed=seed,
            sparse=sparse,
        )
