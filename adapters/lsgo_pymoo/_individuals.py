"""Evaluated batches as arrays, from which pymoo's individuals are made only if someone looks."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pymoo.core.individual import Individual, default_config
from pymoo.core.population import Population

from lsgo_plugins._hosting import EQUALITY_TOLERANCE, Array, Indices

TICKET = "lsgo_id"


def unevaluated(ids: Indices, points: Any) -> Population:
    config = default_config()
    return Population([Individual(config, X=x.copy(), **{TICKET: ticket}) for ticket, x in zip(ids.tolist(), points)])


def total_violations(inequalities: Array, equalities: Array) -> Array | None:
    """pymoo's CV for all rows at once."""
    if not inequalities.size + equalities.size:
        return None
    excess = np.hstack([inequalities, np.abs(equalities) - EQUALITY_TOLERANCE])
    with np.errstate(over="ignore"):
        return np.where(np.isnan(excess), np.inf, np.maximum(excess, 0)).sum(axis=1)


@dataclass
class Evaluated:
    points: Any
    out: dict[str, Any]
    generation: int

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, row: int) -> Individual:
        individual = Individual(X=self.points[row].copy(), n_gen=self.generation, n_iter=self.generation)
        for key, values in self.out.items():
            individual.set(key, values[row] if np.shape(values)[:1] == (len(self),) else values)
        individual.evaluated.update(self.out)
        return individual

    def population(self) -> Population:
        return Population([self[row] for row in range(len(self))])
