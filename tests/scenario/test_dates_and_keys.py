"""Dates in formulas, `abs`, and keys that use other keys."""

import datetime

import pytest
from support import FAULTS, paper_with

import smfe_ocp as smfe


def first_day(scenario):
    """On which the policy `light` may vaccinate."""
    table = smfe.evaluate(scenario, "light").trajectory
    return table.t[table.v > 0].min()


def test_a_date_in_a_formula_is_a_date():
    assert smfe.solve(FAULTS / "date-in-formula.toml").objective == pytest.approx(0.02634863, rel=1e-6)


@pytest.mark.parametrize(
    "date", ["2020-12-27", "2020/12/27", "2020.12.27", "'2020-12-27'", "2021–1–3 - 7", "arrival", "later - 2"]
)
def test_every_spelling_of_a_date(date):
    constants = {"arrival": datetime.date(2020, 12, 27), "later": "arrival + 2"}
    keys = {"costs": {"both": "0 * later"}, "bounds": {"vaccination": [0, f"0.1^1 if t >= {date} else 0"]}}
    scenario = smfe.Scenario(start_date="2020-12-01", constants=constants, **keys)
    assert first_day(scenario) == 26
    assert first_day(smfe.Scenario(**scenario.to_dict()).replace({"start_date": "2020-12-11"})) == 16


def test_a_date_is_in_the_scenarios_unit():
    weekly = smfe.Scenario.load(FAULTS / "date-in-formula.toml").replace({"time_unit": "week"})
    assert first_day(weekly) == pytest.approx(26 / 7)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"start_date": None}, "bounds.vaccination, upper bound: has the date 2020-12-27, but .* no start_date"),
        ({"time_unit": "month"}, "needs a time_unit"),
        ({"costs.x": "1 if t > 2020-12-27T12:00 else 0"}, "a date takes no time of day"),
        ({"costs.x": "1 if t > 2020-12-27 12:00 else 0"}, "a date takes no time of day"),
        *(
            ({"costs.x": f"1 if t > {date} else 0"}, f"{date} .*looks like a date")
            for date in ("27/12/2020", "12-27-2020", "27.12.2020", "27/12/20", "2020-12", "2021-02-30")
        ),
    ],
)
def test_a_date_that_cannot_be_read_is_refused(changes, message):
    with pytest.raises(smfe.InputError, match=message):
        smfe.Scenario.load(FAULTS / "date-in-formula.toml").replace(changes)


def test_arithmetic_that_is_no_date_stays_arithmetic():
    assert smfe.Scenario(constants={"a": "2020 - 12 - 27", "b": "1/7/24"}, costs={"x": "a * b"}).constants == {
        "a": 1981,
        "b": 1 / 7 / 24,
    }


def test_a_year_in_place_of_a_date_gets_a_warning():
    with pytest.warns(smfe.InputWarning, match="t = 2021 is after the horizon"):
        paper_with(costs__x="1 if t >= 2021 else 0")


def test_the_scenario_that_goes_on_from_a_fit_keeps_its_dates():
    changes = {"constants.easing": "1978-02-10", "bounds.vaccination": [0, "0.1 if 1978-02-08 <= t < easing else 0"]}
    scenario = smfe.Scenario.load("school").replace(changes)
    onward = smfe.fit(scenario, "school", {"in_bed": "current:I"}, ["disease.transmission_rate"], "none").onward
    table = smfe.evaluate(onward, "light").trajectory
    assert table.date[table.v > 0].agg(["min", "max"]).astype(str).tolist() == ["1978-02-08", "1978-02-10"]


def test_abs_is_the_larger_of_a_value_and_its_negative():
    one, other = (
        smfe.solve(paper_with(costs__susceptible=cost), starts=1).objective
        for cost in ("0.02 * abs(lambda_S - 0.8)", "0.02 * max(lambda_S - 0.8, 0.8 - lambda_S)")
    )
    assert one == pytest.approx(other, rel=2e-6)


def test_a_key_may_use_other_keys_and_follows_them():
    scenario, plain = smfe.Scenario.load(FAULTS / "rate-from-r0.toml"), {"disease.transmission_rate": 0.3}
    solution = smfe.solve(scenario, starts=1)
    expected = smfe.solve(smfe.Scenario().replace(plain | {"disease.recovery_rate": 0.1}), starts=1)
    assert solution.objective == pytest.approx(expected.objective, rel=1e-7)
    by_formula, by_rates = smfe.sensitivity(solution).objective, smfe.sensitivity(expected).objective
    chained = by_rates["disease.recovery_rate"] + 3 * by_rates["disease.transmission_rate"]
    assert by_formula["disease.recovery_rate"] == pytest.approx(chained, rel=1e-4)


def test_a_bound_follows_time_through_another_key():
    scenario = paper_with(prices__vaccination="0.5 if t >= 12 else 0", bounds__vaccination=[0, "prices.vaccination"])
    assert first_day(scenario) == 12


def test_a_long_chain_of_constants_is_evaluated_once_each():
    chain = {"c0": 0.08} | {f"c{i}": f"(c{i - 1} + c{i - 1}) / 2" for i in range(1, 200)}
    scenario = smfe.Scenario(constants=chain, disease={"recovery_rate": "c199"})
    assert smfe.evaluate(scenario, "light").objective == pytest.approx(0.11821586)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"disease.recovery_rate": "beta / R0"},
            "transmission_rate -> disease.recovery_rate -> disease.transmission_rate",
        ),
        ({"constants.R0": "2 * R0"}, "constants.R0 -> constants.R0"),
        ({"constants.R0": "3 + t"}, "cannot use the time"),
        ({"constants.R0": "eta", "disease.waning_rate": "t"}, "eta changes with t"),
        ({"costs.x": "1 if t > eta else 0", "disease.waning_rate": "t / 99"}, "constant time"),
    ],
)
def test_a_circle_or_a_constant_that_changes_is_refused(changes, message):
    with pytest.raises(smfe.InputError, match=message):
        smfe.Scenario.load(FAULTS / "rate-from-r0.toml").replace(changes)


def test_a_key_that_takes_no_formula_says_so():
    with pytest.raises(smfe.InputError, match=r"initial\.infected: .*takes no formula"):
        smfe.Scenario().replace({"constants.N": 1000, "initial.infected": "1 / N"})
