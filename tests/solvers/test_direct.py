from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import EXPECTED, POLICY, REFERENCE, paper_with, solved, solver_for

import smfe_ocp as smfe
from smfe_ocp.collocation.result import Result
from smfe_ocp.model.formulation import Formulation
from smfe_ocp.solvers import direct
from smfe_ocp.solvers.nlp import INTERIOR_POINT, InteriorPoint
from smfe_ocp.solvers.outcome import Stalled
from smfe_ocp.solvers.rough import rough_equilibrium
from smfe_ocp.solvers.search.starts import recommended_policy


def test_the_papers_numbers():
    solution = solved()
    assert solution.objective == pytest.approx(0.0059766973, rel=1e-6)
    assert solution.final_budget == pytest.approx(-0.0178584, abs=1e-7)
    assert solution.peak_prevalence == pytest.approx(0.100339, abs=1e-6)
    assert solution.peak_time == pytest.approx(12.957, abs=1e-3)
    assert solution.active_bounds == []
    assert sum(solution.spending.values()) == pytest.approx(1 - solution.final_budget)


@pytest.mark.parametrize("method", ["direct", "indirect"])
def test_the_papers_trajectory(method):
    reference = pd.read_csv(REFERENCE / "paper-trajectory.csv")
    errors = (solved("paper", method).at(reference.t)[reference.columns] - reference).abs().max()
    largest = reference.abs().max()
    assert (errors <= (1e-4 * largest).where(largest > 0, 1e-8)).all()


@pytest.mark.parametrize("name", EXPECTED.index)
def test_built_in_scenarios(name):
    solution, expected = solved(name), EXPECTED.loc[name]
    assert solution.certificate.passed
    assert solution.estimated_error < 1e-6
    assert solution.objective == pytest.approx(expected.objective, rel=1e-5)
    assert solution.final_budget == pytest.approx(expected.final_budget, abs=1e-4)
    assert solution.peak_prevalence == pytest.approx(expected.peak_prevalence, rel=1e-3)


def test_the_objective_converges_with_order_eight():
    exact, counts = smfe.solve(tolerance=1e-10, starts=1).objective, np.array([6, 8, 12, 16])
    errors = [abs(smfe.solve(intervals=int(n), starts=1, tolerance=1e-10).objective - exact) for n in counts]
    assert -np.polyfit(np.log(counts), np.log(errors), 1)[0] == pytest.approx(8, abs=0.7)


@pytest.mark.parametrize("name", ["paper", "costly-vaccine", "no-deficit"])
def test_the_budget_price_is_a_finite_difference(name):
    scenario = smfe.Scenario.load(name)
    more, less = (smfe.solve(scenario.replace({"budget": 1 + h}), starts=1).objective for h in (1e-3, -1e-3))
    assert solved(name).budget_price == pytest.approx((less - more) / 2e-3, rel=1e-4)


def test_an_unspent_budget_is_worth_nothing():
    assert solved("ample-budget").budget_price == 0


def test_both_strategies_of_a_small_budget_are_found():
    solution = solved("small-budget")
    assert solution.local_optima == pytest.approx((0.2655539, 0.3529), abs=5e-5)
    assert solution.alternatives[0].certificate.passed
    assert smfe.solve("small-budget", starts=1).objective == pytest.approx(0.3529, abs=5e-5)


def test_the_search_is_deterministic():
    assert smfe.solve("small-budget") == solved("small-budget")


def test_arcs_and_the_mesh_follow_a_bound():
    solution = solved("scarce-vaccine")
    (arc,) = solution.active_bounds
    assert (arc["lever"], arc["bound"], arc["start"]) == ("vaccination", "upper", 0)
    before, after = solution.at([arc["end"] - 0.1, arc["end"] + 0.1]).v
    assert before == pytest.approx(0.03, rel=1e-6)
    assert after < 0.03 - 1e-6
    assert np.abs(solution.mesh - arc["end"]).min() < 0.05


@pytest.mark.parametrize("name", ["scarce-vaccine", "lockdown", "small-budget", "feared-disease"])
def test_no_time_leaves_the_bounds(name):
    table = solved(name).at(np.linspace(0, 70, 20_001))
    assert table[[*POLICY, "alpha_S", "p_S", "p_I", "p_R"]].stack().between(0, 1).all()
    assert table.v.max() <= solved(name).scenario.bounds.vaccination[1]


def test_the_response_is_clipped_where_people_fear_the_disease():
    solution = solved("feared-disease")
    (arc,) = solution.summary()["clipped_response"]
    assert solution.at([arc["end"] / 2, arc["end"] + 1]).alpha_S.gt(0).tolist() == [False, True]


def test_a_warm_start_follows_its_branch_on_any_mesh():
    guess = smfe.solve("small-budget", intervals=9)
    warm = smfe.solve(paper_with(budget=0.26, horizon=71), guess=guess, starts=1)
    assert warm.peak_prevalence > 0.4
    assert smfe.solve(warm.scenario, guess=guess).objective < warm.objective


def test_a_time_limit_raises_with_the_last_iterate():
    with pytest.raises(smfe.SolveError, match=r"time limit.*Raise it") as caught:
        smfe.solve("waning-year", time_limit=1e-6)
    assert caught.value.status == caught.value.solution.status == "not_converged"
    assert caught.value.solution.summary()["objective"] is None


def test_solves_from_several_threads():
    names = ["paper", "scarce-vaccine", "paper", "short-horizon"]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(smfe.solve, names)) == list(map(solved, names))


def test_the_library_prints_nothing(capfd):
    smfe.solve("hospital-cap").summary()
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "options",
    [
        {"method": "newton"},
        {"starts": 0},
        {"starts": 1.5},
        {"tolerance": 0},
        {"tolerance": np.nan},
        {"intervals": 10**9},
        {"time_limit": -1},
        {"damping": 0.5},
        {"guess": "light"},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(smfe.InputError, match=f"^{next(iter(options))}: "):
        smfe.solve(**options)


@pytest.mark.parametrize(
    ("method", "widest_band", "expected"),
    [
        (direct.DIRECT, 450, ["structured", "structured", "IPOPT"]),
        (direct.DIRECT, 0, ["IPOPT", "IPOPT"]),
        (INTERIOR_POINT, 450, ["structured", "structured"]),
    ],
)
def test_a_solver_that_has_failed_twice_is_not_tried_again(monkeypatch, method, widest_band, expected):
    solver, tried = solver_for(smfe.Scenario()), []
    solver = replace(solver, settings=replace(solver.settings, widest_band=widest_band))

    def failing(name, problem):
        tried.append(name)
        return Result(problem.unknowns, problem.multipliers, f"{name} failed")

    monkeypatch.setattr(InteriorPoint, "iterate", lambda _, __, problem, ___: failing("structured", problem))
    monkeypatch.setattr(direct, "_by_ipopt", lambda _, problem, *__, **___: failing("IPOPT", problem))
    guess = rough_equilibrium(solver.model, recommended_policy(solver.model))
    with pytest.raises(Stalled, match=f"{expected[-1]} failed"):
        method.minimise(solver, guess, np.linspace(0, 70, 11), Formulation(proximal=0.1), 0.0)
    assert tried == expected
