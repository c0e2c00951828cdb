"""The paper's Algorithm 1: explicit Euler sweeps and the first-order conditions, with no clipping.

The one addition is damping of the policy update, without which it cycles on the paper's own experiment.
"""

from collections import deque
from functools import lru_cache
from typing import NamedTuple

import casadi as ca
import numpy as np

from ..base.arrays import Array
from ..base.runtime import Clock
from ..collocation.calls import Compiled, Pointwise, sx_function
from ..collocation.mesh import times_in
from ..collocation.piecewise import Piecewise
from ..collocation.scheme import POINTS, SUPPORT
from ..collocation.trajectory import Box, Trajectory
from ..model import Model
from ..model.equations import Equations
from ..model.game import Game
from ..model.nonsmooth import Unclipped
from .outcome import Effort

STEPS, TOLERANCE, DAMPING = 10_000, 1e-3, 0.1
_MOST_ITERATIONS = 3000
_LONGEST_CYCLE = 40
_PATIENCE = 150  # iterations without a smaller change, after which the iteration is taken to wander
_STORED_INTERVALS = 200


class Sweep(NamedTuple):
    """One line of the algorithm: which states, or which states' costates, it updates, and which way."""

    names: tuple[str, ...]
    costates: bool
    forward: bool


_SHARES, _VALUES = ("p_S", "p_I", "p_R"), ("u_S", "u_I", "u_R")
_KFP, _HJB, _BUDGET = Sweep(_SHARES, False, True), Sweep(_VALUES, False, False), Sweep(("B",), False, True)
_PHI, _PSI = Sweep(_SHARES, True, False), Sweep(_VALUES, True, True)


class Result(NamedTuple):
    trajectory: Trajectory
    costs: dict[str, float]
    failure: str | None


def _rates(c: Equations, alpha: ca.SX | None = None) -> tuple[ca.SX, ca.SX, ca.SX, ca.SX]:
    """In the paper's own coordinates: the rates, the Hamiltonian, the unclipped response and the costs."""
    game = Game(c, c.states.split(c.x), Unclipped(None if alpha is None else {"alpha_S": alpha}))
    rates, costs = c.states.join(game.rates()), ca.vertcat(*game.costs.values())
    return rates, ca.sum1(costs) + ca.dot(c.costate, rates), game.raw_responses["alpha_S"], costs


@lru_cache(maxsize=2)
def _pointwise(c: Equations) -> tuple[Pointwise, Pointwise]:
    """The response with the costs, and the policy that solves the first-order conditions."""
    _, H, raw, costs = _rates(c)
    hessian, gradient = ca.hessian(H, c.u)
    stationary = c.u - ca.solve(hessian, gradient)  # exact, as H is quadratic in the policy
    return (
        c.pointwise("response", [raw, costs]),
        Pointwise(sx_function("stationary", [c.t, c.x, c.costate, c.u, c.p], [stationary])),
    )


@lru_cache(maxsize=10)
def _euler(c: Equations, sweep: Sweep, steps: int) -> Compiled:
    alpha, h = ca.SX.sym("alpha"), ca.SX.sym("h")
    moving = np.flatnonzero(c.states.mask(*sweep.names)).tolist()
    own = (c.costate if sweep.costates else c.x)[moving]
    slope = (-ca.gradient(_rates(c)[1], c.x) if sweep.costates else _rates(c, alpha)[0])[moving]
    slope = ca.substitute(slope, c.t, ca.SX(0))  # the paper's model does not depend on time
    current = ca.SX.sym("current", len(moving))
    given = ca.vertcat(c.x, c.costate, c.u, alpha)
    step = ca.Function("euler", [current, given, h, c.p], [current + h * ca.substitute(slope, own, current)])
    inputs = [ca.MX.sym("input", step.numel_in(i), count) for i, count in enumerate((1, steps, 1, 1))]
    return Compiled(ca.Function("sweep", inputs, [step.mapaccum(steps)(*inputs)]))


