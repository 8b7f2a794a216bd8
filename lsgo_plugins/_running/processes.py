"""Worker processes that take lambdas, and that never outlive their parent. Nor do the programs that they start."""

import contextlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any

import cloudpickle
import psutil
from threadpoolctl import threadpool_limits

_function: Callable[[Any], Any]


def pack(function: Callable[[Any], Any]) -> bytes:
    try:
        return cloudpickle.dumps(function)
    except Exception as error:
        raise ValueError(
            f"The objective cannot be sent to worker processes ({error}). "
            "Pass workers=ThreadPoolExecutor(...) instead, or keep such objects out of it."
        ) from error


class Worker:
    """One process that calls a function, which is sent to it only once.

    It is a pool of its own, so that its death or its end takes no other work with it. It also leads a process group,
    so that ending it ends whatever it has started.
    """

    def __init__(self, packed: bytes) -> None:
        self._pool = ProcessPoolExecutor(1, initializer=_prepare, initargs=(packed,))
        self.ready = self._pool.submit(int)  # done once the process has loaded the function
        self._processes = list(self._pool._processes.values())  # public only from Python 3.14

    def submit(self, argument: Any) -> Future[Any]:
        try:
            return self._pool.submit(_call, argument)
        except BrokenProcessPool as error:  # it died while it was idle
            future: Future[Any] = Future()
            future.set_exception(error)
            return future

    def stop(self) -> None:
        """Without waiting for an evaluation that may take hours."""
        for process in self._processes:
            _kill_with_offspring(process.pid)
        self._pool.shutdown(wait=False, cancel_futures=True)


def _kill_with_offspring(pid: int | None) -> None:
    family = []
    with contextlib.suppress(psutil.Error):
        family = [*psutil.Process(pid).children(recursive=True), psutil.Process(pid)]
    for member in family:
        if member.pid != os.getpid():
            with contextlib.suppress(psutil.Error):
                member.kill()
    if pid is not None and hasattr(os, "killpg"):  # programs whose parent has died are found only by their group
        with contextlib.suppress(OSError):
            os.killpg(pid, signal.SIGKILL)


def _call(argument: Any) -> Any:
    return _function(argument)


def _prepare(packed: bytes) -> None:
    global _function
    if hasattr(os, "setpgid"):
        os.setpgid(0, 0)  # a group to end with the worker; a session would also escape the user's `nice`
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    _function = cloudpickle.loads(packed)
    threadpool_limits(1)  # the workers already fill the cores


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        _kill_with_offspring(os.getpid())
        os._exit(1)
