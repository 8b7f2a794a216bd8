"""`minimize` behind scipy's contract for a custom method."""

import dataclasses
import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult, OptimizeWarning

from lsgo_plugins import StopOnStagnation, minimize
from lsgo_plugins._hosting import (
    Array,
    Method,
    Space,
    docstring,
    generation_size,
    read_seed,
    read_whole,
    signature_with_settings,
    unknown,
)

_STOPPED_BY_CALLBACK = 99
_SAMPLERS = {"latinhypercube": "LatinHypercube", "sobol": "Sobol", "halton": "Halton"}


class Solver:
    """As `method=` of `scipy.optimize.minimize`, it takes its settings in `options`, along with:

    Args:
        max_evals: The exact budget, also spelled `maxfev`. By default 3000 per variable, at least 30,000.
        maxiter: The most batches to evaluate.
        seed: Also spelled `rng`.
        tol: Stop when 200 evaluations per variable (at least 5000) gain no more than this.
        init: More points to start from, or "latinhypercube", "sobol", "halton" or "random".
        f0: The value of `x0`, or those of `x0` and `init`, if you know them.
        vectorized: As in `differential_evolution`, `fun` then gets shape (D, S): columns are points.
            `nfev` still counts points.
        disp: Whether to show a progress bar.
        workers, integrality, max_time, checkpoint: As for `lsgo_plugins.minimize`.
    """

    def __init__(self, method: type[Method]) -> None:
        self._method = method
        self.__name__ = method.name.replace("-", "_")
        self.__doc__ = docstring(method, Solver.__doc__)
        self.__signature__ = signature_with_settings(Solver.__call__, method)

    def __repr__(self) -> str:
        return f"lsgo_scipy.{self.__name__}"

    def __call__(
        self,
        fun: Callable[..., Any],
        x0: Any,
        args: tuple[Any, ...] = (),
        *,
        bounds: Any = None,
        constraints: Any = (),
        callback: Callable[..., Any] | None = None,
        jac: Any = None,
        hess: Any = None,
        hessp: Any = None,
        max_evals: int | None = None,
        maxfev: int | None = None,
        maxiter: int | None = None,
        seed: Any = None,
        rng: Any = None,
        tol: float | None = None,
        init: Any = "random",
        f0: Any = None,
        vectorized: bool = False,
        disp: bool = False,
        workers: Any = 1,
        integrality: Any = None,
        max_time: float | None = None,
        checkpoint: Any = None,
        **settings: Any,
    ) -> OptimizeResult:
        if callable(jac) or hess is not None or hessp is not None:
            warnings.warn(f"Method {self.__name__} does not use derivatives.", RuntimeWarning, stacklevel=3)
        method = self._method(**self._known(settings))
        space = Space(_for_each_variable(bounds, np.size(x0)), integrality)
        seed = _one_of("seed", seed, "rng", rng)
        seed = int(seed.randint(2**31)) if isinstance(seed, np.random.RandomState) else seed
        starts = space.read_points(x0, "x0", inside=False)
        starts[:, space.integer] = np.rint(starts[:, space.integer])  # as differential_evolution does
        starts = np.vstack([starts, _initial_points(init, space, generation_size(method), seed)])

        user = _UserCallback(callback)
        callbacks: list[Any] = [user] if callback else []
        if maxiter is not None:
            batches = read_whole("maxiter", maxiter, 1)
            callbacks.append(_named("maxiter", lambda result: result.nit > batches))  # x0 is a batch of its own
        if tol is not None:
            callbacks.append(StopOnStagnation(max(5000, 200 * space.dim), tol))
        result = minimize(
            (lambda x, *rest: fun(x.T, *rest)) if vectorized else fun,
            np.column_stack([space.low, space.high]),
            method,
            max_evals=_one_of("max_evals", max_evals, "maxfev", maxfev),
            seed=seed,
            x0=starts,
            f0=f0,
            args=args,
            vectorized=vectorized,
            workers=workers,
            integrality=space.integer,
            constraints=constraints,
            callback=callbacks,
            max_time=max_time,
            progress=disp,
            checkpoint=checkpoint,
        )
        result.update(status=0 if result.success else 1, maxcv=result.constr_violation)
        if user.stopped:
            result.update(success=False, status=_STOPPED_BY_CALLBACK, message="`callback` raised `StopIteration`.")
        return result

    def _known(self, settings: dict[str, Any]) -> dict[str, Any]:
        names = {field.name for field in dataclasses.fields(self._method)}
        for name in settings.keys() - names:
            warnings.warn(unknown("solver option", name, self.__signature__.parameters), OptimizeWarning, stacklevel=4)
        return {name: value for name, value in settings.items() if name in names}


class _UserCallback:
    """scipy's two forms: `callback(intermediate_result)`, told by the name of its parameter, and `callback(x)`."""

    def __init__(self, callback: Any) -> None:
        self._callback, self.stopped = callback, False
        try:
            self._wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
        except (TypeError, ValueError):
            self._wants_result = False

    def __call__(self, result: OptimizeResult) -> bool:
        try:
            answer = (
                self._callback(intermediate_result=result) if self._wants_result else self._callback(result.x.copy())
            )
        except StopIteration:
            answer = True
        self.stopped = answer is True or answer is np.True_
        return self.stopped


def _named(name: str, function: Any) -> Any:
    function.__name__ = name
    return function


def _one_of(name: str, value: Any, alias: str, other: Any) -> Any:
    if value is not None and other is not None:
        raise ValueError(f"{name} and {alias} are the same option: give only one.")
    return other if value is None else value


def _for_each_variable(bounds: Any, dim: int) -> Any:
    """scipy lets one pair of bounds stand for all variables."""
    if isinstance(bounds, Bounds) and np.size(bounds.lb) == np.size(bounds.ub) == 1:
        return [(np.ravel(bounds.lb)[0], np.ravel(bounds.ub)[0])] * dim
    return list(bounds) * dim if isinstance(bounds, list | tuple) and len(bounds) == 1 else bounds


def _initial_points(init: Any, space: Space, n: int, seed: Any) -> Array:
    if not isinstance(init, str):
        return space.read_points(init, "init")
    if init == "random":
        return np.empty((0, space.dim))
    if init not in _SAMPLERS:
        raise ValueError(unknown("init", init, [*_SAMPLERS, "random"]))
    from scipy.stats import qmc  # slow to import

    sampler = getattr(qmc, _SAMPLERS[init])(space.box.dim, seed=read_seed(seed))
    drawn = 2 ** (n - 1).bit_length() if init == "sobol" else n - 1  # Sobol's points come in powers of two
    return space.decode(space.box.from_unit(sampler.random(drawn)[: n - 1]))
