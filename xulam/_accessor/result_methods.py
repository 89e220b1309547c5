"""Methods that move values between cells and points, observations or a regular grid."""

from __future__ import annotations

from typing import TYPE_CHECKING, Generic, Literal, TypeVar, cast

import xarray as xr

from xulam._accessor.glossary import with_glossary

if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence

    import pandas as pd
    from numpy.typing import ArrayLike

    from xulam.typing import Geometry

Object = TypeVar("Object", bound=xr.Dataset | xr.DataArray)


class ResultMethods(Generic[Object]):
    _obj: Object

    @with_glossary
    def at(
        self, places: Mapping[str, ArrayLike] | pd.DataFrame | Geometry | Sequence[Geometry] | xr.Dataset
    ) -> Object:
        """Look up the values of the cells at some points, or at each observation of some tracks.

        Call this on a Dataset or a DataArray that has the dimension ``cell``. On a matrix, such as
        ``counts.counts``, it takes the row of each place, ready to be mapped.

        Parameters
        ----------
        places : dict, DataFrame, points or Dataset
            Where to look. It can be:

            - a point, such as ``{"lon": -18, "lat": 17}``;
            - a dict of lists, arrays or DataArrays, such as ``{"lon": [-18, -40], "lat": [17, 20]}``;
            - a DataFrame with such columns, or a GeoDataFrame or GeoSeries of points in any CRS;
            - a shapely point, a MultiPoint, or a list of points;
            - a Dataset of tracks in any layout, covered or not, or one of stations or of a grid;
            - the numbers of cells, such as ``{"cell": 3}``.

            Cells in layers need a value of the layers' variable too, under its name. Cells in a space of
            other variables need a value of each.

        Returns
        -------
        xarray.Dataset or xarray.DataArray
            The same type of object, with the dimensions of the places in place of ``cell``. Lists get the
            dimension ``point``, and a table keeps its index. The value is NaN where a place is outside the
            cells or missing, so whole numbers and booleans become floats. A Dataset keeps the variables that
            have one value for each cell. The row of a matrix lies on ``cell``, with the polygons.

        Warns
        -----
        XulamWarning
            If points seem to have their coordinates swapped.

        See Also
        --------
        by_cell : Go the other way, from observations to cells.
        to_grid : Average the values over the boxes of a grid.

        Notes
        -----
        A place gets the cell that ``cover`` would give it, with no interpolation. Observations that
        ``cover`` left out, by ``where``, ``max_speed`` or the file's quality flags, are missing. The result
        is lazy if the values or the positions are Dask arrays.

        Do not index by ``cell_id`` instead. It is -1 outside and -2 where missing, and ``isel`` reads those
        as the last two cells.

        A point that lies far from the data, or far inland, gets no value although a cell reaches there.
        Cells that are labels have no place, so give their numbers or the covered
        tracks.

        Examples
        --------
        ${example_counts}
        ${example_gyres}
        >>> committor = counts.ulam.tpt(west, east).forward_committor
        >>> committor.ulam.at({"x": [1.1, 5.0], "y": [0.1, 0.1]}).values.round(2)
        array([0.76,  nan])
        >>> committor.ulam.at(tracks).shape == tracks.x.shape
        True

        Map where the water at a point is one lag later:

        >>> row = counts.ulam.chain().probability.ulam.at({"x": 1.1, "y": 0.1})
        >>> row.dims, round(float(row.sum()), 6)
        (('cell',), 1.0)
        >>> ax = row.ulam.plot()
        """
        from xulam._cells.values.at import at

        return cast(Object, at(self._obj, places))

    @with_glossary
    def cell_area(self) -> xr.DataArray:
        """Measure the area of each cell.

        Cells can differ greatly in size, so divide an amount in each cell by this to get a concentration.
        Call it on any Dataset or DataArray that has the cells, or some of them.

        Returns
        -------
        xarray.DataArray
            The area of each ``cell``, with the polygons as coordinates. It is in km² for longitudes and
            latitudes, and otherwise in the square of the positions' unit.

        See Also
        --------
        plot : Draw a map of an amount per area, with ``per_area=True``.
        to_grid : Move values to a regular grid.

        Notes
        -----
        This is the area of the ``polygon`` coordinate, with edges that are straight in longitude and
        latitude, on a sphere with a radius of 6,371 km. A cell that was cut by ``land`` has the area of its
        water, and any other cell includes the land in it. A cell in a layer has its area on the map. Labels
        and cells without polygons have no area.

        Examples
        --------
        ${example_counts}
        >>> area = counts.ulam.cell_area()
        >>> float(area[0]), float(area.sum())
        (0.0625, 2.0)
        """
        from xulam._cells.area import cell_area
        from xulam._cells.values.matrix_rows import on_cells

        return cell_area(on_cells(self._obj))

    @with_glossary
    def to_grid(self, size: float, *, conserve: bool | None = None) -> Object:
        """Move values from the cells to a regular grid of longitude and latitude, or of x and y.

        Use this to compare a result with a gridded product, or with a result on other cells. Call it on a
        Dataset or a DataArray that has the dimension ``cell``.

        Parameters
        ----------
        size : float
            The side of a box, in degrees or in the units of the plane.
        conserve : bool, optional
            Whether the values are amounts in each cell, such as a ``density`` or a number of pairs. Each is
            then shared among the boxes by area, which keeps the sum. Otherwise a box gets the mean over its
            area, which suits a committor, a time or a temperature. By default, each variable is treated as
            what it is, so you need this only for values that you computed yourself.

        Returns
        -------
        xarray.Dataset or xarray.DataArray
            The same type of object, with the dimensions ``lat`` and ``lon``, or ``y`` and ``x``, in place of
            ``cell``. They hold the centres of the boxes. Cells in layers also get a dimension named after
            the layers' variable. A box is NaN if no cell with a value overlaps it. A Dataset keeps the
            variables that have one number for each cell, except flags such as ``status``.

        Raises
        ------
        ValueError
            If ``conserve`` is not given, and a variable does not say whether it is an amount or a level.

        See Also
        --------
        at : Look up the values at points, which suits labels such as basins.
        cell_area : Measure the cells.

        Notes
        -----
        Let A[b, c] be the area that box b shares with cell c, on the sphere or on the plane. The mean in a
        box is sum_c A[b, c] x[c] / sum_c A[b, c], over the cells that are not NaN. For an amount, a
        box holds sum_c x[c] A[b, c] / area[c].

        The CF attribute ``cell_methods`` is ``"area: sum"`` for an amount and ``"area: mean"`` for a level.
        xulam sets it on its results, and you may set it on your own. It survives a selection, a new name and
        a change of units, such as ``1000 * density``. It does not survive arithmetic with another variable,
        such as ``density / area``. But xarray keeps it if you divide by a NumPy array, or by the same
        variable of another result, so give ``conserve`` in those cases.

        The edges of the boxes lie at whole steps from longitude -180 and latitude -90, or from 0 on a plane.
        The grid spans the cells. Across the dateline it stays in one piece, so its longitudes go beyond 180.
        A grid that goes around the globe or reaches a pole needs a ``size`` that fits, such as one that
        divides 180. It may have up to 10 million boxes, and is lazy if the values are.

        Examples
        --------
        ${example_counts}
        ${example_gyres}
        >>> density = counts.ulam.chain().stationary_density
        >>> grid = density.ulam.to_grid(0.1)
        >>> dict(grid.sizes), round(float(grid.sum()), 12)
        ({'y': 10, 'x': 20}, 1.0)
        """
        from xulam._io.exports.regular_grid import to_grid

        return cast(Object, to_grid(self._obj, size, conserve))