class Algorithm1:
    def __init__(self, model: Model, steps: int, damping: float, clock: Clock) -> None:
        self.model, self.damping, self.clock = model, damping, clock
        self.effort, self._pointwise = Effort(clock), _pointwise(model.equations)
        self.times, self.h = np.linspace(0, model.horizon, steps + 1, retstep=True)
        size, levers = model.states.size, model.levers.size
        self._table = np.zeros((steps + 1, 2 * size + levers + 1))
        self.states, self.costates, self.policy, self.alpha = np.split(
            self._table, np.cumsum([size, size, levers]), axis=1
        )
        self.policy[:] = model.recommended
        start = model.equations.observe(
            self.times[:1], np.nan_to_num(model.initial), model.recommended, model.parameters
        )
        self.states[:] = start[0]

    def _sweep(self, sweep: Sweep) -> None:
        order = slice(None, None, 1 if sweep.forward else -1)
        target = (self.costates if sweep.costates else self.states)[order]
        moving = self.model.states.mask(*sweep.names)
        h, steps = self.h if sweep.forward else -self.h, len(self.times) - 1
        (values,) = _euler(self.model.equations, sweep, steps)(
            target[0, moving], self._table[order][:-1], h, self.model.parameters
        )
        target[1:, moving] = values.reshape(steps, -1)

    def _forward_backward(self) -> None:
        model, B = self.model, self.model.states["B"]
        self.alpha[:] = self._pointwise[0](self.times, self.states, self.policy, model.parameters)[0]
        for sweep in (_KFP, _HJB, _BUDGET):
            self._sweep(sweep)
        self.costates[:, B] = 2 * model.deficit_weight * min(0.0, self.states[-1, B].item())
        for sweep in (_PHI, _PSI):
            self._sweep(sweep)

    def _costs(self) -> dict[str, float]:
        model = self.model
        running = (
            self._pointwise[0](self.times, self.states, self.policy, model.parameters)[1][:-1].sum(axis=0) * self.h
        )
        deficit = model.deficit_cost(self.states[-1, model.states["B"]].item())
        return dict(zip(model.scenario.costs, running.tolist(), strict=True)) | {"deficit": deficit}

    def run(self, tolerance: float) -> Result:
        failure = self._iterate(tolerance)
        if failure is None:
            self._forward_backward()
        outside = self._outside()
        if outside and "diverges" not in str(failure):
            failure = f"{failure or 'settles'}, and leaves the admissible set: {outside}"
        costs = self._costs()
        return Result(self._trajectory(sum(costs.values())), costs, failure and f"Algorithm 1 {failure}")

    def _iterate(self, tolerance: float) -> str | None:
        recent: deque[Array] = deque(maxlen=_LONGEST_CYCLE)
        least, least_at = np.inf, 0
        watched = slice(self.model.states.size * 2 + self.model.levers.size)
        for iteration in range(1, _MOST_ITERATIONS + 1):
            before = self._table.copy()
            self._forward_backward()
            (stationary,) = self._pointwise[1](
                self.times, self.states, self.costates, self.policy, self.model.parameters
            )
            if not (np.abs(self._table).max() < 1e30 and np.abs(stationary).max() < 1e30):
                self._table[:] = before
                return f"diverges in iteration {iteration}, far outside the admissible set"
            self.policy += self.damping * (stationary - self.policy)
            change = float(np.abs(self._table - before)[:, watched].max())
            self.effort.iterations = iteration
            objective = sum(self._costs().values())
            self.effort.history.append({"objective": objective, "residual": change, "intervals": len(self.times) - 1})
            if change <= tolerance:
                return None

            sample = self._table[:: max(1, len(self.times) // 100)].copy()
            for period, earlier in enumerate(reversed(recent), 1):
                if period > 1 and np.abs(sample - earlier).max() < 1e-4 * change:
                    return f"cycles with period {period}"
            recent.append(sample)
            least, least_at = min((least, least_at), (change, iteration))
            if iteration - least_at > max(_PATIENCE, 10 / self.damping):
                return f"cycles without settling: no change has been below {least:.2g} in {iteration} iterations"
            if self.clock.must_stop:
                return f"has not converged after {iteration} iterations, at the time limit"
        return f"has not converged after {_MOST_ITERATIONS} iterations"

    def _outside(self) -> str:
        values = np.hstack([self.policy, self.alpha])
        bounds = np.hstack([self.model.bounds, [[0.0], [1.0]]])
        return "; ".join(
            f"{name} reaches {extreme:.4g}, outside [{lower:g}, {upper:g}]"
            for name, column, (lower, upper) in zip(
                (*self.model.levers.blocks, "alpha_S"), values.T, bounds.T, strict=True
            )
            for extreme in (column.min(), column.max())
            if not lower - 1e-9 <= extreme <= upper + 1e-9
        )

    def _trajectory(self, cost: float) -> Trajectory:
        """The Euler grid, resampled onto polynomials in the solvers' coordinates."""
        model, infected = self.model, self.model.states["p_I"]
        nodes = np.linspace(0, model.horizon, min(len(self.times) - 1, _STORED_INTERVALS) + 1)
        states, costates = self.states.copy(), self.costates.copy()
        costates[:, infected] *= states[:, infected]
        states[:, infected] = np.log(np.clip(states[:, infected], 1e-300, 1e30)) * model.parameter("reachable.I")
        states[:, model.states["B"]] -= model.scenario.budget

        def fitted(values: Array, fractions: Array) -> Piecewise:
            line = Piecewise.linear(self.times, values[:-1], values[1:])
            return Piecewise.through(nodes, fractions, line(times_in(nodes, fractions)))

        unbounded = Box(np.outer([-1, 1], np.full(model.levers.size, np.inf)))
        return Trajectory(
            fitted(states, SUPPORT), fitted(self.policy, POINTS), unbounded, cost, fitted(costates, SUPPORT)
        )
