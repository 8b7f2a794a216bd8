"""The arguments of `minimize` that describe the problem, checked."""

import os
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from lsgo_plugins._driver.constraints import read_constraints
from lsgo_plugins._driver.geometry import is_geometry
from lsgo_plugins._driver.optimizer import Optimizer
from lsgo_plugins._driver.space import Space
from lsgo_plugins._driver.values import read_values
from lsgo_plugins._protocol.search import FallbackWarning
from lsgo_plugins._protocol.settings import Method
from lsgo_plugins._protocol.types import Array
from lsgo_plugins._running.journal import read_warm_start
from lsgo_plugins._running.objective import Objective
from lsgo_plugins._running.replay import checksum

_MANY_DECADES = 6


class Problem:
    def __init__(
        self,
        bounds: Any,
        x0: Any,
        f0: Any,
        step: Any,
        log_scale: Any,
        integrality: Any,
        constraints: Any,
        vectorized: bool,
    ) -> None:
        self._known_violations: Array | None = None
        if isinstance(x0, str | os.PathLike):
            if f0 is not None:
                raise ValueError("A journal holds the values of its points. Leave out f0.")
            x0, f0, self._known_violations = read_warm_start(os.fspath(x0))
        if f0 is not None and x0 is None:
            raise ValueError("f0 gives the values of x0, but x0 is missing.")
        self.space = space = Space(bounds, integrality, x0=x0, step=step, log_scale=log_scale)
        self._x0 = np.empty((0, space.dim)) if x0 is None else space.read_points(x0, "x0")
        self._f0 = None if f0 is None else read_values(f0, len(self._x0), "f0")
        self._step, self._vectorized = step, vectorized
        rules = read_constraints(constraints, space.dim, vectorized)
        self._linear = [rule for rule in rules if is_geometry(rule, space)]
        self._others = [rule for rule in rules if not is_geometry(rule, space)]
        if log_scale is None:
            _hint_at_logarithms(space)

    def objective(self, fun: Callable[..., Any], args: tuple[Any, ...]) -> Objective:
        return Objective(
            fun, args, self._vectorized, self._others, [rule for rule in self._linear if rule.keep_feasible]
        )

    def optimizer(
        self, method: Method, max_evals: int | None, seed: int, asynchronous: bool, from_x0: bool
    ) -> Optimizer:
        space = self.space
        optimizer = Optimizer(
            method,
            np.column_stack([space.low, space.high]),
            max_evals=max_evals,
            seed=seed,
            x0=self._x0 if len(self._x0) else None,
            integrality=space.integer,
            step=self._step,
            log_scale=space.log,
            constraints=self._linear,
            asynchronous=asynchronous,
        )
        if from_x0 and self._f0 is not None:
            violations = self._known_violations
            if violations is None and self._others:
                violations = np.sum([rule.violation(self._x0) for rule in self._others], axis=0)
            optimizer._start_from_known(self._x0, self._f0, violations)
        return optimizer

    def description(self) -> dict[str, Any]:
        """What a checkpoint compares."""
        space = self.space
        scales = checksum([] if self._step is None else self._step, space.log if space.log.any() else [])
        return {
            "variables": space.dim,
            "checksum of the bounds": checksum(np.column_stack([space.low, space.high])),
            "checksum of integrality": checksum(space.integer),
            "checksum of x0 and f0": checksum(self._x0, [] if self._f0 is None else self._f0),
            "checksum of step and log_scale": scales,
            "constraints": len(self._linear) + len(self._others),
        }


def _hint_at_logarithms(space: Space) -> None:
    wide = np.flatnonzero((space.low > 0) & (space.high >= 10**_MANY_DECADES * space.low) & np.isfinite(space.high))
    if len(wide):
        i = wide[0]
        warnings.warn(
            f"The bounds of variable {i}, ({space.low[i]:g}, {space.high[i]:g}), span many decades, of which a "
            "linear search sees only the largest. Pass log_scale=True to search its logarithm, or log_scale=False.",
            FallbackWarning,
            stacklevel=4,
        )
