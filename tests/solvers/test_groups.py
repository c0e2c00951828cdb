import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import POLICY, solved

import smfe_ocp as smfe

AGES = smfe.Scenario.load("three-ages")
CONTACTS = np.array(AGES.mixing.contacts)


def regrouped(groups, contacts):
    return smfe.solve(AGES.replace({"groups": groups, "mixing.contacts": contacts}), starts=1)


@pytest.mark.parametrize("method", ["direct", "indirect"])
def test_identical_groups_of_unequal_size_are_the_paper(method):
    scenario = smfe.Scenario(groups=[{"name": "few", "population": 1e3}, {"name": "many", "population": 9e4}])
    solution = smfe.solve(scenario, method=method, starts=1)
    assert solution.objective == pytest.approx(0.0059766973, rel=1e-6)
    np.testing.assert_allclose(solution.at(14)[POLICY], solved().at([14, 14])[POLICY], atol=1e-5)


def test_the_summary_of_the_groups_adds_up():
    summary = solved("three-ages").summary()
    vaccinated = sum(group["population"] * group["vaccinated"] for group in summary["groups"])
    assert 0.5 * vaccinated == pytest.approx(summary["spending"]["vaccination"])


def test_reordering_groups_changes_nothing():
    order, groups = [2, 0, 1], AGES.to_dict()["groups"]
    solution = regrouped([groups[k] for k in order], CONTACTS[np.ix_(order, order)])
    assert solution.objective == pytest.approx(solved("three-ages").objective, rel=1e-7)
    np.testing.assert_allclose(solution.at(9).v, solved("three-ages").at(9).v[order], atol=1e-5)


def test_splitting_a_group_changes_nothing():
    young, adult, senior = AGES.to_dict()["groups"]
    parts = [
        adult | {"name": name, "population": share * adult["population"]} for name, share in (("a", 0.3), ("b", 0.7))
    ]
    solution = regrouped([young, *parts, senior], CONTACTS[np.ix_([0, 1, 1, 2], [0, 1, 1, 2])] * [1, 0.3, 0.7, 1])
    assert solution.objective == pytest.approx(solved("three-ages").objective, rel=1e-6)


def test_a_group_without_cases_catches_them_as_an_ode_solver_says():
    fearless = {f"groups.{group.name}.disease.infection_cost": 0 for group in AGES.groups}
    scenario = AGES.replace(fearless | {"groups.senior.initial.infected": 0, "groups.young.initial.infected": 0})
    C, gamma, times = (
        CONTACTS / np.abs(np.linalg.eigvals(CONTACTS)).max(),
        np.array([0.08, 0.08, 0.06]),
        [0, 0.5, 10, 70],
    )

    def rates(_, y):
        new = 0.5 * 0.95**2 * y[:3] * (C @ y[3:])
        return np.r_[-new, new - gamma * y[3:]]

    exact = solve_ivp(rates, (0, 70), [1, 0.95, 1, 0, 0.05, 0], t_eval=times, rtol=1e-10, atol=1e-12).y[3:]
    np.testing.assert_allclose(smfe.evaluate(scenario, "noreg").at(times).p_I, exact.ravel(), atol=2e-6)
    assert smfe.compare(AGES.replace({"groups.senior.initial.infected": 0}), starts=1).agree


def test_an_isolated_group_without_cases_stays_healthy():
    groups = [{"name": "town", "population": 1}, {"name": "island", "population": 1, "initial.infected": 0}]
    table = smfe.solve(smfe.Scenario(groups=groups, mixing={"contacts": np.eye(2)}), starts=1).trajectory
    assert table.groupby("group").p_I.max().gt(0).to_dict() == {"island": False, "town": True}


def test_uniform_levers_are_tied_and_cost_more():
    comparison = smfe.compare(AGES.replace({"limits.uniform": ["vaccination", "infected"]}), starts=1)
    assert comparison.agree
    assert comparison.direct.objective > 1.001 * solved("three-ages").objective
    assert comparison.direct.at(5)[POLICY].nunique().tolist() == [3, 1, 3, 1]


def test_hard_limits_apply_to_the_whole_population():
    solution = smfe.solve(
        AGES.replace({"limits": {"prevalence": 0.06, "deficit": 0, "revision_interval": 14}}), starts=1
    )
    prevalence = solution.at(np.linspace(0, 70, 701)).p_I.to_numpy().reshape(3, -1).T @ [0.22, 0.57, 0.21]
    assert prevalence.max() == pytest.approx(0.06, rel=1e-4)
    assert solution.final_budget == pytest.approx(0, abs=1e-6)


@pytest.mark.slow
def test_a_small_budget_is_best_spent_on_vaccinating_only_some_groups():
    """Starts that treat all groups alike end at 0.2053 or above."""
    groups = [
        {"name": name, "population": population, "severity": severity, "disease.infection_cost": fear}
        for name, population, severity, fear in [("a", 0.3, 0.49, 0.95), ("b", 0.3, 0.8, 1.9), ("c", 0.4, 1.6, 0.31)]
    ]
    contacts = [[2.1, 0.3, 0.4], [0.3, 2.1, 0.4], [0.3, 0.3, 2.2]]
    scenario = smfe.Scenario(budget=0.22, weights={"prevalence": 0.0035}, groups=groups, mixing={"contacts": contacts})
    solution = smfe.solve(scenario)
    assert solution.objective == pytest.approx(0.1967273, rel=1e-5)
    assert list(solution.at(2).v > 0.01) == [True, True, False]
    assert smfe.evaluate(scenario, solution).objective == pytest.approx(solution.objective, rel=1e-5)
