"""Planning again from where a plan has got to."""

import datetime

import numpy as np
import pytest
from support import replay_of

import smfe_ocp as smfe
from smfe_ocp import InputError, Scenario

SEASONAL = {
    "start_date": "2021-01-04",
    "disease.transmission_rate": "0.5 + 0.2 * sin(2 * pi * t / horizon) if t < 2021-02-10 else 0.3",
    "bounds.vaccination": [0, "0.01 + 0.05 * t / horizon"],
    "discount_rate": 0.01,
}


def tail(plan, t):
    return plan.trajectory.assign(t=lambda table: table.t - t)


@pytest.mark.parametrize(
    ("name", "changes", "t"),
    [
        ("paper", SEASONAL, 14),
        ("small-budget", {}, 50),
        ("hospital-cap", {}, 8),
        ("weekly-revision", {"limits.last_revision": 35}, 10),
        ("three-ages", {}, 20.5),
        ("seir", {}, 30),
    ],
)
def test_a_plans_tail_continues_its_trajectory(name, changes, t):
    plan = smfe.solve(Scenario.load(name).replace(changes), starts=1)
    rest = smfe.evaluate(onward := plan.onward(t), tail(plan, t))
    assert onward.horizon == plan.scenario.horizon - t
    assert rest.certificate.passed
    times = np.linspace(0, onward.horizon, 9)
    columns = [column for column in plan.trajectory if column[:2] in ("p_", "u_", "B")]
    assert rest.at(times)[columns].to_numpy() == pytest.approx(plan.at(t + times)[columns].to_numpy(), abs=2e-4)


def test_a_plan_in_deficit_can_be_made_again():
    plan = smfe.solve("small-budget", starts=1)
    onward = plan.onward(50)
    assert onward.budget < 0
    again = smfe.solve(onward, starts=1)
    assert again.objective <= smfe.evaluate(onward, tail(plan, 50)).objective * (1 + 1e-5)
    assert replay_of(again).fault is None


@pytest.mark.parametrize("method", ["direct", "indirect"])
def test_a_start_may_be_just_above_a_cap_that_no_lever_can_reach_at_once(method):
    """Those who are exposed already keep the prevalence up, whatever the policy."""
    level = {"initial.infected": 0.02, "states.E.initial": 0.02 * 0.08 / 0.2, "transitions.E.I": 0.2}
    scenario = Scenario.load("seir").replace(level | {"disease.recovery_rate": 0.08, "horizon": 30})
    on_it, above = (
        smfe.solve(scenario.replace({"limits.prevalence": 0.02 / (1 + excess)}), method=method, starts=1)
        for excess in (0, 9e-6)
    )
    assert above.certificate["prevalence_limit"].value == pytest.approx(9e-6, rel=0.11)
    assert above.objective == pytest.approx(on_it.objective, rel=1e-4)
    with pytest.raises(smfe.SolveError, match="at the start"):
        smfe.solve(scenario.replace({"limits.prevalence": 0.02 / (1 + 11e-6)}), method=method)


def test_revisions_keep_to_the_calendar():
    scenario = Scenario(limits={"revision_interval": 7, "last_revision": 35})
    light = smfe.evaluate(scenario, "light")
    left = {t: light.onward(t).limits for t in (10, 14, 14 + 1e-12, 35, 40)}
    assert [each.first_revision for each in left.values()] == [4, None, None, None, 2]
    assert [each.last_revision for each in left.values()] == pytest.approx([25, 21, 21, 0, 0])
    again = smfe.solve(light.onward(10), starts=1)
    table = again.trajectory
    assert table.t[table.t.duplicated()].tolist() == pytest.approx([4, 11, 18, 25])
    assert replay_of(again).fault is None
    assert "every 7, from t = 4 on" in smfe.describe(again.scenario)


def test_going_on_twice_is_going_on_once():
    light = smfe.evaluate(Scenario().replace(SEASONAL), "light")
    once, twice = light.onward("2021-01-25"), smfe.evaluate(light.onward(7), "light").onward(14)
    assert once.start_date == twice.start_date == datetime.date(2021, 1, 25)
    assert (once.disease, once.bounds) == (twice.disease, twice.bounds)
    assert once.initial.infected == pytest.approx(twice.initial.infected, rel=1e-5)
    assert light.onward(0) == light.scenario


@pytest.mark.parametrize("t", [-1, 70, float("nan"), [1, 2], "soon", "2021-01-01"])
def test_a_time_outside_the_plan_is_refused(t):
    with pytest.raises(InputError, match=r"^t: "):
        smfe.evaluate("paper", "light").onward(t)


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"first_revision": 3}, "needs limits.revision_interval"),
        ({"first_revision": 3, "revision_interval": 7, "last_revision": 14}, "the nearest are 10 and 17"),
        ({"first_revision": 3, "revision_interval": 7, "last_revision": 2}, "the nearest are 0 and 3"),
    ],
)
def test_revisions_must_fit_together(limits, message):
    with pytest.raises(InputError, match=message):
        Scenario(limits=limits)
