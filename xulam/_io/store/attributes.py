"""Convert attributes to strict JSON and back.

A value that plain JSON would change, such as a tuple or a NumPy array, is wrapped in an object that names its
type.
"""

import math
from collections.abc import Hashable, Mapping
from typing import TypeVar

import numpy as np

from xulam._io.store import values
from xulam._io.store.location import Document

Name = TypeVar("Name", bound=Hashable)


def encode_attributes(attributes: Mapping[Name, object], owner: str) -> Document:
    encoded: Document = {}
    for key, value in attributes.items():
        try:
            if not isinstance(key, str):
                raise TypeError(type(key).__name__)
            encoded[key] = _encode(value)
        except (TypeError, ValueError) as error:
            raise TypeError(
                f"The attribute {key!r} of {owner} cannot be stored: it is {type(value).__name__}, under a "
                f"name that is {type(key).__name__}. Use text for the name, and text, numbers or lists "
                "of them for the value."
            ) from error
    return encoded


def decode_attributes(encoded: Document) -> dict[str, object]:
    return {key: _decode(value) for key, value in encoded.items()}


def _encode(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic | bytes | complex) and not isinstance(value, str):
        return _encode_array(np.asarray(value, dtype=object if isinstance(value, bytes) else None))
    if isinstance(value, float) and not math.isfinite(value):
        return _encode_array(np.asarray(value))
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list):
        return [_encode(item) for item in value]
    if isinstance(value, tuple):
        return {"tuple": [_encode(item) for item in value]}
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {"mapping": {key: _encode(item) for key, item in value.items()}}
    raise TypeError(type(value).__name__)


def _encode_array(array: np.ndarray) -> Document:
    stored = values.describe_type(array.dtype, iter([array]), "")
    plain = values.encode(array, stored, "")
    # Floats and complex numbers are written as text, because JSON has no NaN, infinity or complex numbers.
    listed = [str(item) for item in plain.flat] if plain.dtype.kind in "fc" else plain.ravel().tolist()
    return {"array": listed, "shape": list(array.shape), "type": stored}


def _decode(value: object) -> object:
    if isinstance(value, list):
        return [_decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "tuple" in value:
        return tuple(_decode(item) for item in value["tuple"])
    if "mapping" in value:
        return decode_attributes(value["mapping"])
    plain = np.array(value["array"], dtype=values.encoded_dtype(value["type"]))
    return values.decode(plain.reshape(value["shape"]), value["type"])[()]
