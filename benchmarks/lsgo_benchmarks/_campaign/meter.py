"""Fairness, in one place: every solver reaches its problem through a `Meter`."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lsgo_plugins._hosting import Array

_CURVE = np.logspace(-3, 0, 31)  # where the best error is noted, as shares of the budget


class RunOver(BaseException):
    """Ends a solver from inside its objective. It is no `Exception`, so that solvers do not swallow it."""


class Meter:
    """Counts evaluations, notes the best error at checkpoints, and cuts the solver off at the budget.

    A point outside the bounds costs an evaluation like any other, but never counts as the best.
    """

    def __init__(
        self,
        error: Callable[[Array], Array],
        bounds: Array,
        budget: int,
        checkpoints: Iterable[int] = (),
        target: float = -math.inf,
        progress: Callable[[int], None] | None = None,
    ) -> None:
        self._error, self._budget, self._target, self._progress = error, budget, target, progress
        self._low, self._high = bounds.T.copy()
        marks = {*np.rint(budget * _CURVE).astype(int).tolist(), *checkpoints, budget}
        self._marks = sorted((mark for mark in marks if 1 <= mark <= budget), reverse=True)
        self._curve: list[tuple[int, float]] = []
        self.evaluations, self.best = 0, math.inf

    def __call__(self, x: ArrayLike) -> Any:
        """The value of one point, or of rows of points."""
        if self.evaluations >= self._budget or self.best <= self._target:
            raise RunOver
        points = np.asarray(x, dtype=float)
        asked = points[None] if points.ndim == 1 else points
        rows = asked[: self._budget - self.evaluations]
        errors = self._error(rows)
        while self._marks and self._marks[-1] <= self.evaluations + len(rows):
            mark = self._marks.pop()
            self._note_best(rows, errors[: mark - self.evaluations])
            self._curve.append((mark, self.best))
        self._note_best(rows, errors)
        self.evaluations += len(rows)
        if self._progress:
            self._progress(self.evaluations)
        if len(rows) < len(asked):
            raise RunOver
        return float(errors[0]) if points.ndim == 1 else errors

    def _note_best(self, rows: Array, errors: Array) -> None:
        better = (errors < self.best).nonzero()[0]
        for row in better[errors[better].argsort()] if len(better) > 1 else better:
            if ((rows[row] >= self._low) & (rows[row] <= self._high)).all():
                self.best = float(errors[row])
                return

    def curve(self) -> list[tuple[int, float]]:
        """(evaluations, best error) up to the budget. A solver that stopped early keeps its best."""
        return self._curve + [(mark, self.best) for mark in reversed(self._marks)]
