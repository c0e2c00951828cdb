import numpy as np
import pandas as pd
import pytest
from support import paper_with, solved

import smfe_ocp as smfe


# The peak of noreg is from scipy.integrate.solve_bvp at tolerance 1e-9, sampled every 1e-4 days.
@pytest.mark.parametrize(
    ("policy", "objective", "budget", "peak"),
    [("light", 0.11821586, -0.342837, 0.154672), ("noreg", 0.51576908, 0.588507, 0.5169446)],
)
def test_the_benchmark_policies(policy, objective, budget, peak):
    solution = smfe.evaluate("paper", policy)
    assert solution.objective == pytest.approx(objective, rel=1e-6)
    assert (solution.final_budget, solution.peak_prevalence) == pytest.approx((budget, peak), abs=1e-6)
    assert solution.certificate.passed
    assert "minimum_principle" not in solution.certificate.to_dict()["checks"]
    assert "phi_S" not in solution.trajectory


@pytest.mark.parametrize("infected", [0.05, 1e-6])
def test_without_fear_the_peak_is_that_of_the_classical_model(infected):
    threshold = 0.08 / (0.5 * 0.95**2)
    peak = 1 - threshold * (1 + np.log((1 - infected) / threshold))
    solution = smfe.evaluate(paper_with(disease__infection_cost=0, initial__infected=infected), "noreg")
    assert solution.peak_prevalence == pytest.approx(peak, rel=2e-6)


@pytest.mark.parametrize("intervals", [None, 20])
def test_a_jump_is_resolved_exactly(intervals):
    """With nobody infected, p_S decays at the rate of vaccination."""
    scenario, jump = paper_with(initial__infected=0), np.pi * 3
    doubled = pd.DataFrame({"t": [0, jump, jump, 70], "v": [0.1, 0.1, 0.01, 0.01]})
    solution = smfe.evaluate(scenario, doubled, intervals=intervals)
    assert solution.at(70).p_S[0] == pytest.approx(np.exp(-0.1 * jump - 0.01 * (70 - jump)), rel=1e-8)
    assert solution.trajectory.query("t == @jump").v.tolist() == [0.1, 0.01]
    held = smfe.evaluate(scenario, doubled.iloc[[0, 2]], interpolate="hold", intervals=intervals)
    assert held.objective == solution.objective


@pytest.mark.parametrize("name", ["paper", "small-budget", "weekly-revision", "feared-disease", "three-ages"])
@pytest.mark.filterwarnings("error")
def test_a_trajectory_can_be_fed_back_as_a_policy(name):
    again = smfe.evaluate(name, solved(name).trajectory)
    assert again.certificate.passed
    assert again.objective == pytest.approx(solved(name).objective, rel=1e-5)


def test_a_policy_that_breaks_a_limit_is_evaluated_and_flagged():
    solution = smfe.evaluate(paper_with(limits__prevalence=0.07, limits__deficit=0.1), "light")
    assert {check.name for check in solution.certificate.failures} == {"prevalence_limit", "deficit_limit"}
    assert solution.objective == pytest.approx(0.11821586, rel=1e-6)
