"""Minimizing a function in one call."""

import contextlib
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from lsgo_plugins._driver.driver import Driver
from lsgo_plugins._driver.evaluation import Evaluation
from lsgo_plugins._driver.optimizer import Seed, default_budget, read_seed
from lsgo_plugins._protocol.catalog import read_method
from lsgo_plugins._protocol.settings import Method, as_stored, describe, read_real, read_whole
from lsgo_plugins._running.books import Books
from lsgo_plugins._running.checkpoint import Checkpoint
from lsgo_plugins._running.journal import Journal
from lsgo_plugins._running.loop import Callback, Loop
from lsgo_plugins._running.problem import Problem
from lsgo_plugins._running.progress import progress_bars
from lsgo_plugins._running.workers import open_pool


def minimize(
    fun: Callable[..., Any],
    bounds: Any = None,
    method: str | Method = "auto",
    *,
    max_evals: int | None = None,
    seed: Seed = None,
    x0: ArrayLike | str | Path | None = None,
    f0: ArrayLike | Evaluation | Sequence[Evaluation] | None = None,
    args: tuple[Any, ...] = (),
    vectorized: bool = False,
    workers: Any = 1,
    integrality: ArrayLike | None = None,
    constraints: Any = None,
    callback: Callback | Sequence[Callback] | None = None,
    max_time: float | None = None,
    progress: bool = False,
    checkpoint: str | Path | None = None,
    step: ArrayLike | None = None,
    log_scale: ArrayLike | None = None,
    asynchronous: bool = False,
    timeout: float | None = None,
    journal: str | Path | None = None,
) -> OptimizeResult:
    """Minimize `fun(x, *args)` within `bounds`.

    Ctrl-C returns the best point so far. An exception from `fun` reaches you with the result so far
    in its attribute `partial_result`.

    Args:
        fun: Gives one number for a point, or an `Evaluation` with its constraints and outputs too.
            NaN marks a failed point, and ranks below every number.
        bounds: (low, high) pairs, a (D, 2) array or scipy's `Bounds`. Equal bounds fix a variable.
            With `x0` or `step`, they may be None or infinite.
        method: A name from `methods()`, or a method with its settings, such as `MPGDE(pop_size=50)`.
        max_evals: The exact budget. By default 3000 per variable and at least 30,000, or no limit
            if `max_time` is given.
        seed: A whole number, or a NumPy `Generator` to draw one from.
        x0: One point or several, which are evaluated first, as given, and start the search. The path of a
            journal or a checkpoint starts from its best points, and evaluates again only what may not hold.
        f0: The values of `x0`, if you know them. Those points then cost no evaluations.
        args: Further arguments of `fun`.
        vectorized: Whether `fun` takes rows of points, and gives a value for each.
        workers: A number of processes (-1 for all cores), an `Executor`, a Dask client, or a function
            like `map`. The result is the same as with one worker, unless the run is asynchronous.
        integrality: For each variable, or once for all, whether it takes whole values only.
        constraints: One or a list of: a function g with g(x) <= 0 (which takes rows if `fun` does),
            or scipy's `NonlinearConstraint`, `LinearConstraint` and dict forms. Equalities hold to
            1e-4. Feasible points rank first, the others by their total violation. Points are moved so
            that linear constraints hold. With `keep_feasible=True`, `fun` never sees a point that breaks one.
        callback: One or a list, called with the result so far after each batch. Returning True or
            raising `StopIteration` ends the run.
        max_time: Seconds after which this call starts no more evaluations. Those that run on workers get
            twice as long as the slowest so far, and are then given up.
        progress: Whether to show a progress bar.
        checkpoint: A file in which the run is saved as it goes. The same call again resumes it,
            and a larger `max_evals` continues it.
        step: How far from `x0` to look first, for each variable or once for all.
        log_scale: For each variable, or once for all, whether to search its logarithm.
        asynchronous: Whether a free worker gets a new point at once, without waiting for the others. A seed
            then no longer fixes the run.
        timeout: Seconds after which one evaluation is stopped, and counts as failed.
        journal: A CSV file to which every evaluation is appended as it finishes.

    Returns:
        See `Optimizer.result`. Its `failures` counts the points that met a "timeout" or a "crash".

    Examples:
        >>> result = minimize(lambda x: ((x - 1) ** 2).sum(), [(-5, 5)] * 10, max_evals=2000, seed=1)
        >>> result.fun < 1e-12, result.nfev
        (True, 2000)
    """
    seconds = math.inf if max_time is None else read_real("max_time", max_time, 0)
    method, max_evals = read_method(method), None if max_evals is None else read_whole("max_evals", max_evals, 1)
    callbacks = list(callback) if isinstance(callback, Sequence) else [] if callback is None else [callback]
    if not all(map(callable, callbacks)):
        raise TypeError(f"callback must be a function or a list of functions, not {callback!r:.80}.")

    with contextlib.ExitStack() as stack:
        saved = None if checkpoint is None else stack.enter_context(Checkpoint(checkpoint))
        problem = Problem(
            bounds, x0, f0, step, log_scale, integrality, constraints, vectorized, saved.start if saved else None
        )
        objective = problem.objective(fun, args if isinstance(args, tuple) else (args,))
        if max_evals is None and max_time is None:
            max_evals = default_budget(problem.space.dim) if len(problem.space.free) else 1
        pool = stack.enter_context(open_pool(objective, workers, timeout, asynchronous))
        optimizer = _open_run(problem, method, max_evals, seed, bool(asynchronous), saved)
        linear_violation = optimizer.geometry.violation if optimizer.geometry else None
        lines = None if journal is None else stack.enter_context(Journal(journal, problem.space.dim, linear_violation))
        report = _progress_report(stack, optimizer) if progress else None
        books = Books(optimizer, saved, lines)
        return Loop(
            optimizer, pool, books, vectorized=vectorized, callbacks=callbacks, max_time=seconds, report=report
        ).run()


def _open_run(
    problem: Problem, method: Method, max_evals: int | None, seed: Seed, asynchronous: bool, saved: Checkpoint | None
) -> Driver:
    """A stored run keeps its seed, the defaults of its time, and the budget that it was planned for."""
    stored = saved.call if saved else {}
    method, seed = as_stored(method, stored.get("settings")), read_seed(stored.get("seed") if seed is None else seed)
    planned = stored.get("max_evals", max_evals)
    if max_evals is not None and planned is not None and max_evals < planned:
        planned = max_evals  # which the checkpoint will refuse

    def start(from_x0: bool) -> Driver:
        optimizer = problem.driver(method, planned, seed, asynchronous, from_x0)
        optimizer.max_evals = max_evals
        return optimizer

    call = {"settings": describe(method), "seed": seed, "max_evals": planned, "asynchronous": asynchronous}
    return saved.resume(call | problem.description(), problem.from_file, start) if saved else start(True)


def _progress_report(stack: contextlib.ExitStack, optimizer: Driver) -> Callable[[OptimizeResult], None]:
    bars = stack.enter_context(progress_bars())
    bar = bars.add_task(optimizer.method.name, total=optimizer.max_evals, completed=optimizer.nfev, note="")
    return lambda result: bars.update(bar, completed=result.nfev, note=f"best {result.fun:.6g}")
