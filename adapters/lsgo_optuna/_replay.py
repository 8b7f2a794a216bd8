"""The core's run, rebuilt from a study's trials. Every process that does so reaches the same state."""

import json
import math
import zlib
from typing import Any

import numpy as np
from optuna.trial import FrozenTrial

from lsgo_optuna._ledger import Claim, Ledger
from lsgo_optuna._space import SearchSpace, encoding_of
from lsgo_plugins import Optimizer
from lsgo_plugins._hosting import Array, Fillers, Method, checksum, is_overdue

_CLAIM_ATTEMPTS = 6
_SPARE_WORKERS = 2  # added to the running trials before judging one overdue, since threads can lag far behind


class Diverged(Exception):
    """The stored trials are not the points that the plan gives here."""


class Replay:
    def __init__(self, ledger: Ledger, stored: str, method: Method, space: SearchSpace) -> None:
        self.stored, self.space, self._ledger = stored, space, ledger
        self._id, plan = zlib.crc32(stored.encode()), json.loads(stored)
        self.encoding = encoding_of(space)
        self._optimizer = Optimizer(
            method,
            self.encoding.bounds,
            max_evals=plan["budget"],
            seed=plan["seed"],
            integrality=self.encoding.integrality,
        )
        self._optimizer.max_evals = None  # a study may run on beyond its stated budget
        for number in plan["warm_start"]:
            if number >= len(ledger.trials) or (x := self.encoding.encode(ledger.trials[number].params)) is None:
                raise Diverged
            violation, value = ledger.outcome(ledger.trials[number])
            self._optimizer.add(x, value, violations=violation)
        self._n_read = 0
        self._results: dict[int, tuple[Claim, FrozenTrial]] = {}  # by id, until the run gets there
        self._open: dict[int, Array] = {}
        self._fillers = Fillers()

    def point_for(self, trial: FrozenTrial) -> Array:
        """Storages have no compare-and-swap, so a claim is written, and withdrawn if another then shows."""
        if "fixed_params" in trial.system_attrs:  # enqueued: its value would not be that of our point
            return self._fillers.make(self._optimizer, trial.number)
        for attempt in range(_CLAIM_ATTEMPTS):
            self._catch_up(trial)
            if (claim := self._choose(trial, attempt)) is None:
                break
            self._ledger.store_claim(trial, claim)
            self._ledger.refresh()
            self._read_results()
            if claim.ticket not in self._results:
                if claim.checksum is None:
                    break
                if all(other.ticket != claim.ticket for _, other in self._running(trial)):
                    return self._open[claim.ticket]
            self._ledger.store_claim(trial, None)
        return self._fillers.make(self._optimizer, trial.number)

    def _running(self, besides: FrozenTrial) -> list[tuple[FrozenTrial, Claim]]:
        claims = ((trial, Claim.of(trial)) for trial in self._ledger.unfinished if trial.number != besides.number)
        return [(trial, claim) for trial, claim in claims if claim and claim.plan == self._id]

    def _read_results(self) -> None:
        for trial in self._ledger.finished[self._n_read :]:
            claim = Claim.of(trial)
            if claim and claim.plan == self._id and (claim.checksum is None or claim.ticket not in self._results):
                self._results[claim.ticket] = claim, trial
        self._n_read = len(self._ledger.finished)

    def _catch_up(self, current: FrozenTrial) -> None:
        self._read_results()
        # While an id is being given up, a late result must wait: others may never count it.
        contested = {claim.ticket for _, claim in self._running(current) if claim.checksum is None}
        while True:
            if not self._open:
                batch = self._optimizer.ask()
                self._open = dict(zip(batch.ids.tolist(), batch.x))
            for ticket in [t for t in self._open if t in self._results]:
                if ticket not in contested or self._results[ticket][0].checksum is None:
                    self._tell(ticket, *self._results.pop(ticket))
            if self._open:
                return

    def _tell(self, ticket: int, claim: Claim, trial: FrozenTrial) -> None:
        x = self._open.pop(ticket)
        if claim.checksum is None:
            self._optimizer.tell(ticket, math.nan)
            return
        if claim.checksum != checksum(x):
            raise Diverged
        violation, value = self._ledger.outcome(trial)
        proposed = self.encoding.decode(x)
        used: dict[str, Any] = {name: trial.params.get(name, ours) for name, ours in proposed.items()}
        altered = None if used == proposed else self.encoding.encode(used)
        if used != proposed and altered is None:
            value = math.nan  # it was evaluated outside the search space
        self._optimizer.tell(ticket, value, violations=violation, x=altered)

    def _choose(self, trial: FrozenTrial, attempt: int) -> Claim | None:
        running, ledger = self._running(trial), self._ledger
        taken = {claim.ticket for _, claim in running}
        if free := [ticket for ticket in self._open if ticket not in taken and ticket not in self._results]:
            ticket = free[np.random.default_rng([trial.number, attempt]).integers(len(free)) if attempt else 0]
            return Claim(self._id, ticket, checksum(self._open[ticket]))
        latest = {claim.ticket: other.number for other, claim in running}
        for ticket, number in latest.items():
            later_finished = len(ledger.trials) - number - sum(other.number >= number for other in ledger.unfinished)
            if ticket in self._open and is_overdue(later_finished, len(latest) + _SPARE_WORKERS):
                return Claim(self._id, ticket, None)
        return None
