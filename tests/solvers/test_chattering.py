"""Where no policy is optimal, since alternating ever faster between two keeps lowering J."""

import pickle
from dataclasses import replace
from types import SimpleNamespace

import pytest
import regression

import smfe_ocp as smfe
from smfe_ocp.api.solution import reading_of
from smfe_ocp.report.figures.series import title_of
from smfe_ocp.report.text.solution import describe_solution
from smfe_ocp.solvers import job
from smfe_ocp.solvers.refinement import chattering as cycling


@pytest.fixture(scope="module")
def chattering():
    """Lockdown and no guideline at all are both minima of H for days on end, and only a mixture would be optimal."""
    return smfe.Scenario(
        horizon=20,
        budget=0.3,
        disease={"transmission_rate": 2.7, "recovery_rate": 0.23, "infection_cost": 4.4},
        initial={"infected": 0.1},
        weights={"susceptible": 0, "infected": 0.04, "prevalence": 0.33, "deficit": 0.2},
        prices={"susceptible": 0.27, "infected": 0.05},
        bounds={"susceptible": [0.1, 1], "infected": [0.38, 1], "vaccination": [0, 0.01]},
    )


def switches(solution):
    return max(arc["switches"] for arc in solution.summary()["irregularities"] if arc["kind"] == "chattering")


@pytest.mark.slow
def test_enough_cycles_meet_the_minimum_principle_and_come_closer_to_the_relaxed_cost(chattering, modest):
    fine = smfe.solve(chattering, starts=1, tolerance=1e-5)
    assert fine.certificate["minimum_principle"].passed
    assert switches(fine) > 2 * switches(modest)
    least = modest.relaxed.objective
    assert least * (1 - modest.relaxed.estimated_error) < fine.objective < least + (modest.objective - least) / 3
    assert smfe.evaluate(chattering, fine).objective == pytest.approx(fine.objective, rel=1e-5)


@pytest.mark.slow
def test_a_chattering_policy_is_the_same_by_both_methods_and_after_saving(chattering):
    direct, indirect = (smfe.solve(chattering, starts=1, tolerance=1e-3, method=m) for m in ("direct", "indirect"))
    assert indirect.objective == pytest.approx(direct.objective, rel=1e-3)
    again = pickle.loads(pickle.dumps(direct))
    assert again.summary() == direct.summary()
    assert smfe.sensitivity(again).equals(smfe.sensitivity(direct))


@pytest.fixture(scope="module")
def modest(chattering):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(job, "SETTINGS", replace(job.SETTINGS, most_cycles=0))
        return smfe.solve(chattering, starts=1, tolerance=1e-5)


@pytest.mark.slow
def test_a_tight_tolerance_gives_a_modest_number_of_cycles_with_the_relaxed_cost_beside_them(chattering, modest):
    assert modest.status == "converged"
    assert switches(modest) < 200
    assert modest.certificate.passed
    assert "minimum_principle" not in modest.summary()["certificate"]["checks"]
    assert smfe.evaluate(chattering, modest).objective == pytest.approx(modest.objective, rel=2e-5)
    assert modest.relaxed.minimum_principle <= modest.relaxed.estimated_error < 1e-4
    assert any(f"relaxed J = {modest.relaxed.objective:.7g}" in note for note in modest.notes)
    assert title_of(reading_of(modest)).startswith("Near-optimal policy")
    assert "Relaxed J" in describe_solution(reading_of(modest))


@pytest.mark.slow
def test_the_relaxed_cost_is_saved(modest, tmp_path):
    modest.save(tmp_path / "run")
    again = smfe.load(tmp_path / "run")
    assert again.relaxed == modest.relaxed
    assert again.summary()["relaxed"]["objective"] == modest.relaxed.objective


@pytest.mark.slow
def test_the_methods_are_compared_by_their_relaxed_costs(chattering):
    comparison = smfe.compare(chattering, starts=1, tolerance=1e-4)
    one, other = comparison.direct.relaxed.objective, comparison.indirect.relaxed.objective
    assert comparison.summary()["objective_gap"] == pytest.approx(abs(other / one - 1), abs=1e-15)
    assert comparison.agree


@pytest.mark.slow
def test_a_policy_that_chatters_along_its_cap():
    solution = smfe.solve(regression.scenario("lost-basin"), starts=1)
    assert solution.relaxed.objective == pytest.approx(0.50703, rel=1e-4)
    assert solution.relaxed.objective < solution.objective < 1.02 * 0.50703


def test_a_policy_that_does_not_chatter_has_no_relaxed_cost():
    solution = smfe.solve(starts=1)
    assert solution.relaxed is solution.summary()["relaxed"] is None


def with_gain(gain):
    return SimpleNamespace(trajectory=None, errors=SimpleNamespace(gain=gain))


@pytest.mark.parametrize(("gains", "left"), [([16, 7, 4.6, 0.3, 0.2], 0.3), ([16, 7, 6.5, 0.3], 6.5)])
def test_switching_times_are_moved_for_as_long_as_that_pays(monkeypatch, gains, left):
    steps = map(with_gain, gains)
    monkeypatch.setattr(cycling, "rounded", lambda *_: None)
    monkeypatch.setattr(cycling, "passes", lambda *_: steps)
    solver = SimpleNamespace(model=None, settings=job.SETTINGS)
    assert cycling._with_cycles(solver, with_gain(0), (), tolerance=1).errors.gain == left


def test_cycles_suffice_where_the_gain_falls_more_slowly_than_with_their_square(monkeypatch):
    def needed(solver, relaxed, count, policy, aim):
        return (count * (policy.errors.gain / aim) ** 0.5,) * 2

    monkeypatch.setattr(cycling, "_needed_cycles", needed)
    monkeypatch.setattr(cycling, "_with_cycles", lambda _, __, count, ___: with_gain(2 / count**0.25))
    solver = SimpleNamespace(settings=job.SETTINGS)
    assert cycling.extremal_policy(solver, None, with_gain(2), 1, tolerance=1).errors.gain < job.SETTINGS.cycles_enough
