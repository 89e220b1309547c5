"""Point-in-polygon search among many polygons.

A raster gives the answer directly for pixels that no edge crosses. Every other pixel lists the polygons whose
edges cross it. Those are tested by ray casting, using only the few edges at the height of the point.
"""

import numpy as np
import shapely

from xulam._cells.geometry.longitudes import GRAIN, copies, seam_of
from xulam._cells.geometry.shapes import edges_of
from xulam._cells.locate.frame import UNSURE, Frame, look_up, place, run
from xulam._jit import jit
from xulam._linalg.arrays import ranges
from xulam._positions import OUTSIDE

_LISTED = -4
"""A pixel with the value `_LISTED - k` uses list number k of candidate polygons."""


class PolygonIndex:
    """An index of polygons that do not overlap. With a `margin`, points that near an edge are UNSURE."""

    def __init__(self, polygons: np.ndarray, geographic: bool, margin: float = 0.0) -> None:
        west, _, east, _ = shapely.total_bounds(polygons)
        seam = seam_of(west, east) if geographic else 0.0
        owners = np.arange(len(polygons))
        if geographic:
            polygons, owners = copies(polygons, seam, seam + 360)
        bounds = shapely.total_bounds(polygons)
        rounding = GRAIN if geographic else 2e-15 * np.abs(bounds).max()
        reach = float(max(rounding, margin))
        west, south, east, north = (bounds + np.array([-1, -1, 1, 1]) * reach).tolist()
        self._frame = (geographic, seam, west, south, east, north)
        edges, of_polygon = _edges(polygons)
        bands = _bands(edges, of_polygon, shapely.bounds(polygons), reach)
        self._exact = (*bands, owners.astype(np.int32), reach, margin > 0)
        self._raster = _raster(edges, of_polygon, self._frame, self._exact)

    def locate(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return run(_locate, x, y, self._frame, *self._raster, self._exact)


def _edges(polygons: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The edges as rows of (x0, y0, x1, y1), and the polygon of each.

    The lower end comes first, so that two neighbours do exactly the same arithmetic on a shared edge.
    """
    edges, of_polygon = edges_of(polygons)
    falling = edges[:, 1] > edges[:, 3]
    edges[falling] = np.roll(edges[falling], 2, axis=1)
    return edges, of_polygon


def _ranges(first: np.ndarray, last: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Concatenate the ranges from first[k] to last[k] inclusive. Also returns the k of each element."""
    lengths = last - first + 1
    return ranges(first, lengths), np.repeat(np.arange(len(first)), lengths)


def _bands(edges: np.ndarray, of_polygon: np.ndarray, bounds: np.ndarray, reach: float) -> tuple:
    """Cut each polygon into horizontal bands, and list the edges within `reach` of each band."""
    south, height = bounds[:, 1] - reach, bounds[:, 3] - bounds[:, 1] + 2 * reach
    n_edges = np.bincount(of_polygon, minlength=len(bounds))
    climb = np.bincount(of_polygon, edges[:, 3] - edges[:, 1] + 2 * reach, len(bounds))
    # With this many bands, a typical edge lies in about two, even in a polygon shaped like a comb.
    n_bands = np.where(n_edges <= 8, 1, np.ceil(n_edges * height / climb)).astype(int)
    first = np.cumsum(n_bands) - n_bands
    scale = n_bands / height
    low, high = (
        np.clip((y - south[of_polygon]) * scale[of_polygon], 0, n_bands[of_polygon] - 1).astype(int)
        for y in (edges[:, 1] - reach, edges[:, 3] + reach)
    )
    band, edge = _ranges(first[of_polygon] + low, first[of_polygon] + high)
    starts = np.concatenate([[0], np.cumsum(np.bincount(band, minlength=n_bands.sum()))])
    headers = np.column_stack([bounds + np.array([-1, -1, 1, 1]) * reach, scale, n_bands, first])
    return headers, starts, edges[edge[np.argsort(band, kind="stable")]]


def _raster(edges: np.ndarray, of_polygon: np.ndarray, frame: Frame, exact: tuple) -> tuple:
    west, south, east, north = frame[2:]
    n_polygons, reach = len(exact[0]), exact[4]
    n_pixels = np.clip(max(1024 * n_polygons, 16 * len(edges)), 2**16, 2**22)
    columns = int(np.clip(np.sqrt(n_pixels * (east - west) / (north - south)), 1, n_pixels))
    rows = int(n_pixels // columns)
    scale = np.array([columns / (east - west), rows / (north - south)])
    in_pixels = (edges - [west, south, west, south]) * np.tile(scale, 2)
    pixel, edge = _crossed(in_pixels, reach * scale + 1e-6, rows + 1, columns + 1)
    pairs = np.sort(pixel * n_polygons + of_polygon[edge])
    pixel, candidates = np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], n_polygons)
    starts = np.append(np.flatnonzero(np.diff(pixel, prepend=-1)), len(pixel))
    raster = np.full((rows + 1, columns + 1), OUTSIDE, np.int32)
    raster.flat[pixel[starts[:-1]]] = _LISTED - np.arange(len(starts) - 1)
    tables = (raster, tuple(scale.tolist()), starts, candidates.astype(np.int32))
    _fill(frame, *tables, exact)
    return tables


def _crossed(edges: np.ndarray, pad: np.ndarray, rows: int, columns: int) -> tuple[np.ndarray, np.ndarray]:
    """The pixels that each edge comes near, row by row."""
    row, edge = _ranges(
        *(np.clip(y, 0, rows - 1).astype(int) for y in (edges[:, 1] - pad[1], edges[:, 3] + pad[1]))
    )
    x0, y0, x1, y1 = edges[edge].T
    rise = np.maximum(y1 - y0, 1e-30)
    enters, leaves = (
        x0 + (x1 - x0) * np.clip((y - y0) / rise, 0, 1) for y in (row - pad[1], row + 1 + pad[1])
    )
    ends = np.minimum(enters, leaves) - pad[0], np.maximum(enters, leaves) + pad[0]
    column, which = _ranges(*(np.clip(x, 0, columns - 1).astype(int) for x in ends))
    return row[which] * columns + column, edge[which]


@jit
def _search(x: float, y: float, candidates: np.ndarray, start: int, stop: int, exact: tuple) -> int:
    """Find the candidate polygon that holds a point, by ray casting.

    A polygon includes its west and south edges. If none holds the point, the first one within `reach` of it
    is returned, or else OUTSIDE.
    """
    headers, starts, edges, owners, reach, has_margin = exact
    nearby = OUTSIDE
    for c in range(start, stop):
        p = candidates[c]
        if x < headers[p, 0] or y < headers[p, 1] or x > headers[p, 2] or y > headers[p, 3]:
            continue
        band = int(headers[p, 6] + np.floor(min((y - headers[p, 1]) * headers[p, 4], headers[p, 5] - 1)))
        inside, near = False, False
        for e in range(starts[band], starts[band + 1]):
            px, py = x - edges[e, 0], y - edges[e, 1]
            dx, dy = edges[e, 2] - edges[e, 0], edges[e, 3] - edges[e, 1]
            side = dx * py - dy * px
            inside ^= (py >= 0) & (y < edges[e, 3]) & (side > 0)
            length = dx * dx + dy * dy
            if side * side <= reach * reach * length:
                along = min(max((px * dx + py * dy) / length, 0.0), 1.0)
                beyond = along == 0.0 or along == 1.0
                near |= not beyond or (px - along * dx) ** 2 + (py - along * dy) ** 2 <= reach * reach
        if near and has_margin:
            return UNSURE
        if inside:
            return owners[p]
        if near and nearby == OUTSIDE:
            nearby = owners[p]
    return nearby


@jit
def _fill(
    frame: Frame, raster: np.ndarray, scale: tuple, starts: np.ndarray, candidates: np.ndarray, exact: tuple
) -> None:
    """Label the pixels that no edge crosses, by a scanline fill.

    A run of such pixels lies either in one of the polygons listed for the pixel before it, or in no polygon.
    """
    for row in range(raster.shape[0]):
        for column in range(1, raster.shape[1]):
            before = raster[row, column - 1]
            if raster[row, column] <= _LISTED:
                continue
            if before <= _LISTED:
                x, y = frame[2] + (column + 0.5) / scale[0], frame[3] + (row + 0.5) / scale[1]
                before = _search(
                    x, y, candidates, starts[_LISTED - before], starts[_LISTED - before + 1], exact
                )
            raster[row, column] = before


@jit
def _locate(
    xs: np.ndarray,
    ys: np.ndarray,
    labels: np.ndarray,
    frame: Frame,
    raster: np.ndarray,
    scale: tuple,
    starts: np.ndarray,
    candidates: np.ndarray,
    exact: tuple,
) -> None:
    columns = float(raster.shape[1])
    for k in range(xs.size):
        label, x, y = place(np.float64(xs[k]), np.float64(ys[k]), frame)
        pixel = np.floor((y - frame[3]) * scale[1]) * columns + np.floor((x - frame[2]) * scale[0])
        labels[k] = np.int32(pixel if label == 0 else float(label))
    look_up(labels, raster)
    for k in range(xs.size):
        if labels[k] <= _LISTED:
            _, x, y = place(np.float64(xs[k]), np.float64(ys[k]), frame)
            listed = _LISTED - labels[k]
            labels[k] = _search(x, y, candidates, starts[listed], starts[listed + 1], exact)
