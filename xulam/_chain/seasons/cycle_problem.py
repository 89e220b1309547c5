"""Pose the problem of transition paths on one member's cycle of matrices."""

import numpy as np

from xulam._chain.estimation import Chain
from xulam._chain.member import Member
from xulam._chain.numerics.committors import active_part, check_recurring
from xulam._chain.numerics.periodic import without_traps
from xulam._chain.numerics.recursions import Problem
from xulam._chain.seasons.schedule import Seasons
from xulam._linalg.arrays import Mask
from xulam._regions.ends import Ends


def recurring_problem(member: Member, seasons: Seasons, ends: Ends) -> Problem:
    """The problem for one period of a chain that has run for a long time."""
    source, target, interior = _states(member.chain, ends)
    check_recurring(member.chain, source[:-1], target[:-1])
    cycle = seasons.cycle(member)
    if cycle.changes:
        cycle = without_traps(cycle, source, target)
    return Problem(cycle, source, target, interior)


def released_problem(member: Member, seasons: Seasons, ends: Ends, steps: int) -> Problem:
    """The problem for so many steps from an initial density."""
    states = _states(member.chain, ends)
    # A domain without exits or loss has no outside, so what is unresolved there has no way back.
    return Problem(seasons.cycle(member, steps, returns=member.chain.has_outside), *states)


def _states(chain: Chain, ends: Ends) -> tuple[Mask, Mask, Mask]:
    """The source, the target and the interior, on the active cells and the outside."""
    source = np.append(active_part(chain, ends.source, "source", ends.hint), False)
    target = np.append(active_part(chain, ends.target, "target", ends.hint), False)
    taken = ends.source | ends.target | (False if ends.avoid is None else ends.avoid)
    return source, target, np.append(~taken[chain.active], False)
