"""Refuse text ids that are probably one id, typed in two ways."""

import unicodedata

import numpy as np
import pandas as pd

from xulam._tracks.identity import as_text


def check_spellings(ids: np.ndarray) -> None:
    """Refuse two ids that differ only in letter case, in Unicode form, or in a full stop at the end."""
    if ids.dtype.kind not in "OSUT":
        return
    seen: dict[str, str] = {}
    for id_ in as_text(pd.unique(ids.ravel().astype(object))):
        if (first := seen.setdefault(unicodedata.normalize("NFKC", id_).casefold().rstrip("."), id_)) != id_:
            raise ValueError(
                f"The ids {first!a} and {id_!a} differ only in letter case, Unicode form or a full stop. If "
                "they are one trajectory, spell them alike. If they are two, give one of them another name."
            )
