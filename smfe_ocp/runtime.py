"""Taking turns between threads, and stopping on time or on Ctrl-C."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

# MUMPS and CasADi's expression graphs are not thread-safe, so all work with them holds this lock.
ENGINE = threading.RLock()


class OutOfTime(Exception):
    """The time limit has passed."""


class Clock:
    """The time that a solve has used, and whether it must stop."""

    def __init__(self, limit: float | None = None) -> None:
        self.limit = math.inf if limit is None else limit
        self.interrupted = False
        self._start = time.perf_counter()

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._start

    @property
    def must_stop(self) -> bool:
        return self.interrupted or self.elapsed > self.limit

    def check(self) -> None:
        if self.interrupted:
            raise KeyboardInterrupt
        if self.must_stop:
            raise OutOfTime


@contextmanager
def deferred_interrupt(limit: float | None = None) -> Iterator[Clock]:
    """Hold Ctrl-C back until the block ends or checks its clock.

    An exception raised inside compiled code is swallowed by IPOPT or garbled by CasADi; a flag is not.
    """
    clock = Clock(limit)
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield clock
        return
    signal.signal(signal.SIGINT, lambda *_: setattr(clock, "interrupted", True))
    try:
        yield clock
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if clock.interrupted:
            raise KeyboardInterrupt from None


@contextmanager
def engine(limit: float | None = None) -> Iterator[Clock]:
    """Exclusive use of CasADi. The clock starts when this thread's turn does."""
    with ENGINE, deferred_interrupt(limit) as clock:
        yield clock
