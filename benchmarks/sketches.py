"""The figures that explain the concepts, all on the double gyre. ``benchmarks.figures`` saves them."""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

import xulam
from benchmarks.flows import FLOWS

BASIN = {"x": (0, 2), "y": (0, 1)}
WEST, EAST = FLOWS[0].ends
GREEN, BLUE, ORANGE = "#009e73", "#0072b2", "#d55e00"


def _basin(ax: Axes, title: str, size: float | None = None, ends: bool = True) -> None:
    """Frame the basin, with square cells of that size, and the source and the target."""
    ax.set(xlim=BASIN["x"], ylim=BASIN["y"], xticks=[], yticks=[], xlabel="", ylabel="", aspect=1)
    ax.set_title(title, fontsize="medium")
    if size:
        ax.vlines(np.arange(size, 2, size), 0, 1, color="0.8", linewidth=0.8, zorder=0)
        ax.hlines(np.arange(size, 1, size), 0, 2, color="0.8", linewidth=0.8, zorder=0)
    for box, name, colour in ((WEST, "source", GREEN), (EAST, "target", BLUE)) if ends else ():
        corner, width, height = (box["x"][0], box["y"][0]), np.ptp(box["x"]), np.ptp(box["y"])
        ax.add_patch(Rectangle(corner, width, height, fill=False, color=colour, linewidth=1.8, zorder=3))
        label = {"ha": "center", "va": "center", "bbox": {"color": "white", "pad": 1}}
        ax.text(np.mean(box["x"]), np.mean(box["y"]), name, color=colour, fontsize="small", **label)


def _inside(tracks: xr.Dataset, box: dict) -> xr.DataArray:
    (west, east), (south, north) = box["x"], box["y"]
    return (tracks.x >= west) & (tracks.x <= east) & (tracks.y >= south) & (tracks.y <= north)


def pairs_and_matrix(tracks: xr.Dataset) -> Figure:
    figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.1), width_ratios=[1.75, 1], layout="constrained")
    chain = tracks.ulam.cover("squares", size=0.5, domain=BASIN).ulam.transitions("10D").ulam.chain()
    _basin(left, "One track, and some of its pairs at a lag of 10 days", 0.5, ends=False)
    for cell, x, y in zip(chain.cell.values, chain.cell_x.values, chain.cell_y.values, strict=True):
        left.text(x, y, cell, color="0.75", fontsize=22, ha="center", va="center", zorder=0)
    start = tracks.isel(obs=slice(71))
    track = start.isel(trajectory=np.argmax((start.x.max("obs") - start.x[:, 0]).values))
    points = np.column_stack([track.x, track.y])
    left.plot(*points.T, ".-", color="0.35", linewidth=0.6, markersize=3)
    for tail, head in zip(points[:-10:10], points[10::10], strict=True):
        arrow = {"arrowstyle": "-|>", "color": ORANGE, "linewidth": 1.8, "shrinkA": 0, "shrinkB": 0}
        left.annotate("", head, tail, arrowprops=arrow)

    matrix = chain.probability.values
    right.imshow(matrix, cmap="Oranges", vmin=0, vmax=1)
    for (row, column), value in np.ndenumerate(matrix):
        if value >= 0.005:
            right.text(column, row, f"{100 * value:.0f}", ha="center", va="center", fontsize="small")
    right.set(xticks=range(8), yticks=range(8), xlabel="To cell", ylabel="From cell")
    right.set_title("Transition matrix (%)", fontsize="medium")
    return figure


