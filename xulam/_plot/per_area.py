"""Turn a map of an amount in each cell into a map of the amount per area."""

from dataclasses import replace

from xulam._cells.area import cell_area
from xulam._plot.labels import in_days
from xulam._plot.maps import Layer
from xulam._results.amounts import is_amount
from xulam._results.matrices import dense


def per_area(layer: Layer) -> Layer:
    values = in_days(layer.values)
    is_level = is_amount(values.name, values.variable) is False
    if layer.colours is not None or is_level or values.dtype.kind not in "iuf":
        raise ValueError(
            f"per_area=True divides an amount in each cell by its area, but {values.name or 'this array'} is "
            "no amount. Leave the option out, or map a variable such as a density."
        )
    area = cell_area(values)
    area = area.where(area > 0)
    amounts = values.variable.compute()
    amounts = amounts.copy(data=dense(amounts.data))
    divided = (amounts / area.variable).values
    units = str(values.attrs.get("units", "1"))
    units = {"1": "", "day-1": "per day", "day": "days"}.get(units, units)
    per = "per km²" if area.attrs["units"] == "km2" else "per unit area"
    values = values.copy(data=divided).assign_attrs(units=f"{units} {per}".strip())
    if "long_name" in values.attrs:
        values.attrs["long_name"] = str(values.attrs["long_name"]).removesuffix(" in the cell")
    return replace(layer, values=values)
