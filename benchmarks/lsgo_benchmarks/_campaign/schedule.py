"""Where jobs run: in local worker processes or on a Dask cluster."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any

import cloudpickle
from threadpoolctl import threadpool_limits

from lsgo_benchmarks._campaign.job import Job
from lsgo_benchmarks._campaign.runs_file import Run
from lsgo_plugins._hosting import Worker, pack

_DIED = "The worker process died."


def _execute(packed: bytes) -> Run:
    with threadpool_limits(1):
        return cloudpickle.loads(packed).execute()


def in_processes(jobs: list[Job], n_workers: int) -> Iterator[tuple[Job, Run]]:
    """A worker that dies takes only its own run with it."""
    waiting = deque(jobs)
    idle = [Worker(pack(_execute)) for _ in range(min(n_workers, len(jobs)))]
    running: dict[Future[Run], tuple[Job, Worker]] = {}
    try:
        while waiting or running:
            while waiting and idle:
                job, worker = waiting.popleft(), idle.pop()
                running[worker.submit(cloudpickle.dumps(job))] = job, worker
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                job, worker = running.pop(future)
                died = isinstance(future.exception(), BrokenProcessPool)
                idle.append(Worker(pack(_execute)) if died else worker)
                yield job, job.record(_DIED) if died else future.result()
    finally:
        for worker in [*idle, *(worker for _, worker in running.values())]:
            worker.stop()


def on_cluster(jobs: list[Job], scheduler: Any) -> Iterator[tuple[Job, Run]]:
    """`scheduler` is an address, or a Dask client."""
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise ValueError("A scheduler needs Dask: install lsgo-plugins with its [dask] extra.") from None
    try:
        client = Client(scheduler, timeout=10, set_as_default=False) if isinstance(scheduler, str) else scheduler
    except OSError as error:
        raise ValueError(f"No Dask scheduler answers at {scheduler}: {error}") from None
    futures = {
        client.submit(_execute, cloudpickle.dumps(job), pure=False, priority=-position): job
        for position, job in enumerate(jobs)
    }
    try:
        for future in as_completed(futures, loop=client.loop):
            job = futures[future]
            yield job, job.record(_DIED) if isinstance(future.exception(), KilledWorker) else future.result()
    finally:
        client.cancel(list(futures))
        if client is not scheduler:
            client.close()
