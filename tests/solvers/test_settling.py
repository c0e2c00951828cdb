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
