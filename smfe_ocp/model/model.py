"""A scenario as numbers: parameters, end conditions, bounds and typical sizes."""

import statistics
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Indices, Mask
from ..collocation.mesh import integrals, merged, times_in
from ..collocation.problem import Trajectory
from ..collocation.scheme import POINTS, WEIGHTS
from ..scenario import Scenario
from ..scenario.policy import lever_values
from ..scenario.schema import LEVERS
from .chart import chart
from .layout import POLICY, VALUES


class Observation(NamedTuple):
    policy: Array
    states: Array  # the paper's p, u and B
    wish: Array
    prevalence: Array
    costs: Array
    spending: Array


def _contacts(scenario: Scenario, share: Array) -> Array:
    if scenario.mixing.contacts is None:
        return np.tile(share, (len(share), 1))
    matrix = np.array(scenario.mixing.contacts)
    return matrix / np.abs(np.linalg.eigvals(matrix)).max()


def _seeds(infected: Array, contacts: Array) -> Array:
    """Roughly the infected share that each group has once its contacts have met it; zero if that is never."""
    passed_on = contacts / (2 * contacts.sum(axis=1).max())
    for _ in range(len(infected) - 1):
        infected = np.maximum(infected, passed_on @ infected)
    return infected


class Model:
    def __init__(self, scenario: Scenario) -> None:
        members = scenario._members
        self.scenario, self.horizon, self.limits = scenario, scenario.horizon, scenario.limits
        self.groups = len(members)
        self.chart = chart(self.groups)
        self.states, self.levers = self.chart.states, self.chart.levers

        def column(table: str, key: str) -> Array:
            return np.array([getattr(getattr(group, table), key) for group in members])

        population = np.array([group.population for group in members])
        self.share = population / population.sum()
        contacts = _contacts(scenario, self.share)
        shares = np.array([column("initial", key) for key in ("susceptible", "infected", "recovered")])
        susceptible, infected, recovered = shares / shares.sum(axis=0)
        seeds = _seeds(infected, contacts)
        beta, gamma, eta = (column("disease", f"{key}_rate") for key in ("transmission", "recovery", "waning"))
        levers = {table: lever_values(scenario, table) for table in ("recommended", "weights", "prices")}
        self.parameters = self.chart.parameters.pack(
            {
                **{f"{table}.{name}": values[i] for table, values in levers.items() for i, name in enumerate(POLICY)},
                "beta": beta,
                "gamma": gamma,
                "eta": eta,
                "infection_cost": column("disease", "infection_cost"),
                "share": self.share,
                "severity": [group.severity for group in members],
                "offset": seeds - infected,
                "reachable": seeds > 0,
                "contacts": contacts,
                "prevalence_weight": scenario.weights.prevalence,
                "deficit_weight": scenario.weights.deficit,
                "budget": scenario.budget,
            }
        )
        self.recommended, self.weights = levers["recommended"].ravel(), levers["weights"].ravel()
        self.initial_prevalence = float(self.share @ infected)
        log_infected = np.log(np.where(seeds > 0, seeds, 1.0))
        self.initial = self.states.pack({"p_S": susceptible, "p_I": log_infected, "p_R": recovered, "B": 0.0})
        self.final = self.states.pack(dict.fromkeys(VALUES, 0.0))
        self.own_bounds = lever_values(scenario, "bounds").reshape(-1, 2).T.copy()
        self.bounds, self.leaders = self._tied_levers()

        self.fastest_rate = float(np.max([beta * contacts.sum(axis=1), 2 * gamma, 2 * eta]))
        self.illness = self.horizon / max(1.0, self.horizon * gamma.min())  # how long an infection lasts
        self._set_scales(levers["prices"])

    def _tied_levers(self) -> tuple[Array, tuple[int, ...]]:
        """The bounds that the groups have in common on uniform levers, and the entry that each one copies."""
        bounds, leaders = self.own_bounds.copy(), np.arange(self.levers.size)
        for lever in self.limits.uniform:
            block = self.levers[POLICY[LEVERS.index(lever)]]
            bounds[0, block], bounds[1, block] = bounds[0, block].max(), bounds[1, block].min()
            leaders[block] = block.start
        return bounds, tuple(leaders.tolist())

    def _set_scales(self, prices: Array) -> None:
        """Sizes that change with the units of time and money, so that no answer does."""
        v = self.levers["v"]
        usual_rate = max(self.recommended[v].max(), 1 / self.illness)
        rate = float(np.clip(usual_rate, self.bounds[0, v].max(), self.bounds[1, v].max())) or usual_rate
        self.lever_scale = self.levers.pack({"v": rate}, fill=1.0)
        *distancing, vaccination = prices @ self.share
        self.money = float(0.1 * self.horizon * max(distancing) + vaccination) or self.scenario.budget or 1.0
        suffering = self.illness * max(self.parameter("infection_cost").max(), 1e-3)
        self.state_scale = self.states.pack({**dict.fromkeys(VALUES, suffering), "B": self.money}, fill=1.0)
        # Costs below this are zero as far as rounding can tell.
        weights = np.append(self.weights * self.lever_scale**2, self.scenario.weights.prevalence)
        usual = statistics.median(weights[weights > 0]) * self.horizon if weights.any() else None
        self.cost_floor = 1e-10 * float(usual or self.scenario.weights.deficit * self.money**2 or 1.0)

    def parameter(self, name: str) -> Array:
        return self.parameters[self.chart.parameters[name]]

    def cost_scale(self, cost: float) -> float:
        """What an error in this cost is measured against."""
        return max(abs(cost), self.cost_floor)

    @property
    def revisions(self) -> Array:
        """The times between which the policy is constant, or just 0 and T if it may change at any time."""
        ends = np.array([0.0, self.horizon])
        period = self.limits.revision_interval
        return ends if period is None else merged(ends, np.arange(0.0, self.horizon, period))

    def periods(self, nodes: Array) -> Indices | None:
        """The revision period of each interval of a mesh."""
        if self.limits.revision_interval is None:
            return None
        return np.searchsorted(self.revisions, (nodes[:-1] + nodes[1:]) / 2) - 1

    def at_bounds(self, policy: Array, slack: float) -> Mask:
        """Which levers are on which bound, with a last axis for (lower, upper)."""
        return np.abs(policy[..., None] - self.bounds.T) <= slack * self.lever_scale[:, None]

    def final_budget(self, trajectory: Trajectory) -> float:
        return self.scenario.budget + trajectory.final[self.states["B"]].item()

    def deficit_cost(self, final_budget: float) -> float:
        return self.scenario.weights.deficit * min(0.0, final_budget) ** 2

    def observe(self, trajectory: Trajectory, times: Array, intervals: Indices | None = None) -> Observation:
        policy = trajectory.controls_at(times, intervals)
        states, wish, prevalence, *rest = self.chart.observe(
            times, trajectory.states(times, intervals), policy, self.parameters
        )
        return Observation(policy, states, wish, prevalence[..., 0], *rest)

    def observe_within(self, trajectory: Trajectory, fractions: Array) -> Observation:
        """Observations at the same fractions of every interval."""
        times = times_in(trajectory.nodes, fractions)
        return self.observe(trajectory, times, np.arange(len(times))[:, None])

    def peaks(self, trajectory: Trajectory) -> tuple[Array, Array]:
        """The time and the value of the highest prevalence in each interval."""
        left, right = trajectory.nodes[:-1], trajectory.nodes[1:]
        intervals = np.arange(len(left))
        for _ in range(3):
            times = np.linspace(left, right, 13, axis=1)
            logs = trajectory.states.features(self.states["p_I"])(times, intervals[:, None])
            offset = self.parameter("offset") * np.exp(-self.parameter("gamma") * times[..., None])
            values = (np.exp(logs) - offset) @ (self.share * self.parameter("reachable"))
            best = values.argmax(axis=1)
            left, right = (times[intervals, np.clip(best + side, 0, 12)] for side in (-1, 1))
        return times[intervals, best], values[intervals, best]

    def costs(self, trajectory: Trajectory) -> dict[str, float]:
        """The parts of J, by the quadrature of the collocation scheme."""
        running = integrals(trajectory.nodes, WEIGHTS, self.observe_within(trajectory, POINTS).costs).sum(axis=0)
        parts = dict(zip(("prevalence", *LEVERS), running.tolist(), strict=True))
        return parts | {"deficit": self.deficit_cost(self.final_budget(trajectory))}

    def costed(self, trajectory: Trajectory) -> Trajectory:
        """The trajectory with J as its cost, free of any terms that a solver added."""
        return replace(trajectory, cost=sum(self.costs(trajectory).values()))
