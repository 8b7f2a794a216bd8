"""An asynchronous run that several processes keep in step, with nothing but a shared list of results.

The rounds are the same everywhere. Spare points are drawn from a scratch copy, which leaves the run as it is, and are
heard between two rounds, in an order on which all agree.
"""

import copy

import numpy as np

from lsgo_plugins._driver.optimizer import Optimizer
from lsgo_plugins._protocol.costs import to_costs
from lsgo_plugins._protocol.search import Readings, Spare
from lsgo_plugins._protocol.types import Array, Rng


class Replica:
    def __init__(self, optimizer: Optimizer) -> None:
        self.optimizer = optimizer
        self._scratch: Optimizer | None = None

    def next_round(self) -> dict[int, Array]:
        batch, self._scratch = self.optimizer.ask(), None
        return dict(zip(batch.ids.tolist(), batch.x))

    def spare(self, rng: Rng) -> Array:
        self._scratch = self._scratch or copy.deepcopy(self.optimizer)
        return self.optimizer._space.decode(self._scratch._draw_spare(rng).x[None].copy())[0]

    def hear(self, x: Array, value: float, violation: float, margins: Array | None, busy: int) -> None:
        optimizer, values = self.optimizer, np.array([value])
        optimizer.add(x, values, violations=violation)
        if optimizer._search is not None:
            count = optimizer._n_margins or 0
            rows = margins[None] if margins is not None and len(margins) == count else np.full((1, count), np.nan)
            cost = to_costs(values, np.array([violation]))[0]
            optimizer._teach_spare(Spare(optimizer._space.encode(x[None])[0]), cost, Readings(values, rows), busy)