class ObservationMethods:
    _obj: xr.Dataset

    @with_glossary
    def by_cell(
        self,
        da: xr.DataArray | str,
        how: Literal["mean", "sum", "count", "min", "max", "std", "var"] = "mean",
    ) -> xr.DataArray:
        """Reduce a variable of the observations to one value for each cell.

        Call this on the result of ``cover``, to map a mean temperature or the number of observations.

        Parameters
        ----------
        da : xarray.DataArray or str
            A value for each observation or for each trajectory, or the name of such a variable in the
            Dataset. Any further dimensions are kept.
        how : {"mean", "sum", "count", "min", "max", "std", "var"}, default "mean"
            What to compute from the values in each cell. The mean of booleans is the share that is true.

        Returns
        -------
        xarray.DataArray
            The value of each ``cell``, with the polygons as coordinates. A cell without observations has a
            count and a sum of 0, and is otherwise NaN.

        See Also
        --------
        at : Go the other way, from cells to observations.
        cover : Make the cells.

        Notes
        -----
        Each observation counts once, so a value of a trajectory counts once for each of its observations.
        Those that are outside or missing are left out, and so are NaN and fill values beyond 1e30. The
        variance divides by the number of values, as xarray's does. The cells are found again from the
        positions, so the result is right even if those have changed since ``cover``. False fixes are left
        out only if ``cover`` had a ``max_speed``. To use the cells of a result, start from
        ``tracks.ulam.cover(result)``.

        The result is lazy if the values or the positions are Dask arrays. It takes one pass, in memory that
        does not grow with the data, which is why there is no median.

        Examples
        --------
        ${example_covered}
        >>> int(covered.ulam.by_cell("x", how="count").sum())
        40000
        >>> mean_x = covered.ulam.by_cell(covered.x)
        >>> bool((abs(mean_x - mean_x.cell_x) < 0.125).all())
        True
        """
        from xulam._cells.values.by_cell import by_cell

        return by_cell(self._obj, da, how)
