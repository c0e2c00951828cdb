"""Each check fails when it should."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import paper_with, solved

import smfe_ocp as smfe
from smfe_ocp.api.solution import reading_of
from smfe_ocp.checks.certificate import certify
from smfe_ocp.collocation.trajectory import Measure
from smfe_ocp.model import Model


def failures(solution, **changes):
    return {
        check.name
        for check in certify(reading_of(solution).model(), replace(reading_of(solution).path, **changes), 1e-6).failures
    }


def scaled(solution, part, name, factor):
    polynomial = getattr(reading_of(solution).path, part)
    layout = reading_of(solution).model().levers if part == "controls" else reading_of(solution).model().states
    return {part: replace(polynomial, coefficients=polynomial.coefficients * np.where(layout.mask(name), factor, 1))}


def test_an_untouched_optimum_passes():
    assert failures(solved()) == set()


def test_a_perturbed_policy():
    assert {"minimum_principle", "dynamics", "objective"} <= failures(
        solved(), **scaled(solved(), "controls", "v", 1.01)
    )


def test_a_response_that_is_no_equilibrium():
    assert "exploitability" in failures(solved(), **scaled(solved(), "states", "u_I", 0.9))


@pytest.mark.parametrize("state", ["p_S", "p_I", "p_R", "u_S", "u_I", "u_R", "B"])
def test_a_flipped_costate(state):
    assert "costate_equations" in failures(solved(), **scaled(solved(), "costates", state, -1))


def test_a_wrong_price_of_the_budget():
    assert {"transversality", "hamiltonian_constancy"} <= failures(solved(), **scaled(solved(), "costates", "B", 1.5))


def test_an_unclipped_response_below_zero():
    feared = solved("feared-disease")
    assert not certify(reading_of(feared).model(), reading_of(feared).path, 1e-6, projected=False)["response"].passed


def test_a_wrong_objective():
    assert failures(solved(), cost=solved().objective * 1.0001) == {"objective"}


def test_shares_off_the_simplex():
    assert "simplex" in failures(solved(), **scaled(solved(), "states", "p_R", 1.01))


def test_a_misplaced_multiplier_of_the_cap():
    capped = solved("hospital-cap")
    times, masses = reading_of(capped).path.measures["prevalence"]
    misplaced = {"prevalence": Measure(times, masses[::-1])}
    assert {"cap_multiplier", "costate_equations"} <= failures(capped, measures=misplaced)


def test_the_optimum_of_another_cost_is_an_equilibrium_but_not_optimal():
    model = Model(paper_with(weights__vaccination=0.33))
    assert "minimum_principle" in {
        check.name for check in certify(model, model.costed(reading_of(solved()).path), 1e-6).failures
    }


def test_a_two_interval_mesh():
    solution = smfe.solve(intervals=2)
    assert not solution.certificate
    assert not solution.certificate["dynamics"].passed
    assert "more intervals" in solution.message


def test_given_policies_that_break_the_revision_and_uniformity_limits():
    ramp = pd.DataFrame({"t": [0, 70], "v": [0.1, 0]})
    assert [check.name for check in smfe.evaluate("weekly-revision", ramp).certificate.failures] == ["revision_limit"]
    own = smfe.Scenario.load("three-ages").replace(
        {"limits.uniform": ["vaccination"], "groups.young.recommended.vaccination": 0}
    )
    assert [check.name for check in smfe.evaluate(own, "light").certificate.failures] == ["uniform_limit"]
