"""Convert trajectory ids of any type to "identities".

An identity is a 64-bit number that is the same in every chunk, layout and process.
"""

import numpy as np
import pandas as pd

NO_ID = np.uint64(2**63 + 1)


def as_text(ids: np.ndarray) -> np.ndarray:
    """Decode ids that are bytes, and strip the spaces around text. Numeric ids are unchanged."""
    if ids.dtype.kind not in "OSUT":
        return ids
    codes, distinct = pd.factorize(ids.astype(object))
    words = [
        word.decode("utf-8", "backslashreplace") if isinstance(word, bytes) else word for word in distinct
    ]
    return np.array([*(str(word).strip() for word in words), ""], object)[codes]


def identities(ids: np.ndarray) -> np.ndarray:
    """The identity of each id. Whole numbers are kept, other ids are hashed, and a missing id is NO_ID."""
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
    """A distinct identity for each row of an array. Two rows with the same id remain two trajectories."""
    result = identities(ids)
    repeat = pd.Series(result).groupby(result).cumcount().to_numpy().astype(np.uint64)
    return np.where(repeat > 0, pd.util.hash_array(result ^ pd.util.hash_array(repeat)), result)


def in_release(keys: np.ndarray, releases: np.ndarray) -> np.ndarray:
    """Make the identities of each release distinct from those of the others. Release 0 keeps its own."""
    numbers = identities(releases)
    return np.where((numbers == 0) | (keys == NO_ID), keys, keys ^ pd.util.hash_array(numbers))
