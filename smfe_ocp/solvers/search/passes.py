"""What the passes of a refinement have come to: whether more are worth it, and which to fall back on."""

from typing import NamedTuple

from ...collocation.trajectory import Trajectory
from ...model import Model
from ..outcome import Candidate, Stalled
from .accuracy import ERROR_BAR, Assessment

_PATIENCE = 5  # passes that may go by without headway


class _Pass(NamedTuple):
    error: float
    excess: float
    cost_at_worst: float


class Passes:
    def __init__(self, model: Model, tolerance: float) -> None:
        self._model, self._tolerance = model, tolerance
        self._history: list[_Pass] = []
        self._fallback: Candidate | None = None

    def record(self, cost: float, assessment: Assessment, error: float) -> None:
        """The `error` includes what moving jumps may still gain. If that is most of it, patience starts anew."""
        if error > max(2 * assessment.error, self._tolerance):
            self._history.clear()
        at_worst = cost + assessment.error * self._model.cost_scale(cost)
        self._history.append(_Pass(assessment.error, assessment.excess.max(), at_worst))

    @property
    def are_stuck(self) -> bool:
        """Headway is half the error, half the excess, or a fall of J by more than the error that is left."""
        earlier, recent = self._history[:-_PATIENCE], self._history[-_PATIENCE:]
        if not earlier:
            return False
        before, now = (min(each.cost_at_worst for each in part) for part in (earlier, recent))
        error = min(each.error for each in recent)
        return (
            error > min(each.error for each in earlier) / 2
            and recent[-1].excess > earlier[-1].excess / 2
            and before - now < max(error, self._tolerance) * self._model.cost_scale(now)
        )

    def offer(self, trajectory: Trajectory, error: float) -> None:
        """The last trajectory with a good enough cost is kept, until a later one is clearly lower."""
        if error <= self._tolerance:
            self._fallback = Candidate(trajectory, self._tolerance, error)
        elif self._is_beaten_by(trajectory, doubt=ERROR_BAR * error):
            self._fallback = None

    def instead_of(self, failure: Stalled) -> Candidate:
        """The kept trajectory, whose other errors the certificate judges. A failure that may be lower is raised."""
        if self._fallback is None or (failure.last and self._is_beaten_by(failure.last, doubt=0.0)):
            raise failure
        return self._fallback

    def _is_beaten_by(self, other: Trajectory, doubt: float) -> bool:
        margin = (self._tolerance + doubt) * self._model.cost_scale(other.cost)
        return self._fallback is not None and other.cost + margin < self._fallback.trajectory.cost
