"""How the text after each flag is read."""

import json
import os
import re
from argparse import ArgumentTypeError
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

Place = dict[str, float | tuple[float, ...]]

_DISTANCE = re.compile(r"[\d.]+ *k?m")
_AXES = {"lon": "longitude", "lat": "latitude"}


@dataclass(frozen=True)
class PlaceFile:
    """A file of places that is yet to be read, with the terms that choose its layer and its rows."""

    path: Path
    terms: dict[str, str]


def place_file(text: str) -> PlaceFile:
    name, *terms = [text] if os.path.exists(text) else re.split(r",(?=[^,=]+=)", text)
    if not os.path.exists(name):
        raise ArgumentTypeError(f"{name!r} is not a file on this machine. Check its name")
    return PlaceFile(Path(name), dict(term.split("=", 1) for term in terms))


def region(text: str) -> Place | PlaceFile:
    if os.path.exists(text) or re.match(r"[^=]*\.[a-zA-Z]{2,}(,|$)", text):
        return place_file(text)
    terms = [_term(term) for term in text.split(",")]
    place = {axis: _ends(ends, axis) for axis, ends in terms if axis in (*_AXES, "x", "y")}
    lengths = {len(ends) for ends in place.values()}
    if len(terms) != 2 or set(place) not in ({"lon", "lat"}, {"x", "y"}) or lengths not in ({1}, {2}):
        raise ArgumentTypeError(
            f"{text!r} is not a region. Write a point as 18W,17N or lon=-18,lat=17, and a box as "
            "98W:92W,18N:32N or lon=-98:-92,lat=18:32. Use x and y on a plane, or name a GIS file"
        )
    return {axis: ends if len(ends) == 2 else ends[0] for axis, ends in place.items()}


def _term(text: str) -> tuple[str, str]:
    """The axis and the ends of a term. Without a name, only a hemisphere can say which axis it is."""
    axis, _, ends = text.rpartition("=")
    if not axis and (letter := re.search(r"(?i)(?<![a-z])(?:[ns]|(w|e(?![-+]?\d)|(?<![\d.])e))", ends)):
        axis = "lon" if letter[1] else "lat"
    return axis.strip().lower(), ends


def _ends(text: str, axis: str) -> tuple[float, ...]:
    from xulam._io.readers.text import angles

    try:
        if axis not in _AXES:
            return tuple(map(float, text.split(":")))
        degrees, has_hemisphere = angles.parse(pd.Series(text.split(":")), _AXES[axis])
    except ValueError:
        forms = {"lon": "-20.5, 20.5W or 20°30'W", "lat": "-20.5, 20.5S or 20°30'S"}.get(axis, "-20.5")
        raise ArgumentTypeError(f"{text!r} is no {_AXES.get(axis, axis)}. Write it like {forms}") from None
    # People write 10S:20S from the equator outwards. Longitudes keep their order, as a box runs east.
    return tuple(sorted(degrees.tolist()) if has_hemisphere and axis == "lat" else degrees.tolist())


def source(text: str) -> str | Place | PlaceFile:
    return text if text == "released" else region(text)


def coast(text: str) -> str | float | Place | PlaceFile:
    number = duration(text)
    return number if _DISTANCE.fullmatch(text) or not isinstance(number, str) else region(text)


def duration(text: str) -> str | float:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def window(text: str) -> str | float | tuple[str | float, ...]:
    return tuple(map(duration, text.split(":"))) if ":" in text else duration(text)


def names(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.split(","))


def pair(text: str) -> tuple[str, ...]:
    if len(both := names(text)) != 2:
        raise ArgumentTypeError(f"{text!r} is not two names. Write them like lon,lat")
    return both


def name_or_false(text: str) -> str | bool:
    return text != "False" and text


def true_or_false(text: str) -> str | bool:
    return {"true": True, "false": False}.get(text.lower(), text)


def condition(text: str) -> tuple[str, float]:
    name, _, number = text.rpartition("=")
    if not name or isinstance(value := duration(number), str):
        raise ArgumentTypeError(f"{text!r} is not a condition. Write it like drogue_status=0")
    return name, value


def where(text: str) -> bool | tuple[str, float]:
    return text == "True" or condition(text)


def absorbed(text: str) -> str | bool | tuple[str, float]:
    return name_or_false(text) if text in ("stuck", "False") else condition(text)


def json_object(text: str) -> dict[str, object]:
    try:
        value = json.loads(text)
    except ValueError:
        value = None
    if not isinstance(value, dict):
        # The message does not repeat the text, because the text may hold a password or a key.
        raise ArgumentTypeError("""write a JSON object, such as '{"anon": true}'""")
    return value
