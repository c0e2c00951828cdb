import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

import smfe_ocp as smfe

BAD = [
    ("costs.extra", "prevalance * 2", "did you mean prevalence"),
    ("costs.extra", "__import__('os').getcwd()", "not allowed"),
    ("costs.extra", "p_I.real", "p_I.real"),
    ("costs.extra", "1 if p_I < 0.1 else 2", "only t"),
    ("costs.extra", "9**9**9**9", "finite"),
    ("costs.extra", "1 + " * 400 + "1", "1000"),
    ("costs.extra", "(" * 60 + "-" * 60 + "1" + ")" * 60, "nest"),
    ("costs.extra", "2 *", "character"),
    ("costs.extra", "infection", "infection"),
    ("final_costs.extra", "lambda_S", "lambda_S"),
    ("disease.transmission_rate", "0.5 - t / 100", "t = 70"),
    ("disease.recovery_rate", "1 / (t - 30)^2", "t = 30"),
    ("disease.recovery_rate", "p_I", "p_I"),
    ("bounds.vaccination", ["t / 70", 0.5], "t = 70"),
    ("transitions.S.I", "infection^2", "linear"),
    ("transitions.S.X", 0.1, "X"),
    ("transitions.I.S", "infection", "infectious"),
    ("limits.states.H", 0.1, "H"),
]


@pytest.mark.parametrize(("key", "formula", "cause"), BAD, ids=[f"{key}-{cause}" for key, _, cause in BAD])
def test_a_bad_formula_is_refused_with_its_key_and_the_cause(key, formula, cause):
    with pytest.raises(smfe.InputError, match=re.escape(cause)) as caught:
        smfe.Scenario().replace({key: formula})
    assert key.split(".")[0] in str(caught.value)


@given(
    st.lists(st.sampled_from([*"()+-*/^,.<t 9", "1e308", "exp", "min", " if ", " else ", "p_I", "v", "0"]), max_size=9)
)
def test_any_text_is_a_formula_or_bad_input(tokens):
    try:
        scenario = smfe.Scenario(costs={"extra": "".join(tokens)})
    except smfe.InputError as error:
        message = str(error)
    else:
        message = " ".join(scenario.to_dict()["costs"]).replace("extra", "costs.extra")
    assert "costs.extra" in message


def test_too_many_states_are_refused():
    with pytest.raises(smfe.InputError, match="24"):
        smfe.Scenario(states={f"X{i}": {} for i in range(30)})


def test_a_state_that_nothing_enters_gets_a_warning():
    with pytest.warns(smfe.InputWarning, match="H"):
        smfe.Scenario(states={"H": {"cost": 3}})


def test_a_file_has_the_whole_list_of_transitions_and_replace_amends_it():
    assert set(smfe.Scenario(transitions={"S": {"I": "infection"}, "I": {"R": "gamma"}}).transitions["S"]) == {"I"}
    assert set(smfe.Scenario().replace({"transitions.I.S": 0.01}).transitions["I"]) == {"R", "S"}


@pytest.mark.filterwarnings("error::UserWarning", "ignore:.*deprecated")  # by pyparsing, in old Matplotlib
def test_names_of_parts_stay_text(tmp_path):
    scenario = smfe.Scenario(horizon=5, costs={"=$x^{$": "p_I"}, spending={"_$\\oops$": 0.01})
    table = smfe.sweep(scenario, {"budget": [1.0]}, jobs=1, starts=1)
    assert "cost_=$x^{$" in table
    smfe.evaluate(scenario, "light").save(tmp_path)
    assert "_$\\oops$" in smfe.load(tmp_path).spending


def test_describe_shows_the_model_as_understood(cli):
    text = cli("describe", "hospital").stdout
    for expected in ("p_H'", "u_H'", "R0", "limits"):
        assert expected.lower() in text.lower()
