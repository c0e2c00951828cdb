"""A fit ends with something of use, and says what a plan from there would assume."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from support import COUNTS
from town import BETA, GAMMA, SCENARIO, SEED, TRUTH, cases, fit, values

import smfe_ocp as smfe
from smfe_ocp.base.runtime import Clock, OutOfTime
from smfe_ocp.fitting import estimation
from smfe_ocp.fitting.observations import Windows
from smfe_ocp.fitting.prediction import Predictor
from smfe_ocp.scenario.numeric_keys import numeric_key
from smfe_ocp.scenario.policy import read_policy

TOWN = smfe.Scenario.load(COUNTS / "town.toml")
FEAR = "disease.infection_cost"


def fixed(fitted, formula):
    found = re.search(rf"They fix only {re.escape(formula)} = (\S+) ± ", "\n".join(fitted.notes))
    return float(found[1])


@pytest.mark.filterwarnings("ignore:.*looks cumulative")
def test_early_growth_fixes_only_a_difference():
    fitted = fit(COUNTS / "early-growth.csv", estimate=[BETA, GAMMA, SEED], scenario=TOWN)
    assert fixed(fitted, f"{BETA} − {GAMMA}") == pytest.approx(0.3, rel=0.02)
    assert all(type(value) is float for value in values(fitted).values())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*looks cumulative")
def test_so_it_does_where_noise_puts_the_maximum_far_up_the_ridge():
    counts = pd.Series(np.random.default_rng(8).poisson(0.6 * np.exp(0.3 * np.arange(20))), range(1, 21))
    fitted = fit(counts, estimate=[BETA, GAMMA, SEED], scenario=TOWN)
    assert values(fitted)[BETA] > 10
    assert fitted.estimates[BETA]["low"] < 0.5
    assert fixed(fitted, f"{BETA} − {GAMMA}") == pytest.approx(0.3, abs=0.06)


@pytest.mark.parametrize(("beta", "gamma", "is_slow"), [(60.3, 60, True), (60, 20, False)])
def test_fast_rates_get_a_fine_mesh_only_if_the_epidemic_is_fast(beta, gamma, is_slow):
    def rates(_, y):
        return -beta * y[0] * y[1], (beta * y[0] - gamma) * y[1]

    times, keys = np.linspace(0.1, 10, 100), [numeric_key(TOWN, name) for name in (BETA, GAMMA)]
    windows = [Windows(("R",), None, times, None)]
    predictor = Predictor(
        TOWN.replace({SEED: 1e-8}),
        lambda each: read_policy("none", each, "linear").levers,
        windows,
        keys,
        10,
        Clock(None),
    )
    predictor([0.5, 0.2])
    found = predictor([beta, gamma])
    true = 1 - solve_ivp(rates, (0, 10), [1 - 1e-8, 1e-8], "DOP853", times, rtol=1e-13, atol=1e-20).y.sum(axis=0)
    assert found.shares == pytest.approx(true, rel=1e-3)
    assert (len(found.path.nodes) < 50) == is_slow


def test_a_share_and_a_population_fix_only_their_product():
    fitted = fit(cases(), estimate=[BETA, "reporting", "population"])
    assert fixed(fitted, "reporting × population") == pytest.approx(2e5, rel=1e-3)


def test_a_time_limit_keeps_the_estimates_and_the_intervals_found(monkeypatch, tmp_path):
    def until_the_second_key(surface, best, i, *others, find=estimation.profile_end):
        if i > 0:
            raise OutOfTime
        return find(surface, best, i, *others)

    monkeypatch.setattr(estimation, "profile_end", until_the_second_key)
    monkeypatch.setattr("smfe_ocp.api.fit.run_stoppably", lambda job, clock, listener: job(clock, listener))
    fitted = fit(cases(), time_limit=1000)
    assert values(fitted) == pytest.approx(TRUTH, rel=1e-3)
    assert fitted.estimates[BETA]["low"] < 0.32 < fitted.estimates[BETA]["high"]
    assert fitted.summary()["missing_intervals"] == [SEED, "reporting"]
    assert f"the intervals of {SEED}, reporting are missing: the time limit of 1000 s ran out" in fitted.notes
    fitted.save(tmp_path)
    assert str(smfe.load(tmp_path)).count("(missing)") == 2


def test_people_look_past_the_data_if_their_cost_is_estimated_from_zero():
    true = SCENARIO.replace({BETA: 0.32, FEAR: 5.0})
    counts = 1e6 * smfe.evaluate(true, "none").at(range(1, 71)).set_index("t").p_I
    fitted = fit(counts, "current:I", [FEAR], true.replace({FEAR: 0}))
    assert values(fitted) == pytest.approx({FEAR: 5.0}, rel=1e-4)


def test_the_handover_names_what_is_still_the_papers():
    def handover(changes):
        return "\n".join(
            fit(cases(), estimate=[BETA], reporting=0.2, scenario=SCENARIO.replace(changes)).summary()["handover"]
        )

    plain = handover({})
    own = handover({"weights.prevalence": 7, "budget": 2, "bounds.vaccination": [0, 0]})
    for words in ("prevalence = ", ", still the paper's", "the vaccine is still the paper's"):
        assert words in plain
        assert words not in own
    assert "these prices are still the paper's" in plain
    assert "the fit is near the last 7 counts" in plain


def test_the_handover_says_if_the_last_counts_contradict_the_fit():
    second_wave = cases() + 300 * np.exp(np.arange(-139, 1) / 5)
    assert "the fit is far from the last 7 counts" in fit(second_wave).summary()["handover"][0]


def test_the_handover_says_that_final_costs_include_earlier_deaths():
    hospital = smfe.Scenario.load("hospital").replace({"population": 1e6})
    course = smfe.evaluate(hospital, "none").at(range(1, 21)).set_index("t")
    fitted = fit(pd.Series(1e6 * course.p_I), "current:I", [BETA], hospital)
    assert f"includes those who died before the plan starts: {course.p_D.iloc[-1]:.3g} of" in " ".join(
        str(fitted).split()
    )


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(smfe.InputWarning, match="accumulated") as caught:
        smfe.fit(TOWN, COUNTS / "weekdays-only.csv", "new:I", [BETA], "none", until=30)
    assert {each.filename for each in caught} == {__file__}
