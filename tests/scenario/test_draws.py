"""Reading a table of draws."""

import pickle

import numpy as np
import pandas as pd
import pytest
from support import REFERENCE

from smfe_ocp import InputError, InputWarning, Scenario
from smfe_ocp.scenario.scenario import drawn, statement_of

BETA, GAMMA = "disease.transmission_rate", "disease.recovery_rate"
FIVE = Scenario.load(REFERENCE / "draws/uncertain.toml")
STAN = f"""# stan_version_major = 2
# method = sample (Default)
#   num_samples = 1000 (Default)
lp__,accept_stat__,{BETA},{GAMMA}
# Adaptation terminated
# Diagonal elements of inverse mass matrix:
# 0.5, 0.25
-7.1,0.9,0.4,0.1
-7.5,1,0.6,0.125
#
#  Elapsed Time: 0.005 seconds (Warm-up)
"""
TWO = {BETA: [0.4, 0.6], GAMMA: [0.1, 0.125]}


def from_text(tmp_path, text, **keys):
    (tmp_path / "draws.csv").write_text(text)
    return Scenario(draws=tmp_path / "draws.csv", **keys)


def test_a_scenario_holds_its_draws(tmp_path):
    assert FIVE.draws.equals(pd.read_csv(REFERENCE / "draws/five.csv").astype(float))
    (tmp_path / "copy.toml").write_text(FIVE.to_toml())
    copies = Scenario.load(tmp_path / "copy.toml"), Scenario(**FIVE.to_dict()), pickle.loads(pickle.dumps(FIVE))
    assert {*copies, FIVE.replace({"draws": FIVE.draws})} == {FIVE}
    assert FIVE.replace({"draws": None}) == Scenario(weights={"prevalence": 0.05}) != FIVE
    assert "5 draws" in repr(FIVE)


def test_draws_follow_the_other_keys_and_have_a_weighted_mean():
    found = drawn(FIVE.replace({"budget": 3}))
    assert [(each.budget, each.disease.transmission_rate) for each in found.scenarios[:2]] == [(3, 0.3), (3, 0.4)]
    assert found.weights == pytest.approx([0.1, 0.2, 0.4, 0.2, 0.1])
    assert found.mean.disease.transmission_rate == pytest.approx(0.54)


def test_equal_rows_are_one_draw():
    found = drawn(Scenario(draws={BETA: [0.6, 0.4, 0.6]}))
    assert (found.of_rows, found.weights) == ((0, 1, 0), pytest.approx((2 / 3, 1 / 3)))


def test_setting_a_key_sets_it_in_every_draw():
    with pytest.warns(InputWarning, match="had draws, and now has this value in all"):
        fixed = FIVE.replace({"Disease": {"transmission-rate": 0.25}})
    assert {each.disease.transmission_rate for each in drawn(fixed).scenarios} == {0.25}
    assert list(fixed.draws) == ["disease.infection_cost", "weight"]


@pytest.mark.parametrize(
    "text",
    [
        STAN,
        f"chain,draw,{BETA},{GAMMA}\n0,0,0.4,0.1\n0,1,0.6,0.125\n",
        f'"{BETA}" "{GAMMA}" ".chain"\n"1" 0.4 0.1 1\n"2" 0.6 0.125 1\n',
    ],
)
def test_a_samplers_own_columns_get_a_warning(tmp_path, text):
    with pytest.warns(InputWarning, match="a sampler's own"):
        assert from_text(tmp_path, text) == Scenario(draws=TWO)


@pytest.mark.parametrize(
    "text",
    [
        f",{BETA},{GAMMA},reporting.cases,dispersion\n0,0.4,0.1,0.2,9\n1,0.6,0.125,0.3,8\n",
        f"Posterior of 3 March\n\nDisease.Transmission Rate;{GAMMA}\n0,4;10%\n0,6;12,5%\n",
        f"# {BETA} {GAMMA}\n4.0e-01 1.0e-01\n6.0e-01 1.25e-01\n",
    ],
)
def test_a_table_as_people_save_it(tmp_path, text):
    assert from_text(tmp_path, text) == Scenario(draws=TWO)


