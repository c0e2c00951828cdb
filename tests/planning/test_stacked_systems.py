"""Newton's system for several draws, against a dense solve."""

import numpy as np
import pytest
from support import paper_with

from smfe_ocp.base.runtime import Clock
from smfe_ocp.collocation.evaluation import Evaluation
from smfe_ocp.collocation.interior_point.bordered import BorderedSystem
from smfe_ocp.collocation.stacked import StackedStructure
from smfe_ocp.model.ensemble import model_of
from smfe_ocp.model.formulation import Formulation
from smfe_ocp.solvers.direct import DIRECT
from smfe_ocp.solvers.local import Solver
from smfe_ocp.solvers.nlp import discretised
from smfe_ocp.solvers.outcome import Effort
from smfe_ocp.solvers.rough import rough_equilibrium
from smfe_ocp.solvers.search.starts import recommended_policy
from smfe_ocp.solvers.settings import SETTINGS


def dense(function, size):
    return np.column_stack([function(unit) for unit in np.eye(size)])


@pytest.mark.parametrize("by_time", [False, True])
@pytest.mark.parametrize("limits", [{}, {"prevalence": 0.2, "risk": 0.5, "deficit": 0.1}, {"revision_interval": 35}])
def test_the_step_is_that_of_the_dense_system(monkeypatch, limits, by_time):
    monkeypatch.setattr(StackedStructure, "is_better_by_time", by_time)
    model = model_of(paper_with(draws={"disease.transmission_rate": [0.3, 0.4, 0.5]}, limits=limits))
    solver, guess = Solver(model, DIRECT, 1e-6, SETTINGS, Effort(Clock())), recommended_policy(model)
    problem = discretised(solver, Formulation(), rough_equilibrium(model, guess), np.linspace(0, 70, 5))
    point, where = Evaluation(problem.task, problem.unknowns), problem.task.structure
    monkeypatch.setattr(where, "solvers", {})
    (rows, size), random = where.shape, np.random.default_rng(0)
    hessians = [0 * each for each in point.hessians(np.zeros(rows))]
    stiffness, diagonal, gradient = random.uniform(1, 2, rows), np.zeros(size), random.normal(size=size)
    diagonal[np.append(where.inputs, where.statics)] = 0.5
    system = BorderedSystem(point, where, hessians, stiffness)
    step = system.factorised(diagonal)(gradient, np.zeros(where.equalities))[0]

    jacobian = np.vstack([dense(point.equation_change, size), dense(point.limit_change, size)])
    units = np.eye(size)
    continuity = np.tensordot(units[where.states], where.scheme.right_end, (1, 0)) - units[where.right_ends]
    held = np.vstack([*continuity, units[problem.task.lower == problem.task.upper]])
    matrix = jacobian.T @ (stiffness[:, None] * jacobian) + np.diag(diagonal)
    whole = np.block([[matrix, held.T], [held, np.zeros((len(held),) * 2)]])
    expected = np.linalg.solve(whole, np.append(-gradient, np.zeros(len(held))))[:size]
    assert step == pytest.approx(expected, abs=1e-6 * np.abs(expected).max())
    assert system.factorised(-1e6 * diagonal) is None
