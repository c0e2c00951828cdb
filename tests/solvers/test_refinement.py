"""What refinement does beside cutting intervals."""

import numpy as np
import pytest
from support import solver_for

import smfe_ocp as smfe
from smfe_ocp.model.formulation import Formulation
from smfe_ocp.solvers.local import local_minimum
from smfe_ocp.solvers.refinement.estimate import estimate_errors
from smfe_ocp.solvers.rough import rough_equilibrium
from smfe_ocp.solvers.search.descent import descend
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


@pytest.mark.slow
def test_refinement_follows_a_wave_that_moves_from_pass_to_pass():
    scenario = smfe.Scenario(
        horizon=728,
        budget=0.2944,
        disease={
            "transmission_rate": 1.4288822,
            "recovery_rate": 0.1943,
            "waning_rate": 0,
            "infection_cost": 0.1838,
            "vaccine_hesitancy": 11,
        },
        initial={"infected": 0.0001347},
        recommended={"susceptible": 0.8, "infected": 0.6, "recovered": 0.95, "vaccination": 0.005238},
        weights={
            "susceptible": 0.1538,
            "infected": 0.006846,
            "recovered": 0.4059,
            "vaccination": 0,
            "prevalence": 1.865,
            "deficit": 0.3264,
        },
        prices={"susceptible": 0.01053, "infected": 0.16252, "recovered": 0.122, "vaccination": 0.0556},
        limits={"revision_interval": 28},
        states={"E": {"guideline": "susceptible"}},
        transitions={
            "S": {"R": "vaccination", "E": "infection"},
            "E": {"I": 0.1412},
            "I": {"R": "gamma"},
            "R": {"S": "eta"},
        },
    )
    # Both methods find this. The next optimum has J = 0.72.
    assert smfe.solve(scenario, starts=1).objective == pytest.approx(0.34413145, rel=1e-6)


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
    solver, nodes, times = solver_for(scenario), np.linspace(0, 24, 21), np.linspace(0, 24, 24_001)
    model, formulation = solver.model, Formulation(proximal=0.1)
    explored = descend(solver, rough_equilibrium(model, recommended_policy(model)), 1e-2)
    coarse = local_minimum(solver, explored, nodes, formulation, 1e-3).trajectory
    leaves = times[model.observe(coarse, times).raw_responses[:, 1] < 0].max()
    nodes = np.union1d(nodes, leaves + np.linspace(-0.004, 0.004, 5))
    fine = local_minimum(solver, coarse, nodes, formulation, 0.0).trajectory
    excess = estimate_errors(model, fine, 1e-6, solver.settings, of_cost=False).excess
    assert excess[np.diff(fine.nodes) < 0.01].max() < 1
