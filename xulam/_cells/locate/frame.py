"""What all point-location kernels share: the first check of a position, and the passing of arrays."""

from collections.abc import Callable

import numpy as np

from xulam._cells.geometry.longitudes import wrap
from xulam._jit import jit
from xulam._positions import MISSING, OUTSIDE, is_position

UNSURE = -3
"""The label that a kernel gives to the rare position that needs a slower, exact test."""

Frame = tuple[bool, float, float, float, float, float]
"""Whether positions are lon/lat, the seam, and the west, south, east and north of a closed box."""

_BLOCK = 2**17


@jit
def place(x: float, y: float, frame: Frame) -> tuple[int, float, float]:
    """Check a position against the frame.

    Returns MISSING, OUTSIDE or 0 (inside), and the position with its longitude wrapped to the frame's window.
    """
    geographic, seam, west, south, east, north = frame
    if not is_position(x, y, geographic):
        return MISSING, x, y
    if geographic:
        x = wrap(x, seam)
    return (0 if west <= x <= east and south <= y <= north else OUTSIDE), x, y


@jit
def place_all(xs: np.ndarray, ys: np.ndarray, labels: np.ndarray, frame: Frame) -> None:
    for k in range(xs.size):
        labels[k] = place(np.float64(xs[k]), np.float64(ys[k]), frame)[0]


@jit
def look_up(labels: np.ndarray, table: np.ndarray) -> None:
    """Replace each flat index in `labels` by its entry in the table. Negative labels are unchanged.

    Kernels do this in a separate loop, so that the arithmetic before it can use SIMD.
    """
    entries = table.reshape(-1)
    for k in range(labels.size):
        if labels[k] >= 0:
            labels[k] = entries[np.uint32(labels[k])]


def flat(values: np.ndarray) -> np.ndarray:
    """Convert to a flat, contiguous, read-only float array, as Numba compiles again for each array type."""
    values = np.ascontiguousarray(values, np.float32 if values.dtype == np.float32 else float).reshape(-1)
    values.flags.writeable = False
    return values


def run(kernel: Callable[..., None], x: np.ndarray, y: np.ndarray, *tables: object) -> np.ndarray:
    """Call `kernel(x, y, labels, *tables)` on arrays of any shape, strides and dtype. Returns the labels."""
    if x.flags.f_contiguous and y.flags.f_contiguous and not x.flags.c_contiguous:
        return run(kernel, x.T, y.T, *tables).T
    labels = np.empty(x.size, np.int32)
    dtype = np.float32 if x.dtype == y.dtype == np.float32 else np.float64
    if all(values.flags.c_contiguous and values.dtype == dtype for values in (x, y)):
        kernel(flat(x), flat(y), labels, *tables)
        return labels.reshape(x.shape)
    blocks = np.nditer(
        [x, y],
        ["external_loop", "buffered", "zerosize_ok"],
        op_dtypes=[dtype, dtype],
        order="C",
        casting="same_kind",
        buffersize=_BLOCK,
    )
    start = 0
    for some_x, some_y in blocks:
        kernel(flat(some_x), flat(some_y), labels[start : start + some_x.size], *tables)
        start += some_x.size
    return labels.reshape(x.shape)
