import pytest
from support import paper_with

import smfe_ocp as smfe
from smfe_ocp.scenario.pooling import pooled


def test_identical_groups_pool_to_the_population_that_they_split():
    halves = [{"name": "a", "population": 1}, {"name": "b", "population": 3}]
    whole = smfe.evaluate(pooled(paper_with(groups=halves)), "light")
    assert whole.objective == pytest.approx(smfe.evaluate("paper", "light").objective, rel=1e-6)


def test_numbers_are_averaged_by_population_and_a_formula_is_that_of_the_largest_group():
    groups = [
        {"name": "a", "population": 1, "disease.infection_cost": 8, "disease.recovery_rate": 0.1},
        {"name": "b", "population": 3, "disease.infection_cost": 4, "disease.recovery_rate": "0.2 + t / 1000"},
    ]
    (person,) = pooled(paper_with(groups=groups)).to_dict()["groups"]
    assert person["disease"]["infection_cost"] == pytest.approx(5)
    assert person["disease"]["recovery_rate"] == "0.2 + t / 1000"


@pytest.mark.parametrize("name", ["seir", "hospital", "hesitant"])
def test_groups_of_a_stated_model_can_be_pooled(name):
    groups = [{"name": "a", "population": 1, "severity": 0.5}, {"name": "b", "population": 1, "severity": 1.5}]
    single = smfe.Scenario.load(name)
    whole = smfe.evaluate(pooled(single.replace({"groups": groups})), "none")
    assert whole.objective == pytest.approx(smfe.evaluate(single, "none").objective, rel=1e-6)
