"""Running tasks on a Dask cluster."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Iterable
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from ...base.errors import InputError
from ...base.version import VERSION
from .workers import Results, Task

if TYPE_CHECKING:
    from distributed import Client

_CONNECT_SECONDS, _POLL_SECONDS = 10, 1.0
# How long a cluster may be without workers: at first, when they may still be queued, and later.
_FIRST_WORKER_SECONDS, _NO_WORKER_SECONDS = 300, 60


class ClusterLost(Exception):
    """The scheduler, or every worker, is gone."""


class _Cluster:
    def __init__(self, client: Client, address: str) -> None:
        self._client, self._address = client, address
        self._checked: set[str] = set()
        self._deadline = time.monotonic() + _FIRST_WORKER_SECONDS

    def check_packages(self, workers: list[str] | None = None) -> None:
        """Of these workers, or of the scheduler. Without the package either would lose tasks without a word."""

        def installed_version() -> str | None:  # a local function travels whole, so it needs no package to arrive
            try:
                return __import__("smfe_ocp").__version__
            except ImportError:
                return None

        if workers is None:
            versions = {f"the scheduler at {self._address}": self._client.run_on_scheduler(installed_version)}
        else:
            answers = self._client.run(installed_version, workers=workers, on_error="ignore")
            versions = {f"the worker at {address}": version for address, version in answers.items()}
            self._checked.update(answers)
        for who, version in versions.items():
            if version != VERSION:
                found = f"has version {version} of smfe_ocp" if version else "cannot import smfe_ocp"
                raise InputError(
                    f"scheduler: {who} {found}; install version {VERSION} on the scheduler and every worker"
                )

    def workers(self) -> int:
        """How many there are now. Newcomers are checked."""
        if self._client.status != "running":
            raise OSError("the connection is closed")
        present = self._client.nthreads()
        if newcomers := sorted(present.keys() - self._checked):
            self.check_packages(newcomers)
        if present:
            self._deadline = time.monotonic() + _NO_WORKER_SECONDS
        elif time.monotonic() > self._deadline:
            if not self._checked:
                raise InputError(f"scheduler: {self._address} has had no workers for {_FIRST_WORKER_SECONDS} s")
            raise ClusterLost(f"the cluster at {self._address} has had no workers for {_NO_WORKER_SECONDS} s")
        return len(present)

    def run(self, task: Task, waiting: deque[int]) -> Results:
        from distributed import wait

        running: dict[Any, int] = {}
        while waiting or running:
            window = 2 * self.workers()
            while waiting and len(running) < window:
                running[self._client.submit(task(waiting[0]), pure=False)] = waiting[0]
                waiting.popleft()
            if not running:
                time.sleep(_POLL_SECONDS / 10)
                continue
            with suppress(TimeoutError):
                wait(list(running), timeout=_POLL_SECONDS, return_when="FIRST_COMPLETED")
            for future in [future for future in running if future.status in ("finished", "error", "cancelled")]:
                with suppress(TimeoutError):  # its worker may just have gone, and then it is computed again
                    result = (
                        future.exception(_CONNECT_SECONDS)
                        if future.status == "error"
                        else future.result(_CONNECT_SECONDS)
                    )
                    yield running.pop(future), result


def on_cluster(task: Task, numbers: Iterable[int], address: str) -> Results:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("scheduler: needs Dask; install this package with its extra `dask`") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler: cannot reach a Dask scheduler at {address}: {error}") from None
    try:
        cluster = _Cluster(client, address)
        cluster.check_packages()
        with client.as_current():
            yield from cluster.run(task, deque(numbers))
    except Exception as error:
        if isinstance(error, InputError | ClusterLost) or (
            client.status == "running" and not isinstance(error, OSError | CancelledError)
        ):
            raise
        raise ClusterLost(f"the connection to the scheduler at {address} was lost") from None
    finally:
        with suppress(OSError):
            client.close(timeout=_POLL_SECONDS)
