"""Where jobs run: in local worker processes or on a Dask cluster."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any

import cloudpickle
from threadpoolctl import threadpool_limits

from lsgo_benchmarks._campaign.job import Job
from lsgo_benchmarks._campaign.store import Run
from lsgo_plugins._hosting import call, process_pool, stop_now

_DIED = "The worker process died."


def _execute(packed: bytes) -> Run:
    with threadpool_limits(1):
        return cloudpickle.loads(packed).execute()


def in_processes(jobs: list[Job], n_workers: int) -> Iterator[tuple[Job, Run]]:
    """Each worker is a pool of its own, so that one that dies takes only its own run with it."""
    waiting = deque(jobs)
    idle = [process_pool(1, _execute) for _ in range(min(n_workers, len(jobs)))]
    running: dict[Future[Run], tuple[Job, ProcessPoolExecutor]] = {}
    try:
        while waiting or running:
            while waiting and idle:
                job, pool = waiting.popleft(), idle.pop()
                running[pool.submit(call, cloudpickle.dumps(job))] = job, pool
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                job, pool = running.pop(future)
                died = isinstance(future.exception(), BrokenProcessPool)
                idle.append(process_pool(1, _execute) if died else pool)
                yield job, job.record(_DIED) if died else future.result()
    finally:
        for pool in [*idle, *(pool for _, pool in running.values())]:
            stop_now(pool)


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
