"""Methods that store a result or hand it to another library."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

import xarray as xr

from xulam._accessor.glossary import with_glossary
from xulam.typing import Store

if TYPE_CHECKING:
    from geopandas import GeoDataFrame


class ExportMethods:
    _obj: xr.Dataset | xr.DataArray

    @with_glossary
    def to_zarr(
        self,
        store: Store,
        *,
        mode: Literal["w", "w-"] = "w-",
        storage_options: dict[str, object] | None = None,
    ) -> None:
        """Save a result, so that ``xulam.open_zarr`` can open it again unchanged.

        Call this on any Dataset or DataArray. Unlike xarray's own ``to_zarr``, it can save sparse matrices,
        and a write that fails never damages an earlier result.

        Parameters
        ----------
        store : str, path, mapping or Zarr store
            Where to save. It can be:

            - a local path, such as ``"paths.zarr"``, or a ``file://`` address, which is percent-decoded;
            - a URL, such as ``"s3://bucket/paths.zarr"``, for which S3 needs the ``cloud`` extra;
            - a mapper from ``fsspec.get_mapper``, or a dict or other mapping, which is filled with bytes;
            - a Zarr store, such as ``zarr.storage.ObjectStore`` or the ``store`` of a writable Icechunk
              session. Commit the session afterwards.
        mode : {"w-", "w"}, default "w-"
            What to do if a result is already saved there. As in xarray, ``"w-"`` raises an error, and
            ``"w"`` replaces it. What a killed write left behind is not a result, and needs no ``"w"``.
        storage_options : dict, optional
            Options for the file system of a URL, such as ``{"profile": "research"}``. They are passed
            to fsspec. Give them only with a URL.

        Raises
        ------
        FileExistsError
            If a result is already there, unless ``mode="w"``. In either mode, if something is there that
            this method did not write. It is left as it is.
        TypeError
            If a variable holds objects that cannot be saved, such as shapely geometries, intervals or a
            MultiIndex, or if its name is not text.
        ValueError
            If a newer xulam wrote the store that is there.
        OSError
            If the write fails, as it does when Dask's workers do not share the disk. Nothing is replaced.

        See Also
        --------
        xulam.open_zarr : Open the saved result.
        to_geopandas : Export a result for a GIS program.

        Notes
        -----
        All lazy variables are computed together, so saving lazy counts reads the tracks only once. Dense
        variables are written chunk by chunk, but a sparse matrix is gathered in memory.

        Numbers, dates, text, sparse arrays and attributes come back unchanged. ``None`` among text or dates
        becomes NaN. The categorical, string and nullable columns of pandas become NumPy values, and times
        with a zone become UTC.

        With ``mode="w"``, the old result stays complete until the new one is complete, so you need room for
        both during the write.

        The store is Zarr 3, and ``xarray.open_zarr`` opens it too. The manual's page on saving gives the
        format, and says what happens when writes fail or overlap.

        You may save a lazily opened result over its own store, with ``mode="w"``. Open the store again
        afterwards, because Dask arrays from the old data raise ``OSError``.

        **The record of the cells.** The coordinate ``covering`` is JSON text with the keys ``version`` (1),
        ``kind``, ``geographic``, ``n_cells``, ``parameters`` and ``digest``. Two results have the same
        cells if their digests are equal. A release that does not know the version or the kind asks for an
        upgrade before any analysis. The digest is the first 32 hexadecimal digits of the SHA-256 of this
        text, followed by any bytes that the list below names::

            json.dumps([kind, geographic, n_cells, parameters], sort_keys=True)

        These are the kinds and their parameters. All bytes are little-endian.

        ``squares``, ``hexagons``, ``triangles``
            ``domain`` and ``size``. A domain is ``{"bounds": [west, south, east, north], "wkt": ...}``,
            where ``wkt`` is null for a box.
        ``h3``
            ``domain`` and ``resolution``.
        ``voronoi``
            ``domain`` or null, ``hull`` as WKT, ``metric``, and ``seam``, which is the first longitude of
            the polygons' range. The digest also covers the centres, as pairs of float64.
        ``polygons``
            ``crs``, which is null or that of planar polygons. The digest also covers the ``polygon``
            strings, joined by ``;``.
        ``coastal``
            ``base``, ``land`` and ``crs``, for cells that land has cut. ``base`` has the ``kind``,
            ``n_cells`` and ``parameters`` of the base cells. Voronoi cells add ``centres`` to it, as pairs
            of float64 in Base64, and your own polygons add a list ``wkt``. ``land`` names each land that
            has cut the cells, as ``"GSHHG, low"``, ``"GSHHG, intermediate"``, or ``"given, "`` and a hash.
            The digest also covers ``base_cell`` as int64, and then the ``polygon`` strings, joined by
            ``;``. Keep those two coordinates and ``coast_length``, since an analysis by place needs them.
        ``layered``
            ``plan``, with the ``kind``, ``n_cells`` and ``parameters`` of the cells in one layer, and
            ``levels``, each with a ``name`` and its ``edges``. The digest also covers the digest of those
            cells.
        ``boxes``
            ``space`` and ``sides``. A space has the ``names`` of the variables, their ``scale``, a
            ``domain`` with the two ends of each, and the ``seam``. An infinite edge or end is null.
        ``clusters``
            ``space``, for Voronoi cells in any variables. The digest also covers the centres, as rows of
            float64.
        ``abstract``
            No parameters, for labels and for counts without polygons. The digest is ``abstract-`` and the
            number of cells.

        Examples
        --------
        Counting is the slow step on large data. So count once, save the counts, and analyse them later:

        ${example_covered}
        >>> covered.ulam.transitions("5D").ulam.to_zarr("counts.zarr")
        >>> counts = xulam.open_zarr("counts.zarr")
        >>> int(counts.counts.sum())
        39000
        """
        from xulam._io.store import to_zarr

        to_zarr(self._obj, store, mode, storage_options)

    @with_glossary
    def to_geopandas(self) -> "GeoDataFrame":
        """Convert a result to a table with one row and one polygon for each cell.

        Use this for a spatial join, or to write a file for a GIS program. Call it on a Dataset or a
        DataArray that has the dimension ``cell``. It needs the ``geo`` extra.

        Returns
        -------
        geopandas.GeoDataFrame
            It has a column for each variable and coordinate on ``cell``, and the polygons are in the
            column ``geometry``. The index is ``cell``. If there are further dimensions, such as ``lag``,
            they come first in the index, and there is a row for each combination of labels.

        See Also
        --------
        to_xvec : Keep all the variables and dimensions, in xarray.
        to_zarr : Save the whole result.
        plot : Draw a map.

        Notes
        -----
        Variables that are not on ``cell``, such as ``transition_time``, are left out, and so are matrices.
        The lag is given in days, because GIS formats have no type for a length of time.

        Longitudes and latitudes get the coordinate reference system EPSG:4326. Cells on a plane have one
        only if they came from a GeoDataFrame that had one. A domain across the dateline stays in one piece,
        so its longitudes go beyond 180.

        For a variable on ``pathway``, such as ``share`` in a result of ``pathways``, there is one row for
        each route, and the geometry is its line.

        Examples
        --------
        ${example_counts}
        ${example_gyres}
        >>> frame = counts.ulam.tpt(west, east).ulam.to_geopandas()
        >>> len(frame), frame.geometry[0].bounds
        (32, (0.0, 0.0, 0.25, 0.25))

        Find the cells of the source. ``frame.to_file("paths.gpkg")`` would write the table to a file.

        >>> frame[frame.in_source].index.tolist()
        [9, 10, 17, 18]
        """
        from xulam._io.exports.geodata import to_geopandas

        return to_geopandas(self._obj)

    @with_glossary
    def contours(self, levels: float | Sequence[float] = (0.5, 0.9)) -> "GeoDataFrame":
        """Find the smallest areas that hold some shares of a forecast, as polygons.

        Call this on a result of ``push_forward``, ``steady_state`` or ``origins``, or on any variable that
        is an amount in each cell. These are the areas that ``plot`` outlines. It needs the ``geo`` extra.

        Parameters
        ----------
        levels : float or sequence of float, default (0.5, 0.9)
            The shares of the mass, each above 0 and up to 1.

        Returns
        -------
        geopandas.GeoDataFrame
            The index is ``level``. If there are further dimensions, such as ``elapsed``, they come first in
            the index, and there is a row for each combination of labels.

            ``geometry``
                A MultiPolygon. It is empty if no mass is left.
            ``share``
                The share that it holds. This is at least the level, because it is made of whole cells.
            ``total_area``
                Its area, in km² or in the units of the plane.

        See Also
        --------
        plot : Draw the forecast with these areas.
        to_geopandas : Export every cell.

        Notes
        -----
        Cells are taken in the order of their mass per area, until they hold the share. Cells that are as
        dense as the last one are taken too. Statisticians call this a highest density region.

        A share is of the mass that is on the cells at that time. So it leaves out what has beached, decayed
        or left the domain. The layers of cells with ``levels`` are added up.

        The coordinate reference system and the longitudes are those of ``to_geopandas``.

        Examples
        --------
        ${example_counts}
        ${example_gyres}
        >>> forecast = counts.ulam.push_forward(west, "60D", every="30D")
        >>> areas = forecast.ulam.contours([0.5, 0.9])

        The release covers a square with sides of 0.5. ``areas.to_file("areas.gpkg")`` would write all times
        to a file.

        >>> areas.loc[(0, 0.9)].geometry.bounds
        (0.25, 0.25, 0.75, 0.75)
        """
        from xulam._io.exports.contours import contours

        return contours(self._obj, levels)

    @with_glossary
    def to_xvec(self) -> xr.Dataset | xr.DataArray:
        """Index a result by the polygons of its cells, so that xvec can select from it by place.

        The result is what xvec calls a vector data cube. Call this on a Dataset or a DataArray that has the
        dimension ``cell``. It needs the ``geo`` extra.

        Returns
        -------
        xarray.Dataset or xarray.DataArray
            The same type of object, with all its variables. The dimension ``geometry``, which holds
            shapely polygons, replaces the dimension ``cell`` and the coordinate ``polygon``. The numbers
            of the cells remain as the coordinate ``cell``.

        See Also
        --------
        to_geopandas : Convert a result to a table.
        to_zarr : Save a result.

        Notes
        -----
        Export last. The analyses of xulam and its ``to_zarr`` do not accept the exported object.

        Longitudes and latitudes get the coordinate reference system EPSG:4326. Cells on a plane have one
        only if they came from a GeoDataFrame that had one. A domain across the dateline stays in one piece,
        so its longitudes go beyond 180. Give the points of a query in the same range.

        For a variable on ``pathway``, such as ``share`` in a result of ``pathways``, the geometry is the line
        of each route.

        Examples
        --------
        Look up the forward committor at a point:

        >>> import shapely
        ${example_counts}
        ${example_gyres}
        >>> cube = counts.ulam.tpt(west, east).forward_committor.ulam.to_xvec()
        >>> here = cube.xvec.query("geometry", shapely.Point(1.1, 0.1))
        >>> here.cell.item(), round(here.item(), 2)
        (4, 0.76)
        """
        from xulam._io.exports.geodata import to_xvec

        return to_xvec(self._obj)
