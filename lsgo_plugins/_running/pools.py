"""Where evaluations run: here, through a map, on an executor, or in our own processes."""

import math
import os
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from concurrent.futures.process import BrokenProcessPool
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

import numpy as np

from lsgo_plugins._protocol.types import Array, Indices
from lsgo_plugins._running.objective import CRASH, TIMEOUT, Objective, Outcome, Raised
from lsgo_plugins._running.processes import Worker, pack

_LONGEST_WAIT = 0.25  # seconds, so that the caller gets to look at the clock and at new workers


class Part(NamedTuple):
    """The points of one call."""

    ids: Indices
    x: Array


Finished = tuple[Part, Outcome | Raised]


class Pool(ABC):
    size: int = 1  # how many calls it runs at a time
    busy: int = 0

    def __enter__(self) -> "Pool":
        return self

    def __exit__(self, *exception: object) -> None:  # noqa: B027
        """End whatever still runs, where that is possible."""

    @property
    def free(self) -> int:
        return self.size - self.busy

    def parts(self, ids: Indices, x: Array, vectorized: bool) -> list[Part]:
        if not vectorized:
            return list(map(Part, ids[:, None], x[:, None]))
        count = min(self.size, len(ids))
        return [Part(ids, x)] if count == 1 else list(map(Part, np.array_split(ids, count), np.array_split(x, count)))

    @abstractmethod
    def start(self, part: Part) -> None: ...

    @abstractmethod
    def collect(self) -> list[Finished]:
        """Wait a moment at most, unless that is impossible, for calls to finish."""

    def leftovers(self) -> list[Finished]:
        """The calls that have finished, without waiting."""
        return []


class Here(Pool):
    def __init__(self, objective: Objective) -> None:
        self._objective = objective

    def start(self, part: Part) -> None:
        self._part, self.busy = part, 1

    def collect(self) -> list[Finished]:
        self.busy = 0
        return [(self._part, self._objective(self._part.x))]


class Mapped(Pool):
    """A map takes a whole batch at once."""

    def __init__(self, objective: Objective, mapper: Callable[..., Any]) -> None:
        self._objective, self._map, self.size = objective, mapper, os.cpu_count() or 1
        self._parts: deque[Part] = deque()
        self._outcomes: Iterator[Outcome | Raised] | None = None

    @property
    def free(self) -> int:
        return int(self._outcomes is None)

    def start(self, part: Part) -> None:
        self._parts.append(part)
        self.busy += 1

    def collect(self) -> list[Finished]:
        self._outcomes = self._outcomes or iter(self._map(self._objective, [part.x for part in self._parts]))
        if (outcome := next(self._outcomes, None)) is None:
            raise ValueError("workers must be like map, which gives a result for each item, but it gave too few.")
        self.busy -= 1
        if not self.busy:
            self._outcomes = None
        return [(self._parts.popleft(), outcome)]


class Futures(Pool):
    """Calls that are futures. Each reports to one queue when it is done."""

    def __init__(self) -> None:
        self.running: dict[Future[Any], tuple[Part, float]] = {}  # with the time of its start
        self._done: SimpleQueue[Future[Any]] = SimpleQueue()

    @abstractmethod
    def submit(self, x: Array) -> Future[Any]: ...

    def read(self, future: Future[Any], n: int, seconds: float) -> Outcome | Raised:
        return future.result()

    def start(self, part: Part) -> None:
        self.running[future := self.submit(part.x)] = part, time.monotonic()
        self.busy += 1
        future.add_done_callback(self._done.put)

    def collect(self, patience: float = _LONGEST_WAIT) -> list[Finished]:
        finished = []
        try:
            while True:
                future = self._done.get(timeout=patience) if patience else self._done.get_nowait()
                if future in self.running:
                    finished.append(self._take(future))
                    patience = 0
        except Empty:
            return finished

    def leftovers(self) -> list[Finished]:
        return [self._take(future) for future in list(self.running) if future.done() and not future.cancelled()]

    def _take(self, future: Future[Any]) -> Finished:
        (part, started), self.busy = self.running.pop(future), self.busy - 1
        try:
            return part, self.read(future, len(part.ids), time.monotonic() - started)
        except Exception as error:
            return part, Raised(error)

    def __exit__(self, *exception: object) -> None:
        for future in self.running:
            future.cancel()


class Borrowed(Futures):
    """The user's executor."""

    def __init__(self, objective: Objective, executor: Any, asynchronous: bool) -> None:
        super().__init__()
        self._objective, self._executor = objective, executor
        sizes = (getattr(executor, name, None) for name in ("_max_workers", "max_workers", "num_workers"))
        known = next((size for size in sizes if isinstance(size, int) and size > 0), None)
        if known is None and asynchronous:
            raise ValueError("An asynchronous run must know the size of its executor. Set executor.max_workers to it.")
        self.size, self._takes_all = known or os.cpu_count() or 1, known is None

    @property
    def free(self) -> int:
        return 1 if self._takes_all else super().free

    def submit(self, x: Array) -> Future[Any]:
        return self._executor.submit(self._objective, x)


class Processes(Futures):
    """A worker that dies or overruns the `timeout` is replaced."""

    def __init__(self, objective: Objective, size: int, timeout: float | None) -> None:
        super().__init__()
        self._packed, self.size, self._timeout = pack(objective), size, timeout or math.inf
        self._idle: list[Worker] = []
        self._owners: dict[Future[Any], Worker] = {}
        self._deadlines: dict[Future[Any], float] = {}  # from when the worker was seen to be ready

    def submit(self, x: Array) -> Future[Any]:
        worker = self._idle.pop() if self._idle else Worker(self._packed)
        self._owners[future := worker.submit(x)] = worker
        return future

    def collect(self, patience: float = _LONGEST_WAIT) -> list[Finished]:
        if self._timeout == math.inf:
            return super().collect(patience)
        finished, now = super().collect(min(patience, self._timeout / 10)), time.monotonic()
        for future, worker in list(self._owners.items()):
            if (
                worker.ready.done()
                and now > self._deadlines.setdefault(future, now + self._timeout)
                and not future.done()
            ):
                self._release(future).stop()
                (part, started), self.busy = self.running.pop(future), self.busy - 1
                finished.append((part, Outcome.failed(len(part.ids), TIMEOUT, now - started)))
        return finished

    def read(self, future: Future[Any], n: int, seconds: float) -> Outcome | Raised:
        worker = self._release(future)
        if not isinstance(future.exception(), BrokenProcessPool):
            self._idle.append(worker)
            return Raised(error) if (error := future.exception()) else future.result()
        worker.stop()
        return Outcome.failed(n, CRASH, seconds)

    def _release(self, future: Future[Any]) -> Worker:
        self._deadlines.pop(future, None)
        return self._owners.pop(future)

    def __exit__(self, *exception: object) -> None:
        for worker in (*self._idle, *self._owners.values()):
            worker.stop()
