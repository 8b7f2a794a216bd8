"""What all DE variants share: a population that is scored first and then bred."""

import dataclasses
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from lsgo_plugins._operators.crossover import Crossover
from lsgo_plugins._protocol.costs import FAILED, is_invalid
from lsgo_plugins._protocol.proposals import Dense, Proposal
from lsgo_plugins._protocol.search import Search, Task
from lsgo_plugins._protocol.settings import Method, whole
from lsgo_plugins._protocol.types import Array, Indices, Mask


@dataclass(frozen=True, kw_only=True)
class PopulationMethod(Method):
    pop_size: int = whole(60, minimum=4)

    def _pop_size(self) -> int:
        return self.pop_size

    def _archive_size(self) -> int:
        return 0

    def _numbers_held(self, dim: int) -> int:
        return (5 * self.pop_size + self._archive_size()) * dim  # members, trials, and copies in passing

    def _smallest_pop_size(self) -> int:
        """What the other settings need."""
        return 0

    def _fitted(self, dim: int, budget: int) -> "PopulationMethod":
        pop_size = max(affordable_pop_size(dim, budget), self._smallest_pop_size())
        return dataclasses.replace(self, pop_size=min(self.pop_size, pop_size))


def affordable_pop_size(dim: int, budget: int) -> int:
    """A population that gets more generations the more variables it has to settle."""
    return max(8, int(min(budget / (16 * dim**0.5), 10 * dim)))


class PopulationSearch(Search):
    """The first `size` rows of `pool` are the members, and an archive may follow them."""

    def __init__(self, task: Task, method: PopulationMethod, repair: str) -> None:
        self.box, self.rng, self.size = task.box, task.rng, method.pop_size
        self.everyone = np.arange(self.size)
        self.cross = Crossover(self.box, self.rng, repair)
        self.pool = np.zeros((self.size + method._archive_size(), self.box.dim))
        self.costs = np.full(self.size, FAILED)
        self.members[:] = self.box.sample(self.rng, self.size) if task.members is None else task.members
        known = min(len(task.known_costs), self.size)
        self.pool[:known], self.costs[:known] = task.known_x[:known], task.known_costs[:known]
        self._unscored = np.arange(known, self.size)

    @property
    def members(self) -> Array:
        return self.pool[: self.size]

    @abstractmethod
    def breed(self) -> Proposal:
        """The next trials of a scored population."""

    @abstractmethod
    def select(self, trials: Proposal, costs: Array) -> None:
        """Choose the survivors, and adapt."""

    def propose(self) -> Proposal:
        return Dense(self.pool[self._unscored]) if len(self._unscored) else self.breed()

    def learn(self, trials: Proposal, costs: Array) -> None:
        if len(self._unscored):
            self.replace(trials, costs, self._unscored, np.ones(len(costs), dtype=bool))
            self._unscored = np.arange(0)
            if is_invalid(self.costs).all():
                self._draw_again()
        else:
            self.select(trials, costs)

    def _draw_again(self) -> None:
        """Breeding on NaN and inf would only lose diversity.

        Values tend to overflow far out, so every other member is pulled some way to the centre.
        """
        unit = self.rng.random(self.members.shape)
        unit[::2] = 0.5 + (unit[::2] - 0.5) * self.rng.random((len(unit[::2]), 1))
        self.members[:] = self.box.from_unit(unit)
        self._unscored = np.arange(self.size)

    def amend(self, trials: Proposal, costs: Array, rows: Indices, points: Array) -> Proposal:
        return trials.with_rows(rows, points)

    def replace(self, trials: Proposal, costs: Array, targets: Indices, won: Mask) -> None:
        trials.replace(self.pool, targets, won)
        self.costs[targets[won]] = costs[won]

    def forget_costs(self) -> bool:
        self._unscored = np.arange(self.size)
        return True
