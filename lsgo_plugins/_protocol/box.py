"""The region that a search sees."""

import numpy as np

from lsgo_plugins._protocol.types import Array, Indices, Rng


class Box:
    """Finite bounds with low < high."""

    def __init__(self, low: Array, high: Array) -> None:
        self.low, self.high, self.width = low, high, high - low
        self.dim = len(low)
        self._common = (low.max(), high.min())

    def part(self, columns: Indices) -> "Box":
        return Box(self.low[columns], self.high[columns])

    def sample(self, rng: Rng, n: int) -> Array:
        return self.from_unit(rng.random((n, self.dim)))

    def from_unit(self, unit: Array) -> Array:
        """Scale points of the unit cube to the box, in place."""
        unit *= self.width
        unit += self.low
        return np.minimum(unit, self.high, out=unit)

    def to_unit(self, x: Array) -> Array:
        return (x - self.low) / self.width

    def clip(self, x: Array) -> Array:
        return np.minimum(np.maximum(x, self.low), self.high)

    def surely_holds(self, entries: Array) -> bool:
        """A quick test: every entry lies in the range that all variables share."""
        return bool(not entries.size or (entries.min() >= self._common[0] and entries.max() <= self._common[1]))
