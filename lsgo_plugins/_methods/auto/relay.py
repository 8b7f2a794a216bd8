"""In an asynchronous run, an arm's batches go out point by point, and need not wait for their slowest point."""

import math

import numpy as np

from lsgo_plugins._methods.local.arm import Arm
from lsgo_plugins._protocol.costs import FAILED
from lsgo_plugins._protocol.search import Readings, Report
from lsgo_plugins._protocol.types import Array, Rng

_MOST_STAND_INS = 3  # for one late point


class Relay:
    """One proposal of an arm. Rows are in the arm's own variables."""

    def __init__(self, arm: Arm) -> None:
        self.arm, self.proposal = arm, arm.propose()
        size = self.proposal.size
        self._sent, self._costs = np.zeros(size, dtype=int), np.full(size, np.nan)
        self._needed = math.ceil(arm.quorum * size)
        self._moved: dict[int, Array] = {}
        self._readings: dict[int, Readings] = {}

    @property
    def is_complete(self) -> bool:
        return self._needed <= 0

    def take(self, rng: Rng) -> tuple[int, Array] | None:
        """A row that has not gone out, or else a stand-in for a late one."""
        open_rows = np.flatnonzero(np.isnan(self._costs))
        least = self._sent[open_rows].min()
        if least > _MOST_STAND_INS:
            return None
        candidates = open_rows[self._sent[open_rows] == least]
        row = int(candidates[rng.integers(len(candidates))])
        if (x := self.arm.stand_in(row, rng) if least else self.proposal.point(row)) is None:
            return None
        self._sent[row] += 1
        return row, x

    def row_of(self, x: Array) -> int | None:
        """For a point that comes without its note."""
        gaps = np.abs((self.proposal.take(0, self.proposal.size) - x) / self.arm.box.width).max(axis=1)
        gaps[~np.isnan(self._costs)] = np.inf
        return int(gaps.argmin()) if gaps.min() < 1e-13 else None

    def give(self, report: Report) -> None:
        """One spare point, whose note is its row."""
        row, x = report.note, report.trials.point(0)
        if self.is_complete or not np.isnan(self._costs[row]):
            return
        self._costs[row], self._needed = report.costs[0], self._needed - 1
        if not np.array_equal(x, self.proposal.point(row)):
            self._moved[row] = x
        if report.readings is not None:
            self._readings[row] = report.readings
        if self.is_complete:
            costs = np.where(np.isnan(self._costs), FAILED, self._costs)
            self.arm.hear(Report(self.proposal, costs, self._all_readings(), self._moved))

    def _all_readings(self) -> Readings | None:
        if not self._readings:
            return None
        missing = Readings(*(np.full_like(part, np.nan) for part in next(iter(self._readings.values()))))
        return Readings.joined([self._readings.get(row, missing) for row in range(len(self._costs))])
