"""Checkpoints: the values that a run was told, from which it replays itself.

A run depends only on seed, settings and values, so the file needs none of a search's insides and
outlives changes to them. Checksums of some points show whether a replay is still faithful. If it
is not, the run goes on from the stored best point.
"""

import io
import json
import time
import warnings
import zipfile
import zlib
from array import array
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from lsgo_plugins._driver.optimizer import Batch, Optimizer
from lsgo_plugins._protocol.proposals import batch_rows
from lsgo_plugins._protocol.search import FallbackWarning
from lsgo_plugins._protocol.settings import differences
from lsgo_plugins._protocol.types import Array
from lsgo_plugins._running.files import write_atomically

FORMAT = "lsgo-checkpoint"
VERSION = 1
_CHECKED_EVERY = 61  # points
_SHORTEST_PAUSE = 0.2  # seconds between saves
_PAUSE_PER_SAVING_TIME = 20  # so that saving takes at most a twentieth of a run
_ARRAYS = ("values", "violations", "checksums", "best", "history", "origin_best", "origin_history")


def checksum(*arrays: Any) -> int:
    return zlib.crc32(b"".join(np.asarray(item, dtype="<f8").tobytes() for item in arrays))


class Checkpoint:
    """`best` is a point followed by its value and violation. The `origin` is where the logged values begin:
    empty, or the end of an earlier stretch that could not be replayed."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self._header: dict[str, Any] = {}
        self._stored: dict[str, Array] = {}
        self._due = 0.0
        if self.path.exists():
            self._read()
        elif not self.path.parent.is_dir():
            raise FileNotFoundError(f"The folder of the checkpoint {self.path} does not exist.")

    @property
    def seed(self) -> int | None:
        return self._header.get("call", {}).get("seed")

    @property
    def due(self) -> bool:
        return time.monotonic() >= self._due

    def open(self, call: dict[str, Any], start: Callable[[bool], Optimizer]) -> Optimizer:
        """The run of this `call`, at the point where it stopped. `start(False)` must leave out x0."""
        if self._header and (changed := differences(self._header["call"], json.loads(json.dumps(call)))):
            raise ValueError(
                f"The checkpoint {self.path} belongs to another run: {'; '.join(changed)}. "
                "Repeat the original call, or choose another path."
            )
        self._header = {"format": FORMAT, "version": VERSION, "call": call}
        stored, nothing = self._stored, np.empty(0)
        optimizer = self._begin(start, stored.get("origin_best", nothing), stored.get("origin_history", nothing))
        if stored and not self._replay(optimizer):
            warnings.warn(
                f"The checkpoint {self.path} cannot be replayed exactly with these library versions on this "
                "machine. The run continues from its best point, with its history and the rest of its budget.",
                FallbackWarning,
                stacklevel=4,
            )
            optimizer = self._begin(start, stored["best"], stored["history"])
        if not stored:
            self.save(optimizer)  # so that a path that cannot be written fails before any work is done
        self._stored = {}
        return optimizer

    def note_points(self, batch: Batch) -> None:
        for row in np.flatnonzero((batch.ids - self._first_id) % _CHECKED_EVERY == 0):
            self._checksums.append(checksum(batch.x[row]))

    def note_values(self, values: Array, violations: Array | None) -> None:
        """In the order of their ids."""
        self._values.frombytes(values.tobytes())
        if violations is not None:
            self._violations.frombytes(violations.tobytes())

    def save(self, optimizer: Optimizer) -> None:
        started, result, content = time.monotonic(), optimizer.result(), io.BytesIO()
        np.savez(
            content,
            header=np.frombuffer(json.dumps(self._header).encode(), dtype=np.uint8),
            values=self._values,
            violations=self._violations,
            checksums=self._checksums,
            best=np.append(result.x, [result.fun, result.constr_violation]),
            history=result.history,
            origin_best=self._origin[0],
            origin_history=self._origin[1],
        )
        write_atomically(self.path, content.getvalue())
        now = time.monotonic()
        self._due = now + max(_SHORTEST_PAUSE, _PAUSE_PER_SAVING_TIME * (now - started))

    def _begin(self, start: Callable[[bool], Optimizer], best: Array, history: Array) -> Optimizer:
        optimizer = start(not len(history))
        if len(history):
            optimizer._continue_from(best[:-2], best[-2], best[-1], history)
        self._origin, self._first_id = (best, history), optimizer.nfev
        self._values, self._violations, self._checksums = array("d"), array("d"), array("q")
        return optimizer

    def _replay(self, optimizer: Optimizer) -> bool:
        values, violations, checksums, best = (self._stored[name] for name in _ARRAYS[:4])
        while (done := len(self._values)) < len(values):
            batch = optimizer.ask(min(len(values) - done, batch_rows(len(best))))
            checked = len(self._checksums)
            self.note_points(batch)
            if (
                not len(batch)
                or self._checksums[checked:].tolist() != checksums[checked : len(self._checksums)].tolist()
            ):
                return False
            told = slice(done, done + len(batch))
            excess = violations[told] if len(violations) else None
            optimizer.tell(batch.ids, values[told], violations=excess)
            self.note_values(values[told], excess)
        return not len(values) or np.array_equal(optimizer.result().x, best[:-2])

    def _read(self) -> None:
        try:
            with self.path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as content:
                header = json.loads(content["header"].tobytes())
                if header["format"] != FORMAT or not isinstance(header["call"], dict):
                    raise ValueError("another format")
                if not (is_newer := header["version"] > VERSION):
                    self._header, self._stored = header, {name: content[name] for name in _ARRAYS}
        except PermissionError:
            raise
        except (
            OSError,
            ValueError,
            KeyError,
            TypeError,
            EOFError,
            RuntimeError,
            zipfile.BadZipFile,
            zlib.error,
        ) as error:
            raise ValueError(
                f"{self.path} is damaged, or is no checkpoint ({error}). It was left untouched: "
                "restore a copy, or choose another path."
            ) from None
        if is_newer:
            raise ValueError(
                f"The checkpoint {self.path} has format version {header['version']}: upgrade lsgo-plugins."
            )
