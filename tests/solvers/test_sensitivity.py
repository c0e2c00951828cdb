from pathlib import Path

import pytest
from support import solved, strict_json

import smfe_ocp as smfe

OUTPUTS = ["objective", "peak_prevalence", "final_budget"]
KEYS = {
    "paper": [
        "horizon",
        "budget",
        "disease.transmission_rate",
        "initial.infected",
        "weights.deficit",
        "prices.infected",
    ],
    "scarce-vaccine": ["bounds.vaccination.upper", "disease.infection_cost", "recommended.susceptible"],
    "hospital-cap": ["limits.prevalence", "disease.recovery_rate"],
    "three-ages": ["groups.senior.severity", "groups.young.population"],
    "seir": ["transitions.E.I", "horizon"],
}


@pytest.mark.parametrize("name", KEYS)
@pytest.mark.slow
def test_sensitivities_are_central_differences_of_full_solves(name):
    base = solved(name)
    table = smfe.sensitivity(base)
    for key in KEYS[name]:
        value = table.value[key]
        more, less = (
            smfe.solve(base.scenario.replace({key: value * factor}), guess=base, starts=1, tolerance=1e-8)
            for factor in (1.002, 0.998)
        )
        for output in OUTPUTS:
            difference = (getattr(more, output) - getattr(less, output)) / (0.004 * value)
            negligible = 1e-4 * abs(getattr(base, output) / value)
            assert table[output][key] == pytest.approx(difference, rel=1e-3, abs=negligible), (key, output)


MOVING_INSTANTS = {
    "a cost's kink is crossed": {"costs.over": "2 * max(0, prevalence - 0.015)", "limits.revision_interval": 10},
    "acceptance leaves its clip": {"disease.vaccine_hesitancy": 3, "weights.deficit": 0},
    "a cap is touched under a revision limit": {
        "limits.prevalence": 0.052,
        "limits.revision_interval": 10,
        "weights.prevalence": 0.01,
        "weights.deficit": 0,
    },
    "vaccination stops at once": {
        "weights.vaccination": 0,
        "bounds.vaccination": [0, 0.04],
        "limits.prevalence": 0.052,
        "weights.prevalence": 0.01,
    },
    "a cap is touched": {
        "states.H.cost": 3,
        "transitions.I.H": 0.01,
        "transitions.H.R": 0.1,
        "limits.states.H": 0.0024,
        "weights.prevalence": 0.01,
    },
}


@pytest.mark.parametrize("changes", MOVING_INSTANTS.values(), ids=MOVING_INSTANTS)
@pytest.mark.slow
def test_sensitivities_allow_for_an_instant_that_moves(changes):
    base, key = smfe.solve(smfe.Scenario().replace(changes), starts=1), "disease.recovery_rate"
    table = smfe.sensitivity(base)
    value = table.value[key]
    more, less = (
        smfe.solve(base.scenario.replace({key: value * factor}), guess=base, starts=1, tolerance=1e-9)
        for factor in (1.02, 0.98)
    )
    difference = (more.final_budget - less.final_budget) / (0.04 * value)
    assert table.final_budget[key] == pytest.approx(difference, rel=5e-3)


def test_they_take_no_further_solve(monkeypatch):
    solutions = [solved(name) for name in ("paper", "ample-budget")]
    monkeypatch.delattr("smfe_ocp.api.running.Job")
    for solution in solutions:
        assert smfe.sensitivity(solution).objective["budget"] == pytest.approx(-solution.budget_price, abs=1e-7)


def test_the_command_ranks_saves_and_says_when_they_hold_only_nearby(cli):
    result = cli("sensitivity", "--set", "budget=0.25", "--out", "run")
    assert "another optimum is close" in " ".join(result.stdout.split())
    assert {"sensitivities.csv", "tornado.png"} <= {path.name for path in Path("run").iterdir()}
    found = strict_json(cli("sensitivity", "--json", "--starts", 1).stdout)["sensitivities"]
    assert set(found["budget"]) == {"value", *OUTPUTS}


@pytest.mark.slow
def test_a_touch_of_a_cap_is_one_optimum_from_two_starts_and_meets_a_tight_tolerance():
    scenario = smfe.Scenario().replace(MOVING_INSTANTS["a cap is touched"])
    assert len(smfe.solve(scenario, starts=1).local_optima) == 1
    faster = scenario.replace({"disease.recovery_rate": 1.02 * scenario.disease.recovery_rate})
    assert smfe.solve(faster, starts=1, tolerance=1e-10).certificate.passed
