import pytest
from support import paper_with

import smfe_ocp as smfe


@pytest.mark.slow
def test_algorithm1_converges_with_damping():
    solution = smfe.solve(method="algorithm1")
    assert solution.objective == pytest.approx(0.0059766973, rel=1e-3)
    assert solution.iterations == 35
    assert solution.certificate.passed
    assert "damping 0.1, the default" in solution.notes[0]


def test_algorithm1_reports_divergence_quietly(capfd):
    with pytest.raises(smfe.SolveError, match="diverges") as caught:
        smfe.solve(paper_with(budget=0.05, prices__vaccination=10), method="algorithm1", intervals=500)
    assert not caught.value.solution.certificate.passed
    assert capfd.readouterr() == ("", "")


def test_algorithm1_cycles_as_printed():
    with pytest.raises(smfe.SolveError, match="cycles") as caught:
        smfe.solve(method="algorithm1", damping=1)
    assert caught.value.status == "not_converged"


def test_algorithm1_reports_a_policy_outside_its_bounds():
    with pytest.raises(smfe.SolveError, match="admissible set: v reaches") as caught:
        smfe.solve("scarce-vaccine", method="algorithm1", intervals=1000)
    assert not caught.value.solution.certificate["bounds"].passed


def test_algorithm1_reports_a_response_outside_its_bounds():
    with pytest.raises(smfe.SolveError, match="admissible set: alpha_S reaches"):
        smfe.solve(method="algorithm1", intervals=1000, damping=1)


@pytest.mark.parametrize(("name", "message"), [("three-ages", "one population"), ("no-deficit", "no hard limits")])
def test_algorithm1_stays_the_papers(name, message):
    with pytest.raises(smfe.InputError, match=message):
        smfe.solve(name, method="algorithm1")
