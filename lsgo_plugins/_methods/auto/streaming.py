"""Turns in an asynchronous run.

Every point then goes out on its own, and a proposal is just one such point. The arm whose turn it is fills as many
workers as it can, and mutations of the best point fill the rest.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from lsgo_plugins._methods.auto.feed import Feed
from lsgo_plugins._methods.auto.schedule import Part
from lsgo_plugins._methods.auto.situation import Situation
from lsgo_plugins._methods.auto.turns import Accounts, Turns
from lsgo_plugins._methods.local.arm import Arm
from lsgo_plugins._methods.local.mutations import Mutations
from lsgo_plugins._protocol.proposals import Dense, Proposal
from lsgo_plugins._protocol.search import Readings, Spare
from lsgo_plugins._protocol.types import Array, Indices, Rng


class _Note(NamedTuple):
    source: Arm | Feed
    inner: Any  # the arm's own note, or the feed's row


class StreamingTurns(Turns):
    def __init__(self, situation: Situation, parts: list[Part], accounts: Accounts, *, planned: bool) -> None:
        super().__init__(situation, parts, accounts, planned=planned)
        wholes = (arm for arm in self.scheduler.arms if isinstance(arm, Mutations) and arm.box.dim == self.box.dim)
        self._filler = next(wholes, None)
        self._is_streaming = False
        self._feed: Feed | None = None
        self._own: Spare | None = None  # the point that went out as a proposal
        self._readings: Readings | None = None
        self._held: tuple[Arm, Array, float] | None = None  # a gain that must wait, since an arm is within a step

    def propose(self) -> Proposal:
        self._is_streaming = self.situation.workers > 0
        if not self._is_streaming:
            self._release_held()
            return super().propose()
        self._own = self.spare(self.rng) or Spare(self.box.sample(self.rng, 1)[0])
        proposal = Dense(self._own.x[None])
        proposal.is_probe = self._own.is_probe
        return proposal

    def amend(self, trials: Proposal, costs: Array, rows: Indices, points: Array) -> Proposal:
        if self._own is None:
            return super().amend(trials, costs, rows, points)
        self._own = self._own._replace(x=points[0])
        return trials

    def observe(self, readings: Readings) -> None:
        self._readings = readings

    def learn(self, trials: Proposal, costs: Array) -> None:
        if self._own is not None:
            own, self._own = self._own, None
            self.hear(own, float(costs[0]), self.situation.workers)
            return
        if self._readings is not None:
            super().observe(self._readings)
        super().learn(trials, costs)

    def spare(self, rng: Rng) -> Spare | None:
        if self._is_streaming and not self.is_over() and (spare := self._from_the_turn(rng)):
            return spare
        context, filler = self.situation.context, self._filler
        if filler is None or (filler is self.arm and not self._is_streaming):
            return None
        if context.cost < filler.cost:
            filler.resume(context.x, context.cost, True, 0)
            filler.at_rest = filler is not self.arm
        x, note, _ = filler.spare(rng)
        return Spare(x, _Note(filler, note))

    def _release_held(self) -> None:
        if self._held is not None and (self.arm is None or self.arm.at_rest):
            (arm, x, cost), self._held = self._held, None
            self.take_in(arm, Dense(x[None]), np.array([cost]), None)
            self._accounts[arm.name]["evaluations"] -= 1  # it was counted when it came

    def _from_the_turn(self, rng: Rng) -> Spare | None:
        self._release_held()
        arm = self.ready_arm()
        if arm.streams:
            return None if (spare := arm.spare(rng)) is None else Spare(self._whole(spare.x), _Note(arm, spare.note))
        if self._feed is None or self._feed.is_complete:
            self._feed = Feed(arm)
        if (taken := self._feed.take(rng)) is None:
            return None
        return Spare(self._whole(taken[1]), _Note(self._feed, taken[0]), self._feed.proposal.is_probe)

    def _whole(self, partial: Array) -> Array:
        x = self.situation.context.x.copy()
        x[self.columns] = partial
        return x

    def hear(self, spare: Spare, cost: float, busy: int) -> None:
        source, inner = spare.note or self._guess_note(spare.x)
        arm = source.arm if isinstance(source, Feed) else source
        if arm is None:
            return
        is_current = not arm.at_rest and self._is_streaming and arm is self.arm and self._fits_the_context(spare.x)
        is_current &= not isinstance(source, Feed) or (source is self._feed and not source.is_complete)
        trial = Dense(spare.x[None, self.columns] if is_current else spare.x[None])
        trial.is_probe = spare.is_probe or (isinstance(source, Feed) and source.proposal.is_probe)
        if is_current:
            self.take_in(arm, trial, np.array([cost]), self.columns)
        else:
            self._accounts[arm.name]["evaluations"] += 1
            if not trial.is_probe and cost < min(
                self.situation.context.cost, self._held[2] if self._held else math.inf
            ):
                self._held = arm, spare.x, cost
        if isinstance(source, Feed):
            if is_current:
                source.give(inner, trial.x[0], cost, self._readings)
        elif is_current or (arm.box.dim == self.box.dim and (self._is_streaming or arm is not self.arm)):
            if self._readings is not None:
                arm.observe(self._readings)
            arm.hear(Spare(trial.x[0], inner), cost, busy)
        if is_current:
            self.after_learning(1)
        elif self.arm is not None:
            self._work += 1  # so that a gain is measured against the time that it took

    def _fits_the_context(self, x: Array) -> bool:
        return len(self.columns) == len(x) or not np.delete(x != self.situation.context.x, self.columns).any()

    def _guess_note(self, x: Array) -> tuple[Any, Any]:
        if self._is_streaming and self.arm is not None:
            arm = self.ready_arm()
            if arm.streams:
                return arm, None
            if self._feed is None or self._feed.is_complete:
                self._feed = Feed(arm)
            if (row := self._feed.row_of(x[self.columns])) is not None:
                return self._feed, row
        return self._filler, None
