"""The replay confirms what is right, and is not misled by a fault in the model that both methods share."""

import subprocess
import sys
from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from support import BUILT_IN, EXPECTED, FAULTS, paper_with, replay_of, solved

import smfe_ocp as smfe
from smfe_ocp.api.replaying import course_of, replayed
from smfe_ocp.api.solution import reading_of
from smfe_ocp.base.runtime import Clock, OutOfTime
from smfe_ocp.model import agents, game, instance, symbols
from smfe_ocp.replay.game import Game
from smfe_ocp.replay.replaying import Claim, Draw, replay
from smfe_ocp.report.storage import load_comparison
from smfe_ocp.results.reading import Reading
from smfe_ocp.scenario.scenario import fields_of, statement_of

TWO_GROUPS = {
    "groups": [{"name": "young", "population": 3}, {"name": "old", "population": 1, "severity": 4}],
    "mixing.contacts": [[6, 1], [3, 4]],
}
QUICK = ["paper", "three-ages", "hesitant", "noisy-budget", "no-deficit", "weekly-revision", "seir"]


def transposed_contacts(patch):
    right = instance.contact_layers
    patch.setattr(instance, "contact_layers", lambda scenario: right(scenario).swapaxes(1, 2).copy())


def halved_cost_of_deviating(patch):
    right = agents.cost_of_choice
    patch.setattr(agents, "cost_of_choice", lambda a, nu, at: right(a, nu, at) - (at.guideline - a) ** 2 / 2)


def dropped_entry_cost(patch):
    right = symbols.Scope.key
    in_symbols = lambda scope: scope.algebra["number"] is ca.SX  # noqa: E731
    patch.setattr(symbols.Scope, "key", lambda s, key: right(s, key) * (0 if in_symbols(s) and "entry" in key else 1))


def equal_weights(patch):
    patch.setattr(symbols.Symbols, "total", lambda self, values: ca.sum1(values) / values.numel())


def doubled_discount(patch):
    right = symbols.Symbols.__init__

    def wrong(self, blueprint):
        right(self, blueprint)
        self.discount = self.discount**2

    patch.setattr(symbols.Symbols, "__init__", wrong)


def doubled_nuisance(patch):
    right = agents.cost_of_choice
    patch.setattr(agents, "cost_of_choice", lambda a, nu, at: right(a, nu, at._replace(hesitancy=2 * at.hesitancy)))


def scaled_load(factor):
    def plant(patch):
        right = game.Game.load
        patch.setattr(game.Game, "load", lambda self, limit: factor * right(self, limit))

    return plant


def forget_the_equations():
    for name, module in list(sys.modules.items()):
        if name.startswith("smfe_ocp.") and not name.startswith("smfe_ocp.scenario"):
            for value in vars(module).values():
                if hasattr(value, "cache_clear"):
                    value.cache_clear()


@pytest.fixture
def patch():
    forget_the_equations()
    with pytest.MonkeyPatch.context() as patch:
        yield patch
    forget_the_equations()


@pytest.mark.parametrize(
    ("plant", "keys", "symptom"),
    [
        (transposed_contacts, TWO_GROUPS, "gives J"),
        (halved_cost_of_deviating, {}, "gives J"),
        (dropped_entry_cost, {"states.I.entry_cost": 2}, "gives J"),
        (equal_weights, TWO_GROUPS, "gives J"),
        (doubled_discount, {"discount_rate": 0.002}, "gives J"),
        (doubled_nuisance, {"disease.vaccine_hesitancy": 3}, "gives J"),
        # In these, J is the cost of the levers alone, so it is right for whatever policy is returned.
        (halved_cost_of_deviating, {"weights": {"prevalence": 0, "deficit": 0}, "limits.prevalence": 0.1}, "differs"),
        (scaled_load(0.9), {"limits.prevalence": 0.07}, "misses limits.prevalence"),
        (scaled_load(1.1), {"limits.prevalence": 0.07}, "misses limits.prevalence"),
    ],
)
def test_a_fault_in_the_model_passes_both_methods_and_not_the_replay(patch, plant, keys, symptom):
    plant(patch)
    comparison = smfe.compare(smfe.Scenario().replace(keys), starts=1)
    assert smfe.Comparison(direct=comparison.direct, indirect=comparison.indirect).agree
    assert not comparison.agree
    assert not comparison.replay.passed
    assert symptom in comparison.message


@pytest.mark.slow
def test_a_disagreement_fails_the_command_and_is_kept_in_its_folder(patch, cli, tmp_path):
    halved_cost_of_deviating(patch)
    result = cli("compare", "--starts", 1, "--out", "run")
    assert result.exit_code == 3
    assert "FAILED: a second implementation" in result.stdout
    assert not load_comparison(tmp_path / "run").agree


@pytest.mark.parametrize("name", [n if n in QUICK else pytest.param(n, marks=pytest.mark.slow) for n in BUILT_IN])
def test_every_built_in_agrees(name):
    comparison = smfe.compare(name)
    assert comparison.agree, comparison.message
    assert comparison.replay.gap == pytest.approx(
        abs(comparison.replay.objective / comparison.direct.objective - 1), abs=1e-10
    )
    assert comparison.replay.gap < 1e-6
    assert comparison.summary()["replay"] == comparison.replay


