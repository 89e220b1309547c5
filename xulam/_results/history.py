"""The CF attribute ``history``, which has a line with the version and the arguments of each call.

The lines have no date, and say nothing of chunks, so that the same calls give identical results.
"""

import datetime
import functools
import inspect
import numbers
import os
import re
from collections.abc import Callable, Mapping
from itertools import islice
from typing import Any, ParamSpec, TypeVar

import numpy as np
import xarray as xr

from xulam._results.kinds import result_kind
from xulam._secrets import public_name, without_secrets
from xulam._version import __version__

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_OWN_LINE = re.compile(r"^xulam \d\S*: .*", re.MULTILINE)
_MOST_ITEMS, _DEEPEST, _LONGEST = 12, 4, 400
"""An argument is cut short after so many items of one list, levels of lists, or characters."""
_PLAIN = (numbers.Number, datetime.date, datetime.timedelta, range, type(None))


def history_line(call: str) -> str:
    return f"xulam {__version__}: {call}"


def with_history(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make a function, or a method of the accessor, record its call in any Dataset that it returns."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def recorded(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Any:
        result = function(*arguments, **keywords)
        if not isinstance(result, xr.Dataset):
            return result
        given = signature.bind(*arguments, **keywords).arguments
        before = given.pop("self")._obj.attrs if "self" in given else {}
        terms = (f"{name}={_shortened(_text(value))}" for name, value in given.items() if value is not None)
        line = history_line(f"{function.__name__}({', '.join(terms)})")
        # A file's own history may be private, so only a result that keeps the file's attributes has it.
        earlier = result.attrs.get("history") or _OWN_LINE.findall(str(before.get("history")))
        lines = [without_secrets(str(text)) for text in np.ravel(np.array(earlier, object))]
        return result.assign_attrs(history="\n".join([*lines, line]))

    return recorded


def _text(value: Any, depth: int = 0) -> str:
    """A small value as it is typed, and otherwise its type and shape. Lazy values are never computed."""
    if isinstance(value, str | os.PathLike):
        return repr(without_secrets(public_name(str(value))))
    if isinstance(value, np.datetime64 | np.timedelta64):
        return repr(str(value))
    if isinstance(value, np.number | np.bool_):
        return str(value)
    if isinstance(value, _PLAIN):
        return repr(value)
    if isinstance(value, xr.Dataset):
        return f"<result of {kind}>" if (kind := result_kind(value)) else "<Dataset>"
    if isinstance(value, np.ndarray) and value.ndim == 1 and value.size <= _MOST_ITEMS:
        return _text(list(value), depth)
    if isinstance(value, Mapping | list | tuple) and depth < _DEEPEST:
        return _listed(value, depth + 1)
    words = [type(value).__name__]
    if isinstance(value, xr.DataArray) and value.name is not None:
        words.append(_text(value.name))
    if hasattr(value, "shape"):  # Dask may not know a length yet.
        shape = tuple(int(size) if isinstance(size, numbers.Integral) else None for size in value.shape)
        words.append(f"of shape {shape}")
    elif hasattr(value, "bounds"):
        words.append(f"within {_text(value.bounds)}")
    return f"<{' '.join(words)}>"


def _listed(values: Mapping | list | tuple, depth: int) -> str:
    items = [_text(item, depth) for item in islice(values, _MOST_ITEMS)]
    if isinstance(values, Mapping):
        items = [f"{key}: {_text(item, depth)}" for key, item in zip(items, values.values(), strict=False)]
    if len(values) > _MOST_ITEMS:
        items.append(f"... {len(values) - _MOST_ITEMS} more")
    opening, closing = "{}" if isinstance(values, Mapping) else "()" if isinstance(values, tuple) else "[]"
    return opening + ", ".join(items) + closing


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST else f"{text[:_LONGEST]}..."
