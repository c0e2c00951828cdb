"""Quick cases of the kinds that are slow to finish."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import paper_with

import smfe_ocp as smfe
from smfe_ocp.solvers import job

UNCONTROLLED_PEAK = 1 - 0.5 * (1 + np.log(0.99 / 0.5))
FLATTENING_COST = ((UNCONTROLLED_PEAK - 0.1) / 0.25) ** 2


def linear_effort(horizon):
    """A classical epidemic under a cap, where only the square of the whole effort is paid for."""
    return smfe.Scenario(
        horizon=horizon,
        budget=0,
        disease={"recovery_rate": 0.25, "infection_cost": 0},
        initial={"infected": 0.01},
        recommended={"susceptible": 1, "infected": 1, "recovered": 1, "vaccination": 0},
        weights={"infected": 0, "prevalence": 0},
        prices={"infected": 1},
        bounds={"susceptible": [1, 1], "infected": [0.5, 1], "recovered": [1, 1], "vaccination": [0, 0]},
        limits={"prevalence": 0.1},
    )


def test_postponing_the_wave_past_the_horizon_beats_flattening_it():
    solution = smfe.solve(linear_effort(100))
    table = solution.trajectory

    def rates(t, y):
        level = np.interp(t, table.t, table.lambda_I)
        return -0.5 * level * y[0] * y[1], (0.5 * level * y[0] - 0.25) * y[1], (1 - level) * y[1]

    _, infected, effort = solve_ivp(rates, (0, 100), [0.99, 0.01, 0], rtol=1e-8, atol=1e-11, max_step=0.2).y
    assert infected.max() == pytest.approx(0.1, rel=1e-4)
    assert solution.objective == pytest.approx(effort[-1] ** 2, rel=1e-4)
    assert solution.objective < 0.99 * FLATTENING_COST


def test_of_many_equally_good_policies_one_is_certified():
    solution = smfe.solve(linear_effort(150), starts=1)
    assert solution.objective == pytest.approx(FLATTENING_COST, rel=1e-5)
    assert solution.certificate.passed
    assert solution.curvature.verdict == "flat"


def test_without_a_time_limit_the_search_ends_when_its_budget_does(monkeypatch):
    monkeypatch.setattr(job, "_BASE_WORK", 0)
    monkeypatch.setattr(job, "_WORK_A_START", 0)
    monkeypatch.setattr(job, "_WORK_AN_INTERVAL", 300)
    with pytest.raises(smfe.SolveError, match="budget of iterations"):
        smfe.solve(paper_with(weights__susceptible=0))
