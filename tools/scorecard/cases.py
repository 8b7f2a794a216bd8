"""The scorecard's cases, by family. A case runs Auto with some settings and a seed, and gives a value to minimize."""

import functools
import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import designs
import numpy as np
import studies

from lsgo_benchmarks import get_function
from lsgo_benchmarks._cluster import run_optimizer
from lsgo_plugins import Auto, Optimizer, minimize

Settings = dict[str, Any]
SHORT_BUDGET = 0.2
_SHORT_BUDGETS_FOR_WORKERS = 1.5
_LARGE = 500  # variables

# No choice in Auto may be made by looking at these. Only the full form runs them.
HELD_BACK = {
    *(f"applied-f{n}" for n in (*range(19, 28), 31, 33, 36, 38, 41, 49, 50, 51)),
    *(f"cec2010-f{n}" for n in (4, 7, 12, 13, 16, 17, 19)),
    *studies.HELD_BACK,
    *designs.HELD_BACK,
}


class Case(NamedTuple):
    family: str
    problem: str
    run: Callable[[Settings, int], float]
    quick_seeds: int
    full_seeds: int

    @property
    def name(self) -> str:
        return f"{self.family}: {self.problem}"

    @property
    def is_held_back(self) -> bool:
        return self.problem in HELD_BACK


def serial(problem: str, share: float, settings: Settings, seed: int) -> float:
    """A noisy problem is scored by its expected value, and an infeasible answer as infinite."""
    function = get_function(problem, seed=seed)
    result = minimize(
        function.error,
        function.bounds,
        Auto(**settings),
        max_evals=round(share * function.budget),
        seed=seed,
        x0=function.x0,
        vectorized=True,
        constraints=function.constraints,
        integrality=function.integrality,
    )
    return math.inf if result.constr_violation else get_function(problem, noise=False).error(result.x)


def parallel(problem: str, workers: int, settings: Settings, seed: int) -> float:
    """The workers are always busy, so a budget stands for a time."""
    function = get_function(problem)
    budget = round(_SHORT_BUDGETS_FOR_WORKERS * SHORT_BUDGET * function.budget)
    optimizer = Optimizer(
        Auto(**settings), function.bounds, max_evals=budget, seed=seed, x0=function.x0, asynchronous=True
    )
    run_optimizer(optimizer, function.error, workers, -math.inf, np.random.default_rng(seed))
    return optimizer.result().fun


def _applied(family: str, numbers: Iterable[int], run: Callable[..., float], how: float, *seeds: int) -> list[Case]:
    """A large problem gets half the seeds."""
    problems = [f"applied-f{n}" for n in numbers]
    return [
        Case(family, p, functools.partial(run, p, how), *(n // (1 + (get_function(p).dim > _LARGE)) for n in seeds))
        for p in problems
    ]


@functools.cache
def cases() -> dict[str, Case]:
    plain, for_workers = [*range(1, 28), *range(43, 52)], (3, 4, 10, 11, 13, 18, 19, 21, 26)
    listed = [
        *_applied("applied, short", plain, serial, SHORT_BUDGET, 10, 12),
        *_applied("applied, long", plain, serial, 1, 4, 6),
        *_applied("constraints", range(28, 34), serial, 1, 6, 10),
        *_applied("integers", range(34, 39), serial, 1, 10, 16),
        *_applied("noise", range(39, 43), serial, 1, 10, 16),
        *(
            Case("CEC2010", name := f"cec2010-f{n}", functools.partial(serial, name, 120_000 / 3_000_000), 2, 3)
            for n in range(1, 21)
        ),
        *_applied("32 workers", for_workers, parallel, 32, 2, 6),
        *_applied("128 workers", for_workers, parallel, 128, 2, 6),
        *(Case("Optuna", name, functools.partial(studies.run, name), 4, 12) for name in studies.STUDIES),
        *(Case("nevergrad", name, functools.partial(designs.run, name), 2, 8) for name in designs.DESIGNS),
    ]
    return {case.name: case for case in listed}
