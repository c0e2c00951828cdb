"""What is refused or doubted among levers, layers, tiers, caps and preferences."""

import re

import pytest

import smfe_ocp as smfe

REFUSED = [
    ("paper", {"levers": ["I"]}, "levers: I is the name of a state"),
    ("paper", {"levers": ["x"], "constants.X": 1}, "levers: x is the name of a constant, X"),
    ("paper", {"levers": ["u_S"]}, "levers: u_S is the name of a column"),
    ("paper", {"levers": ["Group"]}, "levers: Group is the name of a column"),
    ("paper", {"levers": ["beta"]}, "levers: beta is a name that formulas already have"),
    ("paper", {"levers": ["vaccination"]}, "levers: vaccination is one of the paper's four"),
    ("paper", {"levers": ["deficit"]}, "levers: deficit is a reserved word"),
    ("paper", {"levers": ["school closure"]}, "levers: school closure cannot be used in a formula"),
    ("paper", {"levers": ["a", "A"]}, "levers: A is named twice"),
    ("paper", {"levers": 5}, "levers: must be a list"),
    ("paper", {"levers": [f"x{i}" for i in range(17)]}, "levers: has 17 entries, above the limit of 16"),
    ("paper", {"weights.masks": 1}, "must be listed in `levers`"),
    ("testing", {"weights.testng": 1}, "did you mean weights.testing?"),
    ("testing", {"bounds.testing": [1, 0]}, "bounds.testing: the bounds are crossed"),
    ("testing", {"states.Q.guideline": "tesing"}, "states.Q.guideline: must be one of"),
    ("testing", {"states.Q.guideline": "testing", "bounds.testing": [0, 2]}, "bounds.testing: must be less than"),
    ("testing", {"limits.uniform": ["tests"]}, "limits.uniform: must be one of"),
    ("testing", {"disease.recovery_rate": "testing"}, "disease.recovery_rate: at character 1"),
    ("testing", {"states.Q.entry_cost": "testing"}, "a state's entry_cost cannot use a lever"),
    ("testing", {"final_costs.x": "testing"}, "under final_costs cannot use a lever"),
    ("testing", {"limits.prevalence": "0.1 + testing"}, "under limits cannot use a lever"),
    ("testing", {"transitions.I.R": "gamma - 3 * testing"}, "transitions.I.R: cannot be negative, but is -0.055 with"),
    ("testing", {"transitions.I.R": "gamma - exp(-((testing - 0.037) / 5e-4)^2)"}, "with testing = 0.037"),
    ("testing", {"transitions.I.R": "gamma - 300 * v * testing"}, "with v = 0.01 and testing = 0.06"),
    ("testing", {"transitions.I.R": "0.001 / testing"}, "transitions.I.R: must be a finite number"),
    ("testing", {"transitions.S.I": "(1 - 20 * testing) * infection"}, "its factor of infection: cannot be negative"),
    ("testing", {"states.I.infectiousness": "1 - t * testing"}, "is -7.4 at t = 140 with testing = 0.06"),
    ("schools", {"mixing.layers.school.contacts": [[1]]}, "mixing.layers.school.contacts: has 1 rows"),
    ("schools", {"mixing.layers.work.open": 1}, "mixing.layers.work.contacts: is missing"),
    ("schools", {"mixing.layers.school.open": "0.5 - closure"}, "mixing.layers.school.open: cannot be negative"),
    ("schools", {"mixing.layers.school.open": "1 - closure * severity"}, "uses severity, which differs"),
    ("paper", {"mixing": {"contacts": [[1]], "layers.a.contacts": [[1]]}}, "cannot stand beside mixing.layers"),
    ("paper", {f"mixing.layers.l{i}.contacts": [[1]] for i in range(5000)}, "above the limit of 16"),
    ("tiers", {"tiers.open.recovered": 0.95}, "tiers.caution.recovered: is missing, though tiers.open sets it"),
    ("tiers", {"bounds.infected": [0.4, 1]}, "tiers.lockdown.infected: 0.35 is outside bounds.infected"),
    ("tiers", {"bounds.infected": [0, "1 if t < 30 else 0.6"]}, "whose upper one is 0.6 at t = 30"),
    ("tiers", {"limits.revision_interval": None}, "tiers: need limits.revision_interval"),
    ("tiers", {"limits.revision_interval": 0.1}, "above the limit of 600"),
    ("tiers", {f"tiers.t{i}.infected": 0.5 for i in range(5000)}, "above the limit of 12"),
    ("tiers", {"limits.last_revision": 30}, "limits.last_revision: 30 is none of the revisions"),
    ("paper", {"limits.prevalence": "500 / population"}, "limits.prevalence: uses population, but the scenario has"),
    ("paper", {"limits.prevalence": "500 + t"}, "divide a count by population"),
    ("paper", {"limits.prevalence": "0.1 - 0.01 * t"}, "limits.prevalence: must be greater than 0"),
    ("paper", {"people.deviation_cost": 0}, "people.deviation_cost: must be greater than 0"),
    ("paper", {"people.discount_rate": "t"}, "cannot use the time"),
    ("paper", {"states.I.final_cost": "p_I"}, "a state's final_cost cannot use a share"),
]


@pytest.mark.parametrize(("name", "changes", "message"), REFUSED, ids=[case[2] for case in REFUSED])
def test_what_is_refused(name, changes, message):
    with pytest.raises(smfe.InputError, match=re.escape(message)):
        smfe.Scenario.load(name).replace(changes)


@pytest.mark.parametrize("changes", [{}, {"costs.masks": "masks^4"}, {"prices.masks": 1}])
def test_a_lever_that_acts_on_nothing_is_doubted(changes):
    with pytest.warns(smfe.InputWarning, match="levers: masks acts on nothing"):
        smfe.Scenario().replace({"levers": ["masks"], **changes})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["altruism", "contact-tax", "one-guideline", "schools", "testing", "tuberculosis"])
def test_the_built_ins_raise_no_doubt_and_survive_a_file(name, tmp_path):
    scenario = smfe.Scenario.load(name)
    (tmp_path / "copy.toml").write_text(scenario.to_toml())
    assert smfe.Scenario.load(tmp_path / "copy.toml") == scenario


def test_a_constant_that_has_one_of_the_new_names_is_still_the_users():
    keys = {"population": 1e6, "constants.population": 1e4, "costs.people_cost": "1 / population"}
    assert smfe.evaluate(smfe.Scenario().replace(keys), "light").costs["people_cost"] == pytest.approx(70 / 1e4)


def test_the_defaults_follow_a_lever_that_becomes_a_guideline():
    changed = smfe.Scenario.load("testing").replace({"states.Q.guideline": "testing"})
    assert changed.recommended.testing == 1
    assert changed.spending["testing"] == "prices.testing * (1 - testing) * following.testing"


def test_a_lever_takes_its_keys_along_when_it_goes():
    without = smfe.Scenario.load("testing").replace({"levers": None, "transitions.I.Q": 0.01})
    assert "testing" not in without.to_toml()


def test_a_tier_may_call_a_lever_what_formulas_do():
    assert smfe.Scenario.load("tiers").replace({"tiers.open.lambda_S": 0.85}).tiers["open"]["susceptible"] == 0.85


@pytest.mark.parametrize("name", ["altruism", "testing", "tiers"])
def test_algorithm_1_takes_only_the_papers_model(name):
    with pytest.raises(smfe.InputError, match="Algorithm 1 is the paper's"):
        smfe.solve(name, method="algorithm1")
