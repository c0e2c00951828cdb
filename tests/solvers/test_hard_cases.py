"""Quick cases of the kinds that are slow to finish."""

import re
from dataclasses import replace

import numpy as np
import pytest
from random_scenarios import draw
from scipy.integrate import solve_ivp
from support import paper_with

import smfe_ocp as smfe
from smfe_ocp.base.runtime import OutOfTime
from smfe_ocp.solvers import job

UNCONTROLLED_PEAK = 1 - 0.5 * (1 + np.log(0.99 / 0.5))
FLATTENING_COST = ((UNCONTROLLED_PEAK - 0.1) / 0.25) ** 2


def linear_effort(horizon):
    """A classical epidemic under a cap, where only the square of the whole effort is paid for."""
    return smfe.Scenario(
        horizon=horizon,
        budget=0,
        disease={"recovery_rate": 0.25, "infection_cost": 0},
        initial={"infected": 0.01},
        recommended={"susceptible": 1, "infected": 1, "recovered": 1, "vaccination": 0},
        weights={"infected": 0, "prevalence": 0},
        prices={"infected": 1},
        bounds={"susceptible": [1, 1], "infected": [0.5, 1], "recovered": [1, 1], "vaccination": [0, 0]},
        limits={"prevalence": 0.1},
    )


@pytest.mark.slow
def test_postponing_the_wave_past_the_horizon_beats_flattening_it():
    solution = smfe.solve(linear_effort(100))
    table = solution.trajectory

    def rates(t, y):
        level = np.interp(t, table.t, table.lambda_I)
        return -0.5 * level * y[0] * y[1], (0.5 * level * y[0] - 0.25) * y[1], (1 - level) * y[1]

    _, infected, effort = solve_ivp(rates, (0, 100), [0.99, 0.01, 0], rtol=1e-8, atol=1e-11, max_step=0.2).y
    assert infected.max() == pytest.approx(0.1, rel=1e-4)
    assert solution.objective == pytest.approx(effort[-1] ** 2, rel=1e-4)
    assert solution.objective < 0.99 * FLATTENING_COST


@pytest.mark.slow
def test_of_many_equally_good_policies_one_is_certified():
    solution = smfe.solve(linear_effort(150), starts=1)
    assert solution.objective == pytest.approx(FLATTENING_COST, rel=1e-5)
    assert solution.certificate.passed
    assert solution.curvature.verdict == "flat"


def test_without_a_time_limit_the_search_ends_when_its_budget_does(monkeypatch):
    monkeypatch.setattr(job, "SETTINGS", replace(job.SETTINGS, best_work=100_000))
    with pytest.raises(smfe.SolveError, match="budget of iterations"):
        smfe.solve(paper_with(weights__susceptible=0))


@pytest.mark.slow
def test_a_solve_without_an_answer_names_a_tolerance_that_gives_one(monkeypatch):
    monkeypatch.setattr(job, "SETTINGS", replace(job.SETTINGS, best_work=2_000_000))
    scenario = paper_with(weights__susceptible=0)
    with pytest.raises(smfe.SolveError, match="may be within reach") as failure:
        smfe.solve(scenario, starts=1, tolerance=1e-9)
    advised = float(re.search(r"a tolerance of (\S+) may", str(failure.value))[1])
    assert smfe.solve(scenario, starts=1, tolerance=advised).certificate.passed


TWO_GROUPS = {
    "groups": [{"name": "a", "population": 0.6}, {"name": "b", "population": 0.4, "severity": 3}],
    "mixing.contacts": [[3, 1], [1.5, 2]],
}
LATE_VACCINE = {"bounds.vaccination": [0, "0.05 if t >= 15 else 0"]}
COMBINATIONS = {
    "doses that bind from the start, under a revision limit": {"limits.doses": 0.003, "limits.revision_interval": 14},
    "a lever on a kink, under a revision limit": {
        "costs.infected": "0.02 * max(lambda_I - 0.6, 0.6 - lambda_I)",
        "limits.revision_interval": 14,
    },
    "doses that pass between groups": TWO_GROUPS
    | LATE_VACCINE
    | {"limits.doses": 0.004, "costs.prevalence": "0.05 * prevalence"},
    "acceptance far beyond its clip": LATE_VACCINE
    | {"disease.vaccine_hesitancy": 3, "weights.prevalence": 0, "disease.waning_rate": 0.03},
}


