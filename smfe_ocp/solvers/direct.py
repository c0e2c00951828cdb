"""The direct method: the government's problem as one NLP, solved by IPOPT.

An optimum often rests on the kink of the agents' clip, where smoothing is either biased or stiff. So where the
clip acts, α becomes an unknown in [0, 1] with α = wish + below − above, for slacks below, above ≥ 0, and the
penalty α·below + (1 − α)·above enforces the projection. The penalty is zero at a solution and biases nothing.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import casadi as ca
import numpy as np

from ..arrays import Array
from ..collocation import ipopt
from ..collocation.calls import sx_function
from ..collocation.mesh import integrals, times_in
from ..collocation.piecewise import Piecewise
from ..collocation.problem import Instance, Problem, Trajectory
from ..collocation.scheme import POINTS, WEIGHTS
from ..collocation.switching import FreeSwitching
from ..model import Model, equations
from ..model.chart import chart
from ..model.layout import VALUES
from ..runtime import Clock
from .formulation import optimisation_task, plain_instance, tie_broken
from .outcome import Effort, Stalled

_EXPLORING = 1e-6  # IPOPT's tolerance while only the basin matters
_FIRST_PENALTY, _LAST_PENALTY = 30.0, 1e7  # in units of the mean running cost


@lru_cache(maxsize=16)
def _problem(groups: int, clipped: bool, capped: bool) -> Problem:
    """The static unknowns are the deficit, and the share by which the cap is exceeded."""
    c = chart(groups)
    own, statics = ca.SX.sym("own", 3), ca.SX.sym("statics", 2)
    (penalty, cap, money), (deficit, excess) = ca.vertsplit(own), ca.vertsplit(statics)
    p, controls = ca.vertcat(c.p, own), c.u
    stage = [c.rates(c.wish), c.running_cost, ca.SX(0, 1)]
    if clipped:
        alpha, below, above = (ca.SX.sym(name, groups) for name in ("alpha", "below", "above"))
        controls = ca.vertcat(c.u, alpha, below, above)
        mismatch = ca.dot(c.k["share"], alpha * below + (1 - alpha) * above)
        stage = [c.rates(alpha), c.running_cost + penalty * mismatch, c.wish + below - above - alpha]
    terminal = [equations.deficit_cost(deficit, c.k) + excess, -(c.natural["B"] + deficit) / money]
    return Problem(
        sx_function("stage", [c.t, c.x, controls, p], stage),
        sx_function("terminal", [c.x, statics, p], terminal),
        sx_function("limit", [c.t, c.x, statics, p], [c.prevalence / cap - 1 - excess]) if capped else None,
    )


class Direct:
    """With `elastic`, the cap on prevalence may be exceeded, at a cost of the relative excess."""

    def __init__(self, model: Model, tolerance: float, clock: Clock, elastic: bool = False) -> None:
        self.model, self.tolerance, self.clock, self.elastic = model, tolerance, clock, elastic
        self.effort = Effort()
        self._least_cost = np.inf

    def explore(self, guess: Trajectory, nodes: Array, is_known: Callable[[Array], bool]) -> Trajectory | None:
        """Descend from a distant guess. None if its policy comes close to one that `is_known`."""
        return self._solve(replace(guess, costates=None), nodes, _EXPLORING, is_known)

    def polish(self, guess: Trajectory, nodes: Array) -> Trajectory:
        precision = 1e-9 if self.tolerance >= 1e-7 else 1e-11 if self.tolerance >= 1e-9 else 1e-12
        try:
            result = self._solve(guess, nodes, precision)
        except Stalled:
            if guess.costates is None:
                raise
            result = self._solve(replace(guess, costates=None), nodes, precision)
        assert result is not None
        return result

    def _solve(
        self, guess: Trajectory, nodes: Array, precision: float, is_known: Callable[[Array], bool] | None = None
    ) -> Trajectory | None:
        """Solve, and solve again for as long as the answer shows that the NLP was posed too simply."""
        model = self.model
        wish = model.observe(guess, times_in(nodes, POINTS)).wish
        below = bool(wish.min() < 0.01 and model.parameter("infection_cost").any())
        above, penalty = bool(wish.max() > 1 + 1e-4), _FIRST_PENALTY
        for _ in range(10):
            scale = self._scale(guess)
            instance = tie_broken(model, self._instance(scale, below or above, above, penalty), precision)
            result = self._run(instance, guess, nodes, precision, is_known)
            if result is None:
                return None
            found = replace(
                result.trajectory,
                controls=result.trajectory.controls.features(slice(model.levers.size)),
                control_bounds=model.bounds,
            )
            self.effort.last = found
            self.clock.check()
            if not result.converged:
                if below or above or not model.observe_within(found, POINTS).wish.min() < 0:
                    raise Stalled(f"IPOPT stopped with the status {result.status}")
                below = True
                continue
            guess = self.effort.last = model.costed(found)
            nodes, wish = guess.nodes, model.observe_within(guess, POINTS).wish
            if wish.max() > 1 + 1e-7 and not above:
                above = True
            elif wish.min() < -1e-7 and not (below or above):
                below = True
            elif (
                (below or above)
                and penalty < _LAST_PENALTY
                and self._mismatch(result.trajectory, wish) > 10 * precision
            ):
                penalty *= 30
            elif scale < 100 * self._scale(guess):
                break
        self._least_cost = min(self._least_cost, guess.cost)
        return guess

    def _scale(self, guess: Trajectory) -> float:
        """The cost to expect. Against that of a poor start the barrier would be so strong as to erase the start."""
        cost = guess.cost if guess.costates else min(guess.cost, 3 * self._least_cost)
        return self.model.cost_scale(cost) + self.elastic

    def _mismatch(self, lifted: Trajectory, wish: Array) -> float:
        """The mean distance between the NLP's α and the projected wish."""
        first = self.model.levers.size
        alpha = lifted.controls.features(slice(first, first + self.model.groups)).within(POINTS)
        distance = np.abs(alpha - np.clip(wish, 0, 1)) @ self.model.share
        return float(integrals(lifted.nodes, WEIGHTS, distance).sum()) / self.model.horizon

    def _run(
        self,
        instance: Instance,
        guess: Trajectory,
        nodes: Array,
        precision: float,
        is_known: Callable[[Array], bool] | None,
    ) -> ipopt.Result | None:
        model = self.model
        clipped = len(instance.control_scale) > model.levers.size
        problem = _problem(model.groups, clipped, model.limits.prevalence is not None)
        seen = model.observe(guess, times_in(nodes, POINTS))
        if clipped:
            alpha = np.clip(seen.wish, 0, 1)
            values = np.concatenate([seen.policy, alpha, alpha - seen.wish, seen.wish - alpha], axis=-1)
            guess = replace(
                guess, controls=Piecewise.through(nodes, POINTS, values), control_bounds=instance.control_bounds
            )
        excess = seen.prevalence.max() / (model.limits.prevalence or 1.0) - 1
        guess = replace(guess, statics=np.array([max(0.0, -model.final_budget(guess)), excess]))
        held, switching = guess.held_on(nodes), None
        if (held[1:] & held[:-1]).any():
            switching = FreeSwitching(problem, instance, guess, held, model.levers.size)
            problem, instance, guess = switching.problem, switching.instance, switching.guess
        task = optimisation_task(model, problem, instance, nodes, held, more_held=switching is not None)
        if switching:
            switching.pin(task)
        levers, joined = task.structure.controls[..., : model.levers.size], False

        def stop(unknowns: Array) -> bool:
            nonlocal joined
            self.effort.iterations += 1
            joined = is_known is not None and is_known(unknowns[levers] * model.lever_scale)
            return joined or self.clock.must_stop or self.effort.iterations >= self.effort.ceiling

        self.clock.check()
        self.effort.check()
        result = ipopt.minimise(task, guess, precision, stop)
        if switching:
            result = replace(result, trajectory=switching.restored(result.trajectory))
        return None if joined else result

    def _instance(self, cost: float, clipped: bool, above: bool, penalty: float) -> Instance:
        model, states = self.model, self.model.states
        # These never bind. They keep IPOPT out of regions where the discrete equations have absurd solutions.
        most_value = 2 * model.horizon * (model.parameter("infection_cost").max() + 1)
        most_infected = np.log(2 + model.parameter("offset"))
        lowest = states.pack({"p_S": -0.01, "p_R": -0.2, **dict.fromkeys(VALUES, -most_value)}, fill=-np.inf)
        highest = states.pack({"p_I": most_infected, **dict.fromkeys(VALUES, most_value)}, fill=np.inf)

        bounds, scale = model.bounds, model.lever_scale
        if clipped:
            upper = np.repeat([1.0 if above else np.inf, np.inf, np.inf if above else 0.0], model.groups)
            bounds, scale = (np.hstack([bounds, [np.zeros(len(upper)), upper]]), np.append(scale, np.ones(len(upper))))

        weight, limit = model.scenario.weights.deficit, model.limits.deficit
        if weight > 0:
            deficit = (-np.inf, np.inf if limit is None else limit)
        else:  # a free deficit may as well be the largest allowed, or more than can be spent
            deficit = (1e6 * model.money if limit is None else limit,) * 2
        return replace(
            plain_instance(model, cost),
            parameters=np.append(
                model.parameters, [penalty * cost / model.horizon, model.limits.prevalence or 1.0, model.money]
            ),
            state_bounds=np.array([lowest, highest]),
            control_bounds=bounds,
            control_scale=scale,
            static_bounds=np.array([deficit, (0.0, np.inf if self.elastic else 0.0)]).T,
            static_scale=np.array([min(model.money, np.sqrt(cost / weight)) if weight else model.money, 1.0]),
        )
