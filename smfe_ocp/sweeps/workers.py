"""Running tasks in this process, in worker processes, or on a Dask cluster."""

import os
import signal
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import contextmanager
from functools import partial
from typing import Any

from ..errors import InputError

Task = Callable[[int], Callable[[], Any]]
# The number of a task, and its result or the error that took its worker away.
Results = Generator[tuple[int, Any], None, None]

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_CONNECT_SECONDS, _WORKER_SECONDS = 10, 300


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it even if it is killed."""

    def follow_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow_parent, daemon=True).start()


@contextmanager
def _pool(jobs: int) -> Iterator[Executor]:
    # joblib's Parallel keeps its workers after the last task; its own pool, used directly, can be ended.
    from joblib.externals.loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(jobs, initializer=_start_worker, initargs=(os.getpid(),), env=_ONE_THREAD)
    try:
        with warnings.catch_warnings():
            # The pool replaces a worker that has grown, between tasks and at no loss.
            warnings.filterwarnings("ignore", "A worker stopped while some jobs")
            yield pool
    finally:
        pool.shutdown(wait=True, kill_workers=True)


def _feed(executor: Executor, task: Task, waiting: deque[int], window: Callable[[], int]) -> Results:
    """Keep only a few tasks in flight. If the executor breaks, they go back to the front of `waiting`."""
    running: dict[Future[Any], int] = {}
    try:
        while waiting or running:
            while waiting and len(running) < window():
                running[executor.submit(task(waiting[0]))] = waiting[0]
                waiting.popleft()
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                error = future.exception()
                if isinstance(error, BrokenExecutor):
                    raise error
                yield running.pop(future), error or future.result()
    except BrokenExecutor:
        waiting.extendleft(reversed(running.values()))
        raise


def in_processes(task: Task, numbers: Iterable[int], jobs: int) -> Results:
    waiting = deque(numbers)
    if jobs == 1 or len(waiting) < 2:
        yield from ((number, task(number)()) for number in waiting)
        return
    while waiting:
        try:
            with _pool(min(jobs, len(waiting))) as pool:
                yield from _feed(pool, task, waiting, partial(int, 2 * jobs))
        except BrokenExecutor:
            # One of the tasks in flight may be what kills workers. Run alone, it can harm no other.
            suspects = deque(waiting.popleft() for _ in range(min(2 * jobs, len(waiting))))
            while suspects:
                try:
                    with _pool(1) as pool:
                        yield from _feed(pool, task, suspects, partial(int, 1))
                except BrokenExecutor as error:
                    yield suspects.popleft(), error


def on_cluster(task: Task, numbers: Iterable[int], address: str) -> Results:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("scheduler: needs Dask; install this package with its extra `dask`") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler: cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise InputError(f"scheduler: {address} has had no workers for {_WORKER_SECONDS} s") from None
        yield from _feed(
            client.get_executor(pure=False), task, deque(numbers), lambda: 2 * max(1, len(client.nthreads()))
        )
