"""The costates in the paper's coordinates."""

import numpy as np

from ..base.arrays import Array, Indices
from ..collocation.piecewise import Piecewise
from ..collocation.scheme import DEGREE, POINTS, RIGHT_END, SLOPES, SUPPORT
from ..collocation.trajectory import Trajectory
from .model import Model

_FAINT_SHARE, _FAINT_COSTATE = 1e-4, 1e-3


class PaperCostates:
    """The φ of an infected state is the costate of its logarithm divided by its share. The others need no change.

    Once an epidemic has died out that quotient is rounding over rounding. There φ is taken from its own
    linear equation, by the same collocation scheme run backward.
    """

    def __init__(self, model: Model, trajectory: Trajectory) -> None:
        assert trajectory.costates is not None
        self._slot = model.states.indices(*model.equations.logarithmic)
        self._costates, self._logs = trajectory.costates, trajectory.states.features(self._slot)
        self._sums, backward = model.logarithm_sums, 1 - SUPPORT
        logs, own = self._logs.within(backward), self._costates.within(backward)[..., self._slot]
        tiny = logs.min(axis=1) < np.log(_FAINT_SHARE)
        idle = np.abs(own).max(axis=1) < _FAINT_COSTATE * model.cost_scale(trajectory.cost)
        self._faint = (tiny & idle) | (
            np.ravel([model.parameter(f"reachable.{state}") for state in model.equations.infected_states]) == 0
        )
        values = np.where(self._faint[:, None], 0.0, (own * np.exp(-np.clip(logs, -600, 600))) @ self._sums)
        if self._faint.any():
            self._integrate(model, trajectory, values)
        self._recomputed = Piecewise.through(trajectory.nodes, backward, values)

    def _integrate(self, model: Model, trajectory: Trajectory, values: Array) -> None:
        """Fill in the faint entries of `values`, which hold φ at each interval's points from right to left."""
        slots, points, nodes = len(self._slot), POINTS[::-1], trajectory.nodes
        others = self._costates.within(points)
        others[..., self._slot] = 0.0
        sources, matrices = model.equations.infected_adjoint(
            *model.point_within(trajectory, points), others, model.parameters
        )
        final = trajectory.final
        following = (
            model.final_gradient(final)[self._slot] * np.exp(-np.clip(final[self._slot], -200, 200)) @ self._sums
        )
        for k in reversed(range(len(nodes) - 1)):
            faint, h = self._faint[k], nodes[k + 1] - nodes[k]
            if faint.any():
                values[k, 0, faint] = following[faint]
                coupling = np.einsum("jl,jab->jalb", np.eye(DEGREE), matrices[k].reshape(DEGREE, slots, slots))
                system = np.kron(SLOPES[:, 1:], np.eye(slots)) - h * coupling.reshape(DEGREE * slots, -1)
                right = (h * sources[k] - np.outer(SLOPES[:, 0], values[k, 0])).ravel() - system @ values[k, 1:].ravel()
                unknown = np.tile(faint, DEGREE)
                found = np.linalg.solve(system[np.ix_(unknown, unknown)], right[unknown])
                values[k, 1:, faint] = np.clip(found, -1e250, 1e250).reshape(DEGREE, -1).T
                following = np.where(faint, RIGHT_END @ values[k], self._left_end(k))
            else:
                following = self._left_end(k)

    def _left_end(self, interval: int) -> Array:
        time, index = self._logs.nodes[interval : interval + 1], np.array([interval])
        return self._quotient(time, index)[0, self._slot]

    def _quotient(self, times: Array, intervals: Indices) -> Array:
        costates = self._costates(times, intervals)
        quotients = costates[..., self._slot] * np.exp(-np.clip(self._logs(times, intervals), -600, 600))
        costates[..., self._slot] = quotients @ self._sums
        return costates

    def __call__(self, times: Array, intervals: Indices) -> Array:
        costates = self._quotient(times, intervals)
        costates[..., self._slot] = np.where(
            self._faint[intervals], self._recomputed(times, intervals), costates[..., self._slot]
        )
        return costates
