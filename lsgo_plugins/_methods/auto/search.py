"""Auto's run: one stage after another, as the policy decides."""

from collections.abc import Collection
from typing import Any

from lsgo_plugins._methods.auto.diagnosis import diagnosis
from lsgo_plugins._methods.auto.integers import WholeNumbers
from lsgo_plugins._methods.auto.lineups import Lineups
from lsgo_plugins._methods.auto.noise import Averaging
from lsgo_plugins._methods.auto.probes import FirstLook, GroupCheck, Survey, Tracing
from lsgo_plugins._methods.auto.stage import Knowledge, Stage
from lsgo_plugins._methods.auto.turns import Accounts
from lsgo_plugins._methods.auto.workers import StreamingTurns
from lsgo_plugins._methods.grouping.base import Grouping
from lsgo_plugins._methods.grouping.recursive import RecursiveGrouping
from lsgo_plugins._methods.local.arm import Arm
from lsgo_plugins._operators.blas import one_blas_thread
from lsgo_plugins._protocol.proposals import Proposal
from lsgo_plugins._protocol.search import Estimate, Report, Search, Spare, Task
from lsgo_plugins._protocol.types import Rng


class Stages(Stage):
    """All stages of a run, as if they were one."""

    def __init__(self, knowledge: Knowledge, arms: Collection[type[Arm]]) -> None:
        super().__init__(knowledge)
        self._lineups = Lineups(knowledge, arms)
        self.stage: Stage = FirstLook(knowledge)
        self._number = 0  # of the stage, by which a late spare point is known
        self.finder: RecursiveGrouping | None = None
        self.accounts: Accounts = {}
        self._parts: Stage | None = None
        self._whole: Stage | None = None
        self._checks = 0

    def is_over(self) -> bool:
        return False

    def propose(self) -> Proposal:
        while self.stage.is_over():
            self.stage, self._number = self._begin(self.knowledge.decide("stage").who), self._number + 1
        proposal = self.stage.propose()
        self.repeats_points = self.stage.repeats_points
        return proposal

    def _begin(self, who: str) -> Stage:
        knowledge = self.knowledge
        if who in ("averaging", "fine averaging"):
            return Averaging(knowledge, 0.2 if who == "averaging" else 1e-3)
        if who == "survey":
            return Survey(knowledge)
        if who == "tracing":
            tracing = Tracing(knowledge)
            self.finder = tracing.finder
            return tracing
        if who == "whole":
            self._whole = self._whole or StreamingTurns(knowledge, self._lineups.whole(), self.accounts, who)
            return self._whole
        assert self.finder is not None
        if who == "check":
            self._checks += 1
            return GroupCheck(knowledge, self.finder, self._checks)
        if self._parts is None:
            parts = self._lineups.split(self.finder)
            if not any(part.arms for part in parts):
                knowledge.revise(has_parts=False)
                return self._begin("whole")
            self._whole = None
            self._parts = StreamingTurns(knowledge, parts, self.accounts, who)
        return self._parts

    def spare(self, rng: Rng) -> Spare | None:
        spare = self.stage.spare(rng)
        return spare and spare._replace(note=None if isinstance(self.stage, FirstLook) else (self._number, spare.note))

    def hear(self, report: Report) -> None:
        if not report.is_spare:
            self.archive.precision.read(report.costs)
        number, note = report.note or (self._number, None)
        if number == self._number:
            self.stage.hear(report._replace(note=note))


class AutoSearch(Search):
    """It keeps the archive, and tells the user what was found."""

    def __init__(self, task: Task, arms: Collection[type[Arm]], may_group: bool) -> None:
        self.knowledge = Knowledge(task, may_group)
        self._stages = Stages(self.knowledge, arms)
        self._inner: Search = self._stages if task.integer is None else WholeNumbers(self._stages)

    def propose(self) -> Proposal:
        with one_blas_thread():
            return self._inner.propose()

    def spare(self, rng: Rng) -> Spare | None:
        return self._inner.spare(rng)

    def hear(self, report: Report) -> None:
        evidence = self.knowledge.evidence
        if report.busy > evidence.workers:
            self.knowledge.revise(workers=report.busy)
        if report.readings is not None and not evidence.is_constrained:
            self.knowledge.revise(is_constrained=True)
        self.knowledge.archive.add(report)
        with one_blas_thread():
            self._inner.hear(report)

    def estimate(self) -> Estimate | None:
        return self._stages.stage.estimate()

    def is_grouping(self) -> bool:
        return self._stages.stage.is_grouping()

    def findings(self) -> dict[str, Any]:
        variables, finder = self.knowledge.task.variables, self._stages.finder
        searches = {name: dict(account) for name, account in self._stages.accounts.items()}
        found: dict[str, Any] = {"noisy": self.knowledge.evidence.is_noisy, "searches": searches}
        if not found["noisy"]:
            found["grouping"] = finder.result(variables) if finder else Grouping([], [], 0, variables.tolist())
        found["diagnosis"] = diagnosis(self.knowledge, found)
        return found
