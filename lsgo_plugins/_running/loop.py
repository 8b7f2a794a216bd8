"""The loop of `minimize`: ask, evaluate, tell, and stop without losing anything."""

import contextlib
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from lsgo_plugins._driver.optimizer import Optimizer
from lsgo_plugins._protocol.types import Indices
from lsgo_plugins._running.checkpoint import Checkpoint
from lsgo_plugins._running.evaluation import Evaluator, Outcome

Callback = Callable[[OptimizeResult], Any]
_MOST_NUMBERS_ASKED = 2**23
_SECONDS_BETWEEN_REPORTS = 0.2


class Loop:
    def __init__(
        self,
        optimizer: Optimizer,
        evaluate: Evaluator,
        callbacks: Sequence[Callback],
        deadline: float,
        checkpoint: Checkpoint | None,
        report: Callable[[OptimizeResult], None] | None,
    ) -> None:
        self._optimizer, self._evaluate, self._callbacks = optimizer, evaluate, callbacks
        self._deadline, self._checkpoint, self._report = deadline, checkpoint, report
        self._untold: Indices = np.arange(0)
        self._outcomes: list[Outcome] = []
        self._next_report = 0.0
        self._telling = self._interrupted = False

    def run(self) -> OptimizeResult:
        try:
            with self._interruptible():
                reason = self._search()
        except KeyboardInterrupt:
            result = self._finish()
            result.update(success=False, message="Interrupted; this is the best point so far.")
            return result
        except Exception as error:
            partial = self._finish()
            partial.update(success=False, message=f"Ended by {type(error).__name__}; this is the best point so far.")
            with contextlib.suppress(AttributeError):
                error.partial_result = partial  # type: ignore[attr-defined]
                error.add_note(f"The best of {partial.nfev} evaluations is in this exception's partial_result.")
            raise
        result = self._finish()
        if reason:
            result.message = reason if result.success else f"{reason} {result.message}"
        return result

    def _search(self) -> str | None:
        """Returns why it stopped before the budget was spent."""
        optimizer = self._optimizer
        reason = self._ask_callbacks() if optimizer.nfev and optimizer._round is None else None
        while not (optimizer.done or reason):
            batch = optimizer.ask(max(1, _MOST_NUMBERS_ASKED // optimizer._space.dim))
            self._untold = batch.ids
            if self._checkpoint:
                self._checkpoint.note_points(batch)
            for outcome in self._evaluate(batch.x):
                self._outcomes.append(outcome)
                if (now := time.monotonic()) >= self._deadline:
                    return "The time limit was reached."
                if now >= self._next_report or (self._checkpoint and self._checkpoint.due):
                    self._publish(save=bool(self._checkpoint and self._checkpoint.due))
            self._tell()
            reason = self._ask_callbacks()
        return reason

    def _ask_callbacks(self) -> str | None:
        result = self._optimizer.result() if self._callbacks else None
        for callback in self._callbacks:
            try:
                stop = callback(result)
            except StopIteration:
                stop = True
            if stop is True or stop is np.True_:
                return f"Stopped by the callback {getattr(callback, '__name__', callback)}."
        return None

    def _tell(self) -> None:
        if not self._outcomes:
            return
        self._telling = True
        outcomes, self._outcomes = self._outcomes, []
        values = np.concatenate([values for values, _ in outcomes])
        excesses = [excess for _, excess in outcomes if excess is not None]
        violations = np.concatenate(excesses) if excesses else None
        ids, self._untold = self._untold[: len(values)], self._untold[len(values) :]
        if self._checkpoint:
            self._checkpoint.note_values(values, violations)
        self._optimizer.tell(ids, values, violations=violations)
        self._telling = False
        if self._interrupted:
            self._interrupted = False
            raise KeyboardInterrupt

    def _publish(self, *, save: bool) -> None:
        self._tell()
        if self._checkpoint and save:
            self._checkpoint.save(self._optimizer)
        if self._report:
            self._report(self._optimizer.result())
        self._next_report = time.monotonic() + _SECONDS_BETWEEN_REPORTS

    def _finish(self) -> OptimizeResult:
        self._publish(save=True)
        return self._optimizer.result()

    @contextlib.contextmanager
    def _interruptible(self) -> Iterator[None]:
        """Hold Ctrl-C back while values are being told, so that none is lost or counted twice."""

        def interrupt(*_: object) -> None:
            if not self._telling:
                raise KeyboardInterrupt
            self._interrupted = True

        in_main_thread = threading.current_thread() is threading.main_thread()
        if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return
        signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
