"""The fixed point on the model: that it stands alone, agrees with the direct method, and says when it fell back."""

from dataclasses import replace

import numpy as np
import pytest
from random_scenarios import draw
from regression import FOLDER as REGRESSION
from scipy import optimize
from support import BUILT_IN, EXPECTED, EXPECTED_LEVERS, paper_with, solved

import smfe_ocp as smfe
from smfe_ocp.collocation import interior_point, ipopt
from smfe_ocp.collocation.transcription import Transcription
from smfe_ocp.model.conditions import DiscreteConditions
from smfe_ocp.solvers import job
from smfe_ocp.solvers.search import search
from smfe_ocp.solvers.settings import SETTINGS

PAPER = EXPECTED.objective["paper"]
SLOW = ("hospital", "scarce-doses", "waning-year", "first-cases", "late-vaccine", *EXPECTED_LEVERS.index)


def steer(monkeypatch, **numbers):
    own = {name: numbers.pop(name) for name in list(numbers) if hasattr(SETTINGS.fixed_point, name)}
    monkeypatch.setattr(job, "SETTINGS", replace(SETTINGS, fixed_point=replace(SETTINGS.fixed_point, **own), **numbers))


@pytest.fixture
def without_nlp(monkeypatch):
    def remove():
        monkeypatch.delattr(ipopt, "minimise")
        monkeypatch.delattr(interior_point, "minimise")

    return remove


