"""With integer variables, searches often come back to a point. Its cost is then taken from memory."""

import hashlib
from typing import Any

import numpy as np

from lsgo_plugins._methods.auto.search import StagedSearch
from lsgo_plugins._protocol.proposals import Dense, Proposal
from lsgo_plugins._protocol.search import Estimate, Readings, Search, Spare
from lsgo_plugins._protocol.types import Array, Indices, Rng

_MOST_POINTS = 1_000_000


def _key(point: Array) -> bytes:
    return hashlib.blake2b(point.tobytes(), digest_size=12).digest()


class Memory:
    def __init__(self) -> None:
        self._known: dict[bytes, tuple[float, Readings | None]] = {}
        self._out: set[bytes] = set()  # spare points that have not come back

    def new_rows(self, points: Array) -> Indices:
        """The first of each point that was never evaluated."""
        first = {key: row for row, key in reversed(list(enumerate(map(_key, points)))) if key not in self._known}
        return np.array(sorted(first.values()), dtype=np.intp)

    def send(self, point: Array) -> bool:
        """Whether a spare point is neither known nor out already. If so, it now counts as out."""
        is_new = (key := _key(point)) not in self._known and key not in self._out
        if is_new:
            self._out.add(key)
        return is_new

    def store(self, points: Array, costs: Array, readings: Readings | None) -> None:
        for row, key in enumerate(map(_key, points)):
            self._known[key] = float(costs[row]), None if readings is None else readings.rows([row])
            self._out.discard(key)

    def recall(self, points: Array) -> tuple[Array, Readings | None]:
        costs, readings = zip(*(self._known[key] for key in map(_key, points)))
        complete = [part for part in readings if part is not None]
        return np.array(costs), Readings.joined(complete) if len(complete) == len(costs) else None

    def make_room(self) -> None:
        if len(self._known) > _MOST_POINTS:
            self._known = dict(list(self._known.items())[_MOST_POINTS // 2 :])


class Remembering(Search):
    """Shows the driver only the new points of a search's proposals."""

    _MOST_FREE_ROUNDS = 20  # in a row; after that the search has nothing new to say

    def __init__(self, inner: StagedSearch) -> None:
        self._inner, self._situation, self._memory = inner, inner.situation, Memory()
        self._readings: Readings | None = None
        self._stray: Array | None = None  # a point that the search did not ask for
        self._patience = self._MOST_FREE_ROUNDS

    def propose(self) -> Proposal:
        self._memory.make_room()
        self._altered: dict[int, Array] = {}
        for _ in range(self._patience):
            self._proposal = self._inner.propose()
            self._points = self._situation.rounded(self._proposal.take(0, self._proposal.size))
            repeats = self._inner.stage.repeats_points
            self._rows = np.arange(len(self._points)) if repeats else self._memory.new_rows(self._points)
            if len(self._rows):
                self._patience = self._MOST_FREE_ROUNDS
                return Dense(self._points[self._rows])
            self._teach(*self._memory.recall(self._points), paid=0)
        self._patience, box = 1, self._situation.task.box
        anywhere = self._situation.rounded(box.sample(self._situation.task.rng, 32))
        self._stray = anywhere[self._memory.new_rows(anywhere)] if len(self._memory.new_rows(anywhere)) else anywhere
        return Dense(self._stray)

    def amend(self, trials: Proposal, costs: Array, rows: Indices, points: Array) -> Proposal:
        if self._stray is None:
            self._altered = dict(zip(self._rows[rows].tolist(), points))
        return trials.with_rows(rows, points)

    def observe(self, readings: Readings) -> None:
        self._readings = readings

    def learn(self, trials: Proposal, costs: Array) -> None:
        if self._stray is not None:
            self._memory.store(self._stray, costs, self._readings)
            self._situation.nfev += len(costs)
            self._situation.offer(trials, costs)
            self._stray = None
            return
        self._memory.store(self._points[self._rows], costs, self._readings)
        is_whole = len(costs) == len(self._points)
        self._teach(*((costs, self._readings) if is_whole else self._memory.recall(self._points)), paid=len(costs))

    def _teach(self, costs: Array, readings: Readings | None, paid: int) -> None:
        trials = self._proposal
        if self._altered:
            trials = self._inner.amend(
                trials, costs, np.array(list(self._altered)), np.array(list(self._altered.values()))
            )
        if readings is not None:
            self._inner.observe(readings)
        self._situation.recalled = len(costs) - paid
        self._inner.learn(trials, costs)
        self._situation.recalled = 0

    def spare(self, rng: Rng) -> Spare | None:
        for _ in range(self._MOST_FREE_ROUNDS):
            if (spare := self._inner.spare(rng)) is None:
                return None
            x = self._situation.rounded(spare.x)
            if self._memory.send(x):
                break
        return spare._replace(x=x) if spare else None

    def hear(self, spare: Spare, cost: float, busy: int) -> None:
        self._memory.store(spare.x[None], np.array([cost]), self._readings)
        if self._readings is not None:
            self._inner.observe(self._readings)
        self._inner.hear(spare, cost, busy)

    def estimate(self) -> Estimate | None:
        return self._inner.estimate()

    def is_grouping(self) -> bool:
        return self._inner.is_grouping()

    def findings(self) -> dict[str, Any]:
        return self._inner.findings()
