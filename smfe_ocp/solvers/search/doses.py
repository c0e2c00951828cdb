"""Keeping a limit on doses between the Gauss points too."""

from dataclasses import replace

import numpy as np

from ...collocation.trajectory import Trajectory
from ...model import Model

# The share of the population, in tolerances, whose doses all intervals together may lose.
_NEGLIGIBLE = 0.3


def within_dose_limit(model: Model, trajectory: Trajectory, tolerance: float) -> Trajectory:
    """With v scaled down to the limit in the intervals where that is too little to move the states.

    Where doses pass from one group to another, the cubics overshoot however narrow the interval is. Too little is at
    stake in such an interval for a solver to mend that.
    """
    limit = model.limits.doses
    if limit is None or model.limits.revision_interval is not None:
        return trajectory
    peaks = model.peaks(trajectory, "doses")[1]
    lost = np.diff(trajectory.nodes) * (peaks - limit) * (peaks > limit * (1 + tolerance))
    smallest_first = np.argsort(lost)
    chosen = smallest_first[np.cumsum(lost[smallest_first]) <= _NEGLIGIBLE * tolerance]
    chosen = chosen[lost[chosen] > 0]
    coefficients = trajectory.controls.coefficients.copy()
    coefficients[chosen, :, model.levers["v"]] *= limit / peaks[chosen, None, None]
    return replace(trajectory, controls=replace(trajectory.controls, coefficients=coefficients))
