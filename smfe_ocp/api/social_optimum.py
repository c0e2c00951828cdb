"""The social optimum: what the planner returns."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..checks.certificate import Certificate
from ..report import planner_folder as folders
from ..report.text.layout import as_html
from ..report.text.planner import describe_planner
from ..results.social_optima import PlannerRecord
from ..scenario import Scenario
from .solution import Solution, reading_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class SocialOptimum:
    """What people could achieve together under a policy, beside their `equilibrium`. From `planner` or `load`."""

    _record: PlannerRecord
    equilibrium: Solution

    @property
    def scenario(self) -> Scenario:
        return self.equilibrium.scenario

    @property
    def people_cost(self) -> float:
        """The least that a person can expect to pay, in the mean over the population."""
        return self._record.people_cost

    @property
    def equilibrium_cost(self) -> float:
        return self._record.equilibrium_cost

    @property
    def price_of_anarchy(self) -> float | None:
        """The equilibrium's cost over the planner's. None unless that is above zero."""
        return self._record.price_of_anarchy

    @property
    def local_optima(self) -> tuple[float, ...]:
        """The people's cost at this optimum, and at the others that the search found."""
        return tuple(self._record.local_optima)

    @property
    def certificate(self) -> Certificate:
        return self._record.certificate

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(self._record.notes)

    @property
    def trajectory(self) -> pd.DataFrame:
        """The planner's course: the policy, the choices `alpha` and `nu`, the states, and the costates `phi`."""
        return self._record.frame(self.scenario)

    def summary(self) -> dict[str, Any]:
        """The contents of `summary.json`."""
        return folders.summarise_planner(self._record)

    def plot(self) -> Figure:
        """Both courses."""
        from ..report.figures.planner import planner_figure

        return planner_figure(self._record, reading_of(self.equilibrium))

    def save(self, folder: str | os.PathLike[str], *, figure_format: str = "png") -> None:
        """Write the summary, trajectory, scenario and figure, and the equilibrium in a folder of its own."""
        folders.save_planner(self._record, reading_of(self.equilibrium), Path(folder).expanduser(), figure_format)

    def __str__(self) -> str:
        return describe_planner(self._record, reading_of(self.equilibrium))

    def __repr__(self) -> str:
        return f"SocialOptimum(people_cost={self.people_cost:.8g}, equilibrium_cost={self.equilibrium_cost:.8g})"

    def _repr_html_(self) -> str:
        return as_html(str(self))
