import numpy as np
import pytest
from support import LEVERS, POLICY, paper_with, solved

import smfe_ocp as smfe

MILLIONS = {"budget": 1e6} | {f"prices__{lever}": 1e6 * price for lever, price in smfe.Scenario().prices}
CASES = [
    {"initial__infected": 0},
    {"initial__susceptible": 0, "initial__recovered": 0.95},
    {"disease__infection_cost": 0},
    {"disease__recovery_rate": 0},
    {"budget": 0},
    {"bounds__vaccination": [0, 0]},
    {"bounds__susceptible": [0.9, 1], "bounds__vaccination": [0.05, 1]},
    {"horizon": 1},
    {"horizon": 1095},
    MILLIONS,
    pytest.param({"weights__vaccination": 0}, marks=pytest.mark.slow),
    *({f"weights__{name}": 0} for name in ("recovered", "prevalence", "deficit")),
    *({f"prices__{name}": 0} for name in LEVERS),
]


@pytest.mark.parametrize("changes", CASES, ids=lambda changes: next(iter(changes)))
def test_both_methods_certify_the_same_optimum(changes):
    direct, indirect = (smfe.solve(paper_with(**changes), method=method) for method in ("direct", "indirect"))
    assert direct.objective == pytest.approx(indirect.objective, rel=2e-6)
    assert np.isfinite(direct.trajectory.to_numpy()).all()


def test_a_weightless_guideline_for_the_infected_jumps_once():
    table = smfe.solve(paper_with(weights__infected=0)).trajectory
    jump = table[table.t.duplicated(keep=False) & (table.lambda_I.diff().abs() > 0.9)].t.item()
    assert table.lambda_I[table.t < jump - 0.01].max() < 1e-4
    assert table.lambda_I[table.t > jump + 0.01].min() > 1 - 1e-4


@pytest.mark.slow
def test_a_weightless_guideline_for_the_susceptible_chatters_and_beats_daily_revision():
    scenario = paper_with(weights__susceptible=0)
    solution = smfe.solve(scenario)
    assert (solution.trajectory.lambda_S.diff().abs() > 0.5).sum() > 3
    assert {arc["kind"] for arc in solution.summary()["irregularities"]} == {"chattering"}
    assert solution.curvature.verdict == "unknown"
    assert solution.objective < smfe.solve(scenario.replace({"limits.revision_interval": 1}), starts=1).objective


def test_with_nothing_to_do_the_recommended_policy_costs_nothing():
    solution = smfe.solve(paper_with(initial__infected=0, budget=50))
    assert solution.objective == pytest.approx(0, abs=1e-18)
    np.testing.assert_allclose(solution.at([0, 30, 70])[POLICY], [[0.8, 0.6, 0.95, 0.02]] * 3, atol=1e-9)


def vanishing_outbreak(infected):
    """Isolation is free and complete, so the cases decay at the rate of recovery and nothing else costs."""
    return paper_with(budget=50, horizon=20, initial__infected=infected, weights__infected=0)


@pytest.mark.parametrize("method", ["direct", "indirect"])
def test_the_cost_of_a_tiny_outbreak_has_its_closed_form(method):
    scenario = vanishing_outbreak(3e-7)
    rate = 2 * scenario.disease.recovery_rate
    exact = scenario.weights.prevalence * 3e-7**2 * (1 - np.exp(-rate * 20)) / rate
    assert smfe.solve(scenario, method=method, starts=1).objective == pytest.approx(exact, rel=2e-6, abs=0)


def test_a_cost_too_small_for_a_relative_error_has_a_note():
    notes = (smfe.solve(vanishing_outbreak(infected), starts=1).notes for infected in (1e-5, 1e-10))
    assert ["counts as zero" in " ".join(each) for each in notes] == [False, True]


def test_an_evaluation_has_that_note_beside_those_on_its_policy():
    fixed = {f"bounds.{lever}": [level] * 2 for lever, level in smfe.Scenario().recommended}
    scenario = vanishing_outbreak(1e-12).replace(fixed)
    moved, tiny = smfe.evaluate(scenario, "none").notes
    assert "within the bounds" in moved
    assert "counts as zero" in tiny


def test_with_every_lever_fixed_the_optimum_is_the_evaluation():
    fixed = paper_with(**{f"bounds__{lever}": [level] * 2 for lever, level in smfe.Scenario().recommended})
    solution = smfe.solve(fixed)
    assert solution.objective == pytest.approx(0.11821586, rel=1e-6)
    assert {arc["bound"] for arc in solution.active_bounds} == {"fixed"}


def test_the_costate_of_a_vanished_epidemic_has_its_closed_form():
    """With nobody susceptible, a case costs only its isolation: φ_I' = γ(φ_I − φ_R) + m(1 − λ)χ."""
    fixed = {"bounds__infected": [0.6, 0.6], "bounds__recovered": [1, 1], "weights__prevalence": 0}
    solution = smfe.solve(paper_with(initial__susceptible=0, initial__recovered=0.95, budget=0, horizon=600, **fixed))
    table = solution.at(np.linspace(0, 600, 61))
    exact = solution.budget_price * 0.2 * 0.4 / 0.08 * (1 - np.exp(-0.08 * (600 - table.t)))
    assert table.p_I.iloc[-1] < 1e-20
    np.testing.assert_allclose(table.phi_I, exact, atol=1e-3 * exact.max())


def test_more_budget_never_raises_the_cost():
    costs = [smfe.solve(paper_with(budget=budget)).objective for budget in (0.1, 0.23, 0.25, 0.6, 1.2, 2, 3)]
    assert (np.diff(costs) < 1e-12).all()


@pytest.mark.parametrize("name", ["paper", "small-budget"])
def test_the_unit_of_money_changes_nothing(name):
    scenario, times = smfe.Scenario.load(name), np.linspace(0, 70, 15)
    prices = {lever: 1e6 * price for lever, price in scenario.prices}
    scaled = smfe.solve(scenario.replace({"budget": 1e6 * scenario.budget, "prices": prices, "weights.deficit": 1e-12}))
    np.testing.assert_allclose(scaled.at(times)[POLICY], solved(name).at(times)[POLICY], atol=1e-5)


@pytest.mark.parametrize("name", ["paper", "small-budget"])
def test_the_unit_of_time_changes_nothing(name):
    days, times = smfe.Scenario.load(name), np.linspace(0, 70, 15)
    weekly = {
        "horizon": 10,
        "recommended.vaccination": 0.14,
        "bounds.vaccination": [0, 7],
        "weights.vaccination": 0.3 / 7,
    }
    weekly |= {"disease.transmission_rate": 3.5, "disease.recovery_rate": 0.56, "weights.prevalence": 0.007}
    weekly |= {
        f"{table}.{lever}": 7 * getattr(getattr(days, table), lever)
        for table in ("weights", "prices")
        for lever in LEVERS[:3]
    }
    scaled = smfe.solve(days.replace(weekly))
    assert scaled.objective == pytest.approx(solved(name).objective, rel=1e-6)
    np.testing.assert_allclose(scaled.at(times / 7)[POLICY] / [1, 1, 1, 7], solved(name).at(times)[POLICY], atol=1e-5)
