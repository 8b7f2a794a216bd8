"""Arms that sample populations: evolution strategies near and far, and differential evolution."""

from abc import abstractmethod

import numpy as np

from lsgo_plugins._methods.auto.arm import EPSILON, Arm
from lsgo_plugins._methods.auto.cma import CMA, default_pop_size
from lsgo_plugins._methods.auto.mmes import MMES
from lsgo_plugins._methods.de.lmdea import LMDEa, LMDEaSearch
from lsgo_plugins._protocol.box import Box
from lsgo_plugins._protocol.proposals import Dense, Proposal
from lsgo_plugins._protocol.search import Task
from lsgo_plugins._protocol.settings import affordable_pop_size
from lsgo_plugins._protocol.types import Array, Rng

FULL_COVARIANCE_LIMIT = 150  # variables; larger parts get MM-ES
_WIDEST = 0.3  # sigma, in units of the box


def _mirrored_into_cube(x: Array) -> Array:
    if x.min() < -1 or x.max() > 2:
        x -= 2 * np.rint(x / 2)
    np.abs(x, out=x)
    return np.minimum(x, 2 - x, out=x)


class Evolution(Arm):
    """Runs a strategy in the unit cube, mirrored at its faces, and restarts it when it is spent."""

    fewest_steps = 6

    def __init__(self, box: Box, rng: Rng, rows: int) -> None:
        super().__init__(box, rng, rows)
        self.strategy: CMA | MMES | None = None
        self.runs = 0
        self.cost = np.inf

    @abstractmethod
    def plan_run(self, best: Array, allowance: float) -> tuple[Array, float, int]:
        """Mean, sigma and population size."""

    @abstractmethod
    def is_spent(self, reach: float) -> bool: ...

    def resume(self, x: Array, cost: float, displaced: bool, allowance: float) -> None:
        if self.strategy is None:
            kind = CMA if self.box.dim <= FULL_COVARIANCE_LIMIT else MMES
            self.strategy = kind(*self.plan_run(self.box.to_unit(x), allowance))
            self.runs += 1
            self.run_gain = 0.0
        elif cost != self.cost:
            self.strategy.forget_costs()
        self.cost, self.at_rest = cost, False

    def propose(self) -> Proposal:
        assert self.strategy is not None
        return Dense(self.box.from_unit(_mirrored_into_cube(self.strategy.sample(self.rng))))

    def learn(self, trials: Proposal, costs: Array) -> None:
        assert self.strategy is not None
        self.strategy.update(costs)
        self.strategy.sigma *= min(1.0, 2 * _WIDEST / self.strategy.reach)
        ranked = np.sort(costs)
        self.run_gain += max(self.cost - ranked[0], 0.0)
        self.cost = min(self.cost, ranked[0])
        spread, gap = ranked[3 * len(ranked) // 4] - ranked[0], ranked[0] - self.cost
        hopeless = gap > 50 * spread
        if hopeless or spread <= 4 * EPSILON * abs(ranked[0]) or self.is_spent(self.strategy.reach):
            self.end_run(gap)
        self.at_rest = True

    def end_run(self, gap: float) -> None:
        self.strategy = None


class LocalEvolution(Evolution):
    """Starts at the best point and follows it; for rough or noisy slopes, and for valleys next door."""

    name = "local evolution strategy"

    def plan_run(self, best: Array, allowance: float) -> tuple[Array, float, int]:
        sigma = 10 ** self.rng.uniform(-3, -1) if self.runs else 0.05
        multiple = 1 if allowance < 200 * self.box.dim else int(self.rng.integers(2, 5))
        return best, sigma, multiple * default_pop_size(self.box.dim)

    def resume(self, x: Array, cost: float, displaced: bool, allowance: float) -> None:
        if displaced and self.strategy is not None:
            self.strategy.mean = self.box.to_unit(x)
        super().resume(x, cost, displaced, allowance)

    def is_spent(self, reach: float) -> bool:
        return reach < 1e-16


class GlobalEvolution(Evolution):
    """Starts anywhere, wide, with as large a population as its allowance can bring to convergence."""

    name = "global evolution strategy"
    slow_to_pay = True

    def plan_run(self, best: Array, allowance: float) -> tuple[Array, float, int]:
        dim = self.box.dim
        affordable = allowance / (100 + 6 * dim)  # over about as many generations as a run takes
        wanted = 2 * self.pop_size if self.runs else affordable / 6
        if affordable < 2 * wanted:
            wanted = affordable * 0.8
        self.pop_size: int = max(default_pop_size(dim), int(min(wanted, 30 * dim, 8 * self.rows)))
        return self.rng.uniform(0.2, 0.8, dim), _WIDEST, self.pop_size

    def is_spent(self, reach: float) -> bool:
        return reach < 3e-5  # the valley is chosen, and local searches finish sooner

    def end_run(self, gap: float) -> None:
        super().end_run(gap)
        self.regret = max(gap, self.run_gain)  # runs that agree suggest that nothing better is left


class Differential(Arm):
    """LMDEa on all variables, whose population is handed the best point whenever others improve it."""

    name = "differential evolution"
    fewest_steps = 2

    def __init__(self, box: Box, rng: Rng, rows: int) -> None:
        super().__init__(box, rng, rows)
        self._search: LMDEaSearch | None = None

    def resume(self, x: Array, cost: float, displaced: bool, allowance: float) -> None:
        if self._search is None:
            pop_size = min(60, affordable_pop_size(len(x), int(allowance)))
            task = Task(self.box, self.rng, None, x[None], np.array([cost]), np.arange(len(x)))
            self._search = LMDEaSearch(task, LMDEa(pop_size=pop_size, archive_size=3 * pop_size))
        elif cost < self._search.costs[best := self._search.costs.argmin()]:
            self._search.pool[best], self._search.costs[best] = x, cost
        self.at_rest = False

    def propose(self) -> Proposal:
        assert self._search is not None
        return self._search.propose()

    def learn(self, trials: Proposal, costs: Array) -> None:
        assert self._search is not None
        self._search.learn(trials, costs)
        self.at_rest = True
