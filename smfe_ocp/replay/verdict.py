"""How far a solution is from its replay."""

import math
from dataclasses import dataclass

# J may be off by this many tolerances.
_OBJECTIVE_ERROR = 10


@dataclass(frozen=True, kw_only=True)
class Replay:
    """Plain data, as JSON holds it. The gaps are relative, and None after a `failure`."""

    tolerance: float
    objective: float | None = None
    gap: float | None = None
    state_gap: float | None = None
    state: str | None = None  # the column that is furthest off
    limit_gap: float | None = None
    limit: str | None = None  # the key that is furthest off
    failure: str | None = None

    @property
    def fault(self) -> str | None:
        """What speaks against the solution, if anything does."""
        if self.objective is None or self.gap is None or self.state_gap is None or self.limit_gap is None:
            return f"found no equilibrium near the solution's: {self.failure}"
        if self.gap > _OBJECTIVE_ERROR * self.tolerance:
            return f"gives J = {self.objective:.8g}, a relative gap of {self.gap:.1e}"
        # J may not depend on the epidemic at all, as when only a cap holds it down.
        if self.state_gap > math.sqrt(self.tolerance):
            return f"has the same J, but {self.state} differs by {self.state_gap:.1e} of its size"
        if self.limit_gap > math.sqrt(self.tolerance):
            return f"has the same J, but misses {self.limit} by {self.limit_gap:.1e}"
        return None
