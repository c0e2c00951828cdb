import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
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


def test_the_end_of_a_full_isolation_refills_a_latent_state_that_has_all_but_emptied():
    latent = {"states.E.guideline": "susceptible", "transitions.S.I": None, "transitions.S.E": "infection"}
    scenario = smfe.Scenario().replace(latent | {"transitions.E.I": 0.4, "disease.infection_cost": 0})
    policy = {"t": [0, 25, 70], "lambda_S": [1] * 3, "lambda_I": [0, 1, 1], "v": [0] * 3}
    found = smfe.evaluate(scenario, policy, interpolate="hold")
    beta, gamma, eta = (getattr(scenario.disease, f"{name}_rate") for name in ("transmission", "recovery", "waning"))

    def rates(t, shares, contact):
        s, e, i, r = shares
        return eta * r - contact * s * i, contact * s * i - 0.4 * e, 0.4 * e - gamma * i, gamma * i - eta * r

    shares = [0.95, 0, 0.05, 0]
    for span, contact in (((0, 25), 0), ((25, 70), beta)):
        shares = solve_ivp(rates, span, shares, args=(contact,), rtol=1e-10, atol=1e-13).y[:, -1]
    assert found.at([70]).p_S.item() == pytest.approx(shares[0], abs=1e-5)
