"""Typical sizes of a scenario's rates and levers, and of what people have at stake.

They change with the units of time and money, so that no answer does. Only their order of magnitude matters.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, partial
from operator import itemgetter
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..scenario.levers import VACCINATION, Lever
from ..scenario.names import Kind
from ..scenario.numeric import Sample, compliance
from ..scenario.statement import Flow, Statement
from ..scenario.times import even_times
from .logarithms import infected_states

_MOST_TIMES = 100
# Where people have nothing to lose, their values are measured against this cost per unit of time.
_LEAST_SUFFERING = 1e-3


def finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)


def _base_rate(sample: Sample, flow: Flow) -> Array:
    return sample.rate_terms(flow)[0]


class Sizes:
    """Extremes are taken at the given `times`. Means are not, since those crowd around brief events."""

    def __init__(self, statement: Statement, contacts: Array, bounds: Array, times: Array) -> None:
        self._statement, self._blueprint = statement, statement.blueprint
        even = even_times(statement)
        self._all_times, self.times = times, even[:: -(-len(even) // _MOST_TIMES)]
        self._bounds = bounds.reshape(2, len(self._blueprint.levers), -1)
        self.recommended = Sample(statement, even).levers("recommended.{}").mean(axis=0)
        self._usual = np.clip(self.recommended.reshape(self._bounds.shape[1:]), *self._bounds)
        self._sample = self._with(times, statement.positive_initial)
        self._even = self._sample if np.array_equal(even, times) else self._with(even, statement.positive_initial)
        self._mean_rates = {flow: self._even.rate_terms(flow)[0].mean(axis=0) for flow in self._blueprint.flows}
        self.illness = self._illness()

        # For each lever: the rate that a unit of it adds, the level at which it acts in full, and its scale.
        self.paces = np.array([self._pace(lever) for lever in self._blueprint.levers])
        self.full_levels = np.array([self._full_level(lever) for lever in self._blueprint.levers])
        self.scales = np.array([self._scale(lever) for lever in self._blueprint.levers])
        self.vaccination_rate = self.scales[self._blueprint.levers.index(VACCINATION)]
        # As recommended, and with each lever that a formula of the epidemic names at either end of its scale.
        self._samples = [self._sample] + [
            self._with(times, statement.positive_initial, {lever: side * scale})
            for lever, scale in zip(self._blueprint.levers, self.scales, strict=True)
            if lever in self._blueprint.levers_in("transitions", "states", "mixing")
            for side in (-1, 1)
        ]
        terms = {f: np.max([each.rate_terms(f) for each in self._samples], axis=0) for f in self._blueprint.flows}
        self.highest_rates = {flow: rates[0].max(axis=0) for flow, rates in terms.items()}
        susceptibility = max((rates[1].max() for rates in terms.values()), default=0.0)
        infectiousness = max(self._of_state(state, "infectiousness").max() for state in self._blueprint.states)
        opened = max([1.0, *(self._highest(f"mixing.layers.{name}.open").max() for name in self._blueprint.layers)])
        spread = self._highest("disease.transmission_rate") * opened * contacts.sum(axis=1)
        impatience = self._highest("people.discount_rate")
        leaving = max((self._leaving(state) + impatience).max() for state in self._blueprint.states)
        self.spread, self.turnover = float(spread.max() * susceptibility * infectiousness), float(2 * leaving)
        self.fastest_rate = max(self.spread, self.turnover)

    def _with(self, times: Array, shares: Mapping[str, Any], moved: Mapping[Lever, float] | None = None) -> Sample:
        """The levers are as recommended, but for those that are `moved`, as far as their bounds allow."""
        levels = (
            np.clip(moved[lever], *self._bounds[:, i]) if moved and lever in moved else self._usual[i]
            for i, lever in enumerate(self._blueprint.levers)
        )
        return Sample(self._statement, times, compliance(self._statement, shares, levels))

    def _slope(self, lever: Lever, key: str, values_of: Callable[[Sample], Array]) -> float:
        """Of a key by a lever, from one of its bounds to the other."""
        if lever not in self._blueprint.levers_in(key):
            return 0.0
        shares = self._mixed(self._blueprint.states)
        low, high = (values_of(self._with(self.times, shares, {lever: side})) for side in (-np.inf, np.inf))
        span = np.ptp(self._bounds[:, self._blueprint.levers.index(lever)], axis=0)
        with np.errstate(all="ignore"):
            return float(finite(np.abs(high - low) / span).max())

    def _pace(self, lever: Lever) -> float:
        if not lever.is_own or lever.is_guideline:
            return float(not lever.is_guideline)
        flows = self._blueprint.flows
        return max((self._slope(lever, f.key, partial(_base_rate, flow=f)) for f in flows), default=0.0)

    def _full_level(self, lever: Lever) -> float:
        """At which it moves everybody once in an illness, or makes them stop all contact. It may be infinite."""
        keys = [f"states.{state}.contact_cost" for state in self._blueprint.with_contact_cost if not lever.is_guideline]
        deterrence = max((self._slope(lever, key, itemgetter(key)) for key in keys), default=0.0)
        stopping = deterrence / (2 * self._sample["people.deviation_cost"].max())
        effect = max(self.paces[self._blueprint.levers.index(lever)] * self.illness, stopping)
        return float(1 / effect) if effect else np.inf

    def _scale(self, lever: Lever) -> float:
        if lever.is_guideline:
            return 1.0
        i = self._blueprint.levers.index(lever)
        (lower, upper), recommended = self._bounds[:, i], self.recommended.reshape(self._usual.shape)[i]
        usual = max(np.abs(recommended).max(), self.full_levels[i])
        within = np.abs(np.clip([-usual, usual], lower.max(), upper.max())).max()
        return float(within or (usual if np.isfinite(usual) else 1.0))

    def _highest(self, key: str) -> Array:
        return np.asarray(np.max([np.abs(finite(sample[key])) for sample in self._samples], axis=(0, 1)))

    def _of_state(self, state: str, key: str) -> Array:
        return self._highest(f"states.{state}.{key}")

    def _with_others(self, state: str, key: str, shares: Iterable[Mapping[str, float]]) -> Array:
        """The same among other shares too, if the key depends on them."""
        name, highest = f"states.{state}.{key}", self._of_state(state, key)
        for own in shares if self._blueprint.uses(Kind.SHARE, name) else ():
            for side in (-1, 1):
                sample = self._with(self.times, own, dict(zip(self._blueprint.levers, side * self.scales, strict=True)))
                highest = np.maximum(highest, np.abs(finite(sample[name])).max(axis=0))
        return highest

    def _lasting_cost(self, state: str, key: str) -> Array:
        """A brief event counts by its integral, and not by its height."""
        name, spans = f"states.{state}.{key}", np.diff(self._all_times, append=self._statement.horizon)
        if self._blueprint.uses(Kind.SHARE, name) or self._blueprint.uses(Kind.LEVER, name):
            return self._with_others(state, key, [self._mixed(self._blueprint.states)])
        return np.maximum(np.abs(self._even[name]).max(axis=0), spans @ np.abs(self._sample[name]) / spans.sum())

    def _leaving(self, state: str) -> Array:
        rates = (rate for flow, rate in self.highest_rates.items() if flow.source == state)
        return sum(rates, np.zeros(self._blueprint.groups))

    def _accumulated(self, amounts: Array, patience: float) -> Array:
        """What someone who starts in each state gathers of `amounts` a unit of time, if no one is infected again."""
        states = self._blueprint.states
        matrix = np.tile(np.eye(len(states)) / patience, (self._blueprint.groups, 1, 1))
        for flow, rate in self._mean_rates.items():
            source, target = states.index(flow.source), states.index(flow.target)
            matrix[:, source, source] += rate
            matrix[:, source, target] -= rate
        return np.asarray(np.linalg.solve(matrix, amounts.T[..., None])[..., 0].T, dtype=float)

    def _illness(self) -> float:
        """How long an infection lasts, within the horizon."""
        horizon, ill = self._statement.horizon, infected_states(self._blueprint)
        amounts = np.outer([state in ill for state in self._blueprint.states], np.ones(self._blueprint.groups))
        return min(horizon, float(self._accumulated(amounts, 1e6 * horizon).max())) or horizon

    def imports(self, also_at_start: bool = True) -> dict[Flow, Array]:
        """The flows into infected states without infection, and the share that they bring in one illness.

        They are looked for among equal shares, and at the start, since an import may stop once an epidemic is large.
        """
        blueprint, ill = self._blueprint, infected_states(self._blueprint)
        found = {}
        for flow in (flow for flow in blueprint.flows if flow.target in ill and flow.source not in ill):
            base, _, by_vaccination = self._with(self._all_times, self._mixed(blueprint.states)).rate_terms(flow)
            if base.any() or by_vaccination.any() or (also_at_start and self.highest_rates[flow].any()):
                rate = self.highest_rates[flow] + by_vaccination.max(axis=0) * self.vaccination_rate
                found[flow] = np.minimum(rate * self.illness, 1.0) / 2
        return found

    @staticmethod
    def _mixed(names: tuple[str, ...]) -> dict[str, float]:
        return dict.fromkeys(names, 1 / len(names))

    @cached_property
    def final_values(self) -> Array:
        """u(T), by state and group."""
        at_end = Sample(self._statement, np.array([self._statement.horizon]))
        return np.concatenate([at_end[f"states.{state}.final_cost"] for state in self._blueprint.states])

    @cached_property
    def stakes(self) -> Array:
        """What each state can cost a person, by group: nothing, if no state or entry has a cost."""
        states, horizon = self._blueprint.states, self._statement.horizon
        amounts = np.array([self._lasting_cost(s, "cost") + self._lasting_cost(s, "contact_cost") for s in states])
        for flow, rate in self._mean_rates.items():
            amounts[self._blueprint.states.index(flow.source)] += rate * self._of_state(flow.target, "entry_cost")
        patience = horizon / (1 + horizon * self._highest("people.discount_rate").min())
        stakes = self._accumulated(amounts, patience) + np.abs(self.final_values).max(axis=0)
        for flow in (*self._blueprint.flows_by("infection"), *self._blueprint.flows_by("vaccination")):
            arrival = stakes[self._blueprint.states.index(flow.target)] + self._of_state(flow.target, "entry_cost")
            stakes = np.maximum(stakes, arrival)
        return stakes

    def values(self) -> Array:
        """The size of each state's value."""
        least = _LEAST_SUFFERING * self._highest("people.deviation_cost").max() * self.illness
        return np.maximum(self.stakes.max(axis=1), least)

    def largest_value(self) -> float:
        """More than anyone can expect to pay."""
        states = self._blueprint.states
        all_in_one = [{other: float(other == state) for other in states} for state in states]
        cost, contact, entry = (
            max(self._with_others(state, key, all_in_one).max() for state in states)
            for key in ("cost", "contact_cost", "entry_cost")
        )
        moves, deviation = self.fastest_rate + self.vaccination_rate, self._highest("people.deviation_cost").max()
        return float(
            2 * self._statement.horizon * (deviation + cost + contact + moves * entry) + 100 * self.values().max()
        )
