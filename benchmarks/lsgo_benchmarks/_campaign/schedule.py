"""Where jobs run: in local worker processes or on a Dask cluster."""

from collections import deque
from collections.abc import Iterator
from typing import Any

import cloudpickle
from threadpoolctl import threadpool_limits

from lsgo_benchmarks._campaign.job import Job
from lsgo_benchmarks._campaign.runs_file import Run
from lsgo_plugins._hosting import DIED, Raised, Workers

_DIED = "The worker process died."


def _execute(packed: bytes) -> Run:
    with threadpool_limits(1):
        return cloudpickle.loads(packed).execute()


def in_processes(jobs: list[Job], n_workers: int) -> Iterator[tuple[Job, Run]]:
    """A worker that dies takes only its own run with it."""
    waiting, workers = deque(jobs), Workers(_execute, n_workers)
    try:
        while waiting or workers:
            while waiting and len(workers) < n_workers:
                workers.start(job := waiting.popleft(), cloudpickle.dumps(job))
            for job, answer, _ in workers.collect(1.0):
                if isinstance(answer, Raised):
                    raise answer.error
                yield job, job.record(_DIED) if answer is DIED else answer
    finally:
        workers.close()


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
