"""The coordinates in which ``with_loss`` records a loss. They are saved in users' files.

They are coordinates so that arithmetic on the counts leaves them as they are. The checksum covers them, so
counts that have lost them are refused, and so are these counts in a release that knows nothing of losses.
"""

import hashlib

import numpy as np
import xarray as xr

from xulam._results.names import BEACHING, HALF_LIFE, LOSS


def has_loss(counts: xr.Dataset) -> bool:
    return any(name in counts.variables for name in LOSS)


def read_loss(counts: xr.Dataset) -> tuple[xr.Variable, xr.Variable]:
    """The half-life, in the units of ``read_lag``, and the share that beaches, with ``cell`` last."""
    half_life = counts.variables.get(HALF_LIFE, xr.Variable((), np.inf)).to_base_variable().compute()
    none = xr.Variable("cell", np.zeros(counts.sizes["cell"]))
    beaching = counts.variables.get(BEACHING, none).compute()
    if not (
        half_life.dtype.kind == beaching.dtype.kind == "f"
        and "cell" in beaching.dims
        and "cell" not in half_life.dims
        and (half_life > 0).all()
        and ((beaching >= 0) & (beaching <= 1)).all()
    ):
        raise ValueError(
            f"The coordinates {HALF_LIFE} and {BEACHING} of these counts were changed, and no longer hold a "
            "half-life and a share for each cell. Call with_loss again on the counts that have no loss."
        )
    return half_life, beaching.transpose(..., "cell")


def loss_coords(half_life: xr.Variable, beaching: xr.Variable, time_units: str) -> dict[str, xr.Variable]:
    described = {
        HALF_LIFE: (half_life, "time in which half of the mass decays", time_units),
        BEACHING: (beaching, "share of the mass that beaches in one lag", "1"),
    }
    return {
        name: xr.Variable(variable.dims, variable.values, {"long_name": long_name, "units": units})
        for name, (variable, long_name, units) in described.items()
    }


def loss_digests(counts: xr.Dataset) -> xr.Variable:
    """Text that tells each loss from any other, and that is empty where nothing is lost."""
    if not has_loss(counts):
        return xr.Variable((), np.array("", object))

    def digest(half_life: float, beaching: np.ndarray) -> str:
        if half_life == np.inf and not beaching.any():
            return ""
        # Single precision, so that a file that keeps no more than that still opens. Adding 0 removes -0.
        numbers = (np.append(beaching, half_life) + 0.0).astype("<f4")
        return f" loss {hashlib.sha256(numbers.tobytes()).hexdigest()}"

    return xr.apply_ufunc(
        digest, *read_loss(counts), input_core_dims=[[], ["cell"]], vectorize=True, output_dtypes=[object]
    )
