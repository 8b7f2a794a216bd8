"""BFGS with a long memory, on finite differences, with a line search that works in batches."""

import numpy as np
from scipy.linalg.lapack import dtrtrs

from lsgo_plugins._methods.auto.arm import EPSILON, Arm
from lsgo_plugins._methods.auto.axes import parabola_vertex
from lsgo_plugins._methods.auto.gradient import Differences
from lsgo_plugins._protocol.box import Box
from lsgo_plugins._protocol.costs import is_ordinary
from lsgo_plugins._protocol.proposals import AxisProbes, Dense, Proposal
from lsgo_plugins._protocol.types import Array, Rng

_MEMORY_NUMBERS = 2**21  # in each of the two histories
_TWO_SIDED_PERIOD = 12
_LENGTHS = np.array([0.4, 1.0, 2.5])
_MOST_EXTENSIONS = 6


class InverseHessian:
    """The compact form of limited-memory BFGS (Byrd, Nocedal and Schnabel, 1994)."""

    def __init__(self, dim: int) -> None:
        self._capacity = max(5, min(3 * dim, 1500, _MEMORY_NUMBERS // dim))
        self._s, self._y, self._products = np.empty((0, dim)), np.empty((0, dim)), np.empty((0, 0))

    def __len__(self) -> int:
        return len(self._s)

    def update(self, s: Array, y: Array) -> None:
        """Add a step and the change of gradient over it, if the curvature between them is positive."""
        length = np.linalg.norm(s)
        if not s @ y > 1e-10 * length * np.linalg.norm(y) > 0:
            return
        s, y, first = s / length, y / length, int(len(self) == self._capacity)
        self._s, self._y = np.vstack([self._s[first:], s]), np.vstack([self._y[first:], y])
        products = np.zeros((len(self), len(self)), order="F")  # the upper triangle of S Y'
        products[:-1, :-1], products[:, -1] = self._products[first:, first:], self._s @ y
        self._products = products

    def times(self, g: Array) -> Array:
        s, y, products = self._s, self._y, self._products
        alpha = dtrtrs(products, s @ g)[0]
        r = (g - alpha @ y) * (products[-1, -1] / (y[-1] @ y[-1]))
        return r + dtrtrs(products, products.diagonal() * alpha - y @ r, trans=1)[0] @ s


class QuasiNewton(Arm):
    """One step is a gradient, step lengths until the best is bracketed, and the vertex of their parabola."""

    name = "quasi-Newton"

    def __init__(self, box: Box, rng: Rng, rows: int) -> None:
        super().__init__(box, rng, rows)
        self._differences, self._hessian = Differences(box), InverseHessian(box.dim)
        self._last: tuple[Array, Array] | None = None  # a point and its gradient
        self._age = self._failures = 0
        self._stride = 0.1  # the length of the last move, in units of the box

    def wake(self) -> None:
        super().wake()
        self._failures = self._age = 0

    def resume(self, x: Array, cost: float, displaced: bool, allowance: float) -> None:
        self.x, self.cost, self.at_rest = x, cost, False
        self._columns, self._values = self._differences.probes(x, self._age % _TWO_SIDED_PERIOD == 0)
        self._probed = np.empty(0)
        self._next_lengths: Array | None = None

    def propose(self) -> Proposal:
        if self._next_lengths is not None:
            return Dense(self.box.clip(self.x + self._next_lengths[:, None] * (self._direction * self.box.width)))
        chunk = slice(len(self._probed), len(self._probed) + self.rows)
        return AxisProbes(self.x, self._columns[chunk], self._values[chunk])

    def learn(self, trials: Proposal, costs: Array) -> None:
        if self._next_lengths is not None:
            self._follow_line(self._next_lengths, costs)
            return
        self._probed = np.concatenate([self._probed, costs])
        if len(self._probed) == len(self._values):
            with np.errstate(all="ignore"):  # a direction that is not finite is replaced below
                self._choose_direction(self._differences.gradient(self.cost, self._probed))

    def _choose_direction(self, gradient: Array) -> None:
        x, box = self.x, self.box
        gradient[((x <= box.low) & (gradient > 0)) | ((x >= box.high) & (gradient < 0))] = 0
        if not (gradient.any() and is_ordinary(self.cost)):
            self._end_step(0.0)
            return
        if self._last is not None:
            self._hessian.update((x - self._last[0]) / box.width, gradient - self._last[1])
        self._last = x, gradient
        direction = -self._hessian.times(gradient) if len(self._hessian) else np.zeros(box.dim)
        direction[(gradient == 0) & ((x <= box.low) | (x >= box.high))] = 0
        if not (np.isfinite(direction).all() and direction @ gradient < 0):
            direction = gradient * (-self._stride / np.abs(gradient).max())
        self._direction = direction / max(1.0, np.abs(direction).max())
        self._lengths, self._costs = np.zeros(1), np.array([self.cost])
        self._next_lengths, self._extensions = _LENGTHS, 0

    def _follow_line(self, lengths: Array, costs: Array) -> None:
        lengths, costs = np.concatenate([self._lengths, lengths]), np.concatenate([self._costs, costs])
        was_vertex, order = len(lengths) == len(self._lengths) + 1, lengths.argsort()
        self._lengths, self._costs = lengths, costs = lengths[order], costs[order]
        best = int(costs.argmin())
        self._extensions += 1
        if was_vertex or self._extensions > _MOST_EXTENSIONS:
            self._end_step(self.cost - costs[best], lengths[best])
        elif best == 0:
            self._next_lengths = lengths[1] / np.array([4.0, 16.0, 64.0])
        elif best == len(costs) - 1:
            self._next_lengths = lengths[-1] * np.array([3.0, 9.0, 27.0])
        else:
            vertex = parabola_vertex(lengths[best - 1 : best + 2], costs[best - 1 : best + 2])
            self._next_lengths = np.atleast_1d(np.nan_to_num(vertex, nan=lengths[best]))

    def _end_step(self, gain: float, length: float = 0.0) -> None:
        """Each failure in a row doubts one more thing: one-sided slopes, the memory, then the step sizes."""
        self.at_rest = True
        if gain > 16 * EPSILON * abs(self.cost):
            self._failures, self._age = 0, self._age + 1
            self._stride = min(max(length * np.abs(self._direction).max(), 1e-12), 0.1)
            return
        self._failures, self._age, self._last = self._failures + 1, 0, None
        if self._failures == 2:
            self._hessian = InverseHessian(self.box.dim)
        elif self._failures == 3:
            self._differences.widen()
        self.converged = self._failures > 3
