"""The audit names the equation in which a table has a slip, and blames no table that is right."""

import numpy as np
import pandas as pd
import pytest
from slips import STATES, Printed
from support import FAULTS, POLICY, paper_with, solved

import smfe_ocp as smfe
from smfe_ocp.api.evaluate import as_policy
from smfe_ocp.api.running import Run
from smfe_ocp.api.solution import reading_of
from smfe_ocp.base.runtime import Clock
from smfe_ocp.checks.audit import equations
from smfe_ocp.solvers.options import Options


def audit(table, name="paper"):
    """As `compare` does, but without solving again, and always in this process."""
    scenario = solved(name).scenario
    run = Run(scenario, Options(), Clock(isolated=True))
    run.evaluate(as_policy(table, scenario, "linear"), reading_of(solved(name)).record.results)
    return run.audit


def blamed(table, name="paper"):
    worst = audit(table, name).worst_equation
    return worst and (worst["name"], worst["condition"])


def failing(residuals):
    return [column for column, residual in residuals.items() if residual > 1e-3]


def to_digits(table, digits):
    return table.apply(lambda column: column.map(lambda x: float(f"{x:.{digits}g}")) if column.name != "t" else column)


@pytest.mark.parametrize(
    ("slip", "condition"),
    [
        *((name, "differential") for name in STATES),
        *((name, "minimiser") for name in POLICY),
        ("alpha_S", "response"),
        *((f"{name}(0)", "initial") for name in ("p_I", "B", "psi_S")),
        *((f"{name}(T)", "final") for name in ("u_I", "phi_I", "chi")),
    ],
)
def test_a_slip_in_each_equation_of_the_paper_is_named(slip, condition):
    found, name = audit(Printed(slip).by_collocation(step=0.5)), slip.partition("(")[0]
    assert (found.worst_equation["name"], found.worst_equation["condition"]) == (name, condition)
    assert failing(found.equations) == [name]
    assert len(found.equations) == 19


@pytest.mark.slow
def test_the_text_leads_with_the_equation(cli):
    lines = cli(
        "compare", "--policy", FAULTS / "slipped-costate.csv", "--starts", 1, "--out", "run"
    ).stdout.splitlines()
    assert "the equation of phi_I FAILS" in lines[1]
    assert cli("plot", "run").exit_code == 0


@pytest.mark.parametrize(
    "table",
    [
        *(lambda step=step: Printed().by_collocation(step) for step in (0.25, 2, 10, 35)),
        lambda: Printed().by_euler(3.5),
        lambda: Printed().by_euler(3.5).drop(columns=["u_S", "u_I", "u_R", "alpha_S", "p_R"]),
        lambda: Printed().by_euler(2)[["t", *POLICY, "p_S", "phi_S", "psi_R", "chi"]],
        lambda: Printed().by_collocation().round(2),
        lambda: to_digits(Printed().by_collocation(1), 2),
        lambda: Printed().by_collocation(70 / 210).round({"t": 2}),
        lambda: smfe.solve(method="algorithm1", intervals=700).trajectory,
    ],
)
def test_a_right_table_is_not_blamed_for_its_step_or_its_rounding(table):
    found = audit(table())
    assert found.worst_equation is None
    assert found.worst_column["cause"] != "error"


@pytest.mark.parametrize(
    "table",
    [
        lambda: Printed("phi_I", 1.03).by_collocation(),
        lambda: Printed("phi_I").by_euler(2),
        lambda: Printed("phi_I").by_collocation().round(3),
        lambda: Printed("phi_I").by_collocation().drop(columns=["alpha_S", "p_R", "B", "chi"]),
        lambda: Printed("phi_I").by_collocation().apply(lambda c: -c if c.name[:3] in ("phi", "psi", "chi") else c),
        lambda: Printed("phi_I").by_collocation().assign(psi_R=np.nan, alpha_S=lambda t: t.alpha_S.where(t.t < 69)),
    ],
)
def test_a_slip_is_found_in_an_imperfect_table_and_the_step_is_not_blamed(table):
    found = audit(table())
    assert found.worst_equation["name"] == "phi_I"
    assert found.worst_column["cause"] == "error"
    assert found.cause is None


def test_a_share_that_is_left_out_is_the_remainder():
    slipped = smfe.evaluate(paper_with(disease__waning_rate=0.02, disease__recovery_rate=0.1), "light").trajectory
    table = slipped[["t", *POLICY, "alpha_S", "p_S", "p_I"]]
    assert failing(smfe.compare(paper_with(disease__waning_rate=0.02), table, starts=1).audit.equations) == ["p_I"]


def test_a_price_of_money_that_is_left_out_follows_from_the_final_budget():
    assert blamed(Printed("phi_I").by_collocation(1).drop(columns="chi")) == ("phi_I", "differential")
    assert blamed(Printed().by_euler(2).drop(columns="chi").round(3)) is None


def test_a_slip_that_rounding_hides_in_each_step_adds_up():
    assert blamed(Printed("p_S", 1.1).by_collocation(0.1).round(3)) == ("p_S", "differential")


