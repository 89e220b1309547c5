"""``counts.ulam.basins``: provinces that exchange little with each other."""

import numpy as np
import xarray as xr

from xulam._arguments import whole_number
from xulam._chain.ensemble import ChainEnsemble
from xulam._chain.numerics import almost_invariant
from xulam._chain.numerics.spectrum import check_modes
from xulam._chain.process import ChainProcess
from xulam._process.ensemble import Found
from xulam._results.kinds import ResultKind
from xulam.typing import Component, Reinjection

MOST_BASINS = 200


def basins(
    counts: xr.Dataset, k: int, *, reinjection: Reinjection | None, component: Component | None
) -> xr.Dataset:
    k = whole_number(k, "k", MOST_BASINS)
    members = ChainEnsemble(counts, reinjection=reinjection, component=component)
    check_modes(k, members.n_cells, "basins")
    members.check_size((2, k, members.n_cells), "Ask for fewer basins, or select fewer members.")

    def analyse(member: ChainProcess) -> Found:
        chain = member.chain
        found = almost_invariant.basins(chain, k)
        member.report.spectrum_error = found.error
        return {
            "basin": chain.on_all_cells(found.labels),
            "retention": found.retention,
            "basin_mass": found.mass,
            "left_eigenvector": chain.on_all_cells(found.left),
            "right_eigenvector": chain.on_all_cells(found.right),
            "eigenvalue_real": found.eigenvalues.real,
            "eigenvalue_imag": found.eigenvalues.imag,
        }

    results = members.map(analyse)
    names = {
        "basin": (["cell"], "basin"),
        "retention": (["basin_id"], "share of its mass that the basin keeps for one lag"),
        "basin_mass": (["basin_id"], "share of the stationary density in the basin"),
        "left_eigenvector": (["mode", "cell"], "left eigenvector"),
        "right_eigenvector": (["mode", "cell"], "right eigenvector"),
        "eigenvalue_real": (["mode"], "real part of the eigenvalue"),
        "eigenvalue_imag": (["mode"], "imaginary part of the eigenvalue"),
    }
    variables = {name: members.variable(results, name, *text) for name, text in names.items()}
    coords = {
        dim: xr.Variable(dim, np.arange(k), {"long_name": long_name, "units": "1"})
        for dim, long_name in (
            ("basin_id", "basin, from the one with most mass"),
            ("mode", "mode, from the slowest"),
        )
    }
    return members.dataset(ResultKind.BASINS, {**variables, "status": members.status()}, coords)
