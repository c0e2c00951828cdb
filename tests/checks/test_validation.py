"""Curvature, and the audit of a whole solution."""

from functools import cache

import numpy as np
import pytest
from support import POLICY, paper_with, solved

import smfe_ocp as smfe


@cache
def saddle():
    """With the final prevalence pinned to the saddle's own, the saddle is a minimum, which `solve` can find."""
    pinned = smfe.solve(paper_with(budget=0.3, final_costs__pin="log(p_I / 0.006505931)^2"))
    return smfe.compare(paper_with(budget=0.3), pinned.alternatives[0].trajectory[["t", *POLICY]])


def audit(table, name="paper"):
    return smfe.compare(name, table, starts=1)


@pytest.mark.parametrize("name", ["paper", "scarce-vaccine", "hospital-cap"])
def test_strict_minima(name):
    assert solved(name).summary()["curvature"]["verdict"] == solved(name).curvature.verdict == "strict_minimum"


@pytest.mark.slow
def test_the_pass_between_the_two_strategies_is_a_saddle():
    found = saddle().audit
    assert found["objective"] == pytest.approx(0.1805248, rel=1e-5)
    assert (found["violations"], found["curvature"]["verdict"]) == ([], "saddle")


def test_the_cost_falls_on_both_sides_along_the_direction_of_a_saddle():
    direction, table = saddle().audit["curvature"]["direction"], saddle().audited.trajectory[["t", *POLICY]]
    for step in (-0.02, 0.02):
        moved = table.copy()
        for lever in POLICY:
            moved[lever] = np.clip(table[lever] + step * np.interp(table.t, direction["t"], direction[lever]), 0, 1)
        assert smfe.evaluate(paper_with(budget=0.3), moved).objective < saddle().audit["objective"] * (1 - 1e-5)


def test_a_solver_that_starts_on_a_saddle_moves_on():
    solution = smfe.solve(paper_with(budget=0.3), guess=saddle().audited, starts=1)
    assert solution.objective < 0.175
    assert solution.curvature.verdict == "strict_minimum"


def test_an_optimum_that_is_not_unique_is_flat():
    solution = smfe.solve(paper_with(weights__recovered=0, prices__recovered=0), starts=1)
    assert solution.curvature.verdict == "flat"
    assert [(arc["kind"], arc["lever"]) for arc in solution.summary()["irregularities"]] == [
        ("not_unique", "recovered")
    ]
    assert "not unique" in solution._repr_html_()


def test_the_verdict_does_not_depend_on_the_mesh():
    assert {smfe.solve(intervals=n, starts=1).curvature.verdict for n in (15, 300)} == {"strict_minimum"}


def test_wrong_columns_are_found():
    table = solved().trajectory
    assert max(audit(table).audit["columns"].values()) < 1e-4
    table["phi_S"] *= -1
    table.loc[table.t > 30, "p_I"] *= 2
    comparison = audit(table)
    assert {name for name, gap in comparison.audit["columns"].items() if gap > 1e-3} == {"phi_S", "p_I"}
    assert comparison.audit["columns"]["phi_S"] == pytest.approx(2, rel=1e-3)
    assert "phi_S" in comparison._repr_html_()


def test_the_other_convention_of_signs_is_recognised():
    table = solved().trajectory
    table[table.filter(regex="phi|psi|chi").columns] *= -1
    comparison = audit(table)
    assert max(comparison.audit["columns"].values()) < 1e-4
    assert "opposite sign" in comparison._repr_html_()


@pytest.mark.parametrize(
    ("table", "cause"), [(lambda s: s.trajectory.round(3), "rounding"), (lambda s: s.at(range(0, 71, 5)), "step")]
)
def test_imprecision_is_no_violation(table, cause):
    found = audit(table(solved())[["t", *POLICY]]).audit
    assert found["violations"] == []
    assert cause in found["imprecision"]["cause"]


def test_rounding_does_not_excuse_a_real_error():
    table = solved().trajectory[["t", *POLICY]]
    table.loc[table.t.between(20, 30), "lambda_I"] += 0.02
    (worst, *_) = sorted(audit(table.round(3)).audit["violations"], key=lambda arc: -arc["share_of_objective"])
    assert worst["lever"] == "infected"
    assert worst["lever_gap"] == pytest.approx(0.02, rel=0.3)


def test_a_policy_that_rests_on_a_kink_throughout_is_not_audited_as_a_saddle():
    scenario = smfe.Scenario().replace({"costs.infected": "0.02 * max(lambda_I - 0.6, 0.6 - lambda_I)"})
    audit = smfe.compare(scenario, smfe.solve(scenario, starts=1).trajectory, starts=1).summary()["audit"]
    assert (audit["violations"], audit["curvature"]["verdict"]) == ([], "strict_minimum")
