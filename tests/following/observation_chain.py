"""The joined tracks as a plain Markov chain, whose states are the observations of each leg.

It follows the definitions in docs/method.md, for the hourly tracks of `reference.py`.
"""

import numpy as np

from tests.small_tracks import N_CELLS

LOSSES = BOUNDARY, BEACHED, DECAYED, UNRESOLVED = "boundary", "beached", "decayed", "unresolved"


class ObservationChain:
    """A state is (leg, hours since its start), or (point, 0) for a point whose class has no leg.

    ``label`` gives the part of its cell that a point is in, and legs end at the points where ``stops`` holds.
    """

    def __init__(self, stretches, label, max_leg=np.inf, stops=lambda point: False):
        self.label, self.stops, self.legs = label, stops, []
        self.points = [point for stretch in stretches for point in stretch if point.cell >= 0]
        self.goes_on = {stretch[i] for stretch in stretches for i in range(len(stretch) - 1)}
        for stretch in stretches:
            hours = [point.hour for point in stretch]
            hours[-1] += len(hours) > 1 and hours[-1] == hours[-2]
            for i, point in enumerate(stretch[:-1]):
                if point.cell >= 0 and not stops(point):
                    j = i + 1
                    while (
                        self._is_open(stretch[j])
                        and j + 1 < len(stretch)
                        and hours[j + 1] - hours[i] <= max_leg
                    ):
                        j += 1
                    self.legs.append({hours[k] - hours[i]: stretch[k] for k in range(i, j + 1)})

    def _is_open(self, point):
        return point.cell >= 0 and not self.stops(point)

    def joined(self, point):
        own = [
            i
            for i, leg in enumerate(self.legs)
            if (leg[0].cell, self.label(leg[0])) == (point.cell, self.label(point))
        ]
        return {(i, 0): 1 / len(own) for i in own} or {(point, 0): 1.0}

    def position(self, state):
        leg, age = state
        return (
            self.legs[leg][max(hour for hour in self.legs[leg] if hour <= age)]
            if isinstance(leg, int)
            else leg
        )

    def start(self, cell, inside=lambda point: True):
        """A mass of 1 in a cell, on its legs that start inside or else on all of them."""
        own = [i for i, leg in enumerate(self.legs) if leg[0].cell == cell]
        own = [i for i in own if inside(self.legs[i][0])] or own
        if not own:
            return {(next(point for point in self.points if point.cell == cell), 0): 1.0}
        return {(i, 0): 1 / len(own) for i in own}

    def step(self, mass, survival=1.0, beaching=lambda point: 0.0):
        """The mass an hour later, what was lost by (cause, cell), and what is at a new fix by its point."""
        moved, lost, arrived = {}, {}, {}
        for state, amount in mass.items():
            here, (leg, age) = self.position(state), state
            _add(lost, (DECAYED, here.cell), amount * (1 - survival))
            if not isinstance(leg, int):
                _add(lost, (UNRESOLVED, here.cell), amount * survival)
                continue
            _add(lost, (BEACHED, here.cell), amount * survival * beaching(here))
            amount, there = amount * survival * (1 - beaching(here)), self.position((leg, age + 1))
            if there.cell < 0:
                _add(lost, (BOUNDARY if there.origin else BEACHED, here.cell), amount)
            elif self.stops(there):
                _add(arrived, there, amount)
            else:
                for to, share in (
                    self.joined(there) if age + 1 == max(self.legs[leg]) else {(leg, age + 1): 1}
                ).items():
                    _add(moved, to, amount * share)
        return moved, lost, arrived

    def density(self, mass):
        return (
            np.bincount([self.position(state).cell for state in mass], list(mass.values()), N_CELLS)
            if mass
            else np.zeros(N_CELLS)
        )


def _add(totals, key, amount):
    totals[key] = totals.get(key, 0) + amount
