"""The comparison of the two methods' solutions, and of a user's policy with them."""

from __future__ import annotations

import os
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .arrays import Array
from .checks.audit import Violations
from .collocation.mesh import times_in
from .model.layout import COSTATES, POLICY
from .solution import Solution

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KINDS = {"policy": POLICY, "state": tuple(COSTATES), "costate": tuple(COSTATES.values())}
_SAMPLES = np.linspace(0.05, 0.95, 7)


@dataclass(frozen=True, repr=False, kw_only=True)
class Comparison:
    """Both methods' solutions of one scenario. A gap is None if a solver failed."""

    direct: Solution
    indirect: Solution
    audited: Solution | None = None
    """The evaluation of the policy that was given for an audit."""
    _violations: Violations | None = None

    @property
    def objective_gap(self) -> float | None:
        """Relative to the direct objective."""
        return abs(self._above(self.indirect, self.direct)) if self._both_converged else None

    @property
    def policy_gap(self) -> float | None:
        """The largest absolute difference of a lever."""
        return self._largest("policy")

    @property
    def state_gap(self) -> float | None:
        return self._largest("state")

    @property
    def costate_gap(self) -> float | None:
        return self._largest("costate")

    @property
    def agree(self) -> bool:
        """Whether both solutions are certified and their objectives are within twice the tolerance."""
        gap = self.objective_gap
        certified = self.direct.certificate.passed and self.indirect.certificate.passed
        return gap is not None and gap <= 2 * self.direct.tolerance and certified

    @property
    def message(self) -> str:
        """Why the solvers agree or do not."""
        if self.agree:
            return "both methods found the same optimum"
        problems = [
            f"the {s.method} solver failed: {s.message}"
            for s in (self.direct, self.indirect)
            if s.status != "converged" or not s.certificate.passed
        ]
        return "; ".join(problems) or (
            f"they found different local optima: direct {self.direct.objective:.8g}, indirect "
            f"{self.indirect.objective:.8g}. The lower one is the better policy; more starts may settle it"
        )

    @property
    def audit(self) -> dict[str, Any] | None:
        """The audited policy's cost, its relative gap to the optimum, and where it violates the minimum principle."""
        if self.audited is None or self._violations is None or self._best is None:
            return None
        return {
            "objective": self.audited.objective,
            "optimum": self._best.objective,
            "gap": self._above(self.audited, self._best),
            "meets_limits": self.audited.certificate.passed,
            "violations": [dict(arc) for arc in self._violations.arcs],
            "threshold": self._violations.threshold,
            "costates_from": self._violations.costates,
        }

    def summary(self) -> dict[str, Any]:
        """What `compare --json` prints."""
        from .report.summary import summarise_comparison

        return summarise_comparison(self)

    def plot(self) -> Figure:
        from .report.figures import comparison_figure

        return comparison_figure(self)

    def save(self, folder: str | os.PathLike[str], *, figure_format: str = "png") -> None:
        """Write the summary and the figure, and each solution into a folder of its own."""
        from .report.storage import save_comparison

        save_comparison(self, folder, figure_format)

    @staticmethod
    def _above(solution: Solution, reference: Solution) -> float:
        return (solution.objective - reference.objective) / reference._model.cost_scale(reference.objective)

    @property
    def _both_converged(self) -> bool:
        return self.direct.status == self.indirect.status == "converged"

    @property
    def _best(self) -> Solution | None:
        converged = [s for s in (self.direct, self.indirect) if s.status == "converged"]
        return min(converged, key=lambda s: (not s.certificate.passed, s.objective), default=None)

    @cached_property
    def _gaps(self) -> tuple[Array, dict[str, Array]]:
        """Times, and the largest difference of each kind at each of them."""
        times = np.concatenate([[0.0], times_in(self.direct.mesh, _SAMPLES).ravel(), self.direct.mesh[-1:]])
        one, other = self.direct._columns(times), self.indirect._columns(times)
        gaps = {
            kind: np.hstack([np.abs(one[n] - other[n]) for n in names]).max(axis=1) for kind, names in _KINDS.items()
        }
        return times, gaps

    def _largest(self, kind: str) -> float | None:
        return float(self._gaps[1][kind].max()) if self._both_converged else None

    def __repr__(self) -> str:
        gap = "" if self.objective_gap is None else f", objective_gap={self.objective_gap:.1e}"
        return f"Comparison(agree={self.agree}{gap})"
