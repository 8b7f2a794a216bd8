"""MTS-LS1 (Tseng and Chen, 2008), with a step for each variable, as in SHADE-ILS."""

import numpy as np

from lsgo_plugins._methods.local.arm import Arm, Ground
from lsgo_plugins._protocol.proposals import Dense, Proposal
from lsgo_plugins._protocol.types import Array

_FIRST_STEP = 0.2  # of the box
_SMALLEST_STEP = 1e-15


class MTS(Arm):
    """It sweeps all variables once, and then goes through them by their gains, staying on each while it gains."""

    name = "MTS-LS1"

    def __init__(self, ground: Ground) -> None:
        super().__init__(ground)
        self.steps = _FIRST_STEP * self.box.width

    def resume(self, x: Array, cost: float, displaced: bool, allowance: float) -> None:
        self.x, self.cost, self.at_rest = x, cost, False
        if displaced:  # a new call
            self.steps = np.where(self.steps < _SMALLEST_STEP, _FIRST_STEP * self.box.width, self.steps)
            self._order, self._gains = self.rng.permutation(self.box.dim), np.zeros(self.box.dim)
            self._place, self._is_sweeping, self._factor = 0, True, -1.0

    def propose(self) -> Proposal:
        x, i = self.x.copy(), self._order[self._place]
        x[i] = min(max(x[i] + self._factor * self.steps[i], self.box.low[i]), self.box.high[i])
        self._trial = x
        return Dense(x[None])

    def learn(self, trials: Proposal, costs: Array) -> None:
        i, cost = self._order[self._place], float(costs[0])
        if cost > self.cost and self._factor < 0:
            self._factor = 0.5
            return
        self._gains[i] = gain = self.cost - cost if cost < self.cost else 0.0
        self._factor, self.at_rest, following = -1.0, True, (self._place + 1) % self.box.dim
        if gain:
            self.x, self.cost = self._trial, cost
        else:
            self.steps[i] /= 2
        if self._is_sweeping or not gain:
            self._place = following
            if self._is_sweeping and not following:
                self._order, self._is_sweeping = np.argsort(-self._gains, kind="stable"), False
        elif gain < self._gains[self._order[following]]:
            self._order = np.argsort(-self._gains, kind="stable")
