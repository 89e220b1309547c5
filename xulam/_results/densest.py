"""The smallest area that holds a share of some mass, which statisticians call a highest density region."""

import numpy as np

from xulam._linalg.arrays import Mask, Vector

_ROUNDING = 1e-9


def densest_cells(amounts: Vector, areas: Vector, share: float) -> Mask:
    """Take cells from the highest amount per area downward, until they hold the share of the whole.

    The last axis is the cells. Those that are as dense as the last one are taken too, so that their order
    does not matter. NaN counts as no mass.
    """
    amounts = np.where((amounts > 0) & (areas > 0), amounts, 0)
    per_area = amounts / np.where(areas > 0, areas, 1)
    order = np.argsort(-per_area, axis=-1)
    held = np.take_along_axis(amounts, order, -1).cumsum(axis=-1)
    last = np.argmax(held >= held[..., -1:] * share * (1 - _ROUNDING * (share < 1)), axis=-1, keepdims=True)
    lowest = np.take_along_axis(per_area, np.take_along_axis(order, last, -1), -1)
    return (per_area >= lowest * (1 - _ROUNDING)) & (amounts > 0)
