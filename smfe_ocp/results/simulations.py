"""A simulation as plain frozen data, and what can be read from it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

# The range that holds 95% of the runs.
QUANTILES = (0.025, 0.975)
OUTCOMES = ("objective", "peak_prevalence", "final_budget")


@dataclass(frozen=True, kw_only=True)
class SimulationRecord:
    """As JSON holds it."""

    people: int
    seed: int
    policy: str | None  # its name; None for the optimum
    first_cases: int
    mean_field: Mapping[str, float]  # the OUTCOMES, and `peak_time`
    by_run: Mapping[str, Sequence[Any]]  # the OUTCOMES, `extinction_time`, and `breaks_…` for each limit
    curves: Mapping[str, Sequence[float]]  # `t`, and the prevalence: `mean_field`, `mean`, `low` and `high`
    examples: Sequence[Sequence[float]]  # the prevalence in the first few runs
    notes: Sequence[str]

    @property
    def runs(self) -> int:
        return len(self.by_run["objective"])

    @property
    def subject(self) -> str:
        return "The optimal policy" if self.policy is None else f"Policy {self.policy}"

    def outcome(self, name: str) -> dict[str, float]:
        values = np.array(self.by_run[name])
        low, high = np.quantile(values, QUANTILES).tolist()
        return {"mean": float(values.mean()), "low": low, "high": high, "mean_field": self.mean_field[name]}

    @property
    def limit_breaks(self) -> dict[str, float]:
        breaks = {name: flags for name, flags in self.by_run.items() if name.startswith("breaks_")}
        return {name.removeprefix("breaks_"): float(np.mean(flags)) for name, flags in breaks.items()}

    def extinct_by(self, time: float) -> float:
        """The share of the runs in which nobody is infected from this time on."""
        return float(np.mean([each is not None and each <= time for each in self.by_run["extinction_time"]]))

    @property
    def extinction_probability(self) -> float:
        return self.extinct_by(np.inf)

    @property
    def early_extinction_probability(self) -> float:
        return self.extinct_by(self.mean_field["peak_time"])
