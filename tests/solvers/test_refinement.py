"""What refinement does beside cutting intervals."""

import numpy as np
import pytest

import smfe_ocp as smfe
from smfe_ocp.base.runtime import Clock
from smfe_ocp.model import Model
from smfe_ocp.solvers.direct.solver import Direct
from smfe_ocp.solvers.optimiser import Memory
from smfe_ocp.solvers.rough import rough_equilibrium
from smfe_ocp.solvers.search.accuracy import assess
from smfe_ocp.solvers.search.coarsening import spare_nodes
from smfe_ocp.solvers.search.starts import recommended_policy


@pytest.mark.slow
def test_a_jump_that_starts_twelve_days_late_is_followed_to_its_place():
    scenario = smfe.Scenario(
        horizon=364,
        budget=0.1296,
        disease={"transmission_rate": 1.28821, "recovery_rate": 0.1078, "waning_rate": 0.00477},
        initial={"infected": 0.001362},
        recommended={"susceptible": 0.8, "infected": 0.6, "recovered": 0.95, "vaccination": 0.002772},
        weights={
            "susceptible": 0.01258,
            "infected": 0.01708,
            "recovered": 0.4474,
            "vaccination": 0.4131,
            "prevalence": 1.992,
            "deficit": 1.302,
        },
        prices={"susceptible": 0.0711, "infected": 0.225, "recovered": 0.01247, "vaccination": 0.4289},
        bounds={"susceptible": [0.338, 1], "infected": [0.3932, 1], "vaccination": [0, 0.003216]},
        mixing={"contacts": [[2.6023, 0.77498], [0.86821, 2.43284]]},
        groups=[
            {"name": "a", "population": 0.52837, "severity": 1.49, "disease": {"infection_cost": 0.6206}},
            {"name": "b", "population": 0.47163, "severity": 1.258, "disease": {"infection_cost": 0.2931}},
        ],
    )
    # The optimum at a tolerance of 1e-6. With the jump left where the first mesh puts it, J is 8.579 or more.
    assert smfe.solve(scenario, tolerance=1e-4, starts=1).objective == pytest.approx(8.57506, rel=1e-4)


def test_a_mesh_without_its_spare_nodes_still_meets_the_tolerance():
    tolerance, model = 1e-6, Model(smfe.Scenario())
    solver = Direct(model, tolerance, Clock(None), Memory())
    fine = solver.polish(smfe.solve()._reading.result.trajectory, np.linspace(0, model.horizon, 401))
    spare = spare_nodes(model, fine, assess(model, fine, tolerance, optimal=True), tolerance)
    coarse = solver.polish(fine, np.setdiff1d(fine.nodes, spare))
    assert len(coarse.nodes) < len(fine.nodes) / 3
    assert assess(model, coarse, tolerance, optimal=True).met
    assert coarse.cost == pytest.approx(fine.cost, rel=tolerance)


def test_narrow_intervals_are_accurate_where_a_group_without_cases_leaves_its_clip():
    scenario = smfe.Scenario(
        horizon=24,
        budget=2,
        disease={"transmission_rate": 4.6, "recovery_rate": 0.3},
        initial={"infected": 0.03},
        bounds={"vaccination": [0, 0.016]},
        mixing={"contacts": [[3, 1], [1, 3]]},
        groups=[
            {"name": "bold", "population": 0.5, "disease": {"infection_cost": 0.5}},
            {"name": "afraid", "population": 0.5, "disease": {"infection_cost": 100}},
        ],
    )
    tolerance, model, nodes, times = 1e-6, Model(scenario), np.linspace(0, 24, 21), np.linspace(0, 24, 24_001)
    solver, rough = Direct(model, tolerance, Clock(None), Memory()), rough_equilibrium(model, recommended_policy(model))
    coarse = solver.polish(solver.explore(rough, nodes, lambda _: False), nodes)
    leaves = times[model.observe(coarse, times).wishes[:, 1] < 0].max()
    fine = solver.polish(coarse, np.union1d(nodes, leaves + np.linspace(-0.004, 0.004, 5)))
    excess = assess(model, fine, tolerance, optimal=False, of_cost=False).excess
    assert excess[np.diff(fine.nodes) < 0.01].max() < 1
