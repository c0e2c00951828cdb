"""A scenario's own levers, against reference values and against restatements of the paper's."""

import pickle

import numpy as np
import pandas as pd
import pytest
from random_scenarios import FIRST_WITH_LEVERS, draw
from support import EXPECTED, EXPECTED_LEVERS, replay_of, solved, strict_json

import smfe_ocp as smfe

JAB = {
    "levers": ["jab"],
    "transitions.S.R": "jab",
    "recommended.jab": 0.02,
    "weights.jab": 0.3,
    "spending.jab": "0.5 * jab * p_S",
}
EIGHT = {
    "levers": ["testing", "treatment", "masks", "tax", "tracing", "ventilation", "campaign", "contacts"],
    "states": {
        "Q": {"infectiousness": "0.2 * (1 - 0.5 * tracing)", "cost": "1.5 - 0.5 * treatment"},
        "S": {"contact_cost": "tax"},
        "I": {"infectiousness": "1 - 0.4 * masks"},
        "R": {"guideline": "contacts"},
    },
    "transitions": {
        "S": {"I": "(1 - 0.3 * masks) * exp(-0.2 * ventilation) * infection", "R": "vaccination * (1 + campaign)"},
        "I": {"R": "gamma * (1 + 0.5 * treatment)", "Q": "testing * (1 + tracing)"},
        "Q": {"R": "gamma"},
    },
    "bounds": {"testing": [0, 0.1]},
    "weights": dict.fromkeys(["treatment", "masks", "tax", "tracing", "ventilation", "campaign", "contacts"], 0.02)
    | {"testing": 2, "prevalence": 0.3},
}


@pytest.mark.parametrize("method", ["direct", "indirect"])
@pytest.mark.parametrize("name", EXPECTED_LEVERS.index)
def test_the_built_ins_match_an_independent_solver(name, method):
    solution, expected = solved(name, method), EXPECTED_LEVERS.loc[name]
    assert solution.certificate.passed
    assert solution.solver == {"direct": "ipopt", "indirect": "fixed_point"}[method]
    assert solution.objective == pytest.approx(expected.objective, rel=1e-6)
    assert np.isnan(expected.people_cost) or solution.people_cost == pytest.approx(expected.people_cost, rel=1e-4)


def test_tuberculosis_gives_the_published_digits():
    assert round(solved("tuberculosis").objective, 4) == 5152.0731


@pytest.mark.parametrize("method", ["direct", "indirect"])
def test_an_own_lever_in_place_of_v_gives_the_papers_optimum(method):
    solution, times = smfe.solve(smfe.Scenario().replace(JAB), method=method), np.linspace(0, 70, 8)
    assert solution.objective == pytest.approx(EXPECTED.objective["paper"], rel=1e-6)
    np.testing.assert_allclose(solution.at(times).jab, solved().at(times).v, rtol=1e-3)


def test_a_levers_unit_does_not_matter():
    per_million = {"transitions.S.R": "jab / 1e6", "recommended.jab": 2e4, "weights.jab": 0.3e-12}
    per_million |= {"spending.jab": "0.5e-6 * jab * p_S", "bounds.jab": [0, 1e9]}
    solution = smfe.solve(smfe.Scenario().replace(JAB | per_million))
    assert solution.objective == pytest.approx(EXPECTED.objective["paper"], rel=1e-6)


def test_an_own_guideline_in_place_of_the_papers_gives_its_optimum():
    keys = {"recommended.stay": 0.6, "weights.stay": 0.1, "prices.stay": 0.2}
    solution = smfe.solve(smfe.Scenario().replace({"levers": ["stay"], "states.I.guideline": "stay", **keys}))
    assert solution.objective == pytest.approx(EXPECTED.objective["paper"], rel=1e-6)
    assert solution.spending["stay"] == pytest.approx(solved().spending["infected"], rel=1e-3)


def test_each_group_has_its_own_level_unless_the_lever_is_uniform():
    ages = smfe.Scenario.load("three-ages")
    own = ages.replace(JAB | {"bounds.jab": ages.bounds.vaccination, "recommended.jab": ages.recommended.vaccination})
    apart, together = (smfe.solve(own.replace({"limits.uniform": levers}), starts=1) for levers in ([], ["jab"]))
    assert apart.objective == pytest.approx(solved("three-ages").objective, rel=1e-5)
    assert np.ptp(apart.at(5).jab) > 1e-3
    assert np.ptp(together.at(5).jab) == 0


@pytest.mark.parametrize(
    ("policy", "contacts", "testing"), [("light", 0.9, 0.03), ("noreg", 0.95, 0.0), ("none", 1.0, 0.0)]
)
def test_the_named_policies(policy, contacts, testing):
    keys = {"levers": ["contacts", "testing"], "recommended.contacts": 0.9, "recommended.testing": 0.03}
    keys |= {"transitions.I.R": "gamma + testing", "states.S.guideline": "contacts"}
    row = smfe.evaluate(smfe.Scenario().replace(keys), policy).at(3).iloc[0]
    assert (row.contacts, row.testing) == pytest.approx((contacts, testing))
    assert row.lambda_S == 0.8  # which nobody follows


def test_the_papers_levers_that_act_on_nothing_are_not_shown():
    solution = solved("one-guideline")
    labels = [line.get_label() for axes in solution.plot().axes for line in axes.get_lines()]
    assert "contacts" in labels
    assert not [label for label in labels if "lambda" in label]
    for text in (solution._repr_html_(), smfe.describe("one-guideline", costates=True)):
        assert "contacts" in text
        assert "lambda_" not in text
        assert "recovered" not in text


