"""``counts.ulam.timescales``: the implied timescales of the slowest modes."""

import numpy as np
import xarray as xr

from xulam._arguments import whole_number
from xulam._chain.ensemble import ChainEnsemble
from xulam._chain.numerics.spectrum import check_modes, implied_steps, period_steps, slowest_modes
from xulam._chain.process import ChainProcess
from xulam._process.ensemble import Found
from xulam._results.kinds import ResultKind
from xulam.typing import Component, Reinjection

MOST_MODES = 200


def timescales(
    counts: xr.Dataset, k: int, *, reinjection: Reinjection | None, component: Component | None
) -> xr.Dataset:
    k = whole_number(k, "k", MOST_MODES)
    members = ChainEnsemble(counts, reinjection=reinjection, component=component)
    check_modes(k, members.n_cells, "modes")

    def analyse(member: ChainProcess) -> Found:
        modes = slowest_modes(member.chain, k)
        eigenvalues, member.report.spectrum_error = modes.eigenvalues, modes.error
        return {
            "timescale": implied_steps(eigenvalues) * member.lag,
            "period": period_steps(eigenvalues) * member.lag,
            "eigenvalue_real": eigenvalues.real,
            "eigenvalue_imag": eigenvalues.imag,
        }

    results = members.map(analyse)
    described = {
        "timescale": ("implied timescale", members.time_units),
        "period": ("period of the mode's rotation", members.time_units),
        "eigenvalue_real": ("real part of the eigenvalue", "1"),
        "eigenvalue_imag": ("imaginary part of the eigenvalue", "1"),
    }
    variables = {name: members.variable(results, name, ["mode"], *text) for name, text in described.items()}
    modes = ("mode", np.arange(1, k + 1), {"long_name": "mode, from the slowest", "units": "1"})
    return members.dataset(ResultKind.TIMESCALES, variables, {"mode": modes})
