"""What a study's storage says, read incrementally, and the few bytes that we add to it."""

import math
from typing import Any, NamedTuple

from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

from lsgo_optuna._space import SearchSpace
from lsgo_plugins._hosting import natural_order

VERSION = 1
PLAN_KEY = "lsgo:plan"
CLAIM_KEY = "lsgo:claim"


class Claim(NamedTuple):
    """A trial's hold on one id of a plan's run.

    A claim without a checksum gives the id up: its first holder is overdue, and it counts as failed.
    """

    plan: int
    ticket: int
    checksum: int | None

    def __str__(self) -> str:
        return f"{VERSION}:{self.plan:x}:{self.ticket:x}:{'' if self.checksum is None else f'{self.checksum:x}'}"

    @staticmethod
    def of(trial: FrozenTrial) -> "Claim | None":
        try:
            version, plan, ticket, checksum = trial.system_attrs[CLAIM_KEY].split(":")
            claim = Claim(int(plan, 16), int(ticket, 16), int(checksum, 16) if checksum else None)
        except (KeyError, ValueError, AttributeError):
            return None
        return claim if version == str(VERSION) else None


class Ledger:
    """Reads the storage itself, since under Hyperband a study shows only one bracket's trials."""

    def __init__(self, study: Study) -> None:
        self.storage, self.study_id = study._storage, study._study_id
        self._sign = -1 if study.direction == StudyDirection.MAXIMIZE else 1
        self.trials: list[FrozenTrial] = []
        self.finished: list[FrozenTrial] = []  # in the order in which they were seen to finish
        self.unfinished: list[FrozenTrial] = []
        self.common_space: SearchSpace | None = None  # of all completed trials
        self.best_with: dict[str, tuple[tuple[float, float], FrozenTrial]] = {}  # for each parameter

    def refresh(self) -> None:
        seen, self.trials = len(self.trials), self.storage.get_all_trials(self.study_id, deepcopy=False)
        changing = [*(self.trials[trial.number] for trial in self.unfinished), *self.trials[seen:]]
        self.unfinished = [trial for trial in changing if not trial.state.is_finished()]
        for trial in changing:
            if trial.state.is_finished():
                self.finished.append(trial)
            if trial.state == TrialState.COMPLETE:
                self._note_completed(trial)

    def outcome(self, trial: FrozenTrial) -> tuple[float, float]:
        """Violation and value. A pruned trial's last report is not comparable, so it is merely very bad."""
        if trial.state != TrialState.COMPLETE or trial.value is None:
            return (math.inf, math.inf) if trial.state == TrialState.PRUNED else (0.0, math.nan)
        stored: Any = getattr(trial, "constraints", {}).values() or trial.system_attrs.get("constraints") or ()
        return sum(math.inf if math.isnan(c) else max(c, 0.0) for c in stored), self._sign * trial.value

    def stored_plan(self) -> str | None:
        return self.storage.get_study_system_attrs(self.study_id).get(PLAN_KEY)

    def store_plan(self, plan: str) -> None:
        self.storage.set_study_system_attr(self.study_id, PLAN_KEY, plan)

    def store_claim(self, trial: FrozenTrial, claim: Claim | None) -> None:
        self.storage.set_trial_system_attr(trial._trial_id, CLAIM_KEY, str(claim or ""))

    def _note_completed(self, trial: FrozenTrial) -> None:
        own, outcome = trial.distributions, self.outcome(trial)
        if self.common_space is None:  # sorted, so that neighbouring variables stay neighbours on every storage
            self.common_space = {name: own[name] for name in sorted(own, key=natural_order) if not own[name].single()}
        elif any(own.get(name) != known for name, known in self.common_space.items()):
            self.common_space = {name: known for name, known in self.common_space.items() if own.get(name) == known}
        for name in own:
            if name not in self.best_with or outcome < self.best_with[name][0]:
                self.best_with[name] = outcome, trial
