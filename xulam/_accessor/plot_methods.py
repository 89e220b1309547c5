"""The method that draws tracks and results."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import xarray as xr

from xulam._accessor.glossary import with_glossary

if TYPE_CHECKING:
    from collections.abc import Sequence

    from cartopy.crs import Projection
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap, Normalize
    from matplotlib.figure import Figure

    from xulam.typing import Region


class PlotMethods:
    _obj: xr.Dataset | xr.DataArray

    @with_glossary
    def plot(
        self,
        variable: str | None = None,
        *,
        ax: Axes | Sequence[Axes] | None = None,
        col: str | None = None,
        col_wrap: int | None = None,
        x: str | None = None,
        y: str | None = None,
        projection: Projection | None = None,
        arrows: bool | None = None,
        coastlines: bool | Literal["lines"] = True,
        extent: Region | Literal["all"] | None = None,
        per_area: bool | None = None,
        cmap: str | Colormap | None = None,
        norm: Normalize | None = None,
        vmin: float | None = None,
        vmax: float | None = None,
        robust: bool = False,
        root: float | None = None,
        colorbar: bool = True,
    ) -> Axes | Figure:
        """Draw tracks, a result, or one of its variables.

        On raw tracks, this draws a sample of them with their starts and ends. On a whole result, it draws the
        figure that suits it. For example, a result of ``tpt`` gives an overview of four maps, and a result of
        ``sweep`` gives curves. On one variable with the dimension ``cell``, it draws a map.

        Parameters
        ----------
        variable : str, optional
            The name of one variable of a Dataset to draw. The other variables can still be used for
            ``arrows``, ``x`` and intervals. By default the whole result is drawn. A result of
            ``push_forward`` also takes ``"first_arrival"``, for a map of how soon it reaches each place.
        ax : matplotlib Axes or sequence of Axes, optional
            The axes to draw on, one for each panel. They may be plain or cartopy axes. If you give a single
            Axes for an overview, only its first map is drawn. By default a new figure is made.
        col : str, optional
            The name of a dimension, such as ``"season"``. Each of its labels gets a panel, and all panels
            share one scale.
        col_wrap : int, optional
            The number of panels in one row.
        x : str, optional
            For a result of ``sweep``, what to put on the horizontal axis. Give a dimension such as ``"n"``,
            or a variable such as ``"n_occupied"``.
        y : str, optional
            For a result of ``sweep``, a dimension for the vertical axis. The figure is then a heat map. For
            cells in a space of several variables, ``x`` and ``y`` choose the two variables to show. For raw
            tracks, they name the position if it is not found.
        projection : cartopy.crs.Projection, optional
            The map projection, such as ``cartopy.crs.Robinson()``. It needs the ``maps`` extra, and cannot
            be used with ``ax``. The default is plain axes of longitude and latitude, or of x and y.
        arrows : bool, optional
            Whether to draw the net flow of the transition paths as arrows. By default they are drawn for
            a whole result of ``tpt`` or ``geography``, and not for one variable.
        coastlines : bool or "lines", default True
            Whether to draw the land and the coast. ``"lines"`` draws only the coast, so that cells over
            land stay visible. They come from the GSHHG coastline that installs with xulam, so they need
            neither cartopy nor a download.
        extent : dict, shapely geometry, GeoDataFrame or "all", optional
            The part of the map to show, such as ``{"lon": (170, -170), "lat": (-30, 0)}``. A geometry gives
            its bounding box, and ``"all"`` shows every cell. By default, a forecast, a steady state and
            origins are framed on their regions and on 99% of their mass. A residence time is framed on its
            region, and other maps show every cell.
        per_area : bool, optional
            Whether to divide the value of each cell by its area, in km² or in the units of the plane. Use
            it for an amount, such as a ``density``, since a large cell holds more only because it is large.
            The default is true for a whole result of ``push_forward``, ``steady_state`` or ``origins``, and
            otherwise false. ``vmin``, ``vmax`` and ``norm`` are then per area too. A variable that is known
            to be no amount, such as a committor, is refused.
        cmap : str or matplotlib Colormap, optional
            The colour map, such as ``"viridis"``.
        norm : matplotlib Normalize, optional
            How values are mapped to colours, such as ``matplotlib.colors.LogNorm()``. It cannot be used
            with ``vmin``, ``vmax`` or ``root``.
        vmin, vmax : float, optional
            The values at the two ends of the colour scale. Give times in days.
        robust : bool, default False
            Whether the colours span only the 2nd to the 98th percentile, so that a few extreme cells do
            not hide the rest.
        root : float, optional
            Colour by this root of the values, such as 8 for the eighth root. This makes small values
            visible. The colour bar still shows the values themselves, and ``root=1`` is a linear scale.
        colorbar : bool, default True
            Whether to add a colour bar.

        Returns
        -------
        matplotlib Axes or Figure
            The Axes if there is one panel, and the Figure if there are several. In both cases,
            ``.figure.savefig("name.pdf")`` saves the figure.

        See Also
        --------
        contours : Export the 50% and 90% areas of a forecast.
        at : Take a row of a matrix, to map it.
        to_geopandas : Export the cells, to draw them with another tool.

        Notes
        -----
        A map outlines the source in green, the target in blue and ``avoid`` in dashed grey, as you gave them.
        Results hold each shape as WKT, in the attribute ``outline`` of a coordinate such as ``in_target``.
        A point or a line also has a thin outline of the cells that it stands for. Disconnected cells, which
        have data but are dropped from the chain, are hatched in magenta. Cells with little data are pale and
        hatched in grey, and do not set the colour scale. Empty cells are blank, and land is grey. A map shows
        one value for each cell, so select one label of any other dimension first, or give that dimension as
        ``col``.

        The labels show long times in years and short times in hours. The numbers behind them stay in days,
        and so do ``vmin``, ``vmax`` and ``norm``.

        In an overview, ``per_area`` and the colour options apply to the first map. An option that does not
        apply to the figure is an error. Fonts and sizes follow matplotlib's settings, which xulam never
        changes.

        **Maps.** The length of an arrow follows the square root of the current, up to the 97th percentile
        of all panels. Where arrows would overlap, the strongest is drawn. The hatching comes from the
        coordinates ``disconnected`` and ``undersampled``, which a reduction such as ``.median("sample")``
        drops. A cell is undersampled if fewer than 30 pairs start in it or, for a question asked of tracks,
        if fewer than about 10 tracks go on from it. For ``follow``, the limit is 30 observations. Counts that
        are not whole numbers, as with most weights, mark no cell. Land is painted
        over the cells, unless the map is less than half a degree wide or land would hide more than 90% of
        them. All cells are one collection, ``ax.collections[0]``, in the order of ``cell``. Above 20,000
        cells, a PDF or an SVG holds it as an image, at the ``dpi`` that you give to ``savefig``.

        **Raw tracks.** Up to 500 tracks are drawn, which are chosen at random but are the same in each call.
        Of more than 34 million positions, only about that many are read, in chunks that are spread evenly
        through the data. If those may hold only parts of the tracks, the legend says "First position read".
        Positions that the file's own quality flags reject are left out, but other false fixes are shown.

        **Forecasts.** A forecast is drawn at three or four times. To choose others, select them and give
        ``col="elapsed"``. Separate sources, such as rivers, are added up unless you give their dimension as
        ``col``. The groups of ``by`` get a panel each, which shows the last time. Black lines enclose the
        smallest areas that hold 50% and 90% of the mass that remains. If a few cells are far denser than the
        rest, the colours end at the 98th percentile of the cells that hold 99% of the mass.

        ``"first_arrival"`` maps the first of the forecast's times at which each cell is in the smallest area
        that holds 99% of the remaining mass. A second map shows what has beached, if anything has.

        **Counts.** A map of counts shows the pairs that start in each cell and end in a cell, and it computes
        lazy counts.

        **Sweeps.** The horizontal axis is ``n``, ``size``, ``resolution`` or else ``lag``. One further
        dimension gives colours, and a second gives panels. Each ``seed`` is a dot, and ``sample`` is a band
        from the 5th to the 95th percentile. Curves and heat maps show the median over both. The interval of
        ``method="follow"`` is a band too. A cross marks a combination that failed, and a plus marks one in
        which only some seeds or samples failed. An axis turns logarithmic if its values span a factor of
        20, or if the settings grow by factors.

        **Connectivity and travel times.** The table has the order of your places, so sort them along the
        coast first. Beyond 200 rows or columns, each box shows the largest value of a few neighbours.
        A small table writes the 90% interval in each box, and a large one has a dot where the interval is
        wide. Travel times from a single place are drawn as maps of the chance and the time to arrive at each
        destination.

        Examples
        --------
        Draw the overview of the transition paths, and save it:

        ${example_counts}
        ${example_gyres}
        >>> paths = counts.ulam.tpt(west, east)
        >>> paths.ulam.plot().figure.savefig("paths.png")

        Draw one variable with arrows, and then change the Axes as usual:

        >>> ax = paths.ulam.plot("reactive_density", arrows=True, root=2)
        >>> title = ax.set_title("Where the paths spend their time")

        Draw a forecast with one panel for each time:

        >>> forecast = counts.ulam.push_forward(west, "60D", every="30D")
        >>> figure = forecast.ulam.plot(col="elapsed", extent={"x": (0, 1.5), "y": (0, 1)})
        """
        from xulam._cells.values.matrix_rows import on_cells
        from xulam._plot.dispatch import plot
        from xulam._plot.options import Options

        return plot(
            on_cells(self._obj),
            variable,
            Options(
                ax=ax,
                col=col,
                col_wrap=col_wrap,
                x=x,
                y=y,
                projection=projection,
                arrows=arrows,
                coastlines=coastlines,
                extent=extent,
                per_area=per_area,
                cmap=cmap,
                norm=norm,
                vmin=vmin,
                vmax=vmax,
                robust=robust,
                root=root,
                colorbar=colorbar,
            ),
        )
