"""Running tasks in this process or in worker processes."""

import os
import signal
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import contextmanager, suppress
from typing import Any

from ...base.runtime import ONE_THREAD, held_signals

Task = Callable[[int], Callable[[], Any]]
# The number of a task, and its result or the error that took its worker away.
Results = Generator[tuple[int, Any], None, None]

_PARENT_POLL_SECONDS = 0.2


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it even if it is killed."""
    import psutil

    def follow_parent() -> None:
        with suppress(psutil.Error):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_PARENT_POLL_SECONDS)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow_parent, daemon=True).start()


@contextmanager
def _pool(jobs: int) -> Iterator[Executor]:
    # joblib's Parallel keeps its workers after the last task; its own pool, used directly, can be ended.
    from joblib.externals.loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(jobs, initializer=_start_worker, initargs=(os.getpid(),), env=ONE_THREAD)
    try:
        with warnings.catch_warnings():
            # The pool replaces a worker that has grown, between tasks and at no loss.
            warnings.filterwarnings("ignore", "A worker stopped while some jobs")
            yield pool
    finally:
        pool.shutdown(wait=True, kill_workers=True)


def _feed(executor: Executor, task: Task, waiting: deque[int], window: int) -> Results:
    """Keep only a few tasks in flight. If the executor breaks, they go back to the front of `waiting`."""
    running: dict[Future[Any], int] = {}
    try:
        while waiting or running:
            while waiting and len(running) < window:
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
        for number in waiting:
            with held_signals():  # or a case would take what the caller's handler raises for a failure of its own
                result = task(number)()
            yield number, result
        return
    while waiting:
        try:
            with _pool(min(jobs, len(waiting))) as pool:
                yield from _feed(pool, task, waiting, 2 * jobs)
        except BrokenExecutor:
            # One of the tasks in flight may be what kills workers. Run alone, it can harm no other.
            suspects = deque(waiting.popleft() for _ in range(min(2 * jobs, len(waiting))))
            while suspects:
                try:
                    with _pool(1) as pool:
                        yield from _feed(pool, task, suspects, 1)
                except BrokenExecutor as error:
                    yield suspects.popleft(), error
