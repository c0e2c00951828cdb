"""What can be read from two methods' solutions of one scenario, and from the audit of a policy."""

from __future__ import annotations

from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..checks.audit import Audit
from ..collocation.mesh import times_in
from ..model.layout import costate_name
from ..replay.verdict import Replay
from .reading import Reading
from .records import fingerprint

KINDS = ("policy", "state", "costate")
_SAMPLES = np.linspace(0.05, 0.95, 7)


def _above(reading: Reading, reference: Reading) -> float:
    return (reading.objective - reference.objective) / reference.model().cost_scale(reference.objective)


@dataclass(frozen=True)
class Comparing:
    direct: Reading
    indirect: Reading
    audited: Reading | None = None
    audit: Audit | None = None
    replay: Replay | None = None

    @property
    def both_converged(self) -> bool:
        return self.direct.converged and self.indirect.converged

    @property
    def best(self) -> Reading | None:
        converged = [each for each in (self.direct, self.indirect) if each.converged]
        return min(converged, key=lambda each: (not each.certificate.passed, each.objective), default=None)

    @property
    def chosen(self) -> Reading | None:
        """The one to replay and to brief on. Where the two are the same, rounding does not decide."""
        return self.direct if self._solvers_agree else self.best

    @property
    def objective_gap(self) -> float | None:
        """Where the best policy chatters, that of the relaxed objectives."""
        one, other = self.direct.result.infimum, self.indirect.result.infimum
        return abs(other - one) / self.direct.model().cost_scale(one) if self.both_converged else None

    @property
    def fell_back(self) -> bool:
        return self.indirect.record.solver == "interior_point"

    @property
    def _solvers_agree(self) -> bool:
        gap, certified = self.objective_gap, self.direct.certificate.passed and self.indirect.certificate.passed
        results = self.direct.result, self.indirect.result
        allowed = sum(max(each.tolerance, each.relaxed.estimated_error if each.relaxed else 0.0) for each in results)
        return gap is not None and gap <= allowed and certified

    @property
    def agree(self) -> bool:
        return self._solvers_agree and not (self.replay and self.replay.fault)

    @property
    def independent(self) -> bool:
        return self.indirect.record.solver == "fixed_point"

    @property
    def message(self) -> str:
        if self.agree:
            same = "both methods found the same " + ("relaxed optimum" if self.direct.result.relaxed else "optimum")
            return same + ", but by solving one NLP, so they do not check each other" * self.fell_back
        if self._solvers_agree and self.replay:
            return (
                f"both methods found J = {self.direct.objective:.8g}, but the replay of their policy "
                f"{self.replay.fault}. Do not rely on this result: if a lower tolerance does not mend it, the model "
                "that the solvers share is at fault, or the replay is"
            )
        problems = [
            f"the {each.record.method} solver failed: {each.record.message}"
            for each in (self.direct, self.indirect)
            if not (each.converged and each.certificate.passed)
        ]
        return "; ".join(problems) or (
            f"they found different local optima: direct {self.direct.result.infimum:.8g}, indirect "
            f"{self.indirect.result.infimum:.8g}. The lower one is the better policy; more starts may settle it"
        )

    def fingerprint(self) -> str:
        return fingerprint(*(each and each.record.fingerprint() for each in (self.direct, self.indirect, self.audited)))

    def gaps(self) -> tuple[Array, dict[str, Array]]:
        """Times, and the largest difference of each of the KINDS at each of them, in any draw."""
        nodes, states = self.direct.path.nodes, list(self.direct.model().states.blocks)
        times = np.concatenate([[0.0], times_in(nodes, _SAMPLES).ravel(), nodes[-1:]])
        names = self.direct.model().levers.blocks, states, list(map(costate_name, states))
        gaps = {kind: np.zeros(len(times)) for kind in KINDS}
        for pair in zip(self.direct.draws(), self.indirect.draws(), strict=True):
            one, other = (draw.columns(times) for draw in pair)
            for kind, each in zip(KINDS, names, strict=True):
                gaps[kind] = np.hstack([gaps[kind][:, None], *(np.abs(one[n] - other[n]) for n in each)]).max(axis=1)
        return times, gaps

    def largest_gaps(self) -> dict[str, float | None]:
        if not self.both_converged:
            return dict.fromkeys(KINDS)
        return {kind: float(values.max()) for kind, values in self.gaps()[1].items()}

    def replay_summary(self) -> dict[str, Any] | None:
        if self.replay is None:
            return None
        numbers = {name: getattr(self.replay, name) for name in ("objective", "gap", "state_gap", "limit_gap")}
        return numbers | {"passed": not self.replay.fault}

    def audit_summary(self) -> dict[str, Any] | None:
        audit, best = self.audit, self.best
        if self.audited is None or audit is None or best is None:
            return None
        summary = {
            "objective": self.audited.objective,
            "optimum": best.objective,
            "gap": _above(self.audited, best),
            "meets_limits": self.audited.certificate.passed,
            "equations": audit.equations,
            "worst_equation": audit.worst_equation,
            "violations": [] if audit.cause else audit.arcs,
            "threshold": audit.threshold,
            "costates_from": audit.costates,
            "imprecision": audit.cause and {"cause": audit.cause, "arcs": audit.arcs},
            "curvature": audit.curvature | ({"direction": audit.direction} if audit.direction else {}),
            "columns": audit.columns,
            "worst_column": audit.worst_column,
            "costate_sign": "opposite" if audit.has_opposite_costates else "same",
        }
        return deepcopy(summary)
