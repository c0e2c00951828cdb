"""When refinement goes on, and what it falls back on."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import smfe_ocp as smfe
from smfe_ocp.base.runtime import Clock
from smfe_ocp.collocation.jumps import resampled
from smfe_ocp.collocation.mesh import times_in
from smfe_ocp.collocation.scheme import POINTS
from smfe_ocp.model import Model
from smfe_ocp.solvers.direct.solver import Direct
from smfe_ocp.solvers.optimiser import Memory
from smfe_ocp.solvers.outcome import Effort, OverBudget, Stalled
from smfe_ocp.solvers.search.accuracy import assess
from smfe_ocp.solvers.search.creeping import Creep
from smfe_ocp.solvers.search.passes import Passes
from smfe_ocp.solvers.search.refinement import refined

TOLERANCE = 1e-6


@pytest.fixture(scope="module")
def model():
    return Model(smfe.Scenario())


@pytest.fixture(scope="module")
def optimum():
    return smfe.solve()._reading.result.trajectory


@pytest.mark.parametrize(("fall", "is_stuck"), [(0, True), (1e-5, True), (1e-3, False)])
def test_passes_with_a_steady_error_go_on_while_the_cost_falls_by_more(model, fall, is_stuck):
    passes = Passes(model, TOLERANCE)
    for number in range(8):
        passes.record(1 - fall * number, SimpleNamespace(error=1e-4, excess=np.array([50.0])), 1e-4)
    assert passes.are_stuck == is_stuck


def test_a_good_pass_is_kept_until_a_later_one_is_lower_beyond_its_error(model, optimum):
    passes, lower = Passes(model, TOLERANCE), replace(optimum, cost=0.999 * optimum.cost)
    passes.offer(optimum, TOLERANCE / 2)
    passes.offer(lower, 1e-2)
    assert passes.instead_of(Stalled("stuck")).trajectory is optimum
    with pytest.raises(Stalled, match="lower at the end"):
        passes.instead_of(Stalled("lower at the end", lower))
    passes.offer(lower, 1e-5)
    with pytest.raises(Stalled, match="stuck"):
        passes.instead_of(Stalled("stuck"))


def test_a_refinement_that_runs_out_of_work_returns_a_pass_only_if_its_cost_is_accurate(model, optimum):
    def spent(*_):
        raise OverBudget("spent")

    coarse = Direct(model, TOLERANCE, Clock(None), Memory()).polish(optimum, np.linspace(0, model.horizon, 9))
    solver, error = SimpleNamespace(effort=Effort(), polish=spent), assess(model, coarse, TOLERANCE, True).error
    assert not assess(model, coarse, 1.1 * error, True).met
    assert refined(model, solver, coarse, 1.1 * error, True, polished=True).trajectory is coarse
    with pytest.raises(OverBudget):
        refined(model, solver, coarse, 0.9 * error, True, polished=True)


@pytest.mark.parametrize(("change", "goes_on"), [(-1e-4, True), (1e-4, False)])
def test_a_jump_is_followed_into_a_longer_step_only_if_that_lowers_the_cost(model, optimum, change, goes_on):
    def with_jump(nodes, jump, cost):
        levers = np.where(times_in(nodes, POINTS)[..., None] < jump, [0.2, 0.6, 0.95, 0.02], [0.9, 0.6, 0.95, 0.02])
        return replace(resampled(optimum, nodes, levers, np.ones(len(nodes) - 1, dtype=bool)), cost=cost)

    def pushed_halfway(nodes, jump, cost):
        reached = (jump + nodes[nodes > jump][0]) / 2
        return with_jump(np.where(nodes == jump, reached, nodes), reached, cost), reached

    creep, nodes = Creep(model, TOLERANCE), np.array([0, 29.9, 30, 30.1, 30.2, model.horizon])
    first, jump = pushed_halfway(nodes, 30, 0.999)
    creep.watch(with_jump(nodes, 30, 1.0), nodes, first)
    _, roomier = creep.given_room(first, first.nodes, is_accurate=True)
    assert roomier[roomier > jump][0] > 30.2
    creep.watch(first, roomier, pushed_halfway(roomier, jump, first.cost + change)[0])
    assert creep.goes_on == goes_on


@pytest.mark.parametrize(
    ("rounds", "fall", "are_over"), [(20, 0, False), (50, TOLERANCE / 100, True), (50, 1e-5, False), (150, 1e-5, True)]
)
def test_switching_times_get_more_rounds_while_the_cost_falls_but_not_without_end(model, rounds, fall, are_over):
    solver, costs = Direct(model, TOLERANCE, Clock(None), Memory()), list(1 - fall * np.arange(rounds))
    assert solver._has_had_its_rounds(SimpleNamespace(moves_switches=True), costs) == are_over