@pytest.mark.parametrize("changes", COMBINATIONS.values(), ids=COMBINATIONS)
@pytest.mark.slow
def test_features_work_together_by_both_methods(changes):
    scenario = smfe.Scenario().replace(changes)
    direct, indirect = (smfe.solve(scenario, starts=1, method=method) for method in ("direct", "indirect"))
    assert indirect.objective == pytest.approx(direct.objective, rel=2e-6)
    replayed = smfe.evaluate(scenario, indirect)
    assert replayed.certificate.passed
    assert replayed.objective == pytest.approx(direct.objective, rel=2e-6)


@pytest.mark.slow
def test_a_cap_that_the_first_cases_alone_would_break_is_reported_as_infeasible():
    hospital = {"states.H.cost": 3, "transitions.I.H": 0.01, "transitions.H.R": 0.1, "limits.states.H": 0.0012}
    with pytest.raises(smfe.SolveError, match="lowest peak found is") as caught:
        smfe.solve(smfe.Scenario().replace(hospital | LATE_VACCINE | {"initial.recovered": 0.3}))
    # With nobody else infected, H follows the closed form of two decays in a row.
    t, leaving = np.linspace(0, 70, 7001), smfe.Scenario().disease.recovery_rate + 0.01
    least = (0.05 * 0.01 * (np.exp(-0.1 * t) - np.exp(-leaving * t)) / (leaving - 0.1)).max()
    assert float(re.search(r"found is ([\d.]+\d)", str(caught.value))[1]) == pytest.approx(least, rel=2e-3)


def test_a_weightless_rate_that_the_limit_on_doses_sets_is_no_singular_arc():
    linear = {"costs.vaccination": "0.02 * v", "bounds.vaccination": [0, 0.05], "limits.doses": 0.004}
    solution = smfe.solve(smfe.Scenario().replace(linear | {"weights.recovered": 0}), starts=1)
    assert solution.limit_prices["doses"] > 0
    assert "vaccination" not in {arc["lever"] for arc in solution.summary()["irregularities"]}


# A year in which the recommended guidelines hold the disease down. Vaccinating everyone is a far costlier optimum.
QUIET_YEAR = {
    "horizon": 364,
    "budget": 0.1234,
    "disease": {"transmission_rate": 0.4042, "recovery_rate": 0.2925, "waning_rate": 0, "infection_cost": 0.1419},
    "initial": {"infected": 4e-4},
    "recommended": {"vaccination": 0.00464},
    "weights": {
        "susceptible": 0.003182,
        "infected": 0.09308,
        "recovered": 0.03111,
        "vaccination": 0.07656,
        "prevalence": 1.112,
        "deficit": 0.6365,
    },
    "prices": {"susceptible": 0.1381, "infected": 0.5544, "recovered": 0.01158, "vaccination": 0.882},
}


@pytest.mark.parametrize(("method", "groups"), [("indirect", 0), ("direct", 2)])
@pytest.mark.slow
def test_the_barrier_does_not_hide_the_optimum_without_vaccination(method, groups):
    scenario = smfe.Scenario(**QUIET_YEAR)
    unvaccinated = smfe.solve(scenario.replace({"bounds.vaccination": [0, 0]}), starts=1)
    if groups:
        scenario = scenario.replace({"groups": [{"name": f"g{k}", "population": 1} for k in range(groups)]})
    assert smfe.solve(scenario, method=method).objective == pytest.approx(unvaccinated.objective, rel=1e-5)


@pytest.mark.parametrize(
    "changes",
    [
        pytest.param(
            {"disease__recovery_rate": 0.25, "disease__infection_cost": 0.19, "initial__infected": 3.4e-4}
            | {"weights__prevalence": 29, "limits__revision_interval": 28},
            id="a guideline rests on the kink of a period's H",
            marks=pytest.mark.slow,
        ),
        pytest.param(
            {"disease__transmission_rate": 0.2, "disease__infection_cost": 4, "initial__infected": 1e-6}
            | {"weights__prevalence": 0.002, "limits__revision_interval": 14},
            id="rounding holds the slope above the tolerance",
        ),
    ],
)
def test_a_free_guideline_under_a_revision_limit_ends_a_small_outbreak(changes):
    scenario = paper_with(horizon=168, budget=4, weights__susceptible=0, **changes)
    direct, indirect = (smfe.solve(scenario, method=method, starts=1) for method in ("direct", "indirect"))
    assert direct.certificate.passed
    assert direct.objective == pytest.approx(indirect.objective, rel=1e-5, abs=0)


