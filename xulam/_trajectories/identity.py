"""Ids of any type as 64-bit numbers that are the same in every chunk, layout and process."""

import numpy as np
import pandas as pd

NO_ID = np.uint64(2**63 + 1)


def as_text(ids: np.ndarray) -> np.ndarray:
    """Ids with bytes decoded and padding stripped; numbers stay numbers."""
    if ids.dtype.kind not in "OSUT":
        return ids
    codes, distinct = pd.factorize(ids.astype(object))
    words = [
        word.decode("utf-8", "backslashreplace") if isinstance(word, bytes) else word for word in distinct
    ]
    return np.array([*(str(word).strip() for word in words), ""], object)[codes]


def identities(ids: np.ndarray) -> np.ndarray:
    """Whole numbers stand for themselves, and all else is hashed. A missing id gives NO_ID."""
    if ids.dtype.kind in "iub":
        return ids.astype(np.uint64, copy=False)
    if ids.dtype.kind == "f":
        known = abs(ids) < 1e30
        whole = known & (ids == np.floor(ids)) & (abs(ids) < 2.0**63)
        result = np.where(whole, ids, 0).astype(np.int64).view(np.uint64)
        result[~whole] = pd.util.hash_array(ids[~whole].astype(np.float64))
        return np.where(known, result, NO_ID)
    codes, distinct = pd.factorize(ids.astype(object))
    words = as_text(np.asarray(distinct, object))
    hashed = np.where(words == "", NO_ID, pd.util.hash_array(words, categorize=False))
    return np.append(hashed, NO_ID)[codes]


def distinct_identities(ids: np.ndarray) -> np.ndarray:
    """One identity for each row of an array, where two rows stay two trajectories even if their ids agree."""
    result = identities(ids)
    repeat = pd.Series(result).groupby(result).cumcount().to_numpy().astype(np.uint64)
    return np.where(repeat > 0, pd.util.hash_array(result ^ pd.util.hash_array(repeat)), result)
