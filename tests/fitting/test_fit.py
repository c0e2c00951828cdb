from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import paper_with, strict_json

import smfe_ocp as smfe

BETA, GAMMA, FEAR = "disease.transmission_rate", "disease.recovery_rate", "disease.infection_cost"
# From a separate script with solve_ivp: the log-likelihood, and each estimate with its interval.
SCHOOL = {
    "negbin": (-60.83501, (1.72664, 1.6416, 1.8216), (0.541046, 0.47014, 0.62967)),
    "poisson": (-76.28908, (1.68943, 1.6597, 1.7197), (0.476116, 0.45511, 0.49807)),
    "normal": (-59.66030, (1.66923,), (0.44345,)),
}
TOWN = paper_with(population=200_000, initial__infected=1e-3, disease__infection_cost=3, horizon=60)
MEASURES = {
    "t": [0, 20, 20, 60],
    "lambda_S": [1, 1, 0.7, 0.7],
    "lambda_I": [0.9] * 4,
    "lambda_R": [1] * 4,
    "v": [0] * 4,
}


@cache
def school(likelihood="negbin"):
    return smfe.fit("school", "school", {"in_bed": "current:I"}, [BETA, GAMMA], "none", likelihood=likelihood)


@cache
def daily_cases():
    expected = -np.diff(smfe.evaluate(TOWN, MEASURES).at(range(61)).p_S) * TOWN.population
    return pd.Series(np.random.default_rng(1).poisson(expected), index=range(1, 61))


def fit_town(counts, kind="new", keys=(BETA, FEAR), **options):
    guess = TOWN.replace({BETA: 0.3, FEAR: 1})
    return smfe.fit(guess, counts, f"{kind}:I", keys, MEASURES, likelihood="poisson", **options)


@pytest.mark.parametrize("likelihood", SCHOOL)
def test_the_school_outbreak(likelihood):
    fit, (log_likelihood, *rows) = school(likelihood), SCHOOL[likelihood]
    assert fit.log_likelihood == pytest.approx(log_likelihood, abs=1e-4)
    for key, (value, *ends) in zip((BETA, GAMMA), rows, strict=True):
        assert fit.estimates[key]["value"] == pytest.approx(value, rel=1e-4)
        assert [fit.estimates[key][side] for side in ("low", "high")][: len(ends)] == pytest.approx(ends, rel=1e-3)
    assert (fit.observations, fit.notes) == (14, ())


def test_known_values_are_recovered_alike_from_new_and_cumulative_counts():
    new, cumulative = (
        fit_town(daily_cases()),
        fit_town(pd.concat([pd.Series([0]), daily_cases().cumsum()]), "cumulative"),
    )
    for key, truth in ((BETA, 0.5), (FEAR, 3)):
        row = new.estimates[key]
        assert 0.9 * truth < row["low"] < truth < row["high"] < 1.1 * truth
        assert cumulative.estimates[key] == pytest.approx(row, rel=1e-6)


def test_keys_that_the_data_cannot_tell_apart_are_reported():
    fit = fit_town(daily_cases(), keys=["reporting", "population"], reporting=0.5)
    assert any("cannot tell reporting and population apart" in note for note in fit.notes)
    assert fit.estimates["population"]["high"] is None


def test_several_columns_of_groups_in_a_model_with_a_latent_state():
    groups = [{"name": "a", "population": 4e4}, {"name": "b", "population": 6e4, BETA: 0.3}]
    truth = smfe.Scenario.load("seir").replace({"groups": groups, "horizon": 30})
    shares = smfe.evaluate(truth, "light").at(range(1, 31)).pivot(index="t", columns="group", values="p_I")
    data, key = (shares * [4e4, 6e4]).round().reset_index(), f"groups.b.{BETA}"
    fit = smfe.fit(
        truth.replace({key: 0.6}), data, {g: f"current:I:{g}" for g in "ab"}, [key], "light", likelihood="poisson"
    )
    assert fit.estimates[key]["value"] == pytest.approx(0.3, rel=1e-3)


def test_from_counts_to_a_plan_in_two_commands(cli):
    command = f"fit school --data school --observe in_bed=current:I --policy none --estimate {BETA} --until 1978-01-27"
    result = cli(*command.split(), "--out", "fit", "--json")
    summary = strict_json(result.stdout)
    assert (result.exit_code, summary["observations"]) == (0, 6)
    fit, onward = smfe.load("fit"), smfe.Scenario.load("fit/onward.toml")
    assert fit.summary() == summary
    assert str(onward.start_date) == "1978-01-27"
    assert 763 * onward.initial.infected == pytest.approx(fit.table.fitted.iloc[-1], rel=1e-5)
    assert cli("solve", "fit/onward.toml", "--starts", 1).exit_code == 0
    assert cli("plot", "fit", "--format", "pdf").exit_code == 0
    assert Path("fit/fit.pdf").exists()


@pytest.mark.slow
def test_a_column_of_the_wrong_kind_and_corrections_get_warnings():
    counts = daily_cases().iloc[:25].copy()
    with pytest.warns(smfe.InputWarning, match="cumulative"):
        fit_town(counts.cumsum(), keys=[BETA])
    counts[10] = -4
    with pytest.warns(smfe.InputWarning, match="negative"):
        assert fit_town(counts, keys=[BETA]).observations == 24


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("--set start_date=1990-01-01", 2, "within the horizon"),
        ("--set population=100", 2, "above the population"),
        ("--until 1978-01-22", 2, "only 1 observations"),
        ("--estimate disease.transmision", 2, "transmission_rate"),
        ("--observe in_bed=new:E", 2, "in_bed"),
        ("--time-limit 1e-6", 3, "time limit"),
    ],
)
def test_a_fit_that_fails_gives_no_estimates(cli, arguments, status, message):
    command = f"fit school --data school --observe in_bed=current:I --policy none --estimate {BETA} --json {arguments}"
    result = cli(*command.split())
    assert result.exit_code == status
    assert message in strict_json(result.stdout)["message"]
    assert not strict_json(result.stdout).get("estimates")
