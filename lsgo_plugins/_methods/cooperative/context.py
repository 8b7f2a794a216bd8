"""The context vector: the best full point, into which partial solutions are written."""

import math

import numpy as np

from lsgo_plugins._protocol.proposals import Proposal
from lsgo_plugins._protocol.search import Task
from lsgo_plugins._protocol.types import Array, Indices


class Context:
    def __init__(self, task: Task) -> None:
        known = len(task.known_costs) > 0
        self.x = task.known_x[0].copy() if known else task.box.low.copy()
        self.cost = float(task.known_costs[0]) if known else math.inf
        self.version = 0  # counts its changes

    def offer(self, trials: Proposal, costs: Array, columns: Indices | None = None) -> None:
        """Take the best trial if it is better. `columns` says where partial trials belong."""
        best = int(costs.argmin())
        if costs[best] < self.cost:
            self.x = self.x.copy()  # proposals still refer to the old one
            self.x[np.s_[:] if columns is None else columns] = trials.point(best)
            self.cost = float(costs[best])
            self.version += 1
