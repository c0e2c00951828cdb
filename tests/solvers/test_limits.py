import re
from unittest.mock import Mock

import numpy as np
import pytest
from support import POLICY, paper_with, solved, solver_for

import smfe_ocp as smfe
from smfe_ocp.api.solution import reading_of
from smfe_ocp.collocation.result import Result
from smfe_ocp.model import Model
from smfe_ocp.model.formulation import Formulation
from smfe_ocp.solvers import direct
from smfe_ocp.solvers.nlp import InteriorPoint, discretised, finishing_schedule
from smfe_ocp.solvers.outcome import Stalled
from smfe_ocp.solvers.rough import rough_equilibrium
from smfe_ocp.solvers.search import feasibility
from smfe_ocp.solvers.search.feasibility import _excess, _Least, _least, _verdict
from smfe_ocp.solvers.search.starts import recommended_policy
from smfe_ocp.solvers.settings import SETTINGS


def test_the_cap_holds_between_the_nodes():
    assert solved("hospital-cap").at(np.linspace(0, 70, 50_001)).p_I.max() <= 0.07 * (1 + 1e-5)


@pytest.mark.parametrize(("limit", "value"), [("prevalence", 0.07), ("deficit", 0.005)])
def test_shadow_prices_are_finite_differences(limit, value):
    tight, middle, loose = (smfe.solve(smfe.Scenario(limits={limit: value + h}), starts=1) for h in (-1e-4, 0, 1e-4))
    assert middle.limit_prices[limit] == pytest.approx((tight.objective - loose.objective) / 2e-4, rel=1e-3)


