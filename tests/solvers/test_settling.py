from dataclasses import replace

import numpy as np
import pytest

import smfe_ocp as smfe
from smfe_ocp.base.runtime import Clock
from smfe_ocp.model import Model
from smfe_ocp.model.posing import Posed, Terms, optimising_form
from smfe_ocp.solvers.rough import rough_equilibrium
from smfe_ocp.solvers.search.starts import recommended_policy
from smfe_ocp.solvers.settling import settle


@pytest.mark.parametrize("steps", [0, 2, 12])
def test_the_equilibrium_is_found_from_useless_states_also_with_steps_in_the_policy(steps):
    model, terms = Model(smfe.Scenario()), Terms(0.1)
    guess = rough_equilibrium(model, recommended_policy(model))
    guess = replace(guess, held=guess.nodes[:-1] < 2 * steps)
    posed = Posed(model, optimising_form(model, (), terms), terms, guess, np.linspace(0, 70, 36))
    posed.unknowns[posed.task.structure.states[1:]] = np.nan
    with np.errstate(all="ignore"):
        found = settle(posed, Clock(None))
    cost = posed.trajectory(found.unknowns, posed.multipliers).cost
    assert cost == pytest.approx(smfe.evaluate(smfe.Scenario(), "light").objective, rel=1e-5)


def test_lifted_corners_that_belong_to_other_states_are_renewed():
    """People would go below no contact at all. A lift that is too small lets them, and gives another epidemic."""
    scenario = smfe.Scenario(disease={"infection_cost": 30})
    model, terms = Model(scenario), Terms(0.1, unclipped=True, penalty=30.0)
    guess = rough_equilibrium(model, recommended_policy(model))
    posed = Posed(model, optimising_form(model, ("below.alpha_S",), terms), terms, guess, np.linspace(0, 70, 141))
    assert posed.unknowns[posed.corner_unknowns].max() > 0.1
    posed.unknowns[posed.corner_unknowns] = 0.0
    posed.unknowns[posed.task.structure.states[1:]] = np.nan
    with np.errstate(all="ignore"):
        found = settle(posed, Clock(None))
    cost = posed.trajectory(found.unknowns, posed.multipliers).cost
    assert cost == pytest.approx(smfe.evaluate(scenario, "light").objective, rel=1e-3)
