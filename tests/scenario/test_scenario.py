import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import EXPECTED, EXPECTED_LEVERS, EXPECTED_MODELS, paper_with

import smfe_ocp as smfe
from smfe_ocp.scenario.files import builtin_files


def load(tmp_path, content):
    path = tmp_path / "scenario.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return smfe.Scenario.load(path)


def test_the_defaults_are_the_papers_file():
    assert smfe.Scenario() == smfe.Scenario.load("paper")


def test_every_reference_case_is_built_in():
    assert set(builtin_files()) == {*EXPECTED.index, *EXPECTED_MODELS.index, *EXPECTED_LEVERS.index, "school"}


@pytest.mark.parametrize("name", builtin_files())
def test_a_scenario_survives_toml_and_pickle(name, tmp_path):
    scenario = smfe.Scenario.load(name)
    assert load(tmp_path, scenario.to_toml()) == scenario == pickle.loads(pickle.dumps(scenario))
    assert len(repr(scenario)) < 200


@given(st.floats(0, 1), st.floats(0, 1), st.floats(0, 1e20))
def test_any_valid_numbers_survive_a_dictionary(infected, rest, budget):
    scenario = paper_with(initial__infected=infected, initial__recovered=rest * (1 - infected), budget=budget)
    assert smfe.Scenario(**scenario.to_dict()) == scenario
    assert sum(value for _, value in scenario.initial) == pytest.approx(1)


def test_a_scenario_is_immutable():
    bounds = [0.0, 0.5]
    scenario = paper_with(bounds__vaccination=bounds)
    bounds[1] = 9
    with pytest.raises(AttributeError, match="replace"):
        scenario.budget = 2
    with pytest.raises(ValueError, match="frozen"):
        scenario.disease.waning_rate = 1
    assert scenario.replace({"budget": 2}).bounds.vaccination == (0, 0.5)


def test_susceptible_becomes_the_remainder():
    assert smfe.Scenario.load("paper").replace({"initial.infected": 0.2}).initial.susceptible == 0.8


def test_groups_inherit_what_they_do_not_override():
    changes = {"disease.recovery_rate": 0.1, "groups.senior.severity": 2, "groups.young.prices.vaccination": 1}
    young, adult, senior = smfe.Scenario.load("three-ages").replace(changes).groups
    assert (adult.disease.recovery_rate, senior.disease.recovery_rate) == (0.1, 0.06)
    assert (senior.severity, senior.initial.susceptible) == (2, 0.99)
    assert (young.prices.vaccination, adult.prices.vaccination) == (1, 0.5)


def test_a_group_name_may_contain_dots():
    scenario = smfe.Scenario(groups=[{"name": "a", "population": 1}, {"name": "a.b", "population": 1}])
    assert [group.severity for group in scenario.replace({"groups.a.b.severity": 3}).groups] == [1, 3]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_files_as_editors_save_them(tmp_path, encoding, newline):
    text = '# café\nBudget = "0.5"\n[DISEASE]\nWaning_Rate = 0.01\n'.replace("\n", newline)
    assert load(tmp_path, text.encode(encoding)) == paper_with(budget=0.5, disease__waning_rate=0.01)


def test_a_guessed_code_page_is_reported_when_it_matters(tmp_path):
    with pytest.warns(smfe.InputWarning, match="Windows-1252"):
        scenario = load(tmp_path, '[[groups]]\nname = "aînés"\npopulation = 1'.encode("cp1252"))
    assert scenario.groups[0].name == "aînés"


GROUP = '[[groups]]\nname = "{}"\npopulation = 1\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("disease.recovery_rate = -1", "disease.recovery_rate: cannot be negative"),
        ("budget = nan", "budget: must be a finite number"),
        ("budget = true", "budget: must be a number"),
        ('budget = "much"', "budget: must be a valid number"),
        ("budget = 0,5", "line 1.*decimal point"),
        ("horizon = 0", "horizon: must be greater than 0"),
        ("horizon = 1e9", "horizon.*limit"),
        ("[initial]\nsusceptible = 0.5", "initial: the shares must add up to 1"),
        ("initial = {infected = 0.7, recovered = 0.7}", "initial: the shares must add up to 1"),
        ("bounds.infected = [0.9, 0.1]", "bounds.infected: the bounds are crossed"),
        ("bounds.infected = 0.9", "bounds.infected: must be a pair"),
        ("beta = 1", "did you mean disease.transmission_rate"),
        ("b0 = 1", "did you mean budget"),
        ("weights.K_p = 1", "did you mean weights.prevalence"),
        ("[disease]\nrecovry_rate = 1", "did you mean disease.recovery_rate"),
        ("[disease]\nbudget = 1", "disease.budget: unknown key; did you mean budget"),
        ("disease = 1", "disease: is a table"),
        ("budget = 1\nbudget = 2", "line 2.*duplicate"),
        ("budget = 1\nBUDGET = 2", "budget: duplicate key"),
        ("limits.revision_interval = 1e-6", "limits.revision_interval.*limit"),
        ('limits.uniform = ["masks"]', "limits.uniform"),
        (GROUP.format("a") + "weights.prevalence = 1", "groups.a.weights.prevalence.*cannot override"),
        (GROUP.format("a") + "severity = -1", "groups.a.severity: cannot be negative"),
        (GROUP.format("a") + GROUP.format("A"), "duplicate name"),
        ('[[groups]]\nname = "a"', "groups.a.population: is missing"),
        pytest.param("".join(map(GROUP.format, range(65))), "limit of 64", id="too many groups"),
        pytest.param("#" * 1_000_001, "larger than the limit", id="too large"),
        pytest.param("a = " + "[" * 5000, "nested too deeply", id="too deep"),
    ],
)
def test_bad_files_name_the_place_and_the_cause(tmp_path, text, message):
    with pytest.raises(smfe.InputError, match=f"scenario.toml: .*{message}"):
        load(tmp_path, text)


def test_missing_scenarios(tmp_path):
    with pytest.raises(smfe.InputError, match="did you mean lockdown"):
        smfe.Scenario.load("lockdwn")
    with pytest.raises(smfe.InputError, match=r"absent\.toml: cannot be read"):
        smfe.Scenario.load(tmp_path / "absent.toml")
