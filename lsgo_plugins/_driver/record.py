"""The best point of a run, and its thinned history."""

import bisect
import copy
import math
from collections.abc import Callable

import numpy as np

from lsgo_plugins._protocol.types import Array

_HISTORY_SPACING = 1.02  # each row is this much later than the last: 600 rows for 3e6 evaluations


class Elite:
    """The best few points, from which a search can start again."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._costs: list[float] = []
        self.rows: list[Array] = []  # each a point followed by its value and its violation, best first

    def offer(self, costs: Array, values: Array, violations: Array, point: Callable[[int], Array]) -> None:
        for row in costs.argsort(kind="stable")[: self._size].tolist():
            if (place := bisect.bisect(self._costs, costs[row])) == self._size:
                break
            self._costs.insert(place, costs[row])
            self.rows.insert(place, np.append(point(row), (values[row], violations[row])))
            del self._costs[self._size :], self.rows[self._size :]


class Record:
    def __init__(self) -> None:
        self.nfev = 0
        self.x: Array | None = None
        self.cost, self.value, self.violation = math.inf, math.nan, 0.0
        self._history: list[tuple[float, float]] = []
        self._next_row = 1
        self.elite: Elite | None = None

    def copy(self) -> "Record":
        twin = copy.copy(self)
        twin._history, twin.elite = self._history.copy(), None
        return twin

    def count(self, costs: Array, values: Array) -> None:
        """Add evaluations to the history. Call it before `offer` has seen them."""
        while self._next_row <= self.nfev + len(costs):
            best = costs[: self._next_row - self.nfev].argmin()
            self._history.append((self._next_row, values[best] if costs[best] < self.cost else self.value))
            self._next_row = math.ceil(self._next_row * _HISTORY_SPACING)
        self.nfev += len(costs)

    def offer(self, costs: Array, values: Array, violations: Array, point: Callable[[int], Array]) -> None:
        """Keep the best of these points if it beats the record. Of equals, the earliest stays."""
        best = int(costs.argmin())
        if costs[best] < self.cost:
            self.cost, self.value = float(costs[best]), float(values[best])
            self.violation, self.x = float(violations[best]), point(best)
        if self.elite is not None:
            self.elite.offer(costs, values, violations, point)

    def history(self) -> Array:
        rows = [row for row in self._history if row[0] < self.nfev]
        return np.array([*rows, (self.nfev, self.value)] if self.nfev else [], dtype=float).reshape(-1, 2)

    def continue_history(self, history: Array) -> None:
        """Start from where the `history` of an earlier run ends."""
        self._history = [(evaluations, value) for evaluations, value in history]
        self.nfev = int(history[-1, 0]) if len(history) else 0
        self._next_row = self.nfev + 1