def transition_path() -> Figure:
    """The quickest crossing among some tracks, with what came before it."""
    tracks = xulam.datasets.double_gyre(300, 600, seed=1)
    crossings = []
    for track, (west, east) in enumerate(np.stack([_inside(tracks, WEST), _inside(tracks, EAST)], axis=1)):
        arrival = east.argmax()
        if west[:arrival].any() and (departure := np.flatnonzero(west[:arrival])[-1]) >= 90:
            crossings.append((arrival - departure, track, departure, arrival))
    days, track, departure, arrival = min(crossings)
    x, y = tracks.x.values[track], tracks.y.values[track]

    figure, ax = plt.subplots(figsize=(6, 3.5), layout="constrained")
    _basin(ax, "")
    before, during = slice(departure - 90, departure + 1), slice(departure, arrival + 1)
    ax.plot(x[before], y[before], color="0.6", linewidth=0.9, label="Before it last leaves the source")
    ax.plot(x[during], y[during], color=ORANGE, linewidth=2, label=f"The transition path, {days} days")
    ax.plot(x[[departure, arrival]], y[[departure, arrival]], "o", color=ORANGE, zorder=4)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def joins(tracks: xr.Dataset) -> Figure:
    """A path that forgets its place in the cell every 5 days, and one that does so only where tracks end."""
    covered = tracks.isel(obs=slice(90)).ulam.cover("squares", size=0.25, domain=BASIN)
    figure, axes = plt.subplots(1, 2, figsize=(8, 2.5), layout="constrained")
    titles = {"A chain jumps at every step": "5D", "Following jumps where a track ends": None}
    for ax, (title, max_leg) in zip(axes, titles.items(), strict=True):
        routes = covered.ulam.sample_paths(WEST, EAST, 200, max_leg=max_leg)
        chosen = int(np.abs(routes.duration.values - 120).argmin())
        stop = int(routes.rowsize[: chosen + 1].sum())
        path = routes.isel(obs=slice(stop - int(routes.rowsize[chosen]), stop))
        points = np.column_stack([path.x, path.y])
        _basin(ax, title, 0.25)
        for step, jumps in enumerate(path.stitched.values[1:]):
            style = {"color": ORANGE, "linewidth": 2} if jumps else {"color": "0.25", "linewidth": 1}
            ax.plot(*points[step : step + 2].T, **style)
    lines = [plt.Line2D([], [], color="0.25", linewidth=1), plt.Line2D([], [], color=ORANGE, linewidth=2)]
    labels = ["Along a real track", "A jump to another track in the same cell"]
    figure.legend(lines, labels, loc="outside lower center", ncols=2, frameon=False)
    return figure


def mixing(tracks: xr.Dataset) -> Figure:
    """Where a release in the source is after 100 days, in truth and by chains on coarse and fine cells."""
    many = FLOWS[0].tracks(200_000, 101, seed=0)
    last = many.isel(trajectory=_inside(many.isel(obs=0), WEST).values, obs=-1)
    clouds = {"The particles": np.histogram2d(last.y, last.x, (20, 40), [(0, 1), (0, 2)])[0]}
    for size in (0.2, 0.05):
        counts = tracks.ulam.cover("squares", size=size, domain=BASIN).ulam.transitions("5D")
        start = counts.ulam.spread(WEST, 1)
        density = counts.ulam.push_forward(start, "100D").density.isel(elapsed=-1)
        grid = density.set_index(cell=["cell_y", "cell_x"]).unstack("cell")
        clouds[f"A chain on {density.size} cells"] = grid.values

    figure, axes = plt.subplots(1, 3, figsize=(8, 2.3), layout="constrained")
    for ax, (name, cloud) in zip(axes, clouds.items(), strict=True):
        cloud = cloud / cloud.mean()
        image = ax.imshow(cloud, origin="lower", extent=(0, 2, 0, 1), cmap="Oranges", vmin=0, vmax=6)
        crossed = cloud[:, cloud.shape[1] // 2 :].sum() / cloud.sum()
        _basin(ax, f"{name}:\n{crossed:.0%} in the east")
    label = "Concentration after 100 days, relative to an even spread"
    figure.colorbar(image, ax=axes, location="bottom", shrink=0.5, aspect=35, label=label, extend="max")
    return figure
