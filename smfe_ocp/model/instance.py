"""A scenario as numbers: parameters, end conditions, bounds, limits and typical sizes."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array, Indices, Mask
from ..collocation.mesh import merged
from ..collocation.piecewise import Piecewise
from ..collocation.scheme import POINTS
from ..collocation.trajectory import Box
from ..scenario import Scenario
from ..scenario.bounds import LeverBounds
from ..scenario.events import events
from ..scenario.levers import Lever
from ..scenario.names import Kind
from ..scenario.numeric import Sample
from ..scenario.numeric_keys import Key
from ..scenario.scenario import draws_of, statement_of
from ..scenario.statement import Statement
from ..scenario.times import even_times, revisions, sample_times
from .cost_sizes import CostSizes
from .equations import equations_of
from .logarithms import Offsets, offsets
from .reduction import Reduction, reduction
from .sizes import Sizes
from .symbols import is_an_end_or_a_bound

# Costs below this share of what is usual count as zero. An outbreak that ends with one case in a million costs the
# square of that, and must lie above it.
_COST_FLOOR = 1e-15
# Starts use a lever at most at this multiple of its full level, as by vaccinating so often in an illness. A guideline
# of 0 would stop all infection, and leave no slope.
_HIGHEST_START, _STRICTEST_GUIDELINE, _SHARE_OF_DOSES = 2.0, 0.1, 0.98
# The strictest policy uses a lever at no more than this multiple of its scale.
_HARDEST_USE = 12


def contact_layers(scenario: Scenario) -> Array:
    """Divided by the spectral radius of their sum, so that β keeps its meaning. A plain matrix is one layer."""
    if not (scenario.mixing.contacts or scenario.mixing.layers):
        share = statement_of(scenario).share
        return np.tile(share, (1, len(share), 1))
    layers = np.array([each.contacts for each in scenario.mixing.layers.values()] or [scenario.mixing.contacts])
    return layers / np.abs(np.linalg.eigvals(layers.sum(axis=0))).max()


def lever_box(scenario: Scenario, with_limits: bool, statement: Statement | None = None) -> Box:
    """The bounds as they are given, or as the limits on uniformity and revision leave them."""
    statement = statement or statement_of(scenario)
    varying = statement.blueprint.uses(Kind.TIME, "bounds")
    bounds = LeverBounds(statement)
    if with_limits:
        periods = revisions(scenario.horizon, scenario.limits) if varying else None
        bounds = LeverBounds(statement, statement.uniform, periods)
    lower, upper = bounds(sample_times(statement) if varying else np.zeros(1))
    return Box(np.array([lower.min(axis=0), upper.max(axis=0)]), bounds if varying else None)


def log_offsets(scenario: Scenario, unrecorded: bool = False) -> Offsets:
    """Those of its model, or those of the releases that left them `unrecorded`, which missed some imports."""
    statement, contacts = statement_of(scenario), contact_layers(scenario).sum(axis=0)
    times = even_times(statement) if unrecorded else sample_times(statement)
    sizes = Sizes(statement, contacts, lever_box(scenario, with_limits=True).widest, times)
    return offsets(statement, contacts, sizes.highest_rates, sizes.imports(also_at_start=not unrecorded))


class Instance:
    """`saved_offsets` are those of a saved solution, whose states are in their coordinates.

    A problem that is derived from the scenario's has a `statement` of its own.
    """

    def __init__(
        self, scenario: Scenario, saved_offsets: Offsets | None = None, statement: Statement | None = None
    ) -> None:
        assert not draws_of(scenario), "see `model_of`"
        self.scenario, self.horizon, self.limits = scenario, scenario.horizon, scenario.limits
        self.statement = statement = statement or statement_of(scenario)
        self.equations = equations_of(statement.blueprint)
        self.groups, self.share = statement.blueprint.groups, statement.share
        self.states = self.equations.states
        self.levers = self.equations.levers
        self.responses = self.equations.responses
        self.box = lever_box(scenario, with_limits=True, statement=statement)
        self.bounds = self.box.widest
        self.is_pinned = np.zeros(self.levers.size, dtype=bool)
        self.revisions = revisions(self.horizon, self.limits)
        self.corners = merged(events(statement).corners, self.revisions.times)  # where something steps or has a kink
        self.breaks = merged(self.corners, events(statement).nodes)  # every mesh has these nodes
        self.caps = tuple(statement.blueprint.caps)

        contacts, times = contact_layers(scenario), sample_times(statement)
        in_time = Sample(statement, times)
        self.cap_ranges = {name: np.sort(in_time[f"limits.{name}"], axis=None)[[0, -1]] for name in self.caps}
        self._sizes = sizes = Sizes(statement, contacts.sum(axis=0), self.bounds, times)
        self.fastest_rate, self.illness, self.recommended = sizes.fastest_rate, sizes.illness, sizes.recommended
        self.lever_scale, self._cost_sizes = self._by_entry(sizes.scales), CostSizes(statement, sizes)
        self.offsets = saved_offsets or offsets(statement, contacts.sum(axis=0), sizes.highest_rates, sizes.imports())
        self._set_numbers(contacts)

    def _pin(self, entries: Mask, levels: Piecewise) -> None:
        """Take these entries of the policy out of the choice."""
        self.box, self.own_box = (box.pinned(entries, levels) for box in (self.box, self.own_box))
        self.bounds, self.is_pinned = self.box.widest, entries

    def _by_entry(self, of_levers: ArrayLike) -> Array:
        """From one value for each lever, one for each entry of the policy."""
        return np.repeat(of_levers, self.groups)

    def lever_of(self, entry: int) -> Lever:
        return self.statement.blueprint.levers[entry // self.groups]

    def _set_numbers(self, contacts: Array) -> None:
        statement, scenario, layout = self.statement, self.scenario, self.equations.parameters
        start, decay = self.offsets
        numbers = {key: values for key, values in statement.numbers.items() if key in layout.blocks}
        numbers |= {"share": self.share, "contacts": contacts, "reaction": np.ones(1)}
        numbers["most_doses"] = self.cap_ranges.get("doses", np.ones(1))[-1:]
        numbers |= {key: getattr(scenario, key) for key in ("horizon", "budget", "discount_rate", "budget_noise")}
        initial = {f"p_{state}": share for state, share in statement.initial.items()}
        for state in self.equations.infected_states:
            numbers[f"offset.{state}"] = start[state] - statement.initial[state]
            numbers[f"decay.{state}"], numbers[f"reachable.{state}"] = decay[state], (start[state] > 0).astype(float)
            beside = start[self.equations.companions[state]] if state in self.equations.companions else 0.0
            initial[f"p_{state}"] = np.log(np.where(start[state] > 0, start[state] + beside, 1.0))
        self.parameters = layout.pack(numbers)
        self.initial = self.states.pack({**initial, "B": 0.0})
        self.final = self.states.pack(dict(zip(self.equations.values, self._sizes.final_values, strict=True)))

    @cached_property
    def logarithm_sums(self) -> Array:
        """Row i marks the infected shares that are added up under the i-th logarithm."""
        infected, sums = self.equations.infected_states, np.eye(len(self.equations.infected_states) * self.groups)
        for state, other in self.equations.companions.items():
            own, added = (infected.index(each) * self.groups + np.arange(self.groups) for each in (state, other))
            sums[own, added] = self.parameter(f"reachable.{state}")
        return sums

    def fastest_rate_under(self, policy: Piecewise) -> float:
        """Less than `fastest_rate` if the guidelines are strict throughout."""
        blueprint, levers = self.statement.blueprint, policy.within(POINTS)
        contact = np.ones(levers.shape[:-1])
        for states in (blueprint.infectious, blueprint.left_by("infection")):
            if states and all(blueprint.told[state] and state not in blueprint.with_contact_cost for state in states):
                columns = self.levers.mask(*(str(blueprint.told[state]) for state in states))
                contact *= levers[..., columns].max(axis=-1)
        return max(self._sizes.spread * float(contact.max()), self._sizes.turnover)

    def rate_added_by(self, policy: Piecewise) -> float:
        """The most that its levers add to a rate, beyond what `fastest_rate` allows for."""
        ends = np.abs(policy.within(np.array([0.0, 1.0])))
        return float((ends * self._by_entry(self._sizes.paces)).max())

    @cached_property
    def reduction(self) -> Reduction:
        return reduction(self.equations, *(tuple((each == 0).tolist()) for each in (self.parameters, self.final)))

    @cached_property
    def own_box(self) -> Box:
        return lever_box(self.scenario, with_limits=False, statement=self.statement)

    @cached_property
    def leaders(self) -> tuple[int, ...]:
        """The entry of the policy that each entry copies: its own, or on a uniform lever that of the first group."""
        leaders = np.arange(self.levers.size)
        for lever in self.statement.uniform:
            block = self.levers[self.statement.blueprint.columns[lever]]
            leaders[block] = block.start
        return tuple(leaders.tolist())

    @cached_property
    def lever_share(self) -> Array:
        """The share of the population that each entry of the policy is for."""
        return np.tile(self.share, len(self.levers.blocks))

    @cached_property
    def weights(self) -> Array:
        return self._cost_sizes.lever_weights()

    @cached_property
    def money(self) -> float:
        return self._cost_sizes.money() or abs(self.scenario.budget) or 1.0

    @cached_property
    def state_scale(self) -> Array:
        caps = {
            f"p_{state}": self.cap_ranges[f"states.{state}"][0]
            for state in self.limits.states
            if state not in self.equations.infected_states
        }
        values = dict(zip(self.equations.values, self._sizes.values(), strict=True))
        return self.states.pack({**caps, **values, "B": self.money}, fill=1.0)

    @cached_property
    def plausible_states(self) -> Array:
        """Bounds that never bind, but keep a solver from where the discrete equations have absurd solutions."""
        blueprint, most_value = self.statement.blueprint, self._sizes.largest_value()
        drained = {f"p_{state}" for cause in ("infection", "vaccination") for state in blueprint.left_by(cause)}
        lowest = {
            name: -0.01 if name in drained else -0.2
            for name in self.equations.shares
            if name not in self.equations.logarithmic
        }
        highest = {
            f"p_{state}": np.log(2 + self.parameter(f"offset.{state}")) for state in self.equations.infected_states
        }
        return np.array(
            [
                self.states.pack(lowest | dict.fromkeys(self.equations.values, -most_value), fill=-np.inf),
                self.states.pack({**highest, **dict.fromkeys(self.equations.values, most_value)}, fill=np.inf),
            ]
        )

    def admissible(self, levels: Array) -> Array:
        """Within the bounds, and the limit on doses even if all wanted one. From beyond it the way back is long."""
        most = self.levers.pack({"v": _SHARE_OF_DOSES * self.cap_ranges.get("doses", [np.inf])[0]}, fill=np.inf)
        return np.clip(np.minimum(levels[..., list(self.leaders)], most), *self.bounds)

    def levels(self, fractions: Array) -> Array:
        """Of the levers, at these fractions of the range in which to look for an optimum.

        The upper bound of a rate is often far away, and its order of magnitude is what matters. Settled ones stay as
        recommended.
        """
        (lower, upper), blueprint = self.bounds, self.statement.blueprint
        reach = _HIGHEST_START * self._by_entry(self._sizes.full_levels)
        is_guideline = self._by_entry([lever.is_guideline for lever in blueprint.levers])
        lowest, highest = np.clip([np.where(is_guideline, _STRICTEST_GUIDELINE, -reach), reach], lower, upper)
        levels = lowest + (highest - lowest) * np.where(self.is_rate & (lowest >= 0), fractions**3, fractions)
        return np.where(self.is_settled, np.clip(self.recommended, lower, upper), levels)

    @cached_property
    def is_rate(self) -> Mask:
        """The entries of the policy whose upper bound may be far beyond what is of any use."""
        return np.isfinite(self._by_entry(self._sizes.full_levels))

    @property
    def is_settled(self) -> Mask:
        """The entries of the policy that are idle or pinned, so that there is nothing to choose."""
        return self.is_pinned | self.levers.mask(*(lever.column for lever in self.statement.blueprint.idle_levers))

    @property
    def extreme_levels(self) -> tuple[Array, Array]:
        """The levers that do most against the epidemic, and those that cost least.

        One of a scenario's own is taken to be unused at the bound that is nearer to its recommended level.
        """
        levers, (lower, upper) = self.statement.blueprint.levers, self.bounds
        is_guideline, is_own = (
            self._by_entry([getattr(each, flag) for each in levers]) for flag in ("is_guideline", "is_own")
        )
        eases_upward = np.logical_or(is_guideline, np.logical_and(is_own, 2 * self.recommended > lower + upper))
        low, high = np.clip(np.outer([-_HARDEST_USE, _HARDEST_USE], self.lever_scale), lower, upper)
        return np.where(eases_upward, low, high), np.where(eases_upward, high, low)

    @cached_property
    def tier_levels(self) -> Array:
        """A row of the policy for each tier, with NaN for the levers that stay free."""
        names = self.statement.blueprint.columns
        rows = [self._by_entry([tier.get(name, np.nan) for name in names]) for tier in self.scenario.tiers.values()]
        return np.reshape(rows, (-1, self.levers.size))

    def off_tiers(self, policy: Array) -> Array:
        """How far levers are from each tier, which go along the last axis, against their scales."""
        return np.asarray(np.nanmax(np.abs(policy[..., None, :] - self.tier_levels) / self.lever_scale, axis=-1))

    def own_curvature(self, cost: float) -> Array:
        """Twice what each lever's weight charges for a change by its scale throughout, over this cost."""
        return self.weights * self.lever_scale**2 * self.horizon / self.cost_scale(cost)

    @cached_property
    def usual_cost(self) -> float:
        return self._cost_sizes.usual_cost(self.money)

    @cached_property
    def cost_floor(self) -> float:
        return _COST_FLOOR * self.usual_cost

    @cached_property
    def deficit_weight(self) -> float:
        """Of the paper's penalty on a deficit, with its discount; zero if noise or a formula has replaced it."""
        return self.equations.final(np.array([self.horizon]), np.nan_to_num(self.initial), self.parameters)[1].item()

    @cached_property
    def has_statics(self) -> bool:
        return bool(self.deficit_weight or self.limits.deficit is not None or self.equations.exact_ending.kinks.numel())

    @cached_property
    def people_react(self) -> bool:
        blueprint = self.statement.blueprint
        return bool(self._sizes.stakes.any() or blueprint.with_contact_cost) or blueprint.uses(Kind.SHARE, "states")

    @property
    def is_autonomous(self) -> bool:
        return not (self.statement.blueprint.varies_in_time or self.scenario.discount_rate)

    @property
    def longest_phase(self) -> float:
        """Switches of a lever that are further apart than this are not part of one alternation."""
        return max(0.05 * self.horizon, 0.5 * self.illness)

    def parameter(self, name: str) -> Array:
        return self.parameters[self.equations.parameters[name]]

    def is_plain_parameter(self, key: Key) -> bool:
        """Whether a key's number is among the parameters as it is, and moves no node, bound or given policy."""
        name, blueprint = ".".join(key.path), self.statement.blueprint
        if name not in self.equations.parameters.blocks or name == "horizon" or any(blueprint.formulas.get(name, ())):
            return False
        outside = filter(is_an_end_or_a_bound, blueprint.formulas)
        trees = (*blueprint.step_times, *blueprint.kinks_in_time, *blueprint.trees(*outside, "recommended"))
        return name not in blueprint.keys_behind(trees)

    def cost_scale(self, cost: float) -> float:
        """What an error in this cost is measured against."""
        return max(abs(cost), self.cost_floor)

    def periods(self, nodes: Array) -> Indices | None:
        """The revision period of each interval of a mesh, or −1 while the policy is free. None if it always is."""
        middles = (nodes[:-1] + nodes[1:]) / 2
        if not self.revisions.hold_at_all:
            return None
        return np.where(middles > self.revisions.held_from, self.revisions.period_at(middles), -1)

    def is_held(self, nodes: Array) -> Mask:
        """In each interval, whether the policy must be constant."""
        return (nodes[:-1] + nodes[1:]) / 2 > self.revisions.held_from
