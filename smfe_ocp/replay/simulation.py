"""A policy played out among finitely many people, who keep to their equilibrium strategies and move at random.

This is tau-leaping with multinomial draws. In each step, one person's chances of moving between the states solve the
KFP equation from the run's own shares, by the classical Runge-Kutta method. So the scheme's mean has order four.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ..base import ceilings
from ..base.arrays import Array, Indices, Mask
from ..base.errors import InputError
from ..base.runtime import Clock
from .course import Course, between, leaving_rates
from .game import Columns, Game, Instant
from .population import infected_states

# A step times the fastest rate. The variance has an error of about half of that.
_STEP = 0.1
# The chance of dying out has a relative error of about a step times the growth rate. So steps are shorter while an
# outbreak of few cases can grow.
_FEW_CASES, _STEP_WITH_FEW_CASES = 20, 0.01
# Levers and costs may change faster than any rate, and a peak is seen only at the end of a step.
_STEPS_AN_INTERVAL, _STEPS_A_HORIZON = 4, 400
_STAGES, _STAGE_WEIGHTS = (0.0, 0.5, 0.5, 1.0), (1 / 6, 1 / 3, 1 / 3, 1 / 6)
_RECORDED_TIMES = 500


class Runs(NamedTuple):
    """The runs go along the last axis."""

    objective: Array
    final_budget: Array
    peak_prevalence: Array
    peak_uses: Mapping[str, Array]  # of each limit, which allows 1
    extinction_time: Array  # from which on nobody is infected; NaN if somebody is at T
    times: Array
    prevalence: Array  # at those times


class _Step(NamedTuple):
    chances: Array  # shaped (runs, groups, from, to)
    cost: Array
    spent: Array
    fastest_rate: float
    can_grow: Mask


class _Simulation:
    def __init__(self, game: Game, course: Course, counts: Indices, runs: int) -> None:
        self.game, self._course, self.counts = game, course, np.tile(counts, (runs, 1, 1))
        self._sizes, self._is_infected = counts.sum(axis=1), np.isin(game.states, infected_states(game))
        self.cost, self.budget = np.zeros(runs), np.full(runs, game.fields.budget)
        self.peak, self.uses = np.zeros(runs), {name: np.zeros(runs) for name in game.caps}

    def cases(self) -> Indices:
        return np.asarray(self.counts[..., self._is_infected].sum(axis=(1, 2)))

    def shares(self, counts: Array | Indices) -> dict[str, Array]:
        return dict(zip(self.game.shares, np.moveaxis(counts, -1, 0) / self._sizes, strict=True))

    def _strategies(self, times: Array) -> list[Columns]:
        equilibrium = self._course.equilibrium(times)
        columns = {**self._course.policy(times), **{name: equilibrium[name] for name in self.game.responses}}
        return [{name: values[i] for name, values in columns.items()} for i in range(len(times))]

    def _generator(self, now: Instant) -> Array:
        """Of one person's Markov chain."""
        states = self.game.states
        generator = np.zeros((*self.counts.shape, len(states)))
        for flow, rate in now.flow_rates.items():
            source, target = states.index(flow.source), states.index(flow.target)
            generator[..., source, target] += np.maximum(rate, 0.0)
            generator[..., source, source] -= np.maximum(rate, 0.0)
        return generator

    def step(self, start: float, end: float) -> _Step:
        times = between(np.array(start), np.array(end), np.array(_STAGES), self.game.horizon)
        length, staying, counts = end - start, np.eye(self.counts.shape[-1]), self.counts[..., None, :].astype(float)
        slope, chances, cost, spent = np.zeros(1), staying, np.zeros(1), np.zeros(1)
        fastest, can_grow = 0.0, np.zeros(len(counts), dtype=bool)
        for time, stage, weight, strategy in zip(times, _STAGES, _STAGE_WEIGHTS, self._strategies(times), strict=True):
            so_far = staying + stage * length * slope
            expected = (counts @ so_far)[..., 0, :]
            now = Instant(self.game, np.array(time), {**strategy, **self.shares(expected)})
            generator = self._generator(now)
            slope = so_far @ generator
            chances = chances + weight * length * slope
            cost = cost + weight * length * now.running_cost()[:, 0]
            spent = spent + weight * length * now.spending()[:, 0]
            growth = (counts @ slope)[..., 0, self._is_infected].sum(axis=(1, 2))
            relative_growth = growth / np.maximum(expected[..., self._is_infected].sum(axis=(1, 2)), 1.0)
            fastest = max(fastest, float(-generator.min()), float(relative_growth.max()))
            can_grow |= growth > 0
        return _Step(chances, cost, spent, fastest, can_grow)

    def longest_step(self, step: _Step) -> float:
        is_delicate = (step.can_grow & (self.cases() <= _FEW_CASES)).any()
        most = _STEP_WITH_FEW_CASES if is_delicate else _STEP
        return 1 / max(step.fastest_rate / most, _STEPS_A_HORIZON / self.game.horizon)

    def take(self, step: _Step, random: np.random.Generator) -> None:
        chances = np.maximum(step.chances, 0.0)
        self.counts = random.multinomial(self.counts, chances / chances.sum(axis=-1, keepdims=True)).sum(axis=-2)
        self.cost, self.budget = self.cost + step.cost, self.budget - step.spent

    def observe(self, time: Array) -> Array:
        """Keeps the peaks, and returns the prevalence."""
        now = Instant(self.game, time, {**self._strategies(time[None])[0], **self.shares(self.counts)})
        self.uses = {name: np.maximum(use, now.use(name)[:, 0]) for name, use in self.uses.items()}
        self.peak = np.maximum(self.peak, prevalence := now.load("prevalence")[:, 0])
        return prevalence


