"""Worker processes that take lambdas, and that never outlive their parent."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import cloudpickle
from threadpoolctl import threadpool_limits

_function: Callable[[Any], Any]


def process_pool(n_workers: int, function: Callable[[Any], Any]) -> ProcessPoolExecutor:
    """A pool in which `call` stands for `function`, which is sent to each worker only once."""
    try:
        packed = cloudpickle.dumps(function)
    except Exception as error:
        raise ValueError(
            f"The objective cannot be sent to worker processes ({error}). "
            "Pass workers=ThreadPoolExecutor(...) instead, or keep such objects out of it."
        ) from error
    return ProcessPoolExecutor(n_workers, initializer=_prepare, initargs=(packed,))


def call(argument: Any) -> Any:
    return _function(argument)


def stop_now(pool: ProcessPoolExecutor) -> None:
    """Shut down without waiting for evaluations that may take hours."""
    processes = list((pool._processes or {}).values())  # public only from Python 3.14
    pool.shutdown(wait=False, cancel_futures=True)
    for process in processes:
        process.kill()


def _prepare(packed: bytes) -> None:
    global _function
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    _function = cloudpickle.loads(packed)
    threadpool_limits(1)  # the workers already fill the cores


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
