import numpy as np
import pytest

import smfe_ocp as smfe
from smfe_ocp.base.runtime import Clock
from smfe_ocp.model import Model
from smfe_ocp.model.discrete import DiscreteProblem
from smfe_ocp.model.formulation import Formulation
from smfe_ocp.solvers.continuation import solve_equilibrium
from smfe_ocp.solvers.rough import rough_equilibrium
from smfe_ocp.solvers.search.starts import recommended_policy


@pytest.mark.parametrize(("infection_cost", "accuracy"), [(0.5, 1e-5), (30, 1e-3)], ids=["plain", "clipped"])
def test_the_equilibrium_is_found_from_useless_states(infection_cost, accuracy):
    scenario = smfe.Scenario(disease={"infection_cost": infection_cost})
    model = Model(scenario)
    guess = rough_equilibrium(model, recommended_policy(model))
    problem = DiscreteProblem(model, Formulation(), guess, np.linspace(0, 70, 141))
    problem.unknowns[problem.task.structure.states[1:]] = np.nan
    with np.errstate(all="ignore"):
        found = solve_equilibrium(problem, Clock(None))
    cost = problem.trajectory(found.unknowns, problem.multipliers).cost
    assert cost == pytest.approx(smfe.evaluate(scenario, "light").objective, rel=accuracy)