def test_the_policy_is_constant_between_revisions():
    table = smfe.solve(paper_with(limits__revision_interval=30)).at(np.linspace(0, 70, 141))
    assert table.groupby(table.t // 30)[POLICY].nunique().to_numpy().tolist() == [[1] * 4] * 3
    assert table.v.nunique() == 3


@pytest.mark.parametrize(
    ("limit", "values"),
    [("prevalence", [0.2, 0.09, 0.06]), ("deficit", [1, 0.01, 0]), ("revision_interval", [5, 10, 70])],
)
@pytest.mark.slow
def test_a_tighter_limit_never_lowers_the_cost(limit, values):
    costs = [solved().objective] + [smfe.solve(smfe.Scenario(limits={limit: value})).objective for value in values]
    assert (np.diff(costs) > -1e-9).all()
    assert costs[-1] > 1.01 * costs[0]


def test_a_cap_below_the_initial_prevalence_is_infeasible():
    with pytest.raises(smfe.SolveError, match=r"limits\.prevalence = 0\.04 cannot be met: 0\.05") as caught:
        smfe.solve(paper_with(limits__prevalence=0.04))
    assert caught.value.status == "infeasible"


@pytest.mark.parametrize(
    ("limit", "changes"),
    [
        (
            "prevalence",
            {"bounds__infected": [0.6, 1], "bounds__susceptible": [0.8, 1], "bounds__vaccination": [0, 0.01]},
        ),
        ("deficit", {"budget": 0.05, "bounds__infected": [0, 0.8]}),
    ],
)
@pytest.mark.slow
def test_the_least_value_that_an_impossible_limit_reports_can_be_met(limit, changes):
    scenario, key = paper_with(**changes), f"limits.{limit}"
    with pytest.raises(smfe.SolveError, match=key) as caught:
        smfe.solve(scenario.replace({key: 0.06}))
    assert caught.value.status == "infeasible"
    least = float(re.search(r"found is ([\d.]+)\. ", str(caught.value))[1])
    assert smfe.solve(scenario.replace({key: 1.01 * least})).certificate.passed
    with pytest.raises(smfe.SolveError, match="cannot be met"):
        smfe.solve(scenario.replace({key: 0.99 * least}))


@pytest.mark.slow
def test_the_overshoot_of_doses_between_the_points_of_a_mesh_is_no_violation():
    """Counting it would advise 3% more doses than are needed, and refuse limits that can be met."""
    scenario = smfe.Scenario(initial={"infected": 0.01}, bounds={"infected": [0.9, 1], "susceptible": [0.9, 1]})

    def solve(prevalence, doses):
        return smfe.solve(scenario.replace({"limits.prevalence": prevalence, "limits.doses": doses}), starts=1)

    with pytest.raises(smfe.SolveError, match="cannot be met") as caught:
        solve(0.1, 0.025)
    prevalence, doses = map(float, re.search(r"found is ([\d.]+) and ([\d.]+)\. ", str(caught.value)).groups())
    assert solve(prevalence, 1.01 * doses).certificate.passed
    with pytest.raises(smfe.SolveError, match="cannot be met"):
        solve(prevalence, 0.99 * doses)


@pytest.mark.parametrize("cap", [0.05, 0.08752])
@pytest.mark.slow
def test_the_least_peak_of_the_classical_model_is_advised_and_can_be_had(cap):
    """Under a constant guideline of 0.8 the peak is 1 − ρ (1 + log(0.99 / ρ)) with ρ = γ / 0.8β."""
    levels = {"susceptible": [1, 1], "infected": [0.8, 1], "recovered": [1, 1], "vaccination": [0, 0]}
    scenario = smfe.Scenario(
        disease={"recovery_rate": 0.25, "infection_cost": 0},
        initial={"infected": 0.01},
        recommended={"infected": 1},
        bounds=levels,
        limits={"prevalence": cap},
    )
    with pytest.raises(smfe.SolveError) as caught:
        smfe.solve(scenario, starts=1)
    assert caught.value.status == "infeasible"
    advised = float(re.search(r"found is ([\d.]+)\. ", str(caught.value))[1])
    assert 0 < advised - (1 - 0.625 * (1 + np.log(0.99 / 0.625))) < 1e-4
    assert smfe.solve(scenario.replace({"limits.prevalence": advised}), starts=1).certificate.passed


def search_for_a_feasible_start(monkeypatch, explored, polished):
    """The three starts reach the violations `explored`, or stall at None. Every finer mesh gives `polished`.

    Returns the least violation, and the numbers of descents and of finer meshes.
    """
    solver, nodes = solver_for(smfe.Scenario()), np.array([0.0, 70.0])
    outcomes = [Stalled("stuck") if each is None else Mock(nodes=nodes, violation=each) for each in explored]
    finer = Mock(return_value=Mock(trajectory=Mock(nodes=nodes, violation=polished)))
    monkeypatch.setattr(feasibility, "descend", descend := Mock(side_effect=outcomes))
    monkeypatch.setattr(feasibility, "local_minimum", finer)
    monkeypatch.setattr(feasibility, "first_mesh", lambda *_: nodes)
    least = _least(solver, [recommended_policy(solver.model)] * 3, lambda _, found: found.violation)
    return least.value, descend.call_count, finer.call_count


def test_the_search_for_a_feasible_start_ends_at_the_first_that_a_finer_mesh_confirms(monkeypatch):
    assert search_for_a_feasible_start(monkeypatch, [0.3, -0.005, -0.5], polished=-0.004)[:2] == (-0.004, 2)


def test_a_start_that_stalls_adds_no_work_to_the_search_for_a_feasible_one(monkeypatch):
    stalled = search_for_a_feasible_start(monkeypatch, [-0.005, None, None], polished=0.002)
    assert stalled == search_for_a_feasible_start(monkeypatch, [-0.005, 0.3, 0.3], polished=0.002)


@pytest.mark.parametrize(("violation", "meshes"), [(0.02, 1), (5e-4, 2)])
def test_a_violation_far_beyond_its_error_is_found_only_as_precisely_as_advice_needs(monkeypatch, violation, meshes):
    assert search_for_a_feasible_start(monkeypatch, [violation] * 3, polished=violation + 3e-5)[2] == meshes


@pytest.mark.parametrize(("violation", "is_suspect"), [(-1e-11, False), (1e-11, False), (5e-6, True)])
def test_a_peak_that_is_above_its_cap_by_rounding_raises_no_suspicion(violation, is_suspect):
    trajectory = reading_of(solved()).path
    assert bool(_verdict(_Least(trajectory, violation, 0.0), "too low", SETTINGS).suspicion) == is_suspect


@pytest.mark.parametrize(
    ("limits", "objective", "violation"), [({}, "excess", _excess), ({"deficit": 0.0}, "spending", Model.shortfall)]
)
def test_a_limit_that_can_be_met_with_room_to_spare_needs_no_finer_mesh(monkeypatch, limits, objective, violation):
    monkeypatch.delattr(feasibility, "local_minimum")
    solver = solver_for(smfe.Scenario(budget=0.5, limits={"prevalence": 0.06} | limits), objective=objective)
    least = _least(solver, [recommended_policy(solver.model)], violation)
    assert least.value < -0.01
    assert _excess(solver.model, least.trajectory) < 0.01


@pytest.mark.parametrize(("cap", "is_polished"), [(0.06, True), (0.9, False)])
def test_ipopt_removes_a_residual_only_where_a_cap_is_reached(monkeypatch, cap, is_polished):
    solver = solver_for(smfe.Scenario(limits={"prevalence": cap}))
    rough = rough_equilibrium(solver.model, recommended_policy(solver.model))
    problem = discretised(solver, Formulation(), rough, np.linspace(0, 70, 11))
    monkeypatch.setattr(InteriorPoint, "iterate", lambda *_: Result(problem.unknowns, problem.multipliers, None))
    monkeypatch.setattr(direct, "_by_ipopt", ipopt := Mock())
    solver.method.solve(solver, problem, finishing_schedule(solver, 0.0, 0.0))
    assert ipopt.called == is_polished
