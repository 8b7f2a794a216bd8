"""Calling the objective, here or on workers, with the values coming back in order."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from lsgo_plugins._driver.constraints import Constraint
from lsgo_plugins._driver.values import read_values
from lsgo_plugins._protocol.settings import read_whole
from lsgo_plugins._protocol.types import Array
from lsgo_plugins._running.processes import call, process_pool, stop_now

Outcome = tuple[Array, Array | None]  # values and violations


@dataclass(frozen=True)
class _Objective:
    fun: Callable[..., Any]
    args: tuple[Any, ...]
    vectorized: bool
    constraints: Sequence[Constraint]

    def violations(self, x: Array) -> Array | None:
        return np.sum([c.violation(x) for c in self.constraints], axis=0) if self.constraints else None

    def __call__(self, x: Array) -> Outcome:
        x = np.require(x, requirements="W")  # arrays can arrive read-only at a worker
        violations = self.violations(x)  # first, since the objective may write into x
        value = self.fun(x if self.vectorized else x[0], *self.args)
        if isinstance(value, float) and len(x) == 1:
            return np.array([value]), violations
        return read_values(value, len(x), "The objective's values"), violations


class Evaluator:
    """A context manager; calling it yields the outcomes for consecutive parts of a batch."""

    def __init__(
        self,
        fun: Callable[..., Any],
        *,
        args: tuple[Any, ...] = (),
        vectorized: bool = False,
        constraints: Sequence[Constraint] = (),
        workers: Any = 1,
    ) -> None:
        if not callable(fun):
            raise TypeError(f"The objective must be a function, not {fun!r:.80}.")
        self.objective = _Objective(fun, args, vectorized, constraints)
        self._pool: ProcessPoolExecutor | None = None
        self._workers, self._n_parts = workers, os.cpu_count() or 1
        if hasattr(workers, "get_executor"):  # a Dask client
            self._workers = workers.get_executor(pure=False)
            self._n_parts = max(sum(workers.nthreads().values()), 1)
        elif not (isinstance(workers, Executor) or callable(workers) or hasattr(workers, "map")):
            if workers != -1:
                self._n_parts = read_whole("workers (or -1, an Executor, a Dask client or a map)", workers, 1)
            self._workers = map
            if self._n_parts > 1:
                self._pool = process_pool(self._n_parts, self.objective)

    def __enter__(self) -> "Evaluator":
        return self

    def __exit__(self, *exception: object) -> None:
        if self._pool is not None:
            stop_now(self._pool)

    def __call__(self, x: Array) -> Iterator[Outcome]:
        if not self.objective.vectorized:
            parts = list(x[:, None])
        else:
            parts = [x] if self._n_parts == 1 else np.array_split(x, min(self._n_parts, len(x)))
        if self._pool is not None:
            return self._pool.map(call, parts)
        return iter(getattr(self._workers, "map", self._workers)(self.objective, parts))
