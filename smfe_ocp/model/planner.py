"""The planner's problem: under a given policy, choose everybody's contacts and acceptance for the least people_cost."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..base.arrays import Array
from ..collocation.mesh import integrals, merged, times_in
from ..collocation.piecewise import Piecewise
from ..collocation.scheme import POINTS, WEIGHTS
from ..collocation.trajectory import Trajectory
from ..scenario import Scenario
from ..scenario.levers import Lever
from ..scenario.scenario import members, restored, statement_of
from ..scenario.statement import Statement
from ..scenario.stating import the_same
from .columns import Columns
from .instance import log_offsets
from .logarithms import common_offsets
from .model import Model

_OF_THE_GOVERNMENT = ("costs.", "final_costs.", "limits.")
# A contact level of 0 would stop all infection, and leave no slope.
_ISOLATED = 0.01


def _planning(scenario: Scenario, usual_levels: Array) -> Statement:
    """With a lever for each choice that matters to anybody. The others are best as people are told."""
    statement = statement_of(scenario)
    old, numbers = statement.blueprint, dict[str, Array]()
    told, ones = dict(zip(old.columns.values(), usual_levels, strict=True)), np.ones(old.groups)
    states = [state for state in old.states if state in (*old.choosing_contacts, *old.infectious)] or ["S"]
    choices = {f"alpha_{state}": (0 * ones, told.get(old.told[state] or "", ones)) for state in states}
    # Without hesitancy every offer is taken.
    always = np.array([float(not group.disease.vaccine_hesitancy) for group in members(scenario)])
    choices |= {f"nu_{state}": (always, ones) for state in old.left_by("vaccination") if old.hesitant}
    for name, (lower, usual) in choices.items():
        numbers |= {f"bounds.{name}.lower": lower, f"bounds.{name}.upper": ones, f"recommended.{name}": usual}
    kept = ((key, texts) for key, texts in old.definitions if not key.startswith(_OF_THE_GOVERNMENT))
    blueprint = replace(
        old,
        levers=(*old.levers, *(Lever(name, name, is_guideline=True) for name in choices)),
        definitions=(*kept, *((key, (None,) * old.groups) for key in numbers)),
        planned=tuple(choices),
    )
    return replace(statement, blueprint=the_same(blueprint), numbers={**statement.numbers, **numbers}, uniform=())


class Planner(Model):
    """The government's levers are pinned to the `policy`. Its costs and limits play no part."""

    def __init__(self, scenario: Scenario, policy: Piecewise) -> None:
        scenario = restored({key: value for key, value in scenario.to_dict().items() if key not in ("limits", "tiers")})
        means = integrals(policy.nodes, WEIGHTS, policy.within(POINTS)).sum(axis=0) / scenario.horizon
        statement = _planning(scenario, means.reshape(-1, len(members(scenario))))
        super().__init__(scenario, common_offsets(statement, log_offsets(scenario)), statement)
        self._policy, is_chosen = policy, self.levers.mask(*self.statement.blueprint.planned)
        padded = np.pad(policy.coefficients, ((0, 0), (0, 0), (0, int(is_chosen.sum()))))
        self._pin(~is_chosen, Piecewise(policy.nodes, padded))
        self.corners, self.breaks = merged(self.corners, policy.nodes), merged(self.breaks, policy.nodes)

    def like(self, scenario: Scenario) -> Model:
        coefficients = self._policy.coefficients
        if len(members(scenario)) < self.groups:
            coefficients = coefficients.reshape(*coefficients.shape[:2], -1, self.groups) @ self.share
        return Planner(scenario, Piecewise(self._policy.nodes, coefficients))

    @cached_property
    def weights(self) -> Array:
        """A choice costs in proportion to the share of those who make it, and that may be next to nothing."""
        return np.zeros(self.levers.size)

    @cached_property
    def usual_cost(self) -> float:
        return float(self._sizes.values().max())

    @property
    def is_autonomous(self) -> bool:
        return False

    def starts(self, game: Model, equilibrium: Trajectory) -> list[tuple[str, Piecewise]]:
        """The two ways in which people may fare: each looking after themselves, or the infectious kept apart."""
        times, blueprint = times_in(equilibrium.nodes, POINTS).ravel(), game.statement.blueprint
        selfish, ones = Columns(game, equilibrium)(times), np.ones((len(times), self.groups))
        as_told = {f"alpha_{state}": selfish.get(told or "", ones) for state, told in blueprint.told.items()}
        apart = {f"alpha_{state}": _ISOLATED * ones for state in blueprint.infectious}

        def policy(columns: dict[str, Array]) -> Piecewise:
            levels = np.hstack([columns[name] for name in self.levers.blocks])
            return Piecewise.through(equilibrium.nodes, POINTS, levels.reshape(-1, len(POINTS), self.levers.size))

        return [("the equilibrium", policy(as_told | selfish)), ("isolation", policy(selfish | as_told | apart))]
