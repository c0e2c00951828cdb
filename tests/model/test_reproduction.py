"""R0 of stated models, against closed forms."""

import json

import pytest
from support import FAULTS

import smfe_ocp as smfe

pytestmark = pytest.mark.filterwarnings("ignore::smfe_ocp.InputWarning")

SECOND = {"states.J": {"infectiousness": 1, "initial": 0.001}, "transitions.J.R": 0.05}
SPLIT = {"transitions.S.I": "infection * p_I / (p_I + p_J)", "transitions.S.J": "infection * p_J / (p_I + p_J)"}

HOSTS = {"transitions.S.I": "0.5 * p_W", "initial.recovered": 0.3}
# P comes before M, and is reached from it.
VECTORS = {
    "states.P.initial": 0.1,
    "states.M.initial": 0.3,
    "states.W": {},
    "transitions.M.W": "0.4 * p_I",
    "transitions.W.P": 0.1,
    "transitions.P.W": "0.01 * p_I",
}


@pytest.fixture
def described(cli, tmp_path):
    def run(changes):
        (tmp_path / "model.toml").write_text(smfe.Scenario().replace(changes).to_toml())
        return json.loads(cli("describe", "model.toml", "--json").stdout)

    return run


def test_latent_people_who_are_infected_again(cli):
    result = json.loads(cli("describe", FAULTS / "reinfection.toml", "--json").stdout)
    assert result["R0"] == pytest.approx(10 * 0.05 / (0.07 * 2.2))


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"transitions.R.I": "0.5 * infection"}, 6.25),
        ({"transitions.R.I": 0.01, "transitions.R.S": 0.03}, 6.25 / 0.75),
        ({"transitions.S.I": "infection + 0.001", "disease.waning_rate": 0.1}, 6.25),
        ({"transitions.S.I": "0.4 * p_I"}, 5),
        ({"transitions.S.I": "infection * (1 + p_D)", "states.D": {}, "transitions.I.D": 0.02}, 5),
        ({"states.H.initial": 0.19, "transitions.H.I": "2 * infection"}, 6.25 * (0.8 + 2 * 0.2)),
        ({"states.V.initial": 0.5, "transitions.S.V": "vaccination", "transitions.V.I": "0.1 * infection"}, 6.25),
        (SECOND | SPLIT, 10),
        (SECOND | SPLIT | {"transitions.R.J": "0.6 * infection * p_J / (p_I + p_J)"}, 10),
        (SECOND | {"transitions.S.J": "0.1 * infection", "transitions.S.I": "0.9 * infection"}, 0.9 * 6.25 + 1),
        ({"disease.transmission_rate": 0}, 0),
        ({"states.H.initial": 0.19, "transitions.H.I": "0.1 * p_I"}, 0.8 * 6.25 + 0.2 * 1.25),
        (HOSTS | VECTORS, (0.5 * 0.6 / 0.1 * 0.4 * 0.4 / 0.08) ** 0.5),
    ],
)
def test_r0_of_textbook_models(described, changes, expected):
    assert described(changes)["R0"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"transitions.I.R": None}, "reaches I never ends"),
        ({"states.U": {}, "transitions.S": {"I": None, "U": 0.1}, "transitions.U.I": "infection"}, "moving to U"),
        ({"transitions.S.I": "0.5 * p_I^0.9"}, "not in proportion"),
        (SECOND | {key: f"{rate[:-1]} + 1e-12)" for key, rate in SPLIT.items()}, "would be about 10"),
    ],
)
def test_where_there_is_no_r0_it_says_why(described, changes, reason):
    result = described(changes)
    assert result["R0"] is None
    assert reason in result["R0_note"]


def test_r0_of_rates_that_change_says_so():
    assert "the rates change with time" in smfe.describe("late-vaccine")
    assert "the rates change with time" not in smfe.describe("paper")
