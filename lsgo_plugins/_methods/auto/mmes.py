"""MM-ES (He, Zheng and Zhou, 2021): an evolution strategy whose cost per sample is linear in the dimension."""

import math

import numpy as np
from scipy.special import ndtr

from lsgo_plugins._methods.auto.cma import rank_weights
from lsgo_plugins._protocol.types import Array, Rng

_MIXED_PATHS = 4
_SUCCESS_RATE = 0.3


class MMES:
    def __init__(self, mean: Array, sigma: float, pop_size: int) -> None:
        self.mean, self.sigma, self.pop_size = mean, sigma, pop_size + pop_size % 2
        n = len(mean)
        self._weights = rank_weights(self.pop_size)[: self.pop_size // 2]
        self._mu_eff = 1 / (self._weights @ self._weights)
        n_paths = min(2 * math.ceil(math.sqrt(n)), 2**22 // n + 2)
        self._c_a, self._c_c = min(3.8 / n, 0.5), 0.4 / math.sqrt(n)
        self._gamma = 1 - (1 - self._c_a) ** n_paths
        self._path, self._paths = np.zeros(n), np.zeros((n_paths, n))
        self._slots, self._born = list(range(n_paths)), [0] * n_paths  # oldest first
        self._generation, self._success = 0, 0.0
        self._last_costs: Array | None = None

    @property
    def reach(self) -> float:
        return self.sigma

    def forget_costs(self) -> None:
        self._last_costs = None

    def sample(self, rng: Rng) -> Array:
        half = self.pop_size // 2
        ages = (rng.geometric(self._c_a, (half, _MIXED_PATHS)) - 1) % len(self._slots)
        mixture = rng.standard_normal((half, 1, _MIXED_PATHS)) * math.sqrt(self._gamma / _MIXED_PATHS)
        y = rng.standard_normal((half, len(self.mean)))
        y *= math.sqrt(1 - self._gamma)
        y += (mixture @ self._paths[np.take(self._slots, -1 - ages)])[:, 0]
        self._y = y
        x = np.empty((2, *y.shape))  # mirrored pairs
        np.multiply(y, self.sigma, out=x[0])
        np.subtract(self.mean, x[0], out=x[1])
        x[0] += self.mean
        return x.reshape(self.pop_size, -1)

    def update(self, costs: Array) -> None:
        best = costs.argsort(kind="stable")[: len(self._weights)]
        weights = np.zeros(self.pop_size)
        weights[best] = self._weights
        step = np.subtract(*weights.reshape(2, -1)) @ self._y
        self.mean = self.mean + self.sigma * step
        self._path = (1 - self._c_c) * self._path + math.sqrt(self._c_c * (2 - self._c_c) * self._mu_eff) * step
        self._store_path()
        if self._last_costs is not None:  # the paired test of this generation against the last
            wins = float(self._weights @ (costs[best] < self._last_costs))
            fed = math.sqrt(_SUCCESS_RATE * (2 - _SUCCESS_RATE) * self._mu_eff) * (2 * wins - 1)
            self._success = (1 - _SUCCESS_RATE) * self._success + fed
            self.sigma *= math.exp(ndtr(self._success) - 0.95)
        self._last_costs = costs[best]

    def _store_path(self) -> None:
        """Of the two stored paths closest in age the newer goes, or the oldest once all are well spread."""
        self._generation += 1
        gaps = np.diff(self._born)
        closest = int(gaps.argmin())
        dropped = 0 if self._born[0] == 0 or gaps[closest] > math.ceil(1 / self._c_c) else closest + 1
        self._born.pop(dropped)
        self._born.append(self._generation)
        self._slots.append(self._slots.pop(dropped))
        self._paths[self._slots[-1]] = self._path
