"""One call of the user's functions, wherever it runs, and what comes back from it."""

import pickle
import time
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from lsgo_plugins._driver.constraints import Constraint, total_violation
from lsgo_plugins._driver.values import read_values
from lsgo_plugins._protocol.types import Array

TIMEOUT, CRASH = FAILURES = ("timeout", "crash")
_GUARD_TOLERANCE = 1e-9  # for linear inequalities that leave no room between them


class Outcome(NamedTuple):
    """For some points. `failure` says why there are no values, which are then NaN."""

    values: Array
    margins: Array | None = None
    seconds: float = 0.0
    failure: str | None = None

    @staticmethod
    def failed(n: int, failure: str, seconds: float) -> "Outcome":
        return Outcome(np.full(n, np.nan), None, seconds, failure)


class Raised:
    """An exception on its way home. It survives pickling, also where the exception alone would not."""

    def __init__(self, error: BaseException) -> None:
        self.error = error

    def __reduce__(self) -> tuple[Any, ...]:
        error, text = self.error, "".join(traceback.format_exception(self.error))
        parts = (type(error), error.args, vars(error))
        for form in (error, parts, (type(error), (str(error),), {})):
            try:
                packed = cloudpickle.dumps(form)
                if str(_rebuilt(packed, text).error) == str(error):
                    return _rebuilt, (packed, text)
            except Exception:
                continue
        return _rebuilt, (pickle.dumps(RuntimeError(f"{type(error).__name__}: {error}")), text)


class WorkerTraceback(Exception):
    """Shows where in a worker an exception was raised."""


def _rebuilt(packed: bytes, text: str) -> Raised:
    error = pickle.loads(packed)
    if isinstance(error, tuple):  # its constructor takes other arguments than it stores
        kind, args, attributes = error
        error = kind.__new__(kind)
        error.args = args
        vars(error).update(attributes)
    error.__cause__ = WorkerTraceback(f"\n{text}")
    return Raised(error)


@dataclass(frozen=True)
class Objective:
    """The `constraints` are evaluated with each point. The `guards` are linear ones that only keep it feasible."""

    fun: Callable[..., Any]
    args: tuple[Any, ...] = ()
    vectorized: bool = False
    constraints: Sequence[Constraint] = ()
    guards: Sequence[Constraint] = ()

    def __post_init__(self) -> None:
        if not callable(self.fun):
            raise TypeError(f"The objective must be a function, not {self.fun!r:.80}.")

    def __call__(self, x: Array) -> Outcome | Raised:
        try:
            return self.evaluate(x)
        except Exception as error:  # inside a map or a future, StopIteration and others would be misread
            return Raised(error)

    def evaluate(self, x: Array) -> Outcome:
        started = time.perf_counter()
        x = x if x.flags.writeable else x.copy()  # arrays can arrive read-only at a worker
        if not (self.constraints or self.guards):
            return Outcome(self._values(x), None, time.perf_counter() - started)
        margins = [rule.margins(x) for rule in self.constraints]  # first, since the objective may write into x
        kept = [own for rule, own in zip(self.constraints, margins) if rule.keep_feasible]
        kept += [rule.margins(x) - _GUARD_TOLERANCE for rule in self.guards]
        allowed = total_violation(np.hstack([np.zeros((len(x), 0)), *kept])) == 0
        values = np.full(len(x), np.inf)
        if allowed.any():
            values[allowed] = self._values(x if allowed.all() else x[allowed])
        return Outcome(values, np.hstack(margins) if margins else None, time.perf_counter() - started)

    def _values(self, x: Array) -> Array:
        value = self.fun(x if self.vectorized else x[0], *self.args)
        if isinstance(value, float) and len(x) == 1:
            return np.array([value])
        return read_values(value, len(x), "The objective's values")
