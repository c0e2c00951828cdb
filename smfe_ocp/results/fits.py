"""A fit as plain frozen data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ..scenario import Scenario
from ..scenario.calendar import calendar_of

if TYPE_CHECKING:
    import pandas as pd

NUMBERS = ("t", "observed", "fitted", "low", "high")


@dataclass(frozen=True, kw_only=True)
class FitRecord:
    """Each of `columns` has a `name`, `kind`, `state` and `group`, and a list for each of NUMBERS."""

    scenario: Scenario
    onward: Scenario
    estimates: Mapping[str, Mapping[str, float | None]]
    log_likelihood: float
    likelihood: str
    policy_name: str
    reporting: float
    columns: tuple[Mapping[str, Any], ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    assumptions: tuple[str, ...]

    @property
    def observations(self) -> int:
        return sum(len(column["t"]) for column in self.columns)

    def frame(self) -> pd.DataFrame:
        import pandas as pd

        parts = (
            pd.DataFrame({"column": column["name"]} | {name: column[name] for name in NUMBERS})
            for column in self.columns
        )
        frame = pd.concat(parts, ignore_index=True)
        if calendar := calendar_of(self.scenario):
            frame.insert(2, "date", calendar.moments(frame["t"]))
        return frame
