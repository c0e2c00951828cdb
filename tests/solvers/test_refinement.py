"""What refinement does beside cutting intervals."""

from dataclasses import replace

import numpy as np
import pytest

import smfe_ocp as smfe
from smfe_ocp.base.runtime import Clock
from smfe_ocp.model import Model
from smfe_ocp.solvers.direct.solver import Direct
from smfe_ocp.solvers.optimiser import Memory
from smfe_ocp.solvers.rough import rough_equilibrium
from smfe_ocp.solvers.search.accuracy import assess
from smfe_ocp.solvers.search.coarsening import Coarsening, spare_nodes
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


def paper_on_a_fine_mesh(tolerance):
    model = Model(smfe.Scenario())
    solver = Direct(model, tolerance, Clock(None), Memory())
    fine = solver.polish(smfe.solve()._reading.result.trajectory, np.linspace(0, model.horizon, 401))
    return model, solver, fine


def test_a_mesh_without_its_spare_nodes_still_meets_the_tolerance():
    tolerance = 1e-6
    model, solver, fine = paper_on_a_fine_mesh(tolerance)
    spare = spare_nodes(model, fine, assess(model, fine, tolerance, optimal=True), tolerance)
    coarse = solver.polish(fine, np.setdiff1d(fine.nodes, spare))
    assert len(coarse.nodes) < len(fine.nodes) / 3
    assert assess(model, coarse, tolerance, optimal=True).met
    assert coarse.cost == pytest.approx(fine.cost, rel=tolerance)


def test_nodes_are_no_longer_taken_out_once_the_error_has_twice_soared_in_their_gaps():
    tolerance = 1e-6
    model, _, fine = paper_on_a_fine_mesh(tolerance)
    quiet = assess(model, fine, tolerance, optimal=True)
    is_gap = np.isin(fine.nodes[:-1], spare_nodes(model, fine, quiet, tolerance))

    def goes_on_after(error, worst, times=2):
        coarsening, excess = Coarsening(model, tolerance), quiet.excess.copy()
        excess[worst] = 1e3
        for _ in range(times):
            coarsening.take_out(fine, quiet)
            coarsening.take_out(fine, replace(quiet, error=error, excess=excess))
        return len(coarsening.take_out(fine, quiet)) > 0

    in_a_gap, elsewhere = np.flatnonzero(is_gap)[0], 0
    assert not goes_on_after(1e-3, in_a_gap)
    assert goes_on_after(1e-3, in_a_gap, times=1)
    assert goes_on_after(1e-3, elsewhere)
    assert goes_on_after(2e-6, in_a_gap)


@pytest.mark.slow
def test_refinement_ends_where_the_optimum_moves_into_the_gaps_of_a_coarsened_mesh():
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
    # Both methods find this, and so does refinement that never takes out a node. The next optimum has J = 0.72.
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
    tolerance, model, nodes, times = 1e-6, Model(scenario), np.linspace(0, 24, 21), np.linspace(0, 24, 24_001)
    solver, rough = Direct(model, tolerance, Clock(None), Memory()), rough_equilibrium(model, recommended_policy(model))
    coarse = solver.polish(solver.explore(rough, nodes, lambda _: False), nodes)
    leaves = times[model.observe(coarse, times).wishes[:, 1] < 0].max()
    fine = solver.polish(coarse, np.union1d(nodes, leaves + np.linspace(-0.004, 0.004, 5)))
    excess = assess(model, fine, tolerance, optimal=False, of_cost=False).excess
    assert excess[np.diff(fine.nodes) < 0.01].max() < 1
