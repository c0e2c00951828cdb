"""What the user would not notice."""

import warnings

import pytest
from support import FAULTS, paper_with, solved

import smfe_ocp as smfe
from smfe_ocp.scenario.files import builtin_files

OWN_STATES = FAULTS / "own-infectious-states.toml"

pytestmark = pytest.mark.filterwarnings("error::smfe_ocp.InputWarning")


@pytest.mark.parametrize("name", builtin_files())
def test_no_built_in_gets_a_warning(name):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        smfe.Scenario(**smfe.Scenario.load(name).to_dict())
    assert not caught


def test_the_papers_case_gets_no_note():
    assert solved().notes == ()


def test_keys_that_act_on_nothing_are_named():
    with pytest.warns(smfe.InputWarning, match="^disease.waning_rate, weights.vaccination: act on nothing"):
        smfe.Scenario.load(FAULTS / "inert-keys.toml")


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"constants.a": 1, "constants.b": "2 * a"}, "constants.a, constants.b"),
        ({"disease.infection_cost": 3, "states.I.cost": 2}, "disease.infection_cost"),
        ({"transitions.S.R": None, "disease.vaccine_hesitancy": 2}, "disease.vaccine_hesitancy"),
        ({"transitions.S.R": None, "limits.doses": 0.01}, "limits.doses"),
        ({"transitions.S.R": None, "prices.vaccination": 3}, "prices.vaccination"),
        (
            {"transitions": {"S": {"R": None}, "I": {"R": None, "S": 1}, "R": None}, "prices.recovered": 3},
            "prices.recovered",
        ),
        ({"costs.prevalence": "p_I", "groups": [{"name": "a", "population": 1, "severity": 2}]}, "severity"),
        ({"spending.infected": 0, "groups": [{"name": "a", "population": 1, "prices.infected": 1}]}, "prices.infected"),
    ],
)
def test_other_ways_to_act_on_nothing(changes, named):
    with pytest.warns(smfe.InputWarning, match=f"^{named}: acts? on nothing"):
        smfe.Scenario().replace(changes)


def test_a_constant_that_only_a_setting_uses_gets_no_warning(cli, tmp_path):
    (tmp_path / "mine.toml").write_text("constants.R0 = 3")
    assert cli("describe", "mine.toml", "--set", "disease.transmission_rate=R0*gamma").stderr == ""
    assert "constants.R0: acts on nothing" in cli("describe", "mine.toml").stderr


def test_i_starts_empty_in_a_model_that_never_mentions_it():
    renamed = smfe.evaluate(OWN_STATES, "light")
    assert renamed.trajectory.p_I.max() == 0
    assert renamed.objective == pytest.approx(smfe.evaluate(paper_with(initial__infected=0.001), "light").objective)
    assert renamed.scenario.replace({"budget": 2}).initial.infected == 0


def test_first_cases_that_are_left_over_or_missing_get_a_warning():
    own = smfe.Scenario.load(OWN_STATES)
    with pytest.warns(smfe.InputWarning, match="initial.infected: 0.05 of the people start in I"):
        own.replace({"initial.infected": 0.05})
    with pytest.warns(smfe.InputWarning, match="initial.infected: 0.05 of the people start in I"):
        own.replace({"transitions.I.R": "gamma"})
    with pytest.warns(smfe.InputWarning, match="no other state has first cases"):
        own.replace({"states.A.initial": 0})


def test_a_spread_that_is_written_by_hand_is_not_said_to_infect_nobody():
    with pytest.warns(smfe.InputWarning, match="neither the guidelines nor") as caught:
        paper_with(transitions__S__I="beta * p_I")
    assert not any("nobody" in str(warning.message) for warning in caught)


def test_a_policy_that_goes_on_beyond_the_horizon():
    with pytest.warns(smfe.InputWarning, match="to t = 490, beyond the horizon, 70"):
        smfe.evaluate("paper", {"t": [0, 70, 490], "v": [0.1, 0.1, 0]})
    with pytest.warns(smfe.InputWarning, match="to t = 70, beyond the horizon, 20"):
        smfe.evaluate("short-horizon", solved())


def test_an_epidemic_that_is_still_growing_at_the_end():
    solution = smfe.solve(FAULTS / "horizon-end.toml", starts=1)
    (note,), end = solution.notes, solution.at(120).iloc[0]
    growth = 0.35 * end.alpha_S * end.lambda_I * end.p_S - 0.14
    assert solution.objective == pytest.approx(1.117047, rel=2e-6)
    assert f"still growing at T, by {100 * growth:.3g}% per day" in note
    assert "longer horizon, or a final cost" in note


@pytest.mark.parametrize(("transmission", "is_noted"), [(0.0804, False), (0.082, True)])
def test_growth_counts_from_one_per_cent_in_an_illness(transmission, is_noted):
    free = {f"bounds__{lever}": [1, 1] for lever in ("susceptible", "infected", "recovered")}
    slow = paper_with(
        initial__infected=1e-6, disease__transmission_rate=transmission, bounds__vaccination=[0, 0], **free
    )
    assert any("still growing" in note for note in smfe.solve(slow, starts=1).notes) == is_noted


def test_the_error_of_an_empty_state_is_no_growing_epidemic():
    unused = {"transitions.S.I": "infection + 0.5 * vaccination", "recommended.vaccination": 0}
    solution = smfe.solve(paper_with(initial__infected=0, budget=2).replace(unused), starts=1)
    assert solution.peak_prevalence < 1e-6
    assert not any("still growing" in note for note in solution.notes)


@pytest.mark.parametrize(("optimum", "budget", "jumps"), [(0, 0.3, False), (0, 0.5, True), (1, 3.0, False)])
def test_a_guess_that_ends_on_another_branch(optimum, budget, jumps):
    # Letting the epidemic run is an optimum only up to a budget of about 0.4. Vaccinating hard is one for any.
    guess = (solved("small-budget"), *solved("small-budget").alternatives)[optimum]
    solution = smfe.solve(paper_with(budget=budget), guess=guess, starts=1)
    assert ((guess.peak_prevalence > 0.4) != (solution.peak_prevalence > 0.4)) == jumps
    assert any("another branch" in note for note in solution.notes) == jumps


@pytest.mark.parametrize("command", ["compare short-horizon", "sweep --vary horizon=20,70 --jobs 1"])
def test_comparisons_and_sweeps_show_the_notes_too(cli, command):
    assert cli(*command.split(), "--starts", 1).stdout.count("still growing") == 1
