"""Finitely many people, against the mean field and against exact results for small populations."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm
from support import paper_with, solved, strict_json

import smfe_ocp as smfe


@cache
def simulated(people, name="paper", runs=400):
    return smfe.simulate(solved(name), people=people, runs=runs, seed=1)


def heedless(**keys):
    """People who ignore the disease, under no policy: the textbook's stochastic epidemic."""
    return smfe.evaluate(paper_with(disease__infection_cost=0, **keys), "none")


@pytest.mark.parametrize("outcome", ["objective", "peak_prevalence"])
@pytest.mark.slow
def test_the_mean_tends_to_the_mean_field_and_the_spread_falls_as_one_over_the_root(outcome):
    sizes, limit = [10**3, 10**5, 10**7, 10**9], getattr(solved(), outcome)
    found = [getattr(simulated(people), outcome) for people in sizes]
    errors = [abs(each.mean / limit - 1) for each in found]
    assert errors[0] > 0.01
    assert errors[1] < 3e-3
    assert errors[3] < 5e-5
    assert all(each.low < limit < each.high for each in found)
    slope = np.polyfit(np.log(sizes[1:]), np.log([each.high - each.low for each in found[1:]]), 1)[0]
    assert slope == pytest.approx(-0.5, abs=0.02)


@pytest.mark.parametrize("name", ["three-ages", "seir", "hesitant", "noisy-budget", "weekly-revision"])
@pytest.mark.slow
def test_very_many_people_are_the_mean_field(name):
    found = simulated(10**11, name, runs=4)
    for outcome in ("objective", "peak_prevalence", "final_budget"):
        assert getattr(found, outcome).mean == pytest.approx(getattr(solved(name), outcome), rel=3e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"transitions__S__R": "vaccination + exp(-((t - 10) / 0.05)^2)", "costs__pulse": "exp(-((t - 20) / 0.01)^2)"},
        {
            "states__X__cost": 1,
            "transitions__S__X": "30 if 5 < t < 7 else 0",
            "transitions__X__S": "30 if t < 9 else 0",
        },
        {"states__X__cost": 0, "transitions__R__X": 10, "transitions__X__R": 10, "costs__away": "p_X"},
        {"horizon": 2000, "states__X__cost": 1, "transitions__S__X": "3 if 5 < t < 25 else 0"},
    ],
)
def test_the_steps_follow_brief_events_and_fast_rates(keys):
    solution = smfe.evaluate(paper_with(**keys), "light")
    assert smfe.simulate(solution, 10**11, runs=4).objective.mean == pytest.approx(solution.objective, rel=3e-5)


@pytest.mark.slow
def test_few_people_follow_the_master_equation():
    people, beta, gamma = 12, 0.5, 0.2
    states = [(s, i) for s in range(people + 1) for i in range(people + 1 - s)]
    generator = np.zeros((len(states), len(states)))
    for k, (s, i) in enumerate(states):
        for target, rate in (((s - 1, i + 1), beta * s * i / people), ((s, i - 1), gamma * i)):
            if rate:
                generator[k, [states.index(target), k]] += rate, -rate
    chances = expm(12 * generator)[states.index((11, 1))]
    infected = np.array([i for _, i in states]) / people

    keys = {"horizon": 12, "disease__recovery_rate": gamma, "initial__infected": 1 / people}
    solution = heedless(**keys, final_costs__second_moment="p_I^2", weights__prevalence=0)
    found = smfe.simulate(solution, people, runs=4000)
    of_levers = solution.objective - solution.costs["second_moment"]
    assert found.extinction_probability == pytest.approx(chances[infected == 0].sum(), abs=3 * 0.5 / 4000**0.5)
    assert found.objective.mean - of_levers == pytest.approx(chances @ infected**2, abs=3 * found.table.objective.sem())


@pytest.mark.slow
def test_an_outbreak_dies_out_as_a_branching_process_does():
    """With steps of a tenth of the fastest time scale, the chance would be 0.46."""
    solution = heedless(horizon=300, disease__recovery_rate=0.25, initial__infected=1e-6)
    found = smfe.simulate(solution, 10**6, runs=2000)
    assert found.early_extinction_probability == pytest.approx(0.25 / 0.5, abs=0.03)
    assert found.extinction_probability == 1


def test_the_exposed_keep_an_epidemic_alive():
    keys = {"transitions__S__I": None, "transitions__S__E": "infection", "transitions__E__I": 1e-3}
    solution = heedless(horizon=5, initial__infected=0, states__E__initial=0.01, **keys)
    assert smfe.simulate(solution, 100, runs=50).extinction_probability == 0


