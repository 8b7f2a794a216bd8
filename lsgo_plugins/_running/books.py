"""Every finished evaluation goes at once into the journal and the checkpoint, and in good time to the optimizer."""

import warnings
from collections.abc import Callable

import numpy as np
from scipy.optimize import OptimizeResult

from lsgo_plugins._driver.constraints import total_violation
from lsgo_plugins._driver.optimizer import Batch, Optimizer
from lsgo_plugins._protocol.search import FallbackWarning
from lsgo_plugins._protocol.types import Array, Indices
from lsgo_plugins._running.checkpoint import Checkpoint
from lsgo_plugins._running.journal import Journal
from lsgo_plugins._running.objective import FAILURES, Outcome
from lsgo_plugins._running.replay import Entry, tell_entries


class Books:
    def __init__(self, optimizer: Optimizer, checkpoint: Checkpoint | None, journal: Journal | None) -> None:
        self._optimizer, self._checkpoint, self._journal = optimizer, checkpoint, journal
        self._untold: list[Entry] = []
        self._n_margins = optimizer._n_margins
        self._failures = dict.fromkeys(FAILURES, 0) | (checkpoint.failures if checkpoint else {})
        self.failures_in_a_row, self.last_failure, self.has_succeeded = 0, "", False
        self._has_warned = False

    def note_points(self, batch: Batch) -> None:
        if self._checkpoint:
            self._write(self._checkpoint.note_points, batch)
        if self._journal:
            self._journal.note_points(batch)

    def enter(self, ids: Indices, outcome: Outcome) -> None:
        if outcome.failure:
            self._failures[outcome.failure] += len(ids)
            self.failures_in_a_row, self.last_failure = self.failures_in_a_row + len(ids), outcome.failure
        else:
            self.failures_in_a_row, self.has_succeeded = 0, True
        entry = Entry(ids, outcome.values, self._evened(outcome.margins), self._optimizer._n_issued, outcome.failure)
        self._untold.append(entry)
        if self._journal:
            self._write(self._journal.append, entry, outcome.seconds)
        if self._checkpoint:
            self._write(self._checkpoint.append, entry)

    def _evened(self, margins: Array | None) -> Array | None:
        """A constraint may give more values for one point than for another. Only their total counts then."""
        if margins is None:
            return None
        if self._n_margins is None:
            self._n_margins = max(margins.shape[1], 1)
        if margins.shape[1] == self._n_margins:
            return margins
        return np.column_stack([total_violation(margins), np.zeros((len(margins), self._n_margins - 1))])

    def tell(self) -> None:
        entries, self._untold = self._untold, []
        tell_entries(self._optimizer, entries)

    def save_if_due(self) -> None:
        if self._checkpoint and self._checkpoint.is_due:
            self.save()

    def save(self) -> None:
        if self._checkpoint:
            self._write(self._checkpoint.save, self._optimizer)

    def result(self) -> OptimizeResult:
        result = self._optimizer.result()
        result.failures = dict(self._failures)
        return result

    def _write(self, write: Callable[..., None], *arguments: object) -> None:
        """The evaluations are worth more than their record, so a full disk does not end the run."""
        try:
            write(*arguments)
        except OSError as error:
            if not self._has_warned:
                self._has_warned = True
                message = f"The run's files cannot be written ({error}). It goes on, and writes the rest when it can."
                warnings.warn(message, FallbackWarning, stacklevel=2)
