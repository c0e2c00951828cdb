"""Formulas that are singular at a share of 0 or at a bound, and what a failure advises."""

import pytest
from support import FAULTS, paper_with

import smfe_ocp as smfe
from smfe_ocp.solvers.advice import failed_after_refinement

WARD = {"states.H.cost": 3, "transitions.I.H": 0.004, "transitions.H.R": 0.1}


def test_a_quotient_by_an_empty_state_takes_its_limit():
    solution = smfe.solve(FAULTS / "overflow.toml", starts=1)
    assert solution.objective == pytest.approx(0.01183541, rel=1e-6)


@pytest.mark.slow
def test_a_quotient_by_a_state_that_stays_all_but_empty_for_long():
    late = smfe.Scenario().replace(WARD | {"initial.infected": 1e-6, "horizon": 300})
    late = late.replace({"bounds.vaccination": [0, 0.001]})
    costs = ("1e-3 * max(0, 1 - 0.002 / p_H)", "1e-3 * max(0, p_H - 0.002) / max(p_H, 0.002)")
    solution = smfe.solve(late.replace({"costs.x": costs[0]}), starts=1)
    assert solution.costs["x"] > 0
    assert smfe.evaluate(late.replace({"costs.x": costs[1]}), solution).objective == pytest.approx(solution.objective)


@pytest.mark.parametrize(
    ("key", "formula", "shares"),
    [
        ("transitions.H.R", "0.0002 / p_H", "p_H"),
        ("costs.x", "1e-4 * log(p_H)", "p_H"),
        ("spending.x", "p_R / p_H", "p_H"),
        ("costs.x", "1 / (p_H + p_R)", "p_R = p_H"),
        ("costs.x", "p_H / (p_H + p_R)", "p_R = p_H"),
        ("spending.x", "1 + 0.001 * p_H * p_R / (p_H^2 + p_R^2)", "p_R = p_H"),
    ],
)
def test_a_formula_without_a_limit_is_refused_with_the_share(key, formula, shares):
    with pytest.raises(smfe.InputError, match=f"{key}: .* has no finite limit at {shares} = 0"):
        smfe.Scenario().replace(WARD | {key: formula})


def test_a_limit_that_is_the_same_from_all_sides_is_taken():
    unused = WARD | {"initial.infected": 0, "costs.x": "1 + p_H * p_I / (p_H + p_I)"}
    assert smfe.evaluate(smfe.Scenario().replace(unused), "light").costs["x"] == pytest.approx(70)


def test_a_root_of_a_lever_is_named_after_little_work():
    with pytest.raises(
        smfe.SolveError, match=r'costs.vaccination = "0.003 \* sqrt\(v\)" has an infinite slope'
    ) as caught:
        smfe.solve(FAULTS / "root-cost.toml")
    assert "tolerance" not in str(caught.value)
    assert caught.value.solution.iterations < 450  # a budget for each candidate, or the last resorts, take over 550


@pytest.mark.parametrize("cost", ["0.001 * sqrt(abs(v - 0.02))", "0.01 * sqrt(abs(lambda_S - 0.7))"])
@pytest.mark.slow
def test_so_is_a_root_of_a_kink(cost):
    with pytest.raises(smfe.SolveError, match=r"costs\.x = .* has an infinite slope") as caught:
        smfe.solve(paper_with(costs__x=cost))
    assert caught.value.solution.iterations < 2000


@pytest.mark.parametrize("cost", ["1e-5 * sqrt(v)", "-0.01 * log(lambda_S)", "0.01 * (1 - sqrt(lambda_S))", "v^1.5"])
def test_an_infinite_slope_that_the_optimum_keeps_away_from_is_no_obstacle(cost):
    assert smfe.solve(paper_with(costs__x=cost), starts=1).certificate.passed


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"costs.x": "0.01 * sqrt(p_H)"}, "costs.x = .* of zero at t = 0"),
        ({"costs.x": "-0.01 * p_H * log(p_H)"}, "costs.x = .* of zero at t = 0"),
        ({"costs.x": "0.01 * sqrt(p_I - 0.04)"}, "costs.x = .* is not defined at t = "),
        ({"transitions.H.R": "sqrt(p_S - 0.5)"}, "transitions.H.R"),
    ],
)
def test_a_failure_names_the_formula_and_not_the_tolerance(changes, message):
    with pytest.raises(smfe.SolveError, match=message) as caught:
        smfe.solve(smfe.Scenario().replace(WARD | changes), starts=1)
    assert "tolerance" not in str(caught.value)


def test_a_policy_on_which_a_cost_is_infinite_is_not_evaluated():
    with pytest.raises(smfe.SolveError, match=r"costs\.x") as caught:
        smfe.evaluate(paper_with(costs__x="-log(v)"), "none")
    assert "tolerance" not in str(caught.value)


def test_running_out_of_time_before_refinement_does_not_blame_the_tolerance():
    with pytest.raises(smfe.SolveError, match=r"ran out\. Raise it$"):
        smfe.solve(time_limit=1e-6)


def test_a_low_root_of_a_state_that_stays_empty_adds_nothing():
    empty = paper_with(initial__infected=0, costs__x="p_I^0.25")
    assert smfe.evaluate(empty, "noreg").costs["x"] == pytest.approx(0, abs=1e-7)


def test_a_product_of_zero_and_infinity_takes_its_limit_in_a_state_that_stays_empty():
    unused = smfe.Scenario().replace(WARD | {"transitions.I.H": 0, "costs.x": "-p_H * log(p_H)"})
    assert smfe.evaluate(unused, "light").costs["x"] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("name", "times_its_threshold", "is_advised"),
    [
        ("dynamics", 1e3, True),
        ("dynamics", 1e6, False),
        ("transversality", 1e2, True),
        ("transversality", 1e3, False),  # its threshold goes by the root of the tolerance
        ("deficit_limit", 2, False),
    ],
)
def test_a_looser_tolerance_is_advised_only_if_a_useful_one_would_pass(name, times_its_threshold, is_advised):
    certificate = smfe.Certificate((smfe.Check(name, 1e-4 * times_its_threshold, 1e-4),))
    assert ("looser tolerance" in failed_after_refinement(certificate, 1e-6)) == is_advised
