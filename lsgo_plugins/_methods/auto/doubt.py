"""A grouping is learned at random points, and may not hold near the best one: a penalty may be linear far away."""

import numpy as np

from lsgo_plugins._methods.auto.situation import Situation, Stage
from lsgo_plugins._methods.grouping.base import round_off
from lsgo_plugins._protocol.costs import is_ordinary
from lsgo_plugins._protocol.proposals import Dense, Proposal
from lsgo_plugins._protocol.types import Array, Indices

_STEPS = np.array([0.1, 0.03, 0.01, 3e-3, 1e-3, 1e-4])  # of the box
_STRONG = 0.2  # of the effects themselves; a weaker link does the parts' searches little harm


class Doubt(Stage):
    """Moves two sets of groups from the best point, each alone and both together, and sees whether that adds up.

    The sets are small, since a few large effects would hide the link between the others.
    """

    def __init__(self, situation: Situation, labels: Indices) -> None:
        super().__init__(situation)
        self._labels = labels  # each variable's group
        self.holds: bool | None = None

    def is_over(self) -> bool:
        return self.holds is not None

    def propose(self) -> Proposal:
        x, self._cost, rows = self.situation.context.x, self.situation.context.cost, []
        for step in _STEPS.repeat(2):
            shuffled = self.rng.permutation(self._labels.max() + 1)
            count = max(1, len(shuffled) // 8)
            first, second = (np.isin(self._labels, chosen) for chosen in (shuffled[:count], shuffled[-count:]))
            moved = self.box.clip(x + step * self.box.width * self.rng.standard_normal(len(x)))
            rows += [np.where(mask, moved, x) for mask in (first, second, first | second)]
        return Dense(np.array(rows))

    def learn(self, trials: Proposal, costs: Array) -> None:
        self.situation.offer(trials, costs)
        first, second, both = (costs - self._cost).reshape(-1, 3).T
        size = np.abs(costs).reshape(-1, 3).max(axis=1)
        rounding = 8 * (round_off(self.box.dim) * size + self.situation.precision.at(self._cost))
        linked = np.abs(both - first - second) > np.maximum(_STRONG * (np.abs(first) + np.abs(second)), rounding)
        self.holds = bool(np.count_nonzero(linked & is_ordinary(size)) < 2)
