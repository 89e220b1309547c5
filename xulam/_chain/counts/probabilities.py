"""Recognise a matrix of probabilities, and find the mass that its rows lose."""

import numpy as np
import scipy.sparse

_MOST = 1.05
"""A row that adds up to more than this holds counts, and not rounded probabilities."""


def implied_exits(matrix: scipy.sparse.csr_array) -> np.ndarray:
    """For probabilities, 1 minus the sum of each row that holds any. For counts, 0."""
    none = np.zeros(matrix.shape[0], np.int64)
    if matrix.dtype.kind != "f":
        return none
    sums, rounding = matrix.sum(axis=1), _rounding(matrix)
    is_short = (sums > 0) & (1 - sums >= rounding)
    if not is_short.any():
        return none
    _check_not_transposed(matrix)
    if sums.max() > _MOST:
        return none
    if not (abs(1 - sums) < rounding).any():
        raise ValueError(
            f"The rows of counts add up to as little as {sums[is_short].min():.6g}, and none to 1. If they "
            "are probabilities and the rest leaves the domain, give exits=1 - np.sum(counts, axis=1). If "
            f"they are weighted counts and nothing leaves, give exits=np.zeros({len(sums)})."
        )
    return np.where(is_short, 1 - sums, 0)


def _rounding(matrix: scipy.sparse.csr_array) -> np.ndarray:
    """For each row, the error of its sum that rounding cannot reach.

    Numbers such as 0.5 and 0.3 are taken to have two decimals, since matrices are not published with one.
    The errors of a long row cancel in part, so they count up to four standard deviations.
    """
    values, terms = matrix.data, np.diff(matrix.indptr)
    decimals = next((n for n in range(2, 7) if (abs(values - values.round(n)) < 1e-7).all()), 7)
    return np.maximum(0.499 * 10.0**-decimals * np.minimum(terms, 2.3 * np.sqrt(terms)), 1e-6)


def _check_not_transposed(matrix: scipy.sparse.csr_array) -> None:
    columns = scipy.sparse.csr_array(matrix.T)
    sums = columns.sum(axis=1)
    if ((sums == 0) | (abs(1 - sums) < _rounding(columns))).all():
        raise ValueError(
            "The columns of counts add up to 1 and its rows do not, but counts[i, j] is the move from cell i "
            "to cell j. If it is the other way round, give its transpose. If the rows are right, give "
            f"exits=np.zeros({len(sums)})."
        )
