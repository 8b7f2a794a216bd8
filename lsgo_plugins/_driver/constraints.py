"""Constraints in scipy's forms, reduced to one violation per point."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from lsgo_plugins._protocol.types import Array

EQUALITY_TOLERANCE = 1e-4  # as in pymoo and the CEC competitions


@dataclass(frozen=True)
class Constraint:
    """low <= function(x, *args) <= high."""

    function: Callable[..., Any]
    low: Any
    high: Any
    args: tuple[Any, ...] = ()
    takes_rows: bool = False

    def values(self, x: Array) -> Array:
        """A row for each point."""
        if self.takes_rows:
            values = np.asarray(self.function(x.copy(), *self.args), dtype=float)
            if values.ndim not in (1, 2) or len(values) != len(x):
                raise ValueError(
                    f"A vectorized constraint must give one row per point, but for {len(x)} points "
                    f"its shape is {values.shape}."
                )
        else:
            values = np.array([self.function(point.copy(), *self.args) for point in x], dtype=float)
        return values.reshape(len(x), -1)

    def margins(self, x: Array) -> Array:
        """Rows of numbers that are 0 or less where a side of the constraint holds."""
        values = self.values(x)
        low, high = (np.broadcast_to(end, values.shape[1]) for end in (self.low, self.high))
        slack = EQUALITY_TOLERANCE * (low == high)
        with np.errstate(invalid="ignore", over="ignore"):
            return np.hstack([(low - values - slack)[:, low > -np.inf], (values - high - slack)[:, high < np.inf]])

    def violation(self, x: Array) -> Array:
        return total_violation(self.margins(x))


def total_violation(margins: Array) -> Array:
    with np.errstate(over="ignore"):
        return np.where(np.isnan(margins), np.inf, np.maximum(margins, 0.0)).sum(axis=1)


def read_constraints(constraints: Any, dim: int, vectorized: bool) -> list[Constraint]:
    """A plain function g means g(x) <= 0, and takes rows if the objective does. scipy's forms take one point."""
    if constraints is None:
        return []
    listed = constraints if isinstance(constraints, list | tuple) else [constraints]
    return [_read_one(position, item, dim, vectorized) for position, item in enumerate(listed)]


def _read_one(position: int, item: Any, dim: int, vectorized: bool) -> Constraint:
    if isinstance(item, NonlinearConstraint):
        return Constraint(item.fun, np.asarray(item.lb, dtype=float), np.asarray(item.ub, dtype=float))
    if isinstance(item, LinearConstraint):
        if item.A.shape[1] != dim:
            raise ValueError(f"Constraint {position} has {item.A.shape[1]} columns, but there are {dim} variables.")
        return Constraint(item.A.dot, item.lb, item.ub)
    if isinstance(item, Bounds):
        return Constraint(np.asarray, item.lb, item.ub)
    if isinstance(item, Mapping) and str(item.get("type")).lower() in ("eq", "ineq") and callable(item.get("fun")):
        return Constraint(
            item["fun"], 0.0, 0.0 if item["type"].lower() == "eq" else np.inf, tuple(item.get("args", ()))
        )
    if callable(item):
        return Constraint(item, -np.inf, 0.0, takes_rows=vectorized)
    raise ValueError(
        f"Constraint {position} must be a function g with g(x) <= 0, a NonlinearConstraint, a LinearConstraint, "
        f"or a dict with 'type' ('eq' or 'ineq') and 'fun', not {item!r:.80}."
    )