def test_the_keys_of_groups_and_of_a_stated_model():
    columns = {
        "groups.Senior.severity": [1, 2],
        "states.I.infectiousness": [1, 0.5],
        "disease.vaccine_hesitancy": [0, 1],
    }
    first, second = map(statement_of, drawn(Scenario.load("three-ages").replace({"draws": columns})).scenarios)
    assert first.blueprint is second.blueprint
    assert [each.numbers["states.I.infectiousness"][0] for each in (first, second)] == [1, 0.5]
    assert second.numbers["severity"][2] == 2


def test_a_weight_of_zero_is_no_draw():
    with pytest.warns(InputWarning, match="left out 1 of the 2 rows"):
        assert len(Scenario(draws={BETA: [0.4, 0.6], "weight": [0, 1]}).draws) == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("beta\n0.4\n", f"line 1: column beta: unknown key; did you mean {BETA}"),
        (f"{BETA}\n0.4\n-0.1\n", f"line 3: {BETA}: cannot be negative"),
        (f"{BETA},{GAMMA}\n0.4,0.1\n0.5,\n", f"line 3, column {GAMMA}: the cell is empty"),
        (f"{BETA},{GAMMA}\n0.4,0.1\nNA,NA\n", "line 3, column .*'NA' is not a finite number"),
        (f"{BETA},{GAMMA}\nNA,NA\n0.4,0.1\n", "line 2, column .*'NA' is not a finite number"),
        (f"{BETA},{GAMMA}\n0.4,0.1\n0.4,0.1,3\n0.4,0.1\n", "line 3: has 3 cells"),
        ("initial.infected,initial.recovered\n0.1,0.2\n0.6,0.6\n", "line 3: initial: the shares must add up"),
        (f"{BETA},weight\n0.4,1\n0.5,-1\n", "line 3: the weight -1 is negative"),
        (f"{BETA},weight\n0.4,0\n", "all weights are zero"),
        (f"{BETA},{BETA.upper()}\n0.4,0.5\n", "duplicate column"),
        ("horizon\n30\n", "cannot change the horizon"),
        ("limits.prevalence\n0.1\n", "cannot change a key under limits"),
        ("bounds.vaccination.upper\n0.1\n", "cannot change a bound"),
        ("constants.most\n0.1\n", "cannot change a bound, and the formula of one uses this"),
        ("transitions.I.S\n0.1\n", "has no value in this scenario"),
        ("budget_noise\n0\n0.1\n", "line 3: budget_noise: must be zero in all draws or in none"),
        ("weight\n1\n", "no column is a key"),
        (f"{BETA}\n", "no row of numbers"),
        ("0.4,0.5\n", "no header"),
        (f"{BETA}\n" + "0.4\n" * 2001, "2001 draws, above the limit of 2000"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(tmp_path, text, message):
    with pytest.raises(InputError, match=f"^draws: .*{message}"):
        from_text(tmp_path, text, constants={"most": 0.05}, bounds={"vaccination": [0, "most"]})


def test_the_largest_table_fits_into_a_scenario_file():
    constants = {f"c{i}": 1.0 for i in range(15)}
    draws = pd.DataFrame(
        1e-100 * np.random.default_rng(0).random((1, 15)), columns=[f"constants.{c}" for c in constants]
    )
    costs = {"all": " + ".join(constants)}
    assert len(Scenario(constants=constants, costs=costs, draws=draws.iloc[[0] * 2000]).to_toml()) < 1e6


@pytest.mark.parametrize(
    "keys", [{"limits": {"risk": 0.1, "prevalence": 0.1}}, {"limits": {"risk": 0.1}, "draws": TWO}]
)
def test_a_risk_needs_draws_and_a_cap(keys):
    with pytest.warns(InputWarning, match="limits.risk: acts on nothing"):
        Scenario(**keys)
