"""A run depends only on seed, settings and values, so telling the same values again rebuilds it."""

import itertools
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lsgo_plugins._driver.optimizer import Batch, Optimizer
from lsgo_plugins._protocol.proposals import batch_rows
from lsgo_plugins._protocol.types import Array, Indices


class Entry(NamedTuple):
    """Values that came back when `n_asked` points had gone out."""

    ids: Indices
    values: Array
    margins: Array | None
    n_asked: int
    failure: str | None = None


class Log(NamedTuple):
    """A run's entries as columns. `margins` is NaN for a point without any, and `n_asked` is empty unless needed."""

    ids: Indices
    values: Array
    margins: Array
    n_asked: Indices

    def extended(self, entries: Sequence[Entry], asynchronous: bool) -> "Log":
        """Without asynchrony the order of arrival means nothing, so the ids are sorted."""
        width = max(
            [self.margins.shape[1], *(entry.margins.shape[1] for entry in entries if entry.margins is not None)]
        )
        parts = [Entry(self.ids, self.values, self.margins if self.margins.shape[1] else None, 0), *entries]
        ids, values = np.concatenate([part.ids for part in parts]), np.concatenate([part.values for part in parts])
        margins = np.empty((len(ids), 0))
        if width:
            margins = np.vstack(
                [np.full((len(p.ids), width), np.nan) if p.margins is None else p.margins for p in parts]
            )
        if asynchronous:
            return Log(
                ids, values, margins, np.concatenate([self.n_asked, *([e.n_asked] * len(e.ids) for e in entries)])
            )
        order = ids.argsort(kind="stable")
        return Log(ids[order], values[order], margins[order], self.n_asked)


EMPTY_LOG = Log(np.arange(0), np.empty(0), np.empty((0, 0)), np.arange(0))


def checksum(*arrays: Any) -> int:
    return zlib.crc32(b"".join(np.asarray(item, dtype="<f8").tobytes() for item in arrays))


def tell_entries(optimizer: Optimizer, entries: Sequence[Entry]) -> None:
    for has_margins, alike in itertools.groupby(entries, lambda entry: entry.margins is not None):
        ids, values, margins, *_ = zip(*alike)
        if len(ids) == 1:
            optimizer.tell(ids[0], values[0], constraints=margins[0])
        else:
            optimizer.tell(
                np.concatenate(ids), np.concatenate(values), constraints=np.vstack(margins) if has_margins else None
            )


def replay(optimizer: Optimizer, log: Log, checksums: dict[int, int]) -> bool:
    """Whether the run asked for the same points again, as far as the `checksums` of some can show."""
    checked, done = np.array(sorted(checksums), dtype=np.intp), 0

    def is_faithful(batch: Batch) -> bool:
        tickets = checked[checked.searchsorted(batch.ids[0]) : checked.searchsorted(batch.ids[-1], "right")]
        return all(checksum(batch.x[ticket - batch.ids[0]]) == checksums[ticket] for ticket in tickets.tolist())

    while done < len(log.ids):
        wanted = log.n_asked[done] if optimizer.asynchronous else log.ids[-1] + 1
        if (count := min(wanted - optimizer._n_issued, batch_rows(optimizer._space.dim))) > 0:
            if not len(batch := optimizer.ask(int(count))) or not is_faithful(batch):
                return False
            if optimizer.asynchronous and optimizer._n_issued < wanted:
                continue
        stop = int(
            log.n_asked.searchsorted(wanted, "right")
            if optimizer.asynchronous
            else log.ids.searchsorted(optimizer._n_issued)
        )
        margins = log.margins[done:stop] if log.margins.shape[1] else None
        _tell_rows(optimizer, log.ids[done:stop], log.values[done:stop], margins)
        done = stop
    return True


def _tell_rows(optimizer: Optimizer, ids: Indices, values: Array, margins: Array | None) -> None:
    """A point that failed was told without margins."""
    if margins is None:
        optimizer.tell(ids, values)
        return
    has_none = np.isnan(values) & np.isnan(margins).all(axis=1)
    for rows in np.split(np.arange(len(ids)), np.flatnonzero(np.diff(has_none)) + 1):
        if len(rows):
            optimizer.tell(ids[rows], values[rows], constraints=None if has_none[rows[0]] else margins[rows])
