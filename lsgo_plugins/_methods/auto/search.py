"""Auto's settings and its three phases: a first look, grouping, and turns."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from lsgo_plugins._methods.auto.arm import Arm
from lsgo_plugins._methods.auto.axes import ParabolicSteps, Scan
from lsgo_plugins._methods.auto.evolution import Differential, GlobalEvolution, LocalEvolution
from lsgo_plugins._methods.auto.portfolio import assign
from lsgo_plugins._methods.auto.quasi_newton import QuasiNewton
from lsgo_plugins._methods.auto.schedule import Scheduler
from lsgo_plugins._methods.cooperative.context import Context
from lsgo_plugins._methods.grouping.recursive import RecursiveGrouping
from lsgo_plugins._operators.blas import one_blas_thread
from lsgo_plugins._protocol.costs import is_ordinary
from lsgo_plugins._protocol.proposals import Dense, Proposal
from lsgo_plugins._protocol.search import Search, Task
from lsgo_plugins._protocol.settings import Method, flag
from lsgo_plugins._protocol.types import Array, Indices

_FIRST_POINTS = 6
_GROUPING_SHARE = 0.3
_TOLERABLE_NOISE = 1e-9  # relative to the values; above it, differences are not worth taking


@dataclass(frozen=True, kw_only=True)
class Auto(Method):
    """Learns which variables interact, lets several searches compete for each part, and funds those that pay.

    It has nothing to tune. The settings switch its parts off, to measure what each contributes.

    Args:
        grouping: Recursive grouping at the start.
        axis_searches: Scans and parabolic steps along single variables.
        quasi_newton: BFGS on finite differences.
        evolution_strategies: CMA-ES, or MM-ES for large parts.
        differential_evolution: LMDEa on all variables.

    Example:
        >>> Auto(quasi_newton=False).grouping
        True
    """

    name = "auto"
    grouping: bool = flag(True)
    axis_searches: bool = flag(True)
    quasi_newton: bool = flag(True)
    evolution_strategies: bool = flag(True)
    differential_evolution: bool = flag(True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self._arms():
            raise ValueError(
                "Leave one of axis_searches, quasi_newton, evolution_strategies and differential_evolution on."
            )

    def _arms(self) -> list[type[Arm]]:
        families: list[tuple[bool, list[type[Arm]]]] = [
            (self.axis_searches, [Scan, ParabolicSteps]),
            (self.quasi_newton, [QuasiNewton]),
            (self.evolution_strategies, [LocalEvolution, GlobalEvolution]),
            (self.differential_evolution, [Differential]),
        ]
        return [arm for wanted, arms in families if wanted for arm in arms]

    def _numbers_held(self, dim: int) -> int:
        return 2000 * dim

    def _start(self, task: Task) -> Search:
        return AutoSearch(task, self)


class AutoSearch(Search):
    def __init__(self, task: Task, method: Auto) -> None:
        self.task, self.method, self.context = task, method, Context(task)
        self.nfev, self.phase = 0, "look"
        self.finder: RecursiveGrouping | None = None
        self.noisy = False
        self.allowance = _GROUPING_SHARE * (task.budget or math.inf)

    def propose(self) -> Proposal:
        if self.phase == "look":
            x = self.task.box.sample(self.task.rng, _FIRST_POINTS)
            return Dense(np.vstack([x, x[:2]]))  # two points again, to see whether values repeat
        with one_blas_thread():
            if self.phase == "grouping":
                finder = self.finder
                if finder and not finder.done and self.nfev + (probes := finder.propose()).size <= self.allowance:
                    return probes
                self.scheduler = Scheduler(assign(self.task, finder, self.noisy, self.method._arms()))
                self._begin_turn()
                self.phase = "turns"
            if self.arm.at_rest:
                displaced = bool(self.scheduler.displaced[self.k]) and self.nfev == self.turn_start
                self.arm.resume(self.context.x[self.columns], self.context.cost, displaced, self.entitled)
            self.partial = self.arm.propose()
        return self.partial.embed(self.context.x, self.columns)

    def amend(self, trials: Proposal, costs: Array, rows: Indices, points: Array) -> Proposal:
        if self.phase == "grouping" and self.finder:
            return self.finder.amend(trials, costs, rows, points)
        return trials

    def learn(self, trials: Proposal, costs: Array) -> None:
        self.nfev += len(costs)
        if self.phase == "turns":
            self.context.offer(self.partial, costs, self.columns)
            with one_blas_thread():
                self.arm.learn(self.partial, costs)
            self.steps_left -= self.arm.at_rest
            if self.arm.at_rest and (self.arm.converged or (self.nfev >= self.turn_end and self.steps_left <= 0)):
                self._end_turn()
            return
        self.context.offer(trials, costs)
        if self.finder:
            self.finder.learn(trials, costs)
        else:
            self._prepare_grouping(costs)

    def findings(self) -> dict[str, Any]:
        found: dict[str, Any] = {"noisy": self.noisy, "searches": {}}
        if self.finder:
            found["grouping"] = self.finder.result(self.task.variables)
        if self.phase == "turns":
            evaluations: Counter[str] = Counter({self.arm.name: self.nfev - self.turn_start})
            gains: dict[str, float] = dict.fromkeys((arm.name for arm in self.scheduler.arms), 0.0)
            gains[self.arm.name] += (self.cost_before - self.context.cost) * bool(is_ordinary(self.cost_before))
            for arm, spent, gain in zip(self.scheduler.arms, self.scheduler.evaluations, self.scheduler.gains):
                evaluations[arm.name] += int(spent)
                gains[arm.name] += float(gain)
            found["searches"] = {name: {"evaluations": evaluations[name], "gain": gains[name]} for name in gains}
        return found

    def _prepare_grouping(self, costs: Array) -> None:
        pairs = np.array([costs[:2], costs[-2:]])
        pairs = pairs[:, is_ordinary(pairs).all(axis=0)]
        noise = (np.abs(pairs[0] - pairs[1]) / np.maximum(np.abs(pairs).max(axis=0), 1e-300)).max(initial=0.0)
        self.noisy, self.phase = bool(noise > _TOLERABLE_NOISE), "grouping"
        finder = RecursiveGrouping(self.task.box, self.task.rng, 5 * noise)
        if self.method.grouping and not self.noisy and finder.expected_cost() <= 2 * self.allowance:
            self.finder = finder

    def _begin_turn(self) -> None:
        budget, dim = self.task.budget or 0, self.task.box.dim
        remaining = budget - self.nfev if budget > self.nfev else max(self.nfev, 1000 * dim)
        self.k, self.entitled = self.scheduler.choose(self.context.cost, remaining)
        self.arm = self.scheduler.arms[self.k]
        self.columns = self.scheduler.parts[self.scheduler.part_of[self.k]].columns
        # Long enough to measure a gain, and short enough that a small budget still holds many turns.
        length = min(max(10 * len(self.columns), 200), 2000, (budget or math.inf) / 200)
        self.turn_start, self.turn_end = self.nfev, self.nfev + length
        self.steps_left = self.arm.fewest_steps
        self.x_before, self.cost_before = self.context.x, self.context.cost

    def _end_turn(self) -> None:
        moved = self.context.x != self.x_before
        self.scheduler.record(self.k, self.nfev - self.turn_start, self.cost_before, self.context.cost, moved)
        self._begin_turn()