@pytest.mark.parametrize("name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in BUILT_IN])
def test_it_certifies_every_built_in_and_agrees_with_the_direct_method(name, without_nlp):
    direct = solved(name)
    if not direct.tiers:  # both methods try their sequences on the NLP
        without_nlp()
    indirect = smfe.solve(name, method="indirect")
    assert (indirect.solver, indirect.certificate.passed) == ("fixed_point", True)
    assert indirect.objective == pytest.approx(direct.objective, rel=1e-6)

    # By their means over time, since jumps of a lever or a costate need not fall on the same instant.
    times = (np.arange(2000) + 0.5) / 2000 * direct.scenario.horizon
    one, other = direct.at(times), indirect.at(times)
    for columns in ("^lambda|^v$", "^phi", "^psi", "^chi"):
        expected, found = (table.filter(regex=columns).to_numpy() for table in (one, other))
        # Where money is ample χ is zero, but for what the barrier leaves, which is in units of J.
        zero = 1e-9 * (max(1.0, direct.objective) if columns == "^chi" else 1.0)
        assert np.abs(found - expected).mean() <= 1e-3 * np.abs(expected).mean() + zero, columns


def test_a_fault_in_the_assembly_of_the_nlp_makes_the_methods_disagree(monkeypatch):
    assert smfe.compare("paper", starts=1, intervals=20).agree
    data = Transcription._data

    def with_wider_intervals(*arguments):
        columns = data(*arguments)
        columns[:, 1] *= 1.001
        return columns

    monkeypatch.setattr(Transcription, "_data", with_wider_intervals)
    comparison = smfe.compare("paper", starts=1, intervals=20)
    assert (comparison.agree, comparison.independent) == (False, True)
    assert comparison.objective_gap > 1e-4
    assert comparison.indirect.objective == pytest.approx(PAPER, rel=1e-6)


def test_the_history_has_the_residual_by_round():
    solution = solved("paper", "indirect")
    history = solution.history
    assert list(history.iteration) == list(range(1, solution.iterations + 1))
    assert history.residual.max() > 0.1
    assert history.residual.iloc[-1] < 1e-8
    assert history.objective.iloc[-1] == pytest.approx(solution.objective, rel=1e-8)
    *_, panel = smfe.Comparison(direct=solved(), indirect=solution).plot().axes
    np.testing.assert_array_equal(panel.lines[0].get_ydata(), history.residual)


@pytest.mark.parametrize("name", ["final-size", "linear-costs"])
def test_a_switch_between_bounds_is_sharp(name):
    direct, indirect = solved(name), smfe.solve(name, method="indirect", starts=1)
    assert indirect.curvature.verdict == "strict_minimum"
    for arc, expected in zip(indirect.active_bounds, direct.active_bounds, strict=True):
        assert (arc["start"], arc["end"]) == pytest.approx((expected["start"], expected["end"]), abs=0.02)
    starts, ends = ({arc[end] for arc in indirect.active_bounds} for end in ("start", "end"))
    assert starts - {0} == ends - {direct.scenario.horizon}


def test_a_cap_has_the_same_price_by_both_methods():
    prices = solved("hospital-cap").limit_prices
    assert solved("hospital-cap", "indirect").limit_prices == pytest.approx(prices, rel=1e-3)
    idle = smfe.solve(paper_with(limits__prevalence=0.2), method="indirect")
    assert idle.objective == pytest.approx(solved().objective)
    assert idle.limit_prices == {"prevalence": 0}


@pytest.mark.parametrize("name", ["no-deficit", "feared-disease"])
def test_its_multipliers_give_the_same_sensitivities(name):
    direct, indirect = (smfe.sensitivity(solved(name, method)).objective for method in ("direct", "indirect"))
    np.testing.assert_allclose(indirect, direct, rtol=2e-3, atol=1e-7)


def test_the_summary_names_the_solver(tmp_path):
    assert solved().summary()["solver"] == "ipopt"
    assert smfe.evaluate("paper", "light").summary()["solver"] is None
    comparison = smfe.compare("paper", starts=1)
    assert (comparison.summary()["independent"], comparison.summary()["indirect"]["solver"]) == (True, "fixed_point")
    comparison.indirect.save(tmp_path)
    assert smfe.load(tmp_path).solver == "fixed_point"


@pytest.mark.parametrize("failing", [{"most_jacobians": 0}, {"finishing_rounds": 1}, {"most_limits": 2}], ids=str)
def test_a_fallback_is_said(failing, monkeypatch):
    steer(monkeypatch, **failing)
    comparison = smfe.compare("hospital-cap", starts=1)
    assert (comparison.agree, comparison.independent, comparison.indirect.solver) == (True, False, "interior_point")
    assert "do not check each other" in comparison.message
    assert comparison.indirect.notes[0].startswith("the fixed-point iteration failed")
    assert "not independent" in comparison.plot().get_suptitle()


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


@pytest.mark.parametrize(
    ("owner", "name", "error"),
    [
        (optimize, "nnls", RuntimeError("Maximum number of iterations reached.")),
        (optimize, "nnls", ValueError("array must not contain infs or NaNs")),
        (DiscreteConditions, "with_all_multipliers", np.linalg.LinAlgError("Singular matrix")),
    ],
)
def test_a_breakdown_of_the_linear_algebra_falls_back(owner, name, error, monkeypatch):
    monkeypatch.setattr(owner, name, raising(error))
    solution = smfe.solve("hospital-cap", method="indirect", starts=1)
    assert (solution.solver, solution.certificate.passed) == ("interior_point", True)
    assert "singular" in solution.notes[0]


def test_an_optimum_of_the_fixed_point_stands_if_the_fallback_finds_none_lower(monkeypatch):
    alone = smfe.solve(method="indirect", starts=1)
    monkeypatch.setattr(job, "why_fall_back", lambda _: "a candidate could not be finished")
    solution = smfe.solve(method="indirect", starts=1)
    assert (solution.solver, solution.objective) == ("fixed_point", alone.objective)
    assert solution.iterations > alone.iterations
    assert "found no lower J" in solution.notes[-1]


def test_the_fallback_keeps_a_basin_that_only_the_fixed_point_found(monkeypatch):
    best, explore = EXPECTED.objective["small-budget"], search.explore
    assert smfe.solve("small-budget", starts=1).objective > 1.1 * best

    def hurried_in_the_fallback(solver, landscape, starts, given=()):
        explore(solver, landscape, starts if solver.settings.has_fallback else 1, given)

    monkeypatch.setattr(search, "explore", hurried_in_the_fallback)
    steer(monkeypatch, finishing_rounds=1)
    solution = smfe.solve("small-budget", method="indirect")
    assert solution.solver == "interior_point"
    assert solution.objective == pytest.approx(best, rel=1e-5)


def test_the_fallback_gets_its_share_of_a_time_limit(monkeypatch):
    steer(monkeypatch, fixed_point_time=1e-9)
    solution = smfe.solve(method="indirect", time_limit=100)
    assert solution.solver == "interior_point"
    assert "share of the time limit" in solution.notes[0]


@pytest.mark.slow
def test_the_fallback_shows_that_limits_cannot_be_met():
    scenario = paper_with(limits__prevalence=0.06, bounds__susceptible=[0.8, 1], bounds__infected=[0.8, 1])
    with pytest.raises(smfe.SolveError, match="lowest peak found") as caught:
        smfe.solve(scenario.replace({"bounds.vaccination": [0, 0.02]}), method="indirect")
    assert (caught.value.status, caught.value.solution.solver) == ("infeasible", "interior_point")


def test_a_late_wave_takes_acceleration(monkeypatch):
    assert smfe.solve("first-cases", method="indirect", starts=1).solver == "fixed_point"
    steer(monkeypatch, depth=0)
    assert smfe.solve("first-cases", method="indirect", starts=1).solver == "interior_point"


def test_a_stiff_penalty_on_the_deficit_is_a_limit():
    solution = smfe.solve(paper_with(weights__deficit=1e10), method="indirect")
    assert (solution.solver, solution.notes) == ("fixed_point", ())
    assert solution.objective == pytest.approx(EXPECTED.objective["no-deficit"], rel=1e-6)


HARD = {
    "J curves far more than H": 157,
    "a step runs into the penalty on doses": 155,
    "a high rate of vaccination needs narrower intervals": 128,
}


@pytest.mark.parametrize("seed", HARD.values(), ids=HARD)
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::smfe_ocp.InputWarning")
def test_every_start_converges(seed, without_nlp):
    direct = smfe.solve(draw(seed))
    without_nlp()
    indirect = smfe.solve(draw(seed), method="indirect")
    assert indirect.local_optima == pytest.approx(direct.local_optima, rel=1e-4)
    assert not any("did not converge" in note for note in indirect.notes)


@pytest.mark.slow
def test_a_linear_cost_under_a_cap_from_a_policy_that_costs_nothing():
    """The iteration may cycle here, and rounding decides whether it does. The answer must be right either way."""
    scenario = smfe.Scenario.load(REGRESSION / "linear-effort.toml")
    direct, indirect = smfe.solve(scenario, starts=1), smfe.solve(scenario, method="indirect")
    assert indirect.objective == pytest.approx(direct.objective, rel=2e-6)
    assert indirect.certificate.passed
