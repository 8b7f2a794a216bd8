"""Minimizing a function in one call."""

import contextlib
import math
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from lsgo_plugins._driver.constraints import read_constraints
from lsgo_plugins._driver.optimizer import Optimizer, Seed, default_budget, read_seed
from lsgo_plugins._driver.space import Space
from lsgo_plugins._driver.values import read_values
from lsgo_plugins._protocol.catalog import read_method
from lsgo_plugins._protocol.settings import Method, describe, read_real, read_whole
from lsgo_plugins._running.checkpoint import Checkpoint, checksum
from lsgo_plugins._running.evaluation import Evaluator
from lsgo_plugins._running.loop import Callback, Loop
from lsgo_plugins._running.progress import progress_bars


def minimize(
    fun: Callable[..., Any],
    bounds: Any,
    method: str | Method = "auto",
    *,
    max_evals: int | None = None,
    seed: Seed = None,
    x0: ArrayLike | None = None,
    f0: ArrayLike | None = None,
    args: tuple[Any, ...] = (),
    vectorized: bool = False,
    workers: Any = 1,
    integrality: ArrayLike | None = None,
    constraints: Any = None,
    callback: Callback | Sequence[Callback] | None = None,
    max_time: float | None = None,
    progress: bool = False,
    checkpoint: str | Path | None = None,
) -> OptimizeResult:
    """Minimize `fun(x, *args)` within `bounds`.

    Ctrl-C returns the best point so far. An exception from `fun` reaches you with the result so far
    in its attribute `partial_result`.

    Args:
        fun: Gives one number for a point. NaN marks a failed point, and ranks below every number.
        bounds: (low, high) pairs, a (D, 2) array or scipy's `Bounds`. Equal bounds fix a variable.
        method: A name from `methods()`, or a method with its settings, such as `MPGDE(pop_size=50)`.
        max_evals: The exact budget. By default 3000 per variable and at least 30,000, or no limit
            if `max_time` is given.
        seed: A whole number, or a NumPy `Generator` to draw one from.
        x0: One point or several, which are evaluated first, as given, and start the search.
        f0: The values of `x0`, if you know them. Those points then cost no evaluations.
        args: Further arguments of `fun`.
        vectorized: Whether `fun` takes rows of points, and gives a value for each.
        workers: A number of processes (-1 for all cores), an `Executor`, a Dask client, or a function
            like `map`. The result is the same as with one worker.
        integrality: For each variable, or once for all, whether it takes whole values only.
        constraints: One or a list of: a function g with g(x) <= 0 (which takes rows if `fun` does),
            or scipy's `NonlinearConstraint`, `LinearConstraint` and dict forms. Equalities hold to
            1e-4. Feasible points rank first, the others by their total violation.
        callback: One or a list, called with the result so far after each batch. Returning True or
            raising `StopIteration` ends the run.
        max_time: Seconds after which this call starts no more evaluations.
        progress: Whether to show a progress bar.
        checkpoint: A file in which the run is saved as it goes. The same call again resumes it.

    Returns:
        See `Optimizer.result`.

    Example:
        >>> result = minimize(lambda x: ((x - 1) ** 2).sum(), [(-5, 5)] * 10, max_evals=2000, seed=1)
        >>> result.fun < 1e-12, result.nfev
        (True, 2000)
    """
    deadline = time.monotonic() + (math.inf if max_time is None else read_real("max_time", max_time, 0))
    space, method = Space(bounds, integrality), read_method(method)
    box = np.column_stack([space.low, space.high])
    if max_evals is not None:
        max_evals = read_whole("max_evals", max_evals, 1)
    elif max_time is None:
        max_evals = default_budget(space.dim) if len(space.free) else 1
    if f0 is not None and x0 is None:
        raise ValueError("f0 gives the values of x0, but x0 is missing.")
    points = np.empty((0, space.dim)) if x0 is None else space.read_points(x0, "x0")
    known = None if f0 is None else read_values(f0, len(points), "f0")
    rules = read_constraints(constraints, space.dim, vectorized)
    callbacks = list(callback) if isinstance(callback, Sequence) else [] if callback is None else [callback]
    if not all(map(callable, callbacks)):
        raise TypeError(f"callback must be a function or a list of functions, not {callback!r:.80}.")
    saved = None if checkpoint is None else Checkpoint(checkpoint)
    run_seed = read_seed(saved.seed if saved and seed is None else seed)

    def start(from_x0: bool) -> Optimizer:
        unknown = points if from_x0 and known is None else None
        optimizer = Optimizer(method, box, max_evals=max_evals, seed=run_seed, x0=unknown, integrality=space.integer)
        if from_x0 and known is not None:
            optimizer.add(points, known, violations=evaluate.objective.violations(points))
        return optimizer

    def report(result: OptimizeResult) -> None:
        bars.update(bar, completed=result.nfev, note=f"best {result.fun:.6g}")

    args = args if isinstance(args, tuple) else (args,)
    with contextlib.ExitStack() as stack:
        evaluate = Evaluator(fun, args=args, vectorized=vectorized, constraints=rules, workers=workers)
        stack.enter_context(evaluate)
        call = {
            "settings": describe(method),
            "seed": run_seed,
            "max_evals": max_evals,
            "variables": space.dim,
            "checksum of the bounds": checksum(box),
            "checksum of integrality": checksum(space.integer),
            "checksum of x0 and f0": checksum(points, [] if known is None else known),
            "constraints": len(rules),
        }
        optimizer = saved.open(call, start) if saved else start(True)
        if progress:
            bars = stack.enter_context(progress_bars())
            bar = bars.add_task(method.name, total=max_evals, completed=optimizer.nfev, note="")
        return Loop(optimizer, evaluate, callbacks, deadline, saved, report if progress else None).run()
