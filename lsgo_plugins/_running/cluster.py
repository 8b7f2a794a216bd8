"""Evaluations on a Dask cluster. Importing this module needs Dask."""

import contextlib
import dataclasses
import multiprocessing
import threading
import time
import uuid
from concurrent.futures import Future
from typing import Any

import cloudpickle
import distributed
import numpy as np

from lsgo_plugins._protocol.types import Array
from lsgo_plugins._running.objective import CRASH, Objective, Outcome, Raised
from lsgo_plugins._running.pools import Futures, Part, Processes
from lsgo_plugins._running.processes import pack

_SECONDS_BETWEEN_COUNTS = 0.5  # of the workers, who may join and leave


class _Carrier(distributed.WorkerPlugin):
    """Dask gives a plugin to every worker once, also to those that join later."""

    def __init__(self, packed: bytes, timeout: float | None) -> None:
        self._packed, self._timeout = packed, timeout

    def setup(self, worker: Any) -> None:
        self._objective: Objective | None = None
        self._lock, self._helpers = threading.Lock(), dict[int, Processes]()

    def teardown(self, worker: Any) -> None:
        for helper in self._helpers.values():
            helper.__exit__()

    def evaluate(self, x: Array) -> Outcome | Raised:
        with self._lock:  # loaded here and not in `setup`, so that a missing module reaches the user
            objective = self._objective = self._objective or cloudpickle.loads(self._packed)
        if self._timeout is None:
            return objective(x)
        # A thread cannot be stopped, so each has a process to evaluate in. Dask's daemon flag would forbid that.
        multiprocessing.current_process().daemon = False
        if (helper := self._helpers.get(threading.get_ident())) is None:
            helper = self._helpers[threading.get_ident()] = Processes(objective, 1, self._timeout)
        helper.start(Part(np.arange(len(x)), x))
        while not (finished := helper.collect()):
            pass
        return finished[0][1]


def _evaluate(name: str, x: Array) -> Outcome | Raised:
    return distributed.get_worker().plugins[name].evaluate(x)


class Cluster(Futures):
    def __init__(self, objective: Objective, client: Any, timeout: float | None) -> None:
        super().__init__()
        self._client, self._executor = client, client.get_executor(pure=False)
        args = tuple(arg.result() if isinstance(arg, distributed.Future) else arg for arg in objective.args)
        self._name, self._counted_at = f"lsgo-{uuid.uuid4().hex}", -np.inf
        client.register_plugin(_Carrier(pack(dataclasses.replace(objective, args=args)), timeout), name=self._name)
        self._count_workers()

    def _count_workers(self) -> None:
        if time.monotonic() > self._counted_at + _SECONDS_BETWEEN_COUNTS:
            self.size, self._counted_at = max(sum(self._client.nthreads().values()), 1), time.monotonic()

    @property
    def free(self) -> int:
        self._count_workers()
        return super().free

    def submit(self, x: Array) -> Future[Any]:
        return self._executor.submit(_evaluate, self._name, x)

    def read(self, future: Future[Any], n: int, seconds: float) -> Outcome | Raised:
        if isinstance(future.exception(), distributed.KilledWorker):
            return Outcome.failed(n, CRASH, seconds)
        return future.result()

    def __exit__(self, *exception: object) -> None:
        super().__exit__()
        with contextlib.suppress(Exception):  # the cluster may be gone, and the result matters more
            self._client.unregister_worker_plugin(self._name)
