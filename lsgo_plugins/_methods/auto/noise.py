"""The search under noise.

A large population with wide steps averages noise out more cheaply than repeats do, and its mean is better than any of
its members. So repeats are kept for two things: to measure the noise, and to give an honest value for the answer.
"""

import numpy as np

from lsgo_plugins._methods.auto.constraints import Ranking
from lsgo_plugins._methods.auto.stage import Knowledge, Stage
from lsgo_plugins._methods.strategies.run import Run
from lsgo_plugins._methods.strategies.scaled import Scaled
from lsgo_plugins._operators.walls import Folding
from lsgo_plugins._protocol.costs import is_ordinary
from lsgo_plugins._protocol.proposals import Dense, Proposal
from lsgo_plugins._protocol.search import Estimate, Report, Spare
from lsgo_plugins._protocol.types import Rng

_PAIRS = 32  # of mirrored samples in a generation, at 200 evaluations per variable
_MARGIN = 0.05  # of the box, within which its bounds are rounded off
_CHECKS = 8  # of the answer, over the budget, so that a run that ends early has one too
_FEW_REPEATS, _FINAL_SHARE, _MOST_REPEATS = 4, 0.02, 100
_AUDIBLE = 2.0  # the spread of a generation's costs, in units of the noise, below which steps must not shrink
_AVERAGED_SHARE = 0.5  # of the run so far


class Averaging(Stage):
    def __init__(self, knowledge: Knowledge, sigma: float) -> None:
        super().__init__(knowledge)
        dim, task, evidence = self.box.dim, knowledge.task, knowledge.evidence
        pop_size = 2 * round(min(_PAIRS * (evidence.remaining / dim / 200) ** 0.4, 4 + 2 * dim, 200))
        self._strategy = Scaled(dim, sigma, max(pop_size, 8))
        self.run = Run(
            self._strategy, self.archive.best.x, self.box, self.rng, task.integer, Folding(self.box, _MARGIN)
        )
        self._ranking = Ranking()
        self._noise, self._average, self._averaged = evidence.noise or 0.0, self.run.centre, 0.0
        self._check_at = evidence.spent + min(evidence.remaining / _CHECKS, 20 * dim)
        self._estimate: Estimate | None = None

    def is_over(self) -> bool:
        return False

    def estimate(self) -> Estimate | None:
        return self._estimate

    def propose(self) -> Proposal:
        evidence = self.knowledge.evidence
        final = int(np.clip(_FINAL_SHARE * (evidence.spent + evidence.remaining), 2, _MOST_REPEATS))
        is_last = evidence.remaining < final + self._strategy.pop_size + 2 * evidence.workers
        self.repeats_points = is_last or evidence.spent >= self._check_at
        if not self.repeats_points:
            return self.run.propose()
        count = max(int(evidence.remaining) - evidence.workers, 1) if is_last else _FEW_REPEATS
        self._check_at = evidence.spent + min((evidence.spent + evidence.remaining) / _CHECKS, evidence.spent / 2)
        return Dense(self.archive.rounded(self._average)[None].repeat(count, axis=0))

    def spare(self, rng: Rng) -> Spare:
        return self.run.spare(rng)

    def hear(self, report: Report) -> None:
        costs = report.costs
        if report.is_spare or not self.repeats_points:
            if self._ranking.teach(self.run, report):
                self._steer()
        elif len(costs) > 1 and is_ordinary(costs).all():
            self._noise = float(costs.std(ddof=1))
            self._estimate = Estimate(report.evaluated.point(0), float(costs.mean()), self._noise / len(costs) ** 0.5)

    def _steer(self) -> None:
        """After each generation: the less of its spread is signal, the wider it looks and the longer it averages."""
        run = self.run
        lower, upper = np.quantile(run.costs, [0.16, 0.84])
        ratio = float(upper - lower) / 2 / max(self._noise, 1e-300)
        if ratio < _AUDIBLE:
            self._strategy.sigma *= 1 + 0.05 * (1 - ratio / _AUDIBLE)
        self._strategy.caution = 1 / (1 + min(_AUDIBLE / max(ratio, 1e-9), 3) ** 2)
        # While the signal is strong the mean is still on its way, and an average would only lag behind it.
        self._averaged = (
            min(self._averaged + 1, _AVERAGED_SHARE * run.generation) if ratio < 2 * _AUDIBLE else self._averaged / 2
        )
        self._average = self._average + (run.centre - self._average) / max(self._averaged / 2, 1.0)