def test_a_pulse_between_two_rows_is_not_blamed():
    scenario = paper_with(transitions__S__R="vaccination + exp(-((t - 10.5) / 0.05)^2)")
    table = smfe.evaluate(scenario, "light").at(range(71))
    assert smfe.compare(scenario, table, starts=1).audit.worst_equation is None


def test_a_table_that_sees_an_epidemic_in_three_rows_is_not_blamed():
    table = solved("seir").at(np.linspace(0, solved("seir").scenario.horizon, 3))
    assert audit(table, "seir").worst_equation is None


def test_whole_days_are_not_taken_for_rounded_times():
    table = solved().at(range(71))
    table.loc[5, "p_S"] += 0.015
    assert blamed(table) == ("p_S", "differential")


def test_a_wrong_response_shows_in_its_own_equation_only():
    table = solved().trajectory.filter(regex="^(?!phi|psi|chi)")
    assert failing(audit(table.assign(alpha_S=table.lambda_S)).equations) == ["alpha_S"]


def test_people_who_do_as_told_have_a_response_to_check():
    scenario = paper_with(disease__infection_cost=0)
    table = smfe.evaluate(scenario, "light").at(range(71))
    table.loc[10:12, "alpha_S"] += 4e-4
    assert smfe.compare(scenario, table, starts=1).audit.worst_equation is None


@pytest.mark.slow
def test_it_says_where_and_in_which_group():
    table = solved("three-ages").trajectory
    old = table.group == "senior"
    table.loc[old, "u_I"] += 0.2 * (40 - table.t[old].clip(20, 40))
    worst = audit(table, "three-ages").worst_equation
    assert (worst["name"], worst["group"]) == ("u_I", "senior")
    assert worst["end"] == pytest.approx(40, abs=1.5)


@pytest.mark.parametrize("column", ["alpha_S", "p_I", "u_S", "phi_I", "psi_I"])
def test_a_column_that_alone_is_wrong_is_named_though_it_spoils_other_equations(column):
    table = solved().trajectory
    table[column] *= 1 + 0.1 * np.sin(np.pi * table.t / 70)
    assert blamed(table)[0] == column


def test_counts_in_place_of_shares_fail_their_initial_condition():
    table = solved().trajectory
    table[["p_S", "p_I", "p_R"]] *= 1e6
    assert blamed(table) == ("p_S", "initial")


def test_a_table_without_costates_makes_no_claim_to_be_optimal():
    found = audit(smfe.evaluate("paper", "light").trajectory)
    assert found.arcs
    assert found.worst_equation is None
    assert not set(found.equations) & {*POLICY, "chi"}
    assert audit(solved().trajectory[["t", *POLICY]]).equations == {}


@pytest.mark.parametrize(
    "name",
    [
        *("hospital-cap", "no-deficit", "weekly-revision", "feared-disease"),
        *(pytest.param(name, marks=pytest.mark.slow) for name in ("three-ages", "hesitant", "final-size")),
        *(pytest.param(name, marks=pytest.mark.slow) for name in ("scarce-doses", "hospital", "noisy-budget")),
        *(pytest.param(name, marks=pytest.mark.slow) for name in ("linear-costs", "late-vaccine", "first-cases")),
    ],
)
def test_an_optimum_satisfies_the_equations_without_any_help_from_a_reference(name, monkeypatch):
    init = equations._Check.__init__
    monkeypatch.setattr(
        equations._Check, "__init__", lambda self, model, table, _, clock: init(self, model, table, [], clock)
    )
    assert blamed(solved(name).trajectory, name) is None


@pytest.mark.parametrize(
    ("name", "misread", "column"),
    [
        ("hospital-cap", {"weights.prevalence": 0.01}, "phi_I"),
        ("no-deficit", {"weights.prevalence": 0.01}, "phi_I"),
        ("no-deficit", {"disease.infection_cost": 1.2}, "u_I"),
        ("weekly-revision", {"recommended.recovered": 0.9}, "lambda_R"),
        ("scarce-vaccine", {"bounds.vaccination": [0, 0.008]}, "v"),
        ("three-ages", {"groups.senior.severity": 2}, "phi_I"),
    ],
)
@pytest.mark.slow
def test_the_optimum_of_a_misread_scenario_fails_where_that_key_is_used(name, misread, column):
    assert blamed(smfe.solve(solved(name).scenario.replace(misread), starts=1).trajectory, name)[0] == column


@pytest.mark.slow
def test_rounded_doses_a_little_below_their_limit_count_as_on_it():
    table = solved("scarce-doses").at(np.linspace(0, solved("scarce-doses").scenario.horizon, 200))
    numbers = list(table.select_dtypes("number"))
    table[numbers] = to_digits(table[numbers], 3)
    assert blamed(table, "scarce-doses") is None


def test_a_table_of_means_over_groups_is_not_put_into_their_equations():
    table = pd.DataFrame({"t": [0, 70], "v": 0.02, "p_I": [0.05, 0.01]})
    groups = [{"name": name, "population": 1} for name in "ab"]
    comparison = smfe.compare(paper_with(groups=groups), table, starts=1)
    assert (comparison.audit["equations"], comparison.audit["worst_equation"]) == ({}, None)
    assert "not checked" in comparison._repr_html_()
