"""The costates in the paper's coordinates."""

import numpy as np

from ..arrays import Array, Indices
from ..collocation.mesh import times_in
from ..collocation.piecewise import Piecewise
from ..collocation.problem import Trajectory
from ..collocation.scheme import DEGREE, POINTS, RIGHT_END, SLOPES, SUPPORT
from .model import Model

_FAINT_SHARE, _FAINT_COSTATE = 1e-4, 1e-3


class PaperCostates:
    """φ_I is the costate of log p_I divided by p_I; the other costates are the same in both coordinates.

    Once an epidemic has died out that quotient is rounding over rounding. There φ_I is taken from its own
    linear equation, by the same collocation scheme run backward.
    """

    def __init__(self, model: Model, trajectory: Trajectory) -> None:
        assert trajectory.costates is not None
        self._slot = model.states["p_I"]
        self._costates, self._logs = trajectory.costates, trajectory.states.features(self._slot)
        backward = 1 - SUPPORT
        logs, own = self._logs.within(backward), self._costates.within(backward)[..., self._slot]
        tiny = logs.min(axis=1) < np.log(_FAINT_SHARE)
        idle = np.abs(own).max(axis=1) < _FAINT_COSTATE * model.cost_scale(trajectory.cost)
        self._faint = (tiny & idle) | (model.parameter("reachable") == 0)
        values = np.where(self._faint[:, None], 0.0, own * np.exp(-np.clip(logs, -600, 600)))
        if self._faint.any():
            self._integrate(model, trajectory, values)
        self._recomputed = Piecewise.through(trajectory.nodes, backward, values)

    def _integrate(self, model: Model, trajectory: Trajectory, values: Array) -> None:
        """Fill in the faint entries of `values`, which hold φ_I at each interval's points from right to left."""
        groups, points, nodes = model.groups, POINTS[::-1], trajectory.nodes
        others = self._costates.within(points)
        others[..., self._slot] = 0.0
        sources, matrices = model.chart.infected_adjoint(
            times_in(nodes, points),
            trajectory.states.within(points),
            trajectory.controls_within(points),
            others,
            model.parameters,
        )
        following = np.zeros(groups)
        for k in reversed(range(len(nodes) - 1)):
            faint, h = self._faint[k], nodes[k + 1] - nodes[k]
            if faint.any():
                values[k, 0, faint] = following[faint]
                coupling = np.einsum("jl,jab->jalb", np.eye(DEGREE), matrices[k].reshape(DEGREE, groups, groups))
                system = np.kron(SLOPES[:, 1:], np.eye(groups)) - h * coupling.reshape(DEGREE * groups, -1)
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
        costates[..., self._slot] *= np.exp(-np.clip(self._logs(times, intervals), -600, 600))
        return costates

    def __call__(self, times: Array, intervals: Indices) -> Array:
        costates = self._quotient(times, intervals)
        costates[..., self._slot] = np.where(
            self._faint[intervals], self._recomputed(times, intervals), costates[..., self._slot]
        )
        return costates
