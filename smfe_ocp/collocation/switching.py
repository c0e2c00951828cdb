"""Letting the solver choose the times at which held controls switch.

On a fixed mesh that choice is combinatorial. Here each held interval runs at a speed of its own, which is one
more control, and the lag behind the mesh's time is one more state. The lag must be zero again at the end of each
run of held intervals, so only the nodes inside such a run move.
"""

from dataclasses import replace
from functools import lru_cache

import casadi as ca
import numpy as np

from ..arrays import Array, Mask
from .calls import sx_function
from .piecewise import Piecewise
from .problem import Instance, Problem, Trajectory
from .transcription import Transcription

_SPEEDS = (0.02, 50.0)


@lru_cache(maxsize=16)
def _with_speed(problem: Problem, position: int) -> Problem:
    t, x, u, p = problem.stage.sx_in()
    lag, speed, z = ca.SX.sym("lag"), ca.SX.sym("speed"), problem.terminal.sx_in(1)
    states, controls = ca.vertcat(x, lag), ca.vertcat(ca.vec(u[:position]), speed, ca.vec(u[position:]))
    rates, cost, algebraic = problem.stage(t + lag, x, u, p)
    return Problem(
        sx_function("stage", [t, states, controls, p], [ca.vertcat(speed * rates, speed - 1), speed * cost, algebraic]),
        sx_function("terminal", [states, z, p], list(problem.terminal(x, z, p))),
        None if problem.limit is None else sx_function("limit", [t, states, z, p], [problem.limit(t + lag, x, z, p)]),
    )


def _with_feature(polynomial: Piecewise, position: int, value: float) -> Piecewise:
    coefficients = np.insert(polynomial.coefficients, position, 0.0, axis=-1)
    coefficients[:, 0, position] = value
    return Piecewise(polynomial.nodes, coefficients)


class FreeSwitching:
    """The extended problem, instance and guess. The speed is inserted among the controls at `position`."""

    def __init__(self, problem: Problem, instance: Instance, guess: Trajectory, held: Mask, position: int) -> None:
        self._held, self._position, lag = held, position, len(instance.initial)
        self.problem = _with_speed(problem, position)
        self.instance = replace(
            instance,
            initial=np.append(instance.initial, 0.0),
            final=np.append(instance.final, np.nan),
            state_bounds=np.column_stack([instance.state_bounds, [-np.inf, np.inf]]),
            state_scale=np.append(instance.state_scale, guess.nodes[-1] / len(held)),
            control_bounds=np.insert(instance.control_bounds, position, _SPEEDS, axis=1),
            control_scale=np.insert(instance.control_scale, position, 1.0),
        )
        self.guess = replace(
            guess,
            states=_with_feature(guess.states, lag, 0.0),
            controls=_with_feature(guess.controls, position, 1.0),
            control_bounds=self.instance.control_bounds,
            costates=guess.costates and _with_feature(guess.costates, lag, 0.0),
        )

    def pin(self, task: Transcription) -> None:
        where = task.structure
        run_ends = np.append(where.states[1:, 0, -1], where.final[-1])[self._held & ~np.append(self._held[1:], False)]
        for bounds in (task.lower, task.upper):
            bounds[where.controls[~self._held, :, self._position]] = 1.0
            bounds[run_ends] = 0.0

    def restored(self, extended: Trajectory) -> Trajectory:
        """The solution of the original problem, on the mesh that the solver chose."""
        old = extended.nodes
        movable = np.append(False, self._held[:-1] & self._held[1:])
        nodes = old + np.append(movable * extended.states.within(np.zeros(1))[:, 0, -1], 0.0)

        def without(values: Array, position: int) -> Piecewise:
            return Piecewise(nodes, np.delete(values, position, axis=-1))

        return replace(
            extended,
            states=without(extended.states.coefficients, -1),
            controls=without(extended.controls.coefficients, self._position),
            control_bounds=np.delete(extended.control_bounds, self._position, axis=1),
            costates=extended.costates and without(extended.costates.coefficients, -1),
            limit_times=np.interp(extended.limit_times, old, nodes),
        )
