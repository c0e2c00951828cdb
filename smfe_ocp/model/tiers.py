"""The two continuous problems of a scenario with tiers: that under a given sequence, and its relaxation."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..base.arrays import Array
from ..collocation.piecewise import Piecewise
from ..collocation.trajectory import Trajectory
from ..scenario import Scenario
from ..scenario.levers import Lever
from ..scenario.scenario import statement_of
from ..scenario.statement import Statement
from ..scenario.stating import the_same
from .model import Model

# The position of each period's tier among the scenario's.
Tiers = tuple[int, ...]


def middles(model: Model) -> Array:
    """Of the periods."""
    return (model.revisions.times[:-1] + model.revisions.times[1:]) / 2


def nearest_tiers(model: Model, policy: Array) -> Tiers:
    """To a row of levers for each period."""
    return tuple(model.off_tiers(policy).argmin(axis=-1).tolist())


class GivenTiers(Model):
    """Only the levers that no tier sets are left to choose. All else is that of the `base`, so making one is cheap."""

    def __init__(self, base: Model, tiers: Tiers) -> None:
        vars(self).update(vars(base), own_box=base.own_box)
        self.tiers, levels = tiers, np.nan_to_num(base.tier_levels[list(tiers)])
        self._pin(~np.isnan(base.tier_levels[0]), Piecewise(base.revisions.times, levels[:, None]))

    @classmethod
    def of(cls, base: Model, optimum: Trajectory) -> "GivenTiers":
        return cls(base, nearest_tiers(base, optimum.controls_at(middles(base))))

    def like(self, scenario: Scenario) -> Model:
        other = Model(scenario)
        periods = np.minimum(np.arange(len(middles(other))), len(self.tiers) - 1)
        return GivenTiers(other, tuple(self.tiers[period] for period in periods))


def under_tiers(model: Model, tiers: Tiers) -> Model:
    return model.with_each(lambda draw: GivenTiers(draw, tiers))


def _averaging(scenario: Scenario) -> Statement:
    """With a lever for the weight of each tier. No lever of a user's can start with an underscore."""
    statement, names = statement_of(scenario), tuple(f"_tier_{i}" for i in range(len(scenario.tiers)))
    old, numbers = statement.blueprint, dict[str, float]()
    for name, tier in zip(names, scenario.tiers.values(), strict=True):
        numbers |= {f"recommended.{name}": 1 / len(names), f"bounds.{name}.lower": 0.0, f"bounds.{name}.upper": 2.0}
        numbers |= {f"tiers.{name}.{lever}": level for lever, level in tier.items()}
    numbers[f"weights.{names[0]}"] = Model(scenario).usual_cost / scenario.horizon
    formulas = dict.fromkeys(numbers) | {f"costs.{names[0]}": f"weights.{names[0]} * ({' + '.join(names)} - 1)^2"}
    blueprint = replace(
        old,
        levers=(*old.levers, *(Lever(name, name, is_guideline=False) for name in names)),
        definitions=(*old.definitions, *((key, (text,) * old.groups) for key, text in formulas.items())),
        tier_weights=names,
        averaged=tuple(next(iter(scenario.tiers.values()))),
    )
    by_group = {key: np.full(old.groups, number) for key, number in numbers.items()}
    uniform = (*statement.uniform, *names)
    return replace(statement, blueprint=the_same(blueprint), numbers={**statement.numbers, **by_group}, uniform=uniform)


class AveragedTiers(Model):
    """In each period, the levers that the tiers set are a weighted mean of theirs.

    Only the ratios of the weights count, so a box holds them as well as a simplex would. A cost that is zero at every
    solution settles their sum at 1. The entries of the policy that they replace are pinned, and mean nothing.
    """

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario, statement=_averaging(scenario))
        self._levels, self._weights = self.tier_levels, self.levers.indices(*self.statement.blueprint.tier_weights)
        highest, self.tier_levels = np.nan_to_num(self._levels.max(axis=0)), self._levels[:0]
        self._pin(~np.isnan(self._levels[0]), Piecewise(np.array([0.0, self.horizon]), highest[None, None]))

    def like(self, scenario: Scenario) -> Model:
        return AveragedTiers(scenario)

    @cached_property
    def weights(self) -> Array:
        """A tier's weight has the curvature of the levers that it moves."""
        weights = self._cost_sizes.lever_weights()
        weights[self._weights] = np.nansum(weights * self.lever_share * np.ptp(self._levels, axis=0) ** 2)
        return weights

    def admissible(self, levels: Array) -> Array:
        levels = super().admissible(levels)
        weights = levels[..., self._weights] + np.finfo(float).eps
        levels[..., self._weights] = self.groups * weights / weights.sum(axis=-1, keepdims=True)
        return levels

    def as_weights(self, tiers: Tiers, trajectory: Trajectory) -> Piecewise:
        """The policy of an optimum under these tiers, in this problem's levers."""
        weights = np.repeat(np.eye(len(self._levels))[list(tiers)], self.groups, axis=1)
        return Piecewise(self.revisions.times, np.hstack([trajectory.controls_at(middles(self)), weights])[:, None])

    def shares(self, trajectory: Trajectory) -> Array:
        """Of the tiers, with a row for each period."""
        weights = trajectory.controls_at(middles(self))[:, self._weights[:: self.groups]]
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))

    def policy(self, trajectory: Trajectory) -> Array:
        """The scenario's levers, with a row for each period."""
        levers = np.where(self.is_pinned, self.shares(trajectory) @ self._levels, trajectory.controls_at(middles(self)))
        return levers[:, : self._weights[0]]
