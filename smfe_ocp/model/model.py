"""What a scenario's equations give along a trajectory: responses, costs, and the use of limits."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Indices, Mask
from ..collocation.calls import Pointwise
from ..collocation.jumps import switching_times
from ..collocation.mesh import inside, integrals, times_in
from ..collocation.scheme import POINTS, WEIGHTS
from ..collocation.trajectory import Trajectory
from ..scenario import Scenario
from .instance import Instance

# A sudden change of a lever by this share of its scale is a jump.
JUMP = 0.03
# Three rounds of this many samples place a peak to a 400th of its interval.
_PEAK_ROUNDS, _PEAK_SAMPLES = 3, 13


class Observation(NamedTuple):
    policy: Array
    states: Array  # the paper's p, u and B
    raw_responses: Array  # the responses before their clip
    prevalence: Array  # by group
    doses: Array  # by group
    costs: Array
    spending: Array
    kinks: Array  # the differences that each `min` and `max` of the formulas compares


class Model(Instance):
    """It is its own only draw. See `Ensemble` for several."""

    @property
    def mean(self) -> "Model":
        return self

    @property
    def draws(self) -> tuple["Model", ...]:
        return (self,)

    @property
    def probabilities(self) -> Array:
        return np.ones(1)

    def with_each(self, changed: Callable[["Model"], "Model"]) -> "Model":
        return changed(self)

    def by_draw(self, values: Array) -> Array:
        return values[None]

    def each(self, trajectory: Trajectory) -> list[tuple["Model", Trajectory]]:
        """The draws, each with its own states, and with the multipliers of its own cost."""
        return [(self, trajectory)]

    def together(self, paths: Sequence[Trajectory]) -> Trajectory:
        return paths[0]

    def like(self, scenario: Scenario) -> "Model":
        """The same kind of problem for a scenario with other numbers, or with its groups pooled."""
        return Model(scenario)

    def switching_times(self, trajectory: Trajectory) -> Array:
        """The nodes at which the policy jumps of its own accord."""
        if self.revisions.hold_throughout:
            return np.empty(0)
        return switching_times(trajectory, JUMP * self.lever_scale, self.breaks)

    def at_bounds(self, policy: Array, times: Array, slack: float) -> Mask:
        """Which levers are on which bound, with a last axis for (lower, upper)."""
        return np.stack([np.abs(policy - bound) <= slack * self.lever_scale for bound in self.box.at(times)], axis=-1)

    def at_bounds_within(self, trajectory: Trajectory, slack: float) -> Mask:
        """`at_bounds` at the Gauss points."""
        return self.at_bounds(trajectory.controls_within(POINTS), times_in(trajectory.nodes, POINTS), slack)

    def final_budget(self, trajectory: Trajectory) -> float:
        return self.scenario.budget + trajectory.final[self.states["B"]].item()

    def deficit_cost(self, final_budget: float) -> float:
        return self.deficit_weight * min(0.0, final_budget) ** 2

    def final_costs(self, final: Array) -> Array:
        return self.equations.final(np.array([self.horizon]), final, self.parameters)[0][0]

    def final_kinks(self, states: Array) -> Array:
        """The arguments of the final costs' kinks, if the horizon ended in these states."""
        return self.equations.final(np.full(states.shape[:-1], self.horizon), states, self.parameters)[2]

    def final_gradient(self, final: Array, slopes: Array | None = None) -> Array:
        """Of the final costs but the paper's penalty on a deficit. Their kinks may be given other slopes."""
        slopes = (self.final_kinks(final[None]) > 0).astype(float) if slopes is None else slopes
        return self.equations.final_gradient(np.array([self.horizon]), final, slopes, self.parameters)[0][0]

    def point(
        self, trajectory: Trajectory, times: Array, intervals: Indices | None = None
    ) -> tuple[Array, Array, Array]:
        """Times, states and policy, as the solvers' functions take them."""
        intervals = trajectory.states.locate(times) if intervals is None else intervals
        policy = trajectory.controls_at(times, intervals)
        return inside(trajectory.nodes, times, intervals), trajectory.states(times, intervals), policy

    def point_within(self, trajectory: Trajectory, fractions: Array) -> tuple[Array, Array, Array]:
        """The same at equal fractions of every interval."""
        times = times_in(trajectory.nodes, fractions)
        return times, trajectory.states.within(fractions), trajectory.controls_within(fractions)

    def stage(self, times: Array, states: Array, policy: Array) -> list[Array]:
        """The rates, and the running cost."""
        return self.equations.stage(times, states, policy, self.parameters)

    def hamiltonian(self, times: Array, states: Array, policy: Array, costates: Array) -> tuple[Array, Array]:
        """H, and the size of its terms."""
        rates, cost = self.stage(times, states, policy)
        terms, ones = rates * costates, np.ones(rates.shape[-1])
        return cost[..., 0] + terms @ ones, np.abs(cost[..., 0]) + np.abs(terms) @ ones

    def seen(self, times: Array, states: Array, policy: Array) -> Observation:
        return Observation(policy, *self.equations.observe(times, states, policy, self.parameters))

    def observe(self, trajectory: Trajectory, times: Array, intervals: Indices | None = None) -> Observation:
        return self.seen(*self.point(trajectory, times, intervals))

    def observe_within(self, trajectory: Trajectory, fractions: Array) -> Observation:
        return self.seen(*self.point_within(trajectory, fractions))

    def peaks(self, trajectory: Trajectory, limit: str = "prevalence") -> tuple[Array, Array]:
        """The time and the value of the highest load in each interval."""
        return self._highest(trajectory, self.equations.load(limit))

    def peak_uses(self, trajectory: Trajectory, limit: str) -> tuple[Array, Array]:
        """The same for the use of a limit, which must not pass 1."""
        return self._highest(trajectory, self.equations.use(limit))

    def initial_load(self, limit: str) -> float:
        """The share under a cap at the start. Doses are no share, and count as none."""
        blueprint, initial = self.statement.blueprint, self.statement.initial
        states = blueprint.infectious if limit == "prevalence" else [s for s in initial if limit == f"states.{s}"]
        return sum(float(initial[state] @ self.share) for state in states)

    def initial_use(self, limit: str) -> float:
        return (load := self.initial_load(limit)) and load / self.cap(limit, np.zeros(1)).item()

    @cached_property
    def initial_excess(self) -> dict[str, float]:
        """The share by which each cap is exceeded at the start."""
        return {name: max(0.0, self.initial_use(name) - 1) for name in self.caps}

    def allowed_use(self, limit: str, times: Array) -> Array:
        """The solvers let an initial excess fade in the time of an illness."""
        return 1 + self.initial_excess[limit] * np.exp(-times / self.illness)

    def overshoots(self, trajectory: Trajectory, limit: str) -> tuple[Array, Array]:
        """As `peak_uses`, but beyond the use that is allowed."""
        times, uses = self.peak_uses(trajectory, limit)
        return times, uses - self.allowed_use(limit, times)

    def excess(self, trajectory: Trajectory, limit: str) -> float:
        return float(self.overshoots(trajectory, limit)[1].max())

    def shortfall(self, trajectory: Trajectory) -> float:
        """How far the deficit is beyond its limit, as a share of the usual money."""
        return -(self.final_budget(trajectory) + (self.limits.deficit or 0.0)) / self.money

    def _highest(self, trajectory: Trajectory, load: Pointwise) -> tuple[Array, Array]:
        left, right = trajectory.nodes[:-1], trajectory.nodes[1:]
        intervals = np.arange(len(left))
        for _ in range(_PEAK_ROUNDS):
            times = np.linspace(left, right, _PEAK_SAMPLES, axis=1)
            values = load(*self.point(trajectory, times, intervals[:, None]), self.parameters)[0][..., 0]
            best = values.argmax(axis=1)
            left, right = (times[intervals, np.clip(best + side, 0, _PEAK_SAMPLES - 1)] for side in (-1, 1))
        return times[intervals, best], values[intervals, best]

    def peak(self, trajectory: Trajectory, limit: str = "prevalence") -> float:
        return float(self.peaks(trajectory, limit)[1].max())

    def peak_use(self, trajectory: Trajectory, limit: str) -> float:
        return float(self.peak_uses(trajectory, limit)[1].max())

    def use_at_points(self, trajectory: Trajectory, limit: str) -> float:
        """The highest use at the Gauss points."""
        return float(self.equations.use(limit)(*self.point_within(trajectory, POINTS), self.parameters)[0].max())

    def use(self, trajectory: Trajectory, limit: str, times: Array, intervals: Indices | None = None) -> Array:
        return self.equations.use(limit)(*self.point(trajectory, times, intervals), self.parameters)[0][..., 0]

    def cap(self, limit: str, times: Array) -> Array:
        return self.equations.cap(limit)(times, self.parameters)[0][..., 0]

    def cap_unit(self, limit: str, times: Array) -> Array:
        """The load that adds 1 to a limit's use."""
        return self.equations.cap(limit)(times, self.parameters)[1][..., 0]

    def people_cost(self, trajectory: Trajectory) -> float:
        """What a person expects to pay at the start, in the mean over the population."""
        values = trajectory.states(np.zeros(1))[0]
        initial = self.statement.initial.items()
        return float(sum((share * values[self.states[f"u_{state}"]]) @ self.share for state, share in initial))

    def costs(self, trajectory: Trajectory) -> dict[str, float]:
        """The parts of J, by the quadrature of the collocation scheme. A name in both tables has the sum."""
        rates = trajectory.mean_within(POINTS, lambda component: self.observe_within(component, POINTS).costs)
        running = integrals(trajectory.nodes, WEIGHTS, rates).sum(axis=0)
        parts = dict(zip(self.equations.exact.costs, running.tolist(), strict=True))
        for name, cost in zip(
            self.equations.exact_ending.parts, self.final_costs(trajectory.final).tolist(), strict=True
        ):
            parts[name] = parts.get(name, 0.0) + cost
        return parts

    def costed(self, trajectory: Trajectory) -> Trajectory:
        """The trajectory with J as its cost, free of any terms that a solver added."""
        return replace(trajectory, cost=sum(self.costs(trajectory).values()))
