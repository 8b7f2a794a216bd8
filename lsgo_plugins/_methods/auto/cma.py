"""CMA-ES with negative weights, after Hansen's tutorial (2016), reduced to sampling and updating."""

import math

import numpy as np

from lsgo_plugins._protocol.types import Array, Rng


def default_pop_size(dim: int) -> int:
    return 4 + int(3 * math.log(dim))


def rank_weights(pop_size: int) -> Array:
    """Positive for the better half, and summing to 1 over it."""
    weights = math.log((pop_size + 1) / 2) - np.log(np.arange(1, pop_size + 1))
    return weights / weights[: pop_size // 2].sum()


class CMA:
    def __init__(self, mean: Array, sigma: float, pop_size: int) -> None:
        self.mean, self.sigma, self.pop_size = mean, sigma, pop_size
        n, self._mu, self._weights = len(mean), pop_size // 2, rank_weights(pop_size)
        good, bad = self._weights[: self._mu], self._weights[self._mu :]
        self._mu_eff = mu_eff = 1 / (good @ good)
        self._c_sigma = (mu_eff + 2) / (n + mu_eff + 5)
        self._damping = 1 + self._c_sigma + 2 * max(0, math.sqrt((mu_eff - 1) / (n + 1)) - 1)
        self._c_c = (4 + mu_eff / n) / (n + 4 + 2 * mu_eff / n)
        self._c_1 = c_1 = 2 / ((n + 1.3) ** 2 + mu_eff)
        self._c_mu = c_mu = min(1 - c_1 - 1e-8, 2 * (mu_eff - 1.75 + 1 / mu_eff) / ((n + 2) ** 2 + mu_eff))
        bad_mass = min(
            1 + c_1 / c_mu, 1 + 2 * bad.sum() ** 2 / (bad @ bad) / (mu_eff + 2), (1 - c_1 - c_mu) / (n * c_mu)
        )
        bad *= bad_mass / -bad.sum()
        self._chi = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))
        self._path_sigma, self._path_c = np.zeros(n), np.zeros(n)
        self._covariance, self._axes, self._scales = np.eye(n), np.eye(n), np.ones(n)
        self._generation = 0
        self._decompose_every = max(1, int(min(1.5, n / 20) / (n * (c_1 + c_mu))))

    @property
    def reach(self) -> float:
        """The standard deviation along the longest axis."""
        return self.sigma * self._scales[-1]

    def forget_costs(self) -> None:
        """It uses only the ranks within a generation."""

    def sample(self, rng: Rng) -> Array:
        self._z = rng.standard_normal((self.pop_size, len(self.mean)))
        self._y = (self._z * self._scales) @ self._axes.T
        return self.mean + self.sigma * self._y

    def update(self, costs: Array) -> None:
        n, mu, order = len(self.mean), self._mu, costs.argsort(kind="stable")
        z, y, weights = self._z[order], self._y[order], self._weights.copy()
        step = weights[:mu] @ y[:mu]
        self.mean = self.mean + self.sigma * step
        self._generation += 1

        c_sigma, c_c = self._c_sigma, self._c_c
        self._path_sigma *= 1 - c_sigma
        self._path_sigma += math.sqrt(c_sigma * (2 - c_sigma) * self._mu_eff) * (self._axes @ (weights[:mu] @ z[:mu]))
        length = math.sqrt(self._path_sigma @ self._path_sigma) / self._chi
        steady = length / math.sqrt(1 - (1 - c_sigma) ** (2 * self._generation)) < 1.4 + 2 / (n + 1)
        self._path_c *= 1 - c_c
        self._path_c += steady * math.sqrt(c_c * (2 - c_c) * self._mu_eff) * step

        self._covariance *= 1 - self._c_1 * (1 - (not steady) * c_c * (2 - c_c)) - self._c_mu * weights.sum()
        weights[mu:] *= n / np.maximum(np.einsum("ij,ij->i", z[mu:], z[mu:]), 1e-10)
        vectors = np.vstack([y, self._path_c])
        self._covariance += (vectors.T * np.append(self._c_mu * weights, self._c_1)) @ vectors
        self.sigma *= math.exp(min(1.0, float(c_sigma / self._damping * (length - 1))))
        if self._generation % self._decompose_every == 0:
            self._decompose()

    def _decompose(self) -> None:
        variances, self._axes = np.linalg.eigh(self._covariance)
        largest = max(variances[-1], 1e-100)
        if variances[0] < 1e-14 * largest:
            variances = np.maximum(variances, 1e-14 * largest)
            self._covariance = (self._axes * variances) @ self._axes.T
        # Sigma carries the size, so that the matrix cannot drift towards underflow.
        self._covariance /= largest
        self._path_c /= math.sqrt(largest)
        self.sigma *= math.sqrt(largest)
        self._scales = np.sqrt(variances / largest)
