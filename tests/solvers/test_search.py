"""The fallbacks of the search, with a solver that is made to fail."""

from unittest.mock import Mock

import pytest
from support import solved

import smfe_ocp as smfe
from smfe_ocp.solvers.direct.solver import Direct
from smfe_ocp.solvers.outcome import Effort, Stalled
from smfe_ocp.solvers.search import search


def failing(monkeypatch, should_fail):
    """Make explorations fail on demand. Returns the horizons of all that were tried."""
    explore, horizons = Direct.explore, []

    def unreliable(self, *arguments):
        horizons.append(self.model.horizon)
        if should_fail(horizons):
            raise Stalled("made to fail")
        return explore(self, *arguments)

    monkeypatch.setattr(Direct, "explore", unreliable)
    return horizons


def test_continuation_in_the_horizon_rescues_a_failed_start(monkeypatch):
    expected = solved().objective
    horizons = failing(monkeypatch, lambda tried: set(tried) == {70})
    solution = smfe.solve(starts=1)
    assert horizons == [70, 70, 8.75, 17.5, 35, 52.5, 70]
    assert solution.objective == pytest.approx(expected)
    assert solution.notes == ("1 of the starts did not converge",)


def test_another_start_comes_after_that(monkeypatch):
    failing(monkeypatch, lambda tried: len(tried) <= 4)
    assert smfe.solve(starts=1).objective == pytest.approx(0.0059766973)


def test_if_everything_fails_the_error_names_the_cause_and_a_remedy(monkeypatch):
    failing(monkeypatch, lambda _: True)
    with pytest.raises(smfe.SolveError, match=r"made to fail\. Try .* the other method") as caught:
        smfe.solve(starts=1)
    assert not caught.value.solution.certificate.passed


def test_a_failure_after_steps_were_made_carries_a_whole_trajectory(monkeypatch):
    polish = Direct.polish

    def fails_on_steps(self, guess, *others):
        if guess.held is not None:
            raise Stalled("made to fail")
        return polish(self, guess, *others)

    monkeypatch.setattr(Direct, "polish", fails_on_steps)
    monkeypatch.setattr("smfe_ocp.solvers.job._SPARE_STARTS", 0)
    with pytest.raises(smfe.SolveError, match="made to fail") as caught:
        smfe.solve(smfe.Scenario(weights={"infected": 0}), starts=1)
    assert caught.value.solution.objective == pytest.approx(0.00050547, rel=1e-3)


def test_a_candidate_that_one_switch_takes_to_the_best_is_not_refined_first(monkeypatch):
    polish, costs = Direct.polish, []

    def recording(self, *arguments):
        found = polish(self, *arguments)
        costs.append(found.cost)
        return found

    monkeypatch.setattr(Direct, "polish", recording)
    best = smfe.solve("lockdown").objective
    assert best == pytest.approx(0.3250783, rel=1e-6)
    assert sum(cost > 1.01 * best for cost in costs) <= 1


@pytest.mark.parametrize(("error", "first"), [(0.1, 0.15), (0.8, 0.27)])
def test_a_low_cost_with_a_large_error_waits_for_a_costlier_one_that_is_accurate(monkeypatch, error, first):
    monkeypatch.setattr(search, "assess", lambda _model, candidate, *_, **__: candidate)
    monkeypatch.setattr(search, "find_singularity", lambda *_: None)
    monkeypatch.setattr(search.Search, "_finish", finish := Mock())
    ongoing = search.Search(Mock(model=Mock(cost_scale=abs), effort=Effort()), None, Mock())
    ongoing._waiting += [Mock(cost=0.15, error=error), Mock(cost=0.27, error=0.08)]
    ongoing._finish_waiting()
    assert finish.call_args_list[0].args[0].cost == first


@pytest.mark.slow
def test_isolating_alone_is_found_beside_an_optimum_that_vaccinates_everyone():
    """Merely stopping the vaccine leaves a dear guideline for the many susceptible, and descent takes it up again."""
    scenario = smfe.Scenario(
        horizon=364,
        budget=0.23,
        disease={"transmission_rate": 0.595, "recovery_rate": 0.324, "infection_cost": 0.24},
        initial={"infected": 0.022},
        recommended={"vaccination": 0.018},
        weights={
            "susceptible": 0.016,
            "infected": 0.0135,
            "recovered": 0.36,
            "vaccination": 0.23,
            "prevalence": 7,
            "deficit": 0.14,
        },
        prices={"susceptible": 0.09, "infected": 0.5, "recovered": 0.18, "vaccination": 0.5},
    )
    found = smfe.solve(scenario, method="indirect", tolerance=1e-4)
    without_vaccine = smfe.solve(scenario.replace({"bounds.vaccination": [0, 0]}), tolerance=1e-4, starts=1)
    assert found.objective == pytest.approx(without_vaccine.objective, rel=1e-3)
