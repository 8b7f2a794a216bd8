"""The search proper: arms take turns to improve the best point."""

import math
from typing import Any

from lsgo_plugins._methods.auto.plan import Plan
from lsgo_plugins._methods.auto.schedule import Part, Scheduler
from lsgo_plugins._methods.auto.situation import Situation, Stage
from lsgo_plugins._methods.local.arm import Arm
from lsgo_plugins._protocol.costs import is_ordinary
from lsgo_plugins._protocol.proposals import Proposal
from lsgo_plugins._protocol.search import Readings
from lsgo_plugins._protocol.types import Array, Indices

Accounts = dict[str, dict[str, Any]]  # for each kind of search, its evaluations and its gain
_TURNS_PER_BUDGET = 200
_FEWEST_PER_WORKER = 3  # evaluations in a turn


class Turns(Stage):
    """It is over, for the moment, when `pause_at` evaluations are spent and a turn has ended."""

    def __init__(self, situation: Situation, parts: list[Part], accounts: Accounts, *, planned: bool) -> None:
        super().__init__(situation)
        self.scheduler, self._accounts = Scheduler(parts, situation.is_generous), accounts
        self.plan = Plan(situation, self.scheduler) if planned else None
        self.pause_at = math.inf
        self.arm: Arm | None = None  # None between turns
        for arm in self.scheduler.arms:
            accounts.setdefault(arm.name, {"evaluations": 0, "gain": 0.0})

    def is_over(self) -> bool:
        return self.arm is None and self.situation.nfev >= self.pause_at

    def propose(self) -> Proposal:
        self.partial = self.ready_arm().propose()
        return self.partial.embed(self.situation.context.x, self.columns)

    def amend(self, trials: Proposal, costs: Array, rows: Indices, points: Array) -> Proposal:
        if self.arm is not None and len(self.columns) == self.box.dim:
            self.partial = self.arm.amend(self.partial, costs, rows, points)
        return trials

    def observe(self, readings: Readings) -> None:
        if self.arm is not None:
            self.arm.observe(readings)

    def learn(self, trials: Proposal, costs: Array) -> None:
        assert self.arm is not None
        self.take_in(self.arm, self.partial, costs, self.columns)
        self.arm.learn(self.partial, costs)
        self.after_learning(len(costs))

    def ready_arm(self) -> Arm:
        """The arm whose turn it is, within a step."""
        context, arm = self.situation.context, self.arm or self._begin_turn()
        if arm.at_rest:
            displaced = bool(self.scheduler.displaced[self.k]) and self._work == 0
            arm.workers = self.situation.workers
            arm.resume(context.x[self.columns], context.cost, displaced, self._entitled)
        return arm

    def take_in(self, arm: Arm, trials: Proposal, costs: Array, columns: Indices | None) -> None:
        before, account = self.situation.context.cost, self._accounts[arm.name]
        self.situation.offer(trials, costs, columns)
        account["evaluations"] += len(costs) - self.situation.recalled
        account["gain"] += (before - self.situation.context.cost) * bool(is_ordinary(before))

    def after_learning(self, evaluations: int) -> None:
        assert self.arm is not None
        self._work += evaluations
        self._steps_left -= self.arm.at_rest
        if self.arm.at_rest and (self.arm.converged or (self._work >= self._length and self._steps_left <= 0)):
            context = self.situation.context
            self.scheduler.record(self.k, self._work, self._cost_before, context.cost, context.x != self._x_before)
            self.arm = None

    def _begin_turn(self) -> Arm:
        situation, scheduler = self.situation, self.scheduler
        chosen = self.plan.choose() if self.plan else scheduler.choose(situation.context.cost, situation.remaining)
        self.k, self._entitled = chosen
        self.arm, self.columns = scheduler.arms[self.k], scheduler.parts[scheduler.part_of[self.k]].columns
        # Long enough to measure a gain, and short enough that a small budget still holds many turns.
        length = min(max(10 * len(self.columns), 200), 2000, (situation.task.budget or math.inf) / _TURNS_PER_BUDGET)
        self._length = max(
            length, min(len(self.columns), 2000) / 2, _FEWEST_PER_WORKER * situation.workers * self.arm.streams
        )
        self._work, self._steps_left = 0, self.arm.fewest_steps
        self._x_before, self._cost_before = situation.context.x, situation.context.cost
        return self.arm