def test_it_gives_the_known_optimum():
    assert replay_of(solved()).objective == pytest.approx(EXPECTED.objective["paper"], rel=1e-6)


@pytest.mark.parametrize(
    "scenario",
    [
        lambda: FAULTS / "short-pulse.toml",
        lambda: FAULTS / "overflow.toml",
        lambda: FAULTS / "date-in-formula.toml",
        lambda: paper_with(initial__infected=0),
        lambda: paper_with(states__H__cost=1, transitions__I__H=0.01, costs__entropy="p_H * log(p_H)"),
        lambda: paper_with(costs__moving="exp(-((t - 900 * p_I) / 0.01)^2)"),
        lambda: paper_with(states__X__cost=1, transitions__R__X=0.01, transitions__X__R=50),
        lambda: paper_with(disease__infection_cost=0),
        lambda: paper_with(
            budget_noise=0.02, final_costs__deficit="abs(B - 0.1) + 20 * total(p_I)", discount_rate=0.01
        ),
        lambda: paper_with(costs__care="0.1 * (1 - alpha_S)^2 * following.susceptible", states__R__entry_cost=-1),
        lambda: smfe.Scenario().replace({**TWO_GROUPS, "groups.old.disease.vaccine_hesitancy": 4}),
        lambda: smfe.Scenario().replace({**TWO_GROUPS, "transitions.I.R": "gamma / (1 + 5 * total(p_I))"}),
    ],
)
def test_it_covers_what_a_scenario_can_state(scenario):
    found = replay_of(smfe.evaluate(scenario(), "light"))
    assert found.fault is None
    assert max(found.gap, found.state_gap / 10) < 1e-6


def test_a_stiff_penalty_on_an_error_within_the_tolerance_is_no_fault():
    prices = {lever: 1e6 * price for lever, price in smfe.Scenario().prices}
    assert smfe.compare(smfe.Scenario(budget=1e6, prices=prices), starts=1).agree


def test_it_notices_a_coarse_mesh():
    assert replay_of(smfe.solve(intervals=2)).gap > 1e-4


@pytest.mark.parametrize("moment", ["41.3", "41.3 + p_I"])
def test_it_notices_a_brief_cost_that_the_mesh_has_missed(moment, monkeypatch):
    solution = smfe.evaluate("paper", "light")
    none = instance.events(statement_of(solution.scenario))
    monkeypatch.setattr(instance, "events", lambda statement: none)
    scenario = paper_with(costs__pulse=f"exp(-((t - ({moment})) / 0.001)^2)")
    found = replayed(Reading(replace(reading_of(solution).record, scenario=scenario)), Clock())
    assert found.objective - solution.objective == pytest.approx(0.001 * np.sqrt(np.pi), rel=0.01)


def replayed_in(scenario, solution, course=None):
    claim = Claim(solution.objective, solution.objective, {}, 1e-6)
    course = course or course_of(reading_of(solution))
    game = Game(fields_of(scenario), statement_of(scenario))
    return replay([Draw(game, course, 1.0, solution.objective, 2.0)], claim, Clock())


def test_it_finds_the_equilibrium_from_one_that_is_far_off():
    other = paper_with(disease__infection_cost=10, disease__transmission_rate=0.7)
    assert replayed_in(other, solved()).objective == pytest.approx(smfe.evaluate(other, solved()).objective, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "keys", "limit"),
    [
        ("paper", {"bounds.vaccination": [0, 0.03]}, "bounds.vaccination"),
        ("paper", {"limits.revision_interval": 7}, "limits.revision_interval"),
        ("paper", {"limits.deficit": 0}, "limits.deficit"),
        ("paper", {"limits.doses": 0.03}, "limits.doses"),
        ("paper", {"limits.states.R": 0.5}, "limits.states.R"),
        ("three-ages", {"limits.uniform": ["vaccination"]}, "limits.uniform"),
    ],
)
def test_it_holds_the_policy_to_the_bounds_and_limits(name, keys, limit):
    assert f"misses {limit}" in replayed_in(solved(name).scenario.replace(keys), solved(name)).fault


def test_a_replay_that_fails_is_a_disagreement():
    course = course_of(reading_of(solved()))
    broken = course._replace(policy=lambda times: course.policy(times) | {"v": np.full((*times.shape, 1), np.nan)})
    found = replayed_in(solved().scenario, solved(), broken)
    comparison = replace(smfe.Comparison(direct=solved(), indirect=solved()), _replay=found)
    assert (comparison.agree, comparison.replay.objective, comparison.replay.gap) == (False, None, None)
    assert "no equilibrium" in comparison.message


def test_without_a_replay_the_solvers_decide(monkeypatch):
    def out_of_time(*_):
        raise OutOfTime

    monkeypatch.setattr("smfe_ocp.api.compare.replayed", out_of_time)
    comparison = smfe.compare(starts=1)
    assert (comparison.agree, comparison.replay, comparison.summary()["replay"]) == (True, None, None)
    assert "not run" in comparison._repr_html_()


def test_it_loads_neither_the_model_nor_casadi():
    code = "import sys, smfe_ocp.replay.replaying, smfe_ocp.replay.simulation; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"casadi", "smfe_ocp.model", "smfe_ocp.solvers", "smfe_ocp.checks"} & set(loaded)
