import numpy as np
import pytest
from support import solved

import smfe_ocp as smfe


@pytest.mark.parametrize("name", ["paper", "ample-budget", "short-horizon"])
def test_smooth_cases_coincide_on_one_grid(name):
    comparison = smfe.compare(name)
    assert comparison.agree
    np.testing.assert_array_equal(comparison.direct.mesh, comparison.indirect.mesh)
    assert comparison.objective_gap < 1e-8
    assert comparison.policy_gap < 1e-6
    assert comparison.costate_gap < 1e-5 * comparison.direct.trajectory.filter(regex="phi|psi|chi").abs().max().max()


@pytest.mark.parametrize("name", ["scarce-vaccine", "costly-vaccine", "hospital-cap"])
def test_cases_with_active_bounds_agree(name):
    comparison = smfe.compare(name)
    assert comparison.agree
    assert comparison.objective_gap < 1e-6
    assert comparison.policy_gap < 1e-4


def test_a_disagreement_says_why():
    failed = smfe.compare("paper", time_limit=1e-6)
    assert not failed.agree
    assert failed.objective_gap is None
    assert failed.message.startswith("the direct solver failed")
    different = smfe.Comparison(direct=solved("small-budget"), indirect=solved("small-budget").alternatives[0])
    assert not different.agree
    assert "different local optima" in different.message


@pytest.mark.parametrize("name", ["paper", "scarce-vaccine", "no-deficit", "feared-disease"])
def test_the_audit_accepts_an_optimum(name):
    audit = smfe.compare(name, solved(name).trajectory, starts=1).audit
    assert abs(audit["gap"]) < 1e-5
    assert audit["violations"] == []


def test_the_audit_finds_where_a_policy_goes_wrong():
    policy = solved("ample-budget").trajectory
    policy.loc[policy.t.between(30, 40), "lambda_R"] -= 0.01
    audit = smfe.compare("ample-budget", policy, starts=1).audit
    (arc,) = audit["violations"]
    assert (arc["start"], arc["end"]) == pytest.approx((30, 40), abs=0.5)
    assert arc["lever"] == "recovered"
    assert audit["gap"] == pytest.approx(10 * 0.1 * 0.01**2 / 2 / audit["optimum"], rel=0.05)
