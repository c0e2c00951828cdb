"""One policy for several draws, as one bigger problem."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..base.arrays import Array, Indices
from ..base.risk import tail_mean, tail_weights, value_at_risk
from ..collocation.mesh import merged
from ..collocation.piecewise import Piecewise
from ..collocation.scheme import SUPPORT
from ..collocation.trajectory import Measure, Trajectory
from ..scenario import Scenario
from ..scenario.scenario import drawn
from .model import Model, Observation
from .reduction import reduction


class Ensemble(Model):
    """A trajectory has the states of each draw in turn, and so it has their costates and the entries of their measures.

    Its costates are those of the weighted mean of the costs. All that concerns the levers is the `mean` model's.
    """

    def __init__(self, scenario: Scenario, mean: Model, draws: Sequence[Model], probabilities: Array) -> None:
        vars(self).update(vars(mean), scenario=scenario, weights=mean.weights, own_box=mean.own_box)
        vars(self).pop("initial_excess", None)
        self._mean, self._draws, self._probabilities = mean, tuple(draws), probabilities
        self.fastest_rate = max(draw.fastest_rate for draw in draws)
        self.state_scale = np.concatenate([draw.state_scale for draw in draws])
        self.tail_weights = tail_weights(probabilities, self.limits.risk)
        # Those that hold for the tail, and need not in every draw.
        self.caps_at_risk = tuple(name for name in self.caps if name != "doses" and self.tail_weights.min() < 1)

    @property
    def mean(self) -> Model:
        return self._mean

    @property
    def draws(self) -> tuple[Model, ...]:
        return self._draws

    @property
    def probabilities(self) -> Array:
        return self._probabilities

    def with_each(self, changed: Callable[[Model], Model]) -> Model:
        return Ensemble(self.scenario, changed(self.mean), list(map(changed, self.draws)), self.probabilities)

    def only(self, draws: Indices, probabilities: Array) -> Ensemble:
        return Ensemble(self.scenario, self.mean, [self.draws[i] for i in draws], probabilities)

    def admissible(self, levels: Array) -> Array:
        return self.mean.admissible(levels)

    def rate_added_by(self, policy: Piecewise) -> float:
        return max(draw.rate_added_by(policy) for draw in self.draws)

    # --- Between the trajectory of all draws and that of each

    def by_draw(self, values: Array) -> Array:
        """From features of all draws, those of each along a new first axis."""
        return np.moveaxis(values.reshape(*values.shape[:-1], len(self.draws), -1), -2, 0)

    def apart(self, trajectory: Trajectory, factors: Array) -> list[Trajectory]:
        """With each draw's multipliers times its factor. The cost stays that of all."""
        states = self.by_draw(trajectory.states.coefficients)
        costates = None if trajectory.costates is None else self.by_draw(trajectory.costates.coefficients)
        measures = {name: (times, self.by_draw(masses)) for name, (times, masses) in trajectory.measures.items()}
        return [
            replace(
                trajectory,
                states=Piecewise(trajectory.nodes, states[i]),
                costates=None if costates is None else Piecewise(trajectory.nodes, factor * costates[i]),
                measures={name: Measure(times, factor * masses[i]) for name, (times, masses) in measures.items()},
            )
            for i, factor in enumerate(factors)
        ]

    def each(self, trajectory: Trajectory) -> list[tuple[Model, Trajectory]]:
        return list(zip(self.draws, self.apart(trajectory, 1 / self.probabilities), strict=True))

    def together(self, paths: Sequence[Trajectory], factor: float = 1.0) -> Trajectory:
        """With all multipliers times the factor. Draws on meshes of their own get that of the finest."""
        first = max(paths, key=lambda path: len(path.nodes))
        nodes, ends = first.nodes, np.linspace(0, 1, first.states.coefficients.shape[1])
        states = (
            each.states
            if np.array_equal(each.nodes, nodes)
            else Piecewise.through(nodes, ends, each.states.on(nodes, ends))
            for each in paths
        )
        costates = [factor * each.costates.coefficients for each in paths if each.costates]
        return replace(
            first,
            states=Piecewise(nodes, np.concatenate([each.coefficients for each in states], axis=-1)),
            costates=Piecewise(nodes, np.concatenate(costates, axis=-1)) if costates else None,
            measures={
                name: Measure(times, factor * np.hstack([each.measures[name].masses for each in paths]))
                for name, (times, _) in first.measures.items()
            },
            cost=float(self.probabilities @ [each.cost for each in paths]),
        )

    # --- Functions of a point

    def stage(self, times: Array, states: Array, policy: Array) -> list[Array]:
        pairs = zip(self.draws, self.by_draw(states), strict=True)
        rates, costs = zip(*(draw.stage(times, own, policy) for draw, own in pairs), strict=True)
        return [np.concatenate(rates, axis=-1), np.tensordot(self.probabilities, costs, axes=1)]

    def hamiltonian(self, times: Array, states: Array, policy: Array, costates: Array) -> tuple[Array, Array]:
        value, size = np.zeros((2, *times.shape))
        for draw, weight, own, prices in zip(
            self.draws, self.probabilities, self.by_draw(states), self.by_draw(costates), strict=True
        ):
            of_draw = draw.hamiltonian(times, own, policy, prices / weight)
            value, size = value + weight * of_draw[0], size + weight * of_draw[1]
        return value, size

    def seen(self, times: Array, states: Array, policy: Array) -> Observation:
        """The costs and the spending are means. The rest has the features of each draw in turn."""
        each = [draw.seen(times, own, policy) for draw, own in zip(self.draws, self.by_draw(states), strict=True)]
        fields = dict(zip(Observation._fields, zip(*each, strict=True), strict=True))
        means = {name: np.tensordot(self.probabilities, fields.pop(name), axes=1) for name in ("costs", "spending")}
        return Observation(
            **{name: np.concatenate(own, axis=-1) for name, own in fields.items()} | means | {"policy": policy}
        )

    # --- Costs and limits

    def costs(self, trajectory: Trajectory) -> dict[str, float]:
        return self.mean_of([draw.costs(own) for draw, own in self.each(trajectory)])

    def mean_of(self, parts: Sequence[Mapping[str, float]]) -> dict[str, float]:
        return {name: float(self.probabilities @ [own[name] for own in parts]) for name in parts[0]}

    def final_budget(self, trajectory: Trajectory) -> float:
        """The lowest, which a limit is on."""
        return min(draw.final_budget(own) for draw, own in self.each(trajectory))

    def at_risk(self, limit: str, values: Sequence[float] | Array) -> float:
        """What a limit holds down, of a value for each draw."""
        return tail_mean(np.asarray(values), self.tail_weights) if limit in self.caps_at_risk else float(np.max(values))

    def peak_use(self, trajectory: Trajectory, limit: str) -> float:
        return self.at_risk(limit, [draw.peak_use(own, limit) for draw, own in self.each(trajectory)])

    def use_at_points(self, trajectory: Trajectory, limit: str) -> float:
        return self.at_risk(limit, [draw.use_at_points(own, limit) for draw, own in self.each(trajectory)])

    def excess(self, trajectory: Trajectory, limit: str) -> float:
        return self.at_risk(limit, [draw.excess(own, limit) for draw, own in self.each(trajectory)])

    def tail(self, trajectory: Trajectory, limit: str) -> tuple[float, Array]:
        """The value at risk of a cap's excess where the solvers impose it, and how far each draw is beyond that."""
        sites, peaks = np.append(SUPPORT, 1.0), np.empty(len(self.draws))
        for i, (draw, own) in enumerate(self.each(trajectory)):
            point = draw.point_within(own, sites)
            uses = draw.equations.use(limit)(*point, draw.parameters)[0][..., 0]
            peaks[i] = (uses - draw.allowed_use(limit, point[0])).max()
        threshold = value_at_risk(peaks, self.tail_weights)
        return threshold, np.maximum(peaks - threshold, 0.0)

    def overshoots(self, trajectory: Trajectory, limit: str) -> tuple[Array, Array]:
        """The most of any draw in each interval. Under a risk, each has the level that the tail leaves it."""
        times, beyond = np.stack([draw.overshoots(own, limit) for draw, own in self.each(trajectory)], axis=1)
        if limit in self.caps_at_risk:
            excesses = self.tail(trajectory, limit)[1]
            beyond = beyond - (excesses - self.tail_weights @ excesses)[:, None]
        worst = np.nan_to_num(beyond, nan=np.inf).argmax(axis=0), np.arange(beyond.shape[1])
        return times[worst], beyond[worst]

    @cached_property
    def initial_excess(self) -> dict[str, float]:
        at_start = {name: [draw.initial_use(name) - 1 for draw in self.draws] for name in self.caps}
        return {name: max(0.0, self.at_risk(name, values)) for name, values in at_start.items()}


