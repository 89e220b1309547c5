"""Which of many regions each observation of a block lies in."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from dask.base import tokenize
from scipy.sparse import csr_array, diags_array

from xulam._cells.locate.frame import flat, place
from xulam._jit import jit
from xulam._linalg.arrays import Labels, Vector, ranges, row_sums
from xulam._regions.cells import Cells
from xulam._regions.observations import whole_cells
from xulam._regions.region import Region
from xulam._tracks.scan.block import Block, read_only
from xulam._tracks.scan.columns import Columns
from xulam._tracks.stream import Stream

_BANDS = 1024
"""A position is tested only against the regions that reach its band of latitude."""


class Members(NamedTuple):
    """Observation ``rows[k]`` is in ``regions[k]``. The rows do not fall."""

    rows: Labels
    regions: Labels
    shares: Vector
    """It is below 1 only where points or lines divide a cell among them."""


class _Test(NamedTuple):
    """What must hold of a position beside its box."""

    outline: shapely.Geometry | None
    bounds: dict[str, tuple[float, float]]
    """The range of each of some columns."""


@dataclass(frozen=True, eq=False)
class Membership:
    """It holds no tracks, and so can be sent to the workers."""

    size: int
    by_cell: csr_array
    """The share of each region (columns) in each cell that it takes whole."""
    geographic: bool
    tested: Labels
    frames: np.ndarray
    """The seam and the box of each region that is tested."""
    tests: tuple[_Test, ...]

    @classmethod
    def of(
        cls, regions: Sequence[Region], cells: Cells, stream: Stream, whole: csr_array | None = None
    ) -> tuple["Membership", Columns]:
        """Also returns the columns that it needs. ``whole`` has the cells of regions with no extent."""
        taken, tested, frames, tests = [], [], [], []
        columns: Columns = {}
        for number, region in enumerate(regions):
            if whole is not None and not region.has_extent and region.flags is None:
                taken += [
                    (cell, number, share)
                    for cell, share in zip(whole[[number]].indices, whole[[number]].data, strict=True)
                ]
            elif (mask := whole_cells(region, cells)) is not None:
                taken += [(cell, number, 1.0) for cell in np.flatnonzero(mask)]
            if region.has_extent or region.flags is not None:
                bounds = {f"variable-{key}": ends for key, ends in region.ranges.items()}
                columns |= {f"variable-{key}": stream.column(key) for key in region.ranges}
                if region.flags is not None:
                    flags = stream.column(stream.mask(region.flags, region.name))
                    columns[flags.name], bounds[flags.name] = flags, (1, 1)
                area = region.area
                tested.append(number)
                frames.append((-180.0, -np.inf, -np.inf, np.inf, np.inf) if area is None else area.frame[1:])
                tests.append(_Test(area.outline if area is not None and area.wkt else None, bounds))
        cell, number, share = np.reshape(taken, (-1, 3)).T
        by_cell = csr_array((share, (cell.astype(int), number.astype(int))), shape=(cells.n, len(regions)))
        if whole is not None and (by_cell.data < 1).any():
            by_cell = diags_array(1 / np.clip(row_sums(by_cell), 1e-300, 1), format="csr") @ by_cell
        geographic = stream.layout.geographic
        return cls(
            len(regions),
            by_cell,
            geographic,
            np.array(tested, int),
            np.reshape(frames, (-1, 5)),
            tuple(tests),
        ), columns

    def find(self, block: Block) -> Members:
        """Observations that are in no cell are in no region."""
        parts = [Members(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))]
        if self.by_cell.nnz:
            counts = np.append(np.diff(self.by_cell.indptr), [0, 0])  # The last two are for negative cells.
            rows = np.flatnonzero(counts[block.cells])
            lengths = counts[block.cells[rows]]
            entries = ranges(self.by_cell.indptr[block.cells[rows]], lengths)
            parts.append(
                Members(np.repeat(rows, lengths), self.by_cell.indices[entries], self.by_cell.data[entries])
            )
        if self.tested.size:
            parts.append(self._by_position(block))
        found = Members._make(map(np.concatenate, zip(*parts, strict=True)))
        if len(parts) < 3:
            return found
        first = np.unique(found.rows * self.size + found.regions, return_index=True)[1]
        return Members._make(column[first] for column in found)

    def _by_position(self, block: Block) -> Members:
        south, north = self.frames[:, 2], self.frames[:, 4]
        finite = np.append(south[np.isfinite(south)], north[np.isfinite(north)])
        low, scale = (finite.min(), (_BANDS - 1) / (np.ptp(finite) or 1)) if finite.size else (0.0, 1.0)
        first, last = (
            np.clip((edge - low) * scale, 0, _BANDS - 1).astype(np.int64) for edge in (south, north)
        )
        owners = np.repeat(np.arange(first.size), last - first + 1)
        bands = csr_array(
            (np.ones(owners.size), (ranges(first, last - first + 1), owners)), shape=(_BANDS, first.size)
        )
        tables = read_only(self.frames), bands.indptr.astype(np.int64), bands.indices.astype(np.int64)
        positions, room = (flat(block["x"]), flat(block["y"]), read_only(block.cells)), block.cells.size
        while True:
            out = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room)
            if (used := _in_boxes(positions, self.geographic, float(low), float(scale), tables, out)) <= room:
                break
            room = used
        rows, which, x = out[0][:used], out[1][:used], out[2][:used]
        inside = np.ones(used, bool)
        if any(test.outline is not None or test.bounds for test in self.tests):
            order = np.argsort(which, kind="stable")
            for test, own in zip(
                self.tests,
                np.split(order, np.cumsum(np.bincount(which, minlength=first.size))[:-1]),
                strict=True,
            ):
                if test.outline is not None and own.size:
                    inside[own] = shapely.intersects_xy(test.outline, x[own], block["y"][rows[own]])
                for name, (least, most) in test.bounds.items():
                    values = block[name][rows[own]]
                    inside[own] &= (values >= least) & (values <= most)
        return Members(rows[inside], self.tested[which[inside]], np.ones(np.count_nonzero(inside)))

    def __dask_tokenize__(self) -> str:
        outlines = shapely.to_wkb([test.outline for test in self.tests])
        return tokenize(
            self.by_cell, self.tested, self.frames, list(outlines), [test.bounds for test in self.tests]
        )


@jit
def _in_boxes(
    positions: tuple[np.ndarray, ...],
    geographic: bool,
    low: float,
    scale: float,
    tables: tuple[np.ndarray, ...],
    out: tuple[np.ndarray, ...],
) -> int:
    """Write each observation with each box that holds it, and its x in the longitudes of that box.

    Returns their number, which may be more than there is room for.
    """
    (xs, ys, cells), (frames, starts, boxes), (rows, which, wrapped), used = positions, tables, out, 0
    for row in range(cells.size):
        if cells[row] >= 0:
            y = np.float64(ys[row])
            band = int(min(max((y - low) * scale, 0), starts.size - 2))
            for k in range(starts[band], starts[band + 1]):
                box = boxes[k]
                if frames[box, 2] <= y <= frames[box, 4]:
                    frame = (
                        geographic,
                        frames[box, 0],
                        frames[box, 1],
                        frames[box, 2],
                        frames[box, 3],
                        frames[box, 4],
                    )
                    label, x, _ = place(np.float64(xs[row]), y, frame)
                    if label == 0:
                        if used < rows.size:
                            rows[used], which[used], wrapped[used] = row, box, x
                        used += 1
    return used
