"""``counts.ulam.steady_state``: the mass that a constant release builds up."""

import xarray as xr

from xulam._chain.components import Needs
from xulam._chain.counts.variables import check_layout
from xulam._chain.losses import CAUSES, UNRESOLVED
from xulam._chain.member import Member
from xulam._chain.members import Members
from xulam._chain.numerics.forecast import steady_mass
from xulam._chain.releases import Supply
from xulam._chain.source_blocks import Supplies
from xulam._results.kinds import ResultKind
from xulam.typing import Component, Density, Reinjection


def steady_state(
    counts: xr.Dataset, release: Density, *, reinjection: Reinjection | None, component: Component | None
) -> xr.Dataset:
    check_layout(counts)
    released = Supply(counts, release, "release")
    if released.is_empty:
        raise ValueError("release adds up to 0. It needs a finite mass above 0.")
    members = Members(
        counts,
        reinjection=reinjection,
        component=component,
        default="all",
        needs=Needs(released=released.released),
    )
    supplies = Supplies(members, Supply(counts, None, "initial"), released)
    members.check_size(
        (supplies.size, 1 + len(CAUSES), members.n_cells), "Select fewer sources or members, or add some up."
    )
    density, rates = supplies.blank(members.n_cells), supplies.blank(len(CAUSES), members.n_cells)

    def analyse(member: Member) -> None:
        chain = supplies.chain(member)
        (gain,) = supplies.gains(member)
        mass = steady_mass(chain, gain)
        chain.fill_active(density[member.index], mass)
        for cause, chance in enumerate(chain.causes):
            chain.fill_active(rates[member.index, :, cause], mass * (chance / member.lag))
        if unresolved := mass.sum(axis=0) @ chain.causes[UNRESOLVED]:
            member.report.unresolved = unresolved / gain.sum()

    members.map(analyse)
    units = supplies.units
    rate_units = " ".join(part for part in (units, members.rate_units) if part != "1") or "1"
    variables = {
        "density": supplies.variable(density, ["cell"], "mass in the cell", units),
        "loss_rate": supplies.variable(rates, ["cause", "cell"], "rate of loss from the cell", rate_units),
        "status": members.status(),
    }
    variables["loss_rate"].attrs |= members.causes_comment
    return supplies.dataset(ResultKind.STEADY_STATE, variables, {})
