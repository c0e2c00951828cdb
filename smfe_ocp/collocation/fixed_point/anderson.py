"""Anderson's acceleration (1965) of the step to the minimiser of H."""

from collections import deque

import numpy as np

from ...base.arrays import Array
from .minimiser import Minimiser, solve_unless_held
from .state_limits import Binding

# Old steps that are parallel to within this share add only rounding.
_INDEPENDENT = 1e-8


class Anderson:
    """Remembers how the last steps changed the slope of H.

    The minimiser has a kink wherever it meets a bound, so its own old changes would mislead. They are worked out
    anew from those of the slope, which is smooth, for the bounds that hold now.
    """

    def __init__(self, depth: int) -> None:
        self._steps: deque[Array] = deque(maxlen=depth)
        self._slope_changes: deque[Array] = deque(maxlen=depth)

    def __bool__(self) -> bool:
        return bool(self._steps)

    def remember(self, step: Array, slope_change: Array) -> None:
        self._steps.append(step)
        self._slope_changes.append(slope_change)

    def forget(self) -> None:
        self._steps.clear()
        self._slope_changes.clear()

    def step(self, policy: Array, minimiser: Minimiser, binding: Binding | None) -> Array:
        """From the combination of old policies whose residual is least, in the metric of H's curvature."""
        residual, curvature, is_held = minimiser.policy - policy, minimiser.curvature, minimiser.is_held
        steps, slope_changes = np.stack(self._steps, axis=-1), np.stack(self._slope_changes, axis=-1)
        changes = -solve_unless_held(curvature, is_held, np.where(is_held[..., None], steps, slope_changes))
        if binding:
            changes -= binding.keeping(steps + changes)
        root = np.linalg.cholesky(curvature).swapaxes(1, 2)
        columns, right = (root @ changes).reshape(residual.size, -1), (root @ residual[..., None]).ravel()
        sizes = np.linalg.norm(columns, axis=0) + 1e-300
        weights = np.linalg.lstsq(columns / sizes, right, rcond=_INDEPENDENT)[0] / sizes
        return np.asarray(residual - (steps + changes) @ weights)
