"""Results as plain frozen data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..checks.examination import Examined
from ..model.logarithms import Offsets
from ..scenario import Scenario

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False, kw_only=True)
class Record:
    """One solve or evaluation. `results` has the optimum and then its alternatives, or else just one entry."""

    scenario: Scenario
    method: str
    status: str
    message: str
    results: tuple[Examined, ...]
    iterations: int
    seconds: float
    notes: tuple[str, ...] = ()
    history: tuple[Mapping[str, float], ...] = ()
    solver: str | None = None  # of an optimisation, if it is known
    policy_name: str | None = None
    cut_short: str | None = None  # why the search did not run to its end
    benchmarks: Mapping[str, Any] | None = None  # None until they are worked out
    offsets: Offsets | None = None  # of the coordinates of its states, if it was loaded

    def identity(self) -> tuple[Any, ...]:
        """What makes two records the same result, however long each took."""
        parts = []
        for result in self.results:
            path = result.trajectory
            polynomials = (
                each.coefficients for each in (path.states, path.controls, path.costates) if each is not None
            )
            parts.append(
                (result.tolerance, result.certificate, *(array.tobytes() for array in (path.nodes, *polynomials)))
            )
        return (self.scenario, self.method, self.status, *parts)
