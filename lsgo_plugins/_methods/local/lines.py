"""A search for the lowest point on several lines from one point, in batches."""

import numpy as np

from lsgo_plugins._methods.local.axes import parabola_vertex
from lsgo_plugins._protocol.box import Box
from lsgo_plugins._protocol.proposals import Dense, Proposal
from lsgo_plugins._protocol.types import Array

_FIRST_LENGTHS = np.array([0.4, 1.0, 2.5])
_MOST_ROUNDS = 7
_MOST_AT_ONCE = 96
_TOLERANCE = 0.01  # of the fall so far
_GOLDEN = 0.38


class LineSearch:
    """It tries every direction, then follows the best until its lowest point is bracketed, and ends at the vertex.

    With many `workers`, rounds cost more than points: one fine grid then stands in for all of that.
    """

    def __init__(self, box: Box, x: Array, cost: float, directions: Array, workers: int) -> None:
        self._box, self._x, self._moves = box, x, directions * box.width
        self.point, self.cost, self.chosen = x, cost, 0
        self._lengths, self._costs = np.zeros(1), np.array([cost])
        each = min(workers, _MOST_AT_ONCE) // len(directions)
        self._is_grid, self._rounds = each >= 6, 0
        lengths = np.geomspace(0.15, 5, each) if self._is_grid else _FIRST_LENGTHS
        self._lines, self._next = np.tile(np.arange(len(directions)), len(lengths)), lengths.repeat(len(directions))
        self._refinements, self._foreseen = int(np.clip(box.dim // 8, 1, 8)), np.inf
        self.quorum = 0.6 if self._is_grid else 1.0

    def propose(self) -> Proposal:
        self._points = self._box.clip(self._x + self._next[:, None] * self._moves[self._lines])
        return Dense(self._points)

    def learn(self, costs: Array) -> bool:
        """Whether it has ended."""
        lowest, self._rounds = int(costs.argmin()), self._rounds + 1
        if costs[lowest] < self.cost:
            self.point, self.cost = self._points[lowest], float(costs[lowest])
        self.chosen = int(self._lines[lowest])
        own = self._lines == self.chosen
        lengths, known = np.append(self._lengths, self._next[own]), np.append(self._costs, costs[own])
        order = lengths.argsort()
        self._lengths, self._costs = lengths, known = lengths[order], known[order]
        best = int(known.argmin())
        if len(costs) == 1:
            is_as_foreseen = not abs(costs[0] - self._foreseen) > _TOLERANCE * (known[0] - self.cost)
            self._refinements = 0 if is_as_foreseen else self._refinements - 1
        is_bracketed = 0 < best < len(known) - 1
        if (
            self._refinements == 0
            or self._rounds >= _MOST_ROUNDS + self._refinements
            or (self._is_grid and is_bracketed)
        ):
            return True
        factors = np.geomspace(1.5, 64, 12) if self._is_grid else np.array([4.0, 16.0, 64.0])
        if best == 0:
            self._next = lengths[1] / factors
        elif best == len(known) - 1:
            self._next = lengths[-1] * factors**0.8
        else:
            self._next = np.array([self._next_length(lengths[best - 1 : best + 2], known[best - 1 : best + 2])])
        self._lines = np.full(len(self._next), self.chosen)
        return False

    def _next_length(self, lengths: Array, costs: Array) -> float:
        """The vertex, unless a steep far end keeps the bracket from closing."""
        (left, middle, right), length = lengths, float(parabola_vertex(lengths, costs))
        shorter, longer = sorted((left - middle, right - middle), key=abs)
        if not left < length < right or (self._foreseen < np.inf and abs(longer) > 4 * abs(shorter)):
            length = middle + _GOLDEN * longer
        with np.errstate(all="ignore"):
            slopes = np.diff(costs) / np.diff(lengths)
            bend = (slopes[1] - slopes[0]) / (right - left)
            self._foreseen = costs[0] + (length - left) * (slopes[0] + bend * (length - middle))
        return length