@pytest.mark.slow
def test_a_limit_that_binds_is_broken_in_about_half_of_the_runs_and_a_slack_one_never():
    assert 0.4 < simulated(10**6, "no-deficit").limit_breaks["deficit"] < 0.6
    assert 0.4 < simulated(10**6, "hospital-cap").limit_breaks["prevalence"] < 0.8
    limits = {"prevalence": 0.5, "doses": 0.01, "states": {"R": 0.99}, "deficit": 10}
    found = smfe.simulate(smfe.Scenario(limits=limits), 1000, runs=20, policy="light")
    assert found.limit_breaks == {"prevalence": 0, "doses": 1, "states.R": 0, "deficit": 0}
    assert "certificate failed" in found.notes[0]


def test_the_seed_decides_the_runs():
    first, again, other = (smfe.simulate(solved("short-horizon"), 500, runs=5, seed=seed) for seed in (1, 1, 2))
    assert first == again
    assert first.objective != other.objective


def test_rounding_to_whole_people_gets_a_note():
    found = smfe.simulate(solved("short-horizon"), people=28, runs=2)
    assert found.notes == ("the mean field starts with 1.4 cases, and the runs with 1",)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"people": 19}, "too few for the first case to be a whole person.* at least 20 people"),
        ({}, "say how many"),
        ({"people": 100.5}, "people: must be a whole number"),
        ({"people": True}, "people: must be a whole number"),
        ({"people": 10**12}, "people: .* limit"),
        ({"people": 100, "runs": 0}, "runs: must be"),
        ({"people": 100, "runs": 10**6}, "runs: .* limit"),
        ({"people": 100, "seed": -1}, "seed: must be"),
        ({"people": 100, "time_limit": 0}, "time_limit: must be"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(smfe.InputError, match=words):
        smfe.simulate(**options)


def test_a_group_needs_a_person():
    groups = [{"name": "many", "population": 999}, {"name": "few", "population": 1}]
    with pytest.raises(smfe.InputError, match="the group 'few'"):
        smfe.simulate(smfe.Scenario(groups=groups), people=100)


def test_too_much_work_is_refused():
    with pytest.raises(smfe.InputError, match="steps, above the limit"):
        smfe.simulate(paper_with(transitions__R__X=200, states__X__cost=0), people=100, policy="light")
    with pytest.raises(smfe.InputError, match=r"runs: with the .* steps"):
        smfe.simulate(paper_with(transitions__R__X=20, states__X__cost=0), people=100, runs=10**5, policy="light")


def test_a_time_limit_ends_it():
    with pytest.raises(smfe.SolveError, match="time limit"):
        smfe.simulate(solved(), people=100, time_limit=1e-9)


@pytest.mark.slow
def test_the_command_saves_beside_the_solution_and_the_folder_opens(cli):
    solved("short-horizon").save("run")
    result = cli("simulate", "run", "--people", "1e3", "--runs", 20, "--seed", 3, "--out", "run", "--json")
    summary = strict_json(result.stdout)
    assert summary == smfe.simulate("run", people=1000, runs=20, seed=3).summary()
    assert summary["objective"]["low"] < summary["objective"]["mean"] < summary["objective"]["high"]
    assert smfe.load("run") == solved("short-horizon")
    assert "simulation.pdf" in cli("plot", "run", "--format", "pdf").stdout
    assert "--policy run" in cli("simulate", "run", "--people", 100, "--set", "budget=2").stderr


@pytest.mark.slow
def test_a_saved_simulation_is_loaded_whole_and_a_damaged_one_is_refused(cli):
    result = cli(
        "simulate", "school", "--runs", 5, "--policy", "none", "--set", "limits.prevalence=0.9", "--out", "sim"
    )
    assert "Policy none among 763 people" in result.stdout
    loaded = smfe.load("sim")
    assert loaded == smfe.simulate(loaded.scenario, runs=5, policy="none")
    assert list(loaded.table)[-2:] == ["extinction_time", "breaks_prevalence"]
    contents = json.loads(Path("sim/simulation.json").read_text())
    contents["curves"]["mean"].pop()
    Path("sim/simulation.json").write_text(json.dumps(contents))
    assert "is damaged" in cli("plot", "sim").stderr


@pytest.mark.parametrize(("text", "status"), [("1,000", 0), ("1.000", 2), ("many", 2), ("inf", 2)])
def test_how_people_may_be_written(cli, text, status):
    assert cli("simulate", "short-horizon", "--policy", "light", "--runs", 1, "--people", text).exit_code == status
