"""The planner's optimum as plain frozen data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..checks.certificate import Certificate, Check
from ..model import Model
from ..scenario import Scenario
from .reading import Reading, as_frame

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True)
class PlannerRecord:
    """As JSON holds it."""

    policy: str
    method: str
    solver: str
    message: str
    people_cost: float
    equilibrium_cost: float
    price_of_anarchy: float | None
    local_optima: Sequence[float]
    estimated_error: float | None
    tolerance: float
    peak_prevalence: float
    final_budget: float
    search_complete: bool
    notes: Sequence[str]
    checks: Sequence[tuple[str, float, float]]
    times: Sequence[float]
    columns: Mapping[str, Sequence[Sequence[float]]]  # with a row for each time and an entry for each group

    @property
    def certificate(self) -> Certificate:
        return Certificate(tuple(Check(*check) for check in self.checks))

    def frame(self, scenario: Scenario) -> pd.DataFrame:
        return as_frame(scenario, np.array(self.times), {name: np.array(rows) for name, rows in self.columns.items()})


def planner_record(optimum: Reading, equilibrium: Reading) -> PlannerRecord:
    record, least, selfish = optimum.record, optimum.objective, equilibrium.feature(Model.people_cost)
    has_ratio = least > optimum.model().cost_floor
    times, intervals = optimum.table_times()
    # The values and the budget act on nothing here, so their costates are zero.
    idle = {"chi", *(f"psi_{state}" for state in optimum.scenario.states)}
    columns = {name: rows for name, rows in optimum.columns(times, intervals).items() if name not in idle}
    notes = ["there is no price of anarchy, since the planner's cost is not above zero"] * (not has_ratio)
    return PlannerRecord(
        policy=str(equilibrium.record.policy_name),
        method=record.method,
        solver=str(record.solver),
        message=record.message,
        people_cost=least,
        equilibrium_cost=selfish,
        price_of_anarchy=selfish / least if has_ratio else None,
        local_optima=list(optimum.local_optima),
        estimated_error=optimum.result.error,
        tolerance=optimum.result.tolerance,
        peak_prevalence=optimum.peak()[1],
        final_budget=optimum.feature(Model.final_budget),
        search_complete=not record.cut_short,
        notes=[*equilibrium.record.notes, *record.notes, *notes],
        checks=[(check.name, check.value, check.threshold) for check in optimum.certificate.checks],
        times=times.tolist(),
        columns={name: rows.tolist() for name, rows in columns.items()},
    )
