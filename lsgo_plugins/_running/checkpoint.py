"""Checkpoints: the values that a run was told, from which it replays itself.

The file needs none of a search's insides, and so outlives changes to them. Checksums of some points show whether a
replay is still faithful. If it is not, the run goes on from its stored elite.
"""

import contextlib
import json
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from lsgo_plugins._driver.optimizer import Batch, Optimizer
from lsgo_plugins._driver.record import Elite
from lsgo_plugins._protocol.search import FallbackWarning
from lsgo_plugins._protocol.settings import differences
from lsgo_plugins._running.checkpoint_file import Stored, entry_frame, point_frame, read_checkpoint
from lsgo_plugins._running.files import Appender, write_atomically
from lsgo_plugins._running.replay import EMPTY_LOG, Entry, checksum, replay

_CHECKED_EVERY = 61  # points
_SHORTEST_PAUSE = 1.0  # seconds between saves; each evaluation is appended at once in any case
_PAUSE_PER_SAVING_TIME = 20  # so that saving takes at most a twentieth of a run
_LATER_ARGUMENTS = {"asynchronous": False, "checksum of step and log_scale": 0}  # version 1 had neither
_SMALLEST_ELITE, _MOST_ELITE_NUMBERS = 30, 2**20


def stored_seed(path: str | Path | None) -> int | None:
    return read_checkpoint(Path(path)).call.get("seed") if path is not None and Path(path).exists() else None


class Checkpoint:
    """A context manager, within which no other run can use the file."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        if not self.path.parent.is_dir():
            raise FileNotFoundError(f"The folder of the checkpoint {self.path} does not exist.")
        self._lock = FileLock(self.path.with_name(f".{self.path.name}.lock"), timeout=0)
        self._appender: Appender | None = None
        self._entries: list[Entry] = []  # since the last save
        self._due = 0.0

    def __enter__(self) -> "Checkpoint":
        try:
            self._lock.acquire()
        except Timeout:
            raise RuntimeError(
                f"Another run is using the checkpoint {self.path}. Wait for it to end, or choose another path."
            ) from None
        except (OSError, NotImplementedError):  # a folder that cannot be written or locked can still be read
            pass
        with contextlib.ExitStack() as stack:
            stack.callback(self._lock.release)
            self._stored = read_checkpoint(self.path) if self.path.exists() else Stored({})
            stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        if self._appender:
            self._appender.close()
        self._lock.release()

    @property
    def call(self) -> dict[str, Any]:
        """That of the stored run; empty for a new one."""
        return self._stored.call

    @property
    def failures(self) -> dict[str, int]:
        return self._stored.failures

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    def resume(self, call: dict[str, Any], start: Callable[[bool], Optimizer]) -> Optimizer:
        """The run of this `call`, at the point where it stopped. `start(False)` must leave out x0."""
        stored, call = self._stored, json.loads(json.dumps(call))
        if stored.call and (changed := differences(_LATER_ARGUMENTS | stored.call, call)):
            raise ValueError(
                f"The checkpoint {self.path} belongs to another run: {'; '.join(changed)}. "
                "Repeat the original call, or choose another path."
            )
        stored.call, optimizer = call, self._begin(start)
        if not self._replays(optimizer):
            warnings.warn(
                f"The checkpoint {self.path} cannot be replayed exactly with these library versions on this "
                "machine. The run continues from its best points, with its history and the rest of its budget.",
                FallbackWarning,
                stacklevel=4,
            )
            stored.origin, stored.log, stored.checksums = (stored.elite, stored.history), EMPTY_LOG, {}
            optimizer = self._begin(start)
        if not optimizer.done:
            self._write(optimizer)  # so that a path that cannot be written fails before any work is done
        return optimizer

    def note_points(self, batch: Batch) -> None:
        for row in np.flatnonzero(batch.ids % _CHECKED_EVERY == 0):
            ticket = int(batch.ids[row])
            self._stored.checksums[ticket] = checksum(batch.x[row])
            if self._appender:
                self._appender.write(point_frame(ticket, self._stored.checksums[ticket]))

    def append(self, entry: Entry) -> None:
        self._entries.append(entry)
        self._stored.is_tidy = False
        if self._appender:
            self._appender.write(entry_frame(entry))

    def save(self, optimizer: Optimizer) -> None:
        if self._appender and not self._stored.is_tidy:
            self._write(optimizer)

    def _write(self, optimizer: Optimizer) -> None:
        started, stored, record = time.monotonic(), self._stored, optimizer._record_so_far()
        stored.take_in(self._entries)
        self._entries, self._due, stored.history = [], started + _SHORTEST_PAUSE, record.history()
        if record.x is not None and (elite := optimizer._record.elite) is not None:
            best = np.append(record.x, (record.value, record.violation))
            stored.elite = np.array([best, *(row for row in elite.rows if not np.array_equal(row[:-2], record.x))])
        write_atomically(self.path, stored.encode())
        if self._appender:
            self._appender.close()
        self._appender, stored.is_tidy = Appender(self.path), True
        self._due = max(self._due, started + _PAUSE_PER_SAVING_TIME * (time.monotonic() - started))

    def _begin(self, start: Callable[[bool], Optimizer]) -> Optimizer:
        elite, history = self._stored.origin
        optimizer = start(not len(history))
        size = max(optimizer.method._pop_size(), _SMALLEST_ELITE)
        optimizer._record.elite = Elite(min(size, _MOST_ELITE_NUMBERS // optimizer._space.dim + 1))
        if len(history):
            optimizer._continue_from(elite, history)
        return optimizer

    def _replays(self, optimizer: Optimizer) -> bool:
        stored = self._stored
        if not replay(optimizer, stored.log, stored.checksums):
            return False
        best = optimizer._record_so_far().x
        if best is None or not stored.is_tidy or not len(stored.log.ids):  # the elite is older than the last values
            return True
        return np.array_equal(best, stored.elite[0, :-2])