def test_a_lever_is_a_column_of_policy_tables(tmp_path):
    (tmp_path / "plan.csv").write_text("t;Testing (% per week)\n0;14\n70;35\n")
    solution = smfe.evaluate("testing", tmp_path / "plan.csv", interpolate="hold")
    np.testing.assert_allclose(solution.at([10, 100]).testing, [0.02, 0.05])
    with pytest.raises(smfe.InputError, match=r"testing = 0\.5 is outside its bounds \[0, 0\.06\]"):
        smfe.evaluate("testing", {"t": [0, 140], "testing": [0.5, 0.5]})


def test_a_solution_with_other_levers_is_a_policy_and_a_guess():
    with_jab = smfe.Scenario().replace(JAB)
    evaluated = smfe.evaluate(with_jab, solved())
    assert evaluated.notes == ("jab not in the policy, so kept at the recommended level",)
    with pytest.warns(smfe.InputWarning, match="ignored its levers jab"):
        smfe.evaluate("paper", evaluated)
    assert smfe.solve(with_jab, guess=solved(), starts=1).objective == pytest.approx(solved().objective, rel=1e-6)


def test_a_saved_folder_opens_whole(cli):
    summary = strict_json(
        cli("solve", "testing", "--set", "bounds.testing.upper=0.0001", "--out", "run", "--json").stdout
    )
    loaded = smfe.load("run")
    assert loaded.summary() == summary
    assert "testing" in {arc["lever"] for arc in summary["active_bounds"]}
    assert smfe.Scenario.load("run/scenario.toml") == loaded.scenario == pickle.loads(pickle.dumps(loaded.scenario))
    assert pd.read_csv("run/trajectory.csv").testing.max() == pytest.approx(0.0001)


def test_the_audit_names_the_lever_that_is_off():
    table = solved("contact-tax").trajectory[["t", "v", "tax"]]
    audit = smfe.compare("contact-tax", table.assign(tax=table.tax / 2), starts=1).audit
    assert max(audit["violations"], key=lambda arc: arc["share_of_objective"])["lever"] == "tax"


def test_the_costates_of_a_state_that_a_lever_fills_satisfy_the_replays_equations():
    audit = smfe.compare("testing", solved("testing").trajectory, starts=1).audit
    assert {"phi_Q", "phi_I", "testing"} <= audit["equations"].keys()
    assert audit["worst_equation"] is None


@pytest.mark.parametrize("key", ["weights.testing", "states.Q.infectiousness", "bounds.vaccination.upper"])
def test_sensitivities_match_finite_differences(key):
    best = solved("testing")
    row = smfe.sensitivity(best).loc[key]
    below, above = (
        smfe.solve(best.scenario.replace({key: row.value * factor}), guess=best, starts=1, tolerance=1e-8)
        for factor in (0.995, 1.005)
    )
    assert row.objective == pytest.approx((above.objective - below.objective) / (0.01 * row.value), rel=2e-3)


@pytest.mark.filterwarnings("ignore:policy:")
def test_a_fit_recovers_the_effect_of_a_lever_and_the_first_cases():
    truth = smfe.Scenario.load("testing").replace(
        {"population": 1e7, "constants.yield_": 0.7, "transitions.I.Q": "yield_ * testing"}
    )
    plan = {"t": [0, 30, 30, 140], "testing": [0, 0, 0.05, 0.05]}
    counts = 1e7 * smfe.evaluate(truth, plan).at(range(35, 100, 5)).set_index("t").p_Q
    start = truth.replace({"constants.yield_": 0.4, "initial.infected": 0.004})
    fit = smfe.fit(
        start, counts.round(), "current:Q", ["constants.yield_", "initial.infected"], plan, likelihood="poisson"
    )
    assert [row["value"] for row in fit.estimates.values()] == pytest.approx([0.7, 0.002], rel=2e-3)


def test_a_simulation_follows_the_mean_field():
    simulation = smfe.simulate(solved("contact-tax"), people=10**8, runs=3)
    assert simulation.objective.mean == pytest.approx(simulation.objective.mean_field, rel=2e-3)


def test_a_sweep_varies_a_levers_key():
    table = smfe.sweep("contact-tax", {"bounds.tax.upper": [0.0, 0.6]}, jobs=1, starts=1)
    assert table.objective[1] == pytest.approx(EXPECTED_LEVERS.objective["contact-tax"], rel=1e-6)
    assert table.objective[0] > table.objective[1]
    assert table.people_cost[0] < table.people_cost[1]


def test_r0_has_the_levers_unused_and_no_response():
    for name, number in (("testing", 0.4 / 0.125), ("altruism", 0.5 / 0.08)):
        assert f"R0                {number:g} (" in smfe.describe(name)


@pytest.mark.slow
def test_eight_levers_in_any_form():
    both = smfe.compare(smfe.Scenario(**EIGHT), starts=1)
    assert (both.agree, both.independent, both.direct.certificate.minimiser) == (True, True, "search")
    titles = [axes.get_title(loc="left") for axes in both.direct.plot().axes]
    assert set(EIGHT["levers"]) - set(titles) == {"contacts"}  # which is among the guidelines


@pytest.mark.slow
def test_a_state_that_a_lever_stops_filling_does_not_stall_the_solver():
    solution = smfe.solve(draw(FIRST_WITH_LEVERS + 43))
    assert not [note for note in solution.notes if "did not converge" in note]
    assert replay_of(solution).fault is None


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(FIRST_WITH_LEVERS, FIRST_WITH_LEVERS + 3))
def test_a_slice_of_the_stress_study(seed):
    both = smfe.compare(draw(seed))
    assert both.agree, both.message
