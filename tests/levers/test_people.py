"""What people want, against closed forms, and the planner."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import paper_with, replay_of, solved, strict_json

import smfe_ocp as smfe
from smfe_ocp.solvers.job import Job


def test_the_peoples_cost_at_the_papers_optimum():
    assert solved().summary()["people_cost"] == pytest.approx(3.757697, rel=1e-5)


def test_the_value_of_being_ill_has_a_closed_form():
    kappa, rho, price, at_end, told = 2.0, 0.03, 0.8, 8.0, 0.6
    people = {"deviation_cost": kappa, "discount_rate": rho}
    solution = smfe.evaluate(
        paper_with(people=people, states__I={"contact_cost": price, "final_cost": at_end}), "light"
    )
    contact, rate = told - price / (2 * kappa), 0.08 + rho
    lasting = (1 + price * contact + kappa * (told - contact) ** 2) / rate
    table = solution.at([0, 50, 70])
    np.testing.assert_allclose(table.alpha_I, contact)
    np.testing.assert_allclose(table.u_I, lasting + (at_end - lasting) * np.exp(-rate * (70 - table.t)), rtol=1e-6)


def test_only_the_ratio_of_peoples_costs_matters():
    scaled = smfe.solve(paper_with(people__deviation_cost=1e-4, disease__infection_cost=1e-4))
    assert scaled.objective == pytest.approx(solved().objective, rel=1e-6)
    assert scaled.people_cost == pytest.approx(1e-4 * solved().people_cost, rel=1e-5)


def test_a_contact_cost_can_stop_all_contact():
    summary = smfe.evaluate(paper_with(states__R__contact_cost=5), "light").summary()
    assert [(arc["response"], arc["value"]) for arc in summary["clipped_response"]] == [("alpha_R", 0.0)]


def test_groups_have_their_own_preferences_and_costs_may_name_shares():
    keys = {
        "groups.adult.people.deviation_cost": 3,
        "people.discount_rate": 0.02,
        "states.I.final_cost": "4 * severity",
    }
    keys["states.I.cost"] = "disease.infection_cost * (1 + 30 * max(0, total(prevalence) - 0.02))"
    scenario = smfe.Scenario.load("three-ages").replace(keys)
    assert [group.people.deviation_cost for group in scenario.groups] == [1, 3, 1]
    assert replay_of(smfe.evaluate(scenario, "light")).fault is None


@pytest.mark.parametrize("key", ["people.deviation_cost", "people.discount_rate", "states.I.final_cost"])
def test_sensitivities_match_finite_differences(key):
    best = solved("altruism")
    row = smfe.sensitivity(best).loc[key]
    below, above = (
        smfe.solve(best.scenario.replace({key: row.value * factor}), starts=1, tolerance=1e-8)
        for factor in (0.99, 1.01)
    )
    for output in ("objective", "peak_prevalence"):
        slope = (getattr(above, output) - getattr(below, output)) / (0.02 * row.value)
        assert row[output] == pytest.approx(slope, rel=1e-2)


@pytest.mark.parametrize("method", ["direct", "indirect"])
@pytest.mark.parametrize(
    ("policy", "together", "apart"), [("none", 1.245163, 12.37177), ("light", 0.8464973, 6.399329)]
)
def test_the_planner_matches_an_independent_solver(policy, together, apart, method):
    summary = smfe.planner("paper", policy, method=method).summary()
    assert summary["certificate"]["passed"]
    assert (summary["people_cost"], summary["equilibrium_cost"]) == pytest.approx((together, apart), rel=1e-6)
    assert summary["price_of_anarchy"] == pytest.approx(apart / together, rel=2e-6)
    assert summary["local_optima"][1:] == pytest.approx([12.37] * (policy == "none"), rel=1e-3)


def test_the_planners_cost_is_that_of_its_course():
    """With hesitancy, discounting, an entry cost, a final cost and a policy that changes, written out by hand."""
    keys = {"people": {"deviation_cost": 30, "discount_rate": 0.02}, "disease.vaccine_hesitancy": 20}
    keys["states.I"] = {"entry_cost": 2, "final_cost": 6, "contact_cost": 0.3}
    optimum = smfe.planner(smfe.Scenario().replace(keys), {"t": [0, 70], "v": [0.04, 0.0], "lambda_S": [0.7, 1.0]})
    table = optimum.trajectory

    def rates(t, y):
        names = ("alpha_S", "alpha_I", "nu_S")
        (s, i, _), (careful, ill, takes) = y, (np.interp(t, table.t, table[name]) for name in names)
        v, told, caught = 0.04 * (1 - t / 70), 0.7 + 0.3 * t / 70, 0.5 * careful * ill * s * i
        paid = s * (30 * (told - careful) ** 2 + v * 20 * takes**2 / 2) + 2 * caught
        paid += i * (1 + 0.3 * ill + 30 * (0.6 - ill) ** 2)
        return -caught - v * takes * s, caught - 0.08 * i, math.exp(-0.02 * t) * paid

    _, ill, paid = solve_ivp(rates, (0, 70), [0.95, 0.05, 0], rtol=1e-8, atol=1e-10).y[:, -1]
    assert optimum.people_cost == pytest.approx(paid + math.exp(-1.4) * 6 * ill, rel=1e-4)
    assert optimum.price_of_anarchy > 1.01


def test_without_contagion_there_is_nothing_to_gain_together():
    scenario = paper_with(disease__transmission_rate=0, states__S__contact_cost=0.4)
    assert smfe.planner(scenario, "light").price_of_anarchy == pytest.approx(1, abs=1e-5)


def test_the_planner_ignores_the_governments_limits():
    limited = smfe.planner(paper_with(limits={"prevalence": 0.051, "revision_interval": 14}), "light")
    assert limited.people_cost == pytest.approx(0.8464973, rel=1e-6)


def test_a_better_course_that_was_not_finished_is_not_passed_over(monkeypatch):
    right = Job._optima
    monkeypatch.setattr(Job, "_optima", lambda job: replace(right(job), unfinished_cost=0.1))
    with pytest.raises(smfe.SolveError, match=r"a course that costs about 0\.1 was found"):
        smfe.planner("paper", "light", method="direct")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["hospital", "schools"])
def test_the_planner_ends_an_epidemic_with_several_infected_states(name):
    optimum = smfe.planner(name, "none")
    assert optimum.certificate.passed
    assert optimum.price_of_anarchy > 100


def test_the_command_and_its_folder(cli):
    summary = strict_json(cli("planner", "--policy", "light", "--out", "run", "--json").stdout)
    loaded = smfe.load("run")
    assert loaded.summary() == summary
    assert loaded.equilibrium.people_cost == summary["equilibrium_cost"]
    assert "Price of anarchy  7.55" in str(loaded)
    assert {line.get_label() for line in loaded.plot().axes[0].get_lines()} == {"Planner", "Equilibrium"}
    assert cli("plot", "run", "--format", "pdf").stdout.strip().endswith("planner.pdf")
    assert cli("solve", "--out", "run").exit_code == 2
    assert cli("planner", "--policy", "light", "--method", "algorithm1").exit_code == 2
