"""Checking the mean field against finitely many people."""

from __future__ import annotations

import math
import os
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from ..base import ceilings
from ..base.arrays import Indices
from ..base.errors import InputError
from ..base.runtime import Clock, OutOfTime, engine
from ..replay.game import Game
from ..replay.population import infected_states, initial_counts
from ..replay.simulation import Runs, check_work, simulate_runs
from ..report import storage
from ..results.simulations import OUTCOMES, QUANTILES, SimulationRecord
from ..scenario import Scenario
from ..scenario.scenario import fields_of, statement_of
from ..solvers.job import Progress
from ..solvers.options import check_range
from .errors import SolveError
from .evaluate import PolicySource, evaluate
from .replaying import course_of
from .running import OnProgress, ScenarioSource, as_scenario, without_draws
from .simulation import Simulation
from .solution import Solution, reading_of
from .solve import solve

_EXAMPLES = 10
# A run breaks a limit by more than this many tolerances, as in the certificate.
_LIMIT_ERROR = 10
# Of a time limit, the solve gets this share.
_SOLVING_SHARE = 0.8
# Rounding to whole people is worth a note if it changes the first cases by this share.
_NOTABLE_ROUNDING = 0.01


def simulate(
    solution: Solution | ScenarioSource = "paper",
    people: int | None = None,
    runs: int = 200,
    seed: int = 0,
    *,
    policy: PolicySource | None = None,
    interpolate: str = "linear",
    time_limit: float | None = None,
    progress: OnProgress = None,
) -> Simulation:
    """Play a policy out among finitely many people, who keep to their equilibrium strategies, with random infections.

    Args:
        solution: A `Solution`, the folder of a saved one, or a scenario, which is then solved.
        people: How many there are; by default the scenario's `population`.
        runs: How often the epidemic is played out.
        seed: Of the random numbers. The same seed gives the same runs.
        policy: A policy to play out in place of the optimum. It and `interpolate` are those of `evaluate`.
        time_limit: In seconds, for the whole call.
        progress: As in `solve`.

    Raises:
        InputError: An option is not valid, or the people are too few for the first case to be a whole person.
        SolveError: The scenario has no solution, or the time ran out.
    """
    if isinstance(solution, str | os.PathLike) and os.path.isdir(folder := Path(solution).expanduser()):
        solution = Solution(storage.load_solution(folder))
    scenario = solution.scenario if isinstance(solution, Solution) else as_scenario(solution)
    without_draws(scenario, "a simulation plays out one set of values")
    game = Game(fields_of(scenario), statement_of(scenario))
    counts, runs = initial_counts(game, _people(people, scenario)), _whole("runs", runs, 1, _most_runs(game))
    seed = _whole("seed", seed, 0, 2**128)
    check_range("time_limit", time_limit, 1e-300, math.inf)
    with engine(), np.errstate(all="ignore"):
        clock = Clock(time_limit)
        options: dict[str, Any] = {"time_limit": time_limit and _SOLVING_SHARE * time_limit, "progress": progress}
        if policy is not None:
            solution = evaluate(scenario, policy, interpolate=interpolate, **options)
        elif not isinstance(solution, Solution):
            solution = solve(scenario, **options)
        if solution.status != "converged":
            raise InputError("simulate: the solution is the last iterate of a solve that failed, and no equilibrium")

        def report(time: float) -> None:
            if progress:
                progress(Progress(f"simulating, {time / scenario.horizon:.0%}", 0, None, None, clock.elapsed))

        course = course_of(reading_of(solution))
        check_work(game, course, runs)
        try:
            found = simulate_runs(game, course, counts, runs, seed, clock, report)
        except OutOfTime:
            raise SolveError(f"the time limit of {time_limit:g} s ran out. Raise it, or use fewer runs") from None
        except FloatingPointError as error:
            raise SolveError(f"the simulation failed: {error}") from None
        return Simulation(_record(game, solution, found, counts, seed), scenario)


def _whole(name: str, value: Any, lowest: int, highest: int) -> int:
    """A million may be written 1e6."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and lowest <= value <= highest and value == int(value)):
        raise InputError(
            f"{name}: must be a whole number from {lowest} to the limit of {highest:.6g}, not {value!r:.40}"
        )
    return int(value)


def _people(people: int | None, scenario: Scenario) -> int:
    if people is None and scenario.population is None:
        raise InputError("people: say how many, as in --people 10000, or give the scenario a population")
    return _whole("people", round(scenario.population or 0) if people is None else people, 1, ceilings.PEOPLE)


def _most_runs(game: Game) -> int:
    return min(ceilings.RUNS, ceilings.RUNS_BY_TRANSITIONS // (len(game.weights) * len(game.states) ** 2))


def _notes(game: Game, solution: Solution, first_cases: int, people: int) -> list[str]:
    exact = people * sum(game.total(game.initial[f"p_{state}"]).item() for state in infected_states(game))
    notes = []
    if abs(first_cases - exact) > _NOTABLE_ROUNDING * exact:
        notes.append(f"the mean field starts with {exact:.3g} cases, and the runs with {first_cases}")
    if not solution.certificate:
        notes.append(f"the solution's certificate failed: {', '.join(map(str, solution.certificate.failures))}")
    if reading_of(solution).is_optimum and not solution.search_complete:
        notes.append("the search was cut short, so this may not be the best policy")
    return notes


def _record(game: Game, solution: Solution, found: Runs, counts: Indices, seed: int) -> SimulationRecord:
    reading, deficit, slack = reading_of(solution), game.fields.limits.deficit, _LIMIT_ERROR * solution.tolerance
    by_run = dict(zip(OUTCOMES, (found.objective, found.peak_prevalence, found.final_budget), strict=True))
    if lost := np.count_nonzero(~np.isfinite(np.stack(list(by_run.values()))).all(axis=0)):
        raise SolveError(
            f"the simulation failed: a cost is not finite in {lost} of the runs, as if a state had emptied"
        )
    breaks = {name: use > 1 + slack for name, use in found.peak_uses.items()}
    if deficit is not None:
        breaks["deficit"] = found.final_budget < -deficit - slack * reading.model().money
    columns = reading.columns(found.times)
    infectious = sum((columns[f"p_{state}"] for state in game.blueprint.infectious), 0 * columns["p_S"])
    low, high = np.quantile(found.prevalence, QUANTILES, axis=1)
    curves = {"t": found.times, "mean_field": game.total(infectious)[:, 0], "mean": found.prevalence.mean(axis=1)}
    people, first_cases = int(counts.sum()), int(counts[:, np.isin(game.states, infected_states(game))].sum())
    return SimulationRecord(
        people=people,
        seed=seed,
        policy=reading.record.policy_name,
        first_cases=first_cases,
        mean_field={name: float(getattr(solution, name)) for name in (*OUTCOMES, "peak_time")},
        by_run={name: values.tolist() for name, values in by_run.items()}
        | {"extinction_time": [None if math.isnan(time) else time for time in found.extinction_time.tolist()]}
        | {f"breaks_{name}": flags.tolist() for name, flags in breaks.items()},
        curves={name: values.tolist() for name, values in (curves | {"low": low, "high": high}).items()},
        examples=found.prevalence[:, :_EXAMPLES].T.tolist(),
        notes=_notes(game, solution, first_cases, people),
    )