def model_of(scenario: Scenario, kind: Callable[[Scenario], Model] = Model) -> Model:
    """A model of this kind, or an ensemble of them if the scenario has draws that differ."""
    found = drawn(scenario)
    if len(found.scenarios) == 1:
        return kind(found.scenarios[0])
    mean, draws = kind(found.mean), list(map(kind, found.scenarios))
    zeros = (np.all([getattr(draw, name) == 0 for draw in draws], axis=0) for name in ("parameters", "final"))
    # So that their discrete problems have one structure, and their levers the same units.
    common = {name: getattr(mean, name) for name in ("lever_scale", "weights", "money", "usual_cost", "cost_floor")} | {
        "reduction": reduction(mean.equations, *(tuple(each.tolist()) for each in zeros)),
        "corners": merged(mean.corners, np.concatenate([draw.corners for draw in draws])),
        "breaks": merged(mean.breaks, np.concatenate([draw.breaks for draw in draws])),
        "has_statics": any(draw.has_statics for draw in draws),
        "people_react": any(draw.people_react for draw in draws),
    }
    for each in (mean, *draws):
        vars(each).update(common)
    ensemble = Ensemble(scenario, mean, draws, np.array(found.weights))
    excess = {name: ensemble.initial_excess[name] for name in ensemble.caps_at_risk}
    for draw in draws:
        draw.initial_excess = draw.initial_excess | excess
    return ensemble
