"""Whether a variable on the cells is an amount, which grows with the cell, or a level, which does not.

The CF attribute ``cell_methods`` says which it is. Its comment names the variable, as in
``area: sum (density)``. xarray drops the attributes on which two operands differ, so the quotient of a
density and an area claims to be neither.
"""

import re
from collections.abc import Hashable

import xarray as xr

from xulam._results.names import ABSORBED, BEACHING

_AREA = "cell_area"
_AMOUNTS = (
    *("counts", "exits", "entries", ABSORBED, _AREA),
    *("density", "exit_density", "lost_density", "arrival_density", "loss_rate"),
    *("stationary_density", "reactive_density", "prior", "posterior", "left_eigenvector"),
    *("current_x", "current_y", "reactive_current", "effective_current"),
)
_LEVELS = (
    *("forward_committor", "backward_committor", "hitting_probability", "likelihood", "log_likelihood"),
    *("remaining_time", "hitting_time", "residence_time", "right_eigenvector"),
    *("leg_committor", "leg_flow", "n_borrowed", BEACHING, "basin", "region", "cell"),
)
_IS_AMOUNT: dict[Hashable, bool] = dict.fromkeys(_AMOUNTS, True) | dict.fromkeys(_LEVELS, False)
_METHOD = re.compile(r"area: (?P<method>\w+)(?: \((?P<of>.*)\))?")
_BY_CELL = re.compile(
    r"(?P<level>(mean|minimum|maximum|standard deviation|variance) of .*)|sum of .*|number of observations"
)


def cell_methods(name: Hashable, *, is_amount: bool) -> dict[str, str]:
    """The attribute that marks a variable as an amount or as a level."""
    return {"cell_methods": f"area: {'sum' if is_amount else 'mean'}" + f" ({name})" * (name is not None)}


def with_cell_methods(result: xr.Dataset) -> xr.Dataset:
    """Mark the variables on cells that the analyses give."""
    result = result.copy()
    for name in result.data_vars:
        variable = result.variables[name]
        if name in _IS_AMOUNT and "cell" in variable.dims:
            variable.attrs = cell_methods(name, is_amount=_IS_AMOUNT[name]) | variable.attrs
    return result


def is_amount(name: Hashable, variable: xr.Variable) -> bool | None:
    """Return True for an amount, False for a level, and None if the variable does not say."""
    if variable.dtype == bool or "flag_values" in variable.attrs:
        return False
    if said := _METHOD.search(str(variable.attrs.get("cell_methods"))):
        # An array without attributes takes on those of the other operand. Only the name shows that.
        is_inherited = said["of"] is not None and (name is None or said["of"] == _AREA != name)
        return None if is_inherited else said["method"] == "sum"
    # Results of xulam 0.1 have only their two names, which arithmetic with another variable drops.
    if name is None or "long_name" not in variable.attrs:
        return None
    long_name = str(variable.attrs["long_name"])
    if reduction := _BY_CELL.fullmatch(long_name):
        return reduction["level"] is None
    is_spread = long_name == f"{name} in the cell"
    return True if is_spread else _IS_AMOUNT.get(name)