@pytest.mark.slow
def test_a_wave_is_moved_to_the_best_revision_period():
    scenario = smfe.Scenario(
        horizon=182,
        budget=0.3,
        disease={"transmission_rate": 0.5, "recovery_rate": 0.12, "waning_rate": 0.006, "infection_cost": 1},
        initial={"infected": 5e-5},
        weights={"susceptible": 0.27, "infected": 0.003, "prevalence": 0.002, "deficit": 0.2},
        prices={"susceptible": 0.27, "infected": 0.44, "recovered": 0.11},
        bounds={"vaccination": [0, 0]},
        limits={"deficit": 0, "revision_interval": 28},
    )
    # The best known, by both methods. Their constant starts end at 0.7567 and 0.7665.
    assert smfe.solve(scenario).objective == pytest.approx(0.7560034, rel=1e-5)


def test_isolation_is_tried_where_every_start_leaves_the_infected_alone():
    scenario = smfe.Scenario(
        horizon=182,
        budget=0.1041,
        disease={"transmission_rate": 0.2485, "recovery_rate": 0.1, "waning_rate": 0, "infection_cost": 13.76},
        initial={"infected": 0.0132},
        recommended={"vaccination": 0.002},
        weights={
            "susceptible": 0.345,
            "infected": 0.029,
            "recovered": 0.152,
            "vaccination": 0.145,
            "prevalence": 0.034,
            "deficit": 5.18,
        },
        prices={"susceptible": 0.236, "infected": 0.405, "recovered": 0.011, "vaccination": 1.055},
        bounds={"susceptible": [0.18, 1], "infected": [0.335, 1], "vaccination": [0, 0.0085]},
    )
    isolating = smfe.solve(scenario.replace({"bounds.infected": [0.335, 0.7]}))
    assert smfe.solve(scenario, method="indirect").objective == pytest.approx(isolating.objective, rel=1e-5)


@pytest.mark.slow
def test_a_policy_that_spends_the_whole_budget_for_a_tiny_cost_replays_without_a_deficit():
    """J is 4e-11 and a lever is free. An error of B(T) well within the tolerance would add 3% to it."""
    solution = smfe.solve(draw(10118), method="indirect")
    again = smfe.evaluate(solution.scenario, solution, tolerance=1e-7)
    assert again.objective == pytest.approx(solution.objective, rel=1e-5, abs=0)


def test_a_certified_optimum_is_kept_if_time_runs_out_while_its_budget_is_made_more_exact(monkeypatch):
    def run_out(*_, **__):
        raise OutOfTime

    monkeypatch.setattr("smfe_ocp.solvers.search.finishing.refined", run_out)
    # On a real case, rounding decides whether the first certified mesh needs that.
    monkeypatch.setattr("smfe_ocp.checks.examination.needs_the_allowance", lambda *_: True)
    solution = smfe.solve(method="indirect", time_limit=1000)
    assert solution.certificate.passed
    assert not solution.search_complete


@pytest.mark.slow
def test_one_group_is_vaccinated_and_the_other_left_alone():
    """Treating both alike costs 5.6% more, and treating them the other way round 4.2%."""
    assert smfe.solve(draw(11102), method="indirect").objective == pytest.approx(0.5034574, rel=1e-6)


def test_ipopt_takes_over_where_the_structured_method_fails():
    assert smfe.solve(draw(3)).objective == pytest.approx(3.9816014e-08, rel=1e-5, abs=0)


def test_a_lever_stays_one_number_over_its_period_when_its_weight_dwarfs_the_cost():
    """J is 2e-7, so the levers' curvature is as large as the usual stiffness of the ties between their points."""
    solution = smfe.solve(draw(12064), method="indirect", starts=1)
    assert solution.objective == pytest.approx(1.711808e-07, rel=1e-6, abs=0)


@pytest.mark.slow
def test_the_limit_on_doses_holds_at_the_instant_when_people_begin_to_refuse():
    solution = smfe.solve(draw(12107), starts=1)
    assert solution.objective == pytest.approx(1.2990702, rel=1e-6)
    assert solution.summary()["intervals"] < 200
