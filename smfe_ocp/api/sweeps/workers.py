"""Running tasks in this process or in worker processes."""

import multiprocessing
import os
import signal
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import contextmanager
from multiprocessing import resource_tracker
from typing import Any

from ...base.isolation import end_with
from ...base.runtime import ONE_THREAD, held_signals

Task = Callable[[int], Callable[[], Any]]
# The number of a task, and its result or the error that took its worker away.
Results = Generator[tuple[int, Any], None, None]

# Python would otherwise import a user's random.py from the working folder while it starts a process.
_SAFE_PATH = "PYTHONSAFEPATH"


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    end_with(parent)


@contextmanager
def _helpers_with_a_safe_path() -> Iterator[None]:
    """The processes that track a pool's resources take no environment but this process's own."""
    before, os.environ[_SAFE_PATH] = os.environ.get(_SAFE_PATH), "1"
    try:
        if os.name == "posix":
            resource_tracker.ensure_running()
        yield
    finally:
        if before is None:
            del os.environ[_SAFE_PATH]
        else:
            os.environ[_SAFE_PATH] = before


@contextmanager
def _pool(jobs: int) -> Iterator[Executor]:
    # joblib's Parallel keeps its workers after the last task; its own pool, used directly, can be ended.
    from joblib.externals.loky import ProcessPoolExecutor

    environment = ONE_THREAD | {_SAFE_PATH: "1"}
    with _helpers_with_a_safe_path():
        pool = ProcessPoolExecutor(jobs, initializer=_start_worker, initargs=(os.getpid(),), env=environment)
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
    # A daemonic process, such as a worker of another pool, may have no children.
    if jobs == 1 or len(waiting) < 2 or multiprocessing.current_process().daemon:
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
