"""DE with cross-cluster mutation, the optimizer inside CDECC (Ge et al.), from that paper's Section 4.2."""

from dataclasses import dataclass

import numpy as np

from lsgo_plugins._de.population import PopulationMethod, PopulationSearch
from lsgo_plugins._operators.landscape import hopkins
from lsgo_plugins._operators.mutation import Difference, Mutation
from lsgo_plugins._operators.partners import draw_below, draw_distinct
from lsgo_plugins._operators.repair import REPAIRS
from lsgo_plugins._proposals import Proposal
from lsgo_plugins._search import Search, Task
from lsgo_plugins._settings import fraction, one_of, positive, whole
from lsgo_plugins._types import Array, Indices, Mask

_SMALLEST_SUBPOPULATION = 8  # smaller ones collapse within a few generations


@dataclass(frozen=True, kw_only=True)
class CrossClusterDE(PopulationMethod):
    """Sub-populations converge on their own until they form clusters, and then borrow from an explorer.

    Args:
        pop_size: NP.
        n_subpopulations: The last one explores. Fewer are used, down to two, if they would hold under eight.
        scale_factor: F.
        crossover_rate: CR.
        hopkins_threshold: The h-value at which a sub-population counts as a cluster.
        hopkins_power: l of Eq. 2.
        hopkins_samples: M of Eq. 2.
        bound_repair: "midpoint" (between parent and bound), "reflect" or "clip".

    Example:
        >>> CrossClusterDE(pop_size=50).crossover_rate
        0.8
    """

    name = "cross-cluster-de"
    pop_size: int = whole(100, minimum=8)
    n_subpopulations: int = whole(5, minimum=2)
    scale_factor: float = positive(0.5, high=2)
    crossover_rate: float = fraction(0.8)
    hopkins_threshold: float = fraction(0.7)
    hopkins_power: float = positive(2.0)
    hopkins_samples: int = whole(5, minimum=2)
    bound_repair: str = one_of(*REPAIRS)

    def _start(self, task: Task) -> Search:
        return CrossClusterSearch(task, self)


class CrossClusterSearch(PopulationSearch):
    def __init__(self, task: Task, method: CrossClusterDE) -> None:
        super().__init__(task, method, method.bound_repair)
        self.method = method
        count = min(method.n_subpopulations, max(2, self.size // _SMALLEST_SUBPOPULATION))
        self.width = self.size // count  # of each exploiting sub-population; the explorer takes the rest
        self.n_exploiting = (count - 1) * self.width
        self.home = np.minimum(self.everyone // self.width, count - 1)
        self.sizes = np.bincount(self.home)
        self.evolving = np.ones(count, dtype=bool)

    def breed(self) -> Proposal:
        self.crossing = not self.evolving[:-1].any()
        self.targets = own = self.everyone if self.crossing else self.everyone[self.evolving[self.home]]
        exploits = own < self.n_exploiting
        r1, r2, r3 = self._partners_abroad(exploits) if self.crossing else self._partners_at_home(own)
        leaders = self.costs[: self.n_exploiting].reshape(-1, self.width).argmin(axis=1)
        best = np.where(exploits, own - own % self.width + leaders.take(self.home[own], mode="clip"), own)
        scale = self.method.scale_factor
        mutation = Mutation(  # current-to-best/1, and rand/1 for the explorers
            Difference(scale, best), Difference(scale, r1, r2), base=np.where(exploits, own, r3)
        )
        return self.cross.binomial(self.pool, own, mutation, self.method.crossover_rate)

    def _partners_at_home(self, own: Indices) -> Indices:
        """Step 2."""
        first = self.home[own] * self.width
        return first + draw_distinct(self.rng, self.sizes[self.home[own]], 3, own - first)

    def _partners_abroad(self, exploits: Mask) -> Indices:
        """Step 4: exploiters draw from the explorers, and explorers from all the others."""
        sizes = np.where(exploits, self.sizes[-1], self.n_exploiting)
        first = draw_below(self.rng, sizes, self.size)
        return exploits * self.n_exploiting + np.vstack([first, draw_distinct(self.rng, sizes, 2, first)])

    def select(self, trials: Proposal, costs: Array) -> None:
        self.replace(trials, costs, self.targets, costs <= self.costs[self.targets])
        if self.crossing:
            self.evolving[:] = True
        else:  # step 3
            self.evolving[:-1] &= self._hopkins() < self.method.hopkins_threshold

    def _hopkins(self) -> Array:
        n, count = min(self.method.hopkins_samples, self.width), len(self.sizes) - 1
        chosen = self.rng.permutation(self.width)[:n] + self.width * np.arange(count)[:, None]
        scattered = self.box.sample(self.rng, n)[None].repeat(count, axis=0)
        return hopkins(self.pool[chosen], scattered, self.method.hopkins_power)