def check_work(game: Game, course: Course, runs: int) -> None:
    """By the steps that the mean field's own rates would need."""
    rates = np.maximum(leaving_rates(game, course) / _STEP, _STEPS_A_HORIZON / game.horizon)
    steps = np.maximum(rates * np.diff(course.nodes), _STEPS_AN_INTERVAL).sum()
    if steps > ceilings.SIMULATION_STEPS:
        raise InputError(
            f"simulate: the scenario's fastest rates need {steps:,.0f} steps, above the limit of "
            f"{ceilings.SIMULATION_STEPS:,}; shorten the horizon, or leave out a state that people pass through at once"
        )
    most = int(ceilings.STEPS_BY_RUNS_BY_TRANSITIONS / (steps * len(game.weights) * len(game.states) ** 2))
    if runs > most:
        raise InputError(f"runs: with the {steps:,.0f} steps that this scenario needs, the limit is {most:,}")


def simulate_runs(
    game: Game, course: Course, counts: Indices, runs: int, seed: int, clock: Clock, progress: Callable[[float], object]
) -> Runs:
    """From `counts`, shaped (groups, states). `progress` gets the time that has been reached."""
    simulation, random, horizon = _Simulation(game, course, counts, runs), np.random.default_rng(seed), game.horizon
    last_seen, longest = np.zeros(runs), np.inf
    times, prevalence = [0.0], [simulation.observe(np.array(0.0))]
    for first, last in zip(course.nodes[:-1], course.nodes[1:], strict=True):
        start = first
        simulation.observe(between(first, last, 0.0, horizon))  # the doses may jump at a node
        while start < last:
            clock.check()
            steps_left = np.ceil((last - start) / min(longest, 1.001 * (last - first) / _STEPS_AN_INTERVAL))
            end = start + (last - start) / steps_left if steps_left > 1 else last
            step = simulation.step(start, end)
            if not np.isfinite([step.fastest_rate, step.chances.sum()]).all():
                raise FloatingPointError(f"a rate is not finite at t = {start:.4g} in one of the runs")
            longest = simulation.longest_step(step)
            if end - start > 1.5 * longest:
                continue
            last_seen[simulation.cases() > 0] = end
            simulation.take(step, random)
            now = simulation.observe(between(start, end, 1.0, horizon))
            if end - times[-1] >= horizon / _RECORDED_TIMES or end == course.nodes[-1]:
                times.append(float(end))
                prevalence.append(now)
                progress(end)
            start = end
    final = {**simulation.shares(simulation.counts), "B": simulation.budget[:, None]}
    objective = simulation.cost + game.final_cost(final)[:, 0]
    extinction_time = np.where(simulation.cases() > 0, np.nan, last_seen)
    peaks = simulation.peak, simulation.uses
    return Runs(objective, simulation.budget, *peaks, extinction_time, np.array(times), np.array(prevalence))
