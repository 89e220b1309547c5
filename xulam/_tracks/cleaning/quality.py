"""Find a file's own quality flags for its positions and times, and read which observations they reject."""

import re
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from xulam._tracks.detection import vocabulary
from xulam._tracks.detection.layout import Layout
from xulam._tracks.detection.variables import attribute
from xulam._tracks.identity import as_text

_BAD = re.compile(
    r"(?<![a-z])(?<!not_)(?<!no_)(?<!non_)"
    r"(bad|fail(ed|ure)?|suspect|suspicious|doubtful|dubious|questionable|invalid|erroneous|wrong|incorrect"
    r"|unreliable|impossible|outliers?|spikes?|rejected|not_(good|valid))"
    r"(?![a-z])"
)
_CLEARED = re.compile(r"(?<![a-z])(?<!not_)(pass(ed)?|ok|free|corrected|removed)(?![a-z])")
"""A meaning such as ``spike_test_passed`` names a fault only to deny it."""
_ARGO_BAD = (3.0, 4.0)
"""Probably bad and bad, in the scale that Argo, Copernicus, OceanSITES and SeaDataNet share."""
_STRICT_ENDINGS = ("qc", "quality_control")
_ENDINGS = (*_STRICT_ENDINGS, "qc_flag", "qc_agg", "quality_flag", "quality", "flag", "flags")
_MOVEBANK = {"location_long", "individual_local_identifier", "tag_local_identifier"}
_MOVEBANK_OUTLIER = ("algorithm_marked_outlier", "import_marked_outlier", "manually_marked_outlier")
_WORDS = {"true": "1", "t": "1", "false": "0", "f": "0"}


@dataclass(frozen=True)
class QualityFlag:
    name: Hashable
    values: tuple[float, ...] = ()
    """The values that reject an observation. True counts as 1, and false as 0."""
    bits: tuple[tuple[int, int], ...] = ()
    """Pairs of a bit mask and of the masked value that rejects an observation."""
    unless: Hashable | None = None
    """A variable that overrules this flag where it is true."""


def find_flags(ds: xr.Dataset, layout: Layout) -> list[QualityFlag]:
    """The flags that judge the positions or their times. Flags of other measurements do not count."""
    judged = [name for name in (layout.x, layout.y, layout.time) if name is not None]
    names = {
        vocabulary.normal(name): name
        for name, variable in ds.variables.items()
        if name not in judged
        and variable.ndim
        and any(set(variable.dims) <= set(ds.variables[other].dims) for other in judged)
    }
    stems = ["position", *map(vocabulary.normal, judged)]
    if layout.geographic:
        stems += ["lon", "lat", "longitude", "latitude"]
    strict = {f"{stem}_{ending}" for stem in stems for ending in _STRICT_ENDINGS}
    loose = {f"{stem}_{ending}" for stem in (*stems, "location") for ending in _ENDINGS}
    linked = " ".join(str(ds.variables[name].attrs.get("ancillary_variables", "")) for name in judged)
    standard = {f"{stem} status_flag" for stem in stems} | {"location_test_quality_flag"}
    flags = []
    for normal, name in names.items():
        variable = ds.variables[name]
        is_linked = (
            name in linked.replace(",", " ").split() or attribute(variable, "standard_name") in standard
        )
        if (is_linked or normal in loose) and (described := described_flag(name, variable, _BAD)) is not None:
            flags.append(described)
        elif normal in strict:
            # Other names are not read without their meanings. In Argos location classes, 3 is the best.
            flags.append(QualityFlag(name, _ARGO_BAD))
    if _MOVEBANK & set(map(vocabulary.normal, ds.variables)):
        flags += _movebank(names)
    return [flag for flag in flags if flag.values or flag.bits]


def described_flag(name: Hashable, variable: xr.Variable, words: re.Pattern[str]) -> QualityFlag | None:
    """The values of a CF flag whose meanings have these words, or None unless each value has a meaning."""
    # GNOME writes the code before each meaning, and some versions put a space between them.
    meanings = [word for word in _listed(variable.attrs.get("flag_meanings")) if not word.endswith(":")]
    values, masks = (
        _numbers(np.array(_listed(variable.attrs.get(key)), object)) for key in ("flag_values", "flag_masks")
    )
    if (
        not meanings
        or {len(values), len(masks)} - {0} != {len(meanings)}
        or np.isnan([*values, *masks]).any()
    ):
        return None
    meanings = [meaning.lower() for meaning in meanings]
    bad = [i for i, meaning in enumerate(meanings) if words.search(meaning) and not _CLEARED.search(meaning)]
    if not len(masks):
        return QualityFlag(name, tuple(values[bad].tolist()))
    return QualityFlag(
        name, bits=tuple((int(masks[i]), int((values if len(values) else masks)[i])) for i in bad)
    )


def _listed(value: object) -> list[str]:
    """Split an attribute that lists values, whether it is an array or one string."""
    items = [] if value is None else np.ravel(np.asarray(value)).tolist()
    return " ".join(map(str, items)).replace(",", " ").split()


def _movebank(names: dict[str, Hashable]) -> list[QualityFlag]:
    """Movebank derives `visible` from its marks of outliers, so the marks are needed only without it."""
    if "visible" in names:
        return [QualityFlag(names["visible"], (0.0,))]
    valid = names.get("manually_marked_valid")
    return [QualityFlag(names[name], (1.0,), unless=valid) for name in _MOVEBANK_OUTLIER if name in names]


def _numbers(values: np.ndarray) -> np.ndarray:
    """Convert flags that are digits or words, as Argo and Movebank write them. Other text becomes NaN."""
    if values.dtype.kind not in "OSUT":
        return values
    codes, distinct = pd.factorize(values.ravel().astype(object))
    words = [_WORDS.get(word.lower(), word) for word in as_text(np.asarray(distinct, object))]
    numbers = pd.to_numeric(pd.Series(words, dtype=object), errors="coerce").to_numpy(float)
    return np.append(numbers, np.nan)[codes].reshape(values.shape)


def is_flagged(block: np.ndarray, flag: QualityFlag) -> np.ndarray:
    numbers = _numbers(block)
    found = np.isin(numbers, flag.values)
    if flag.bits:
        known = np.isfinite(numbers)
        whole = np.where(known, numbers, 0).astype(np.int64)
        for mask, value in flag.bits:
            found |= known & (whole & mask == value)
    return found
