"""Each column has its own share, delay, weekday rhythm and dispersion."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support import COUNTS
from town import BETA, SCENARIO, SEED, TRUTH, cases, dates, epidemic, fit, values

import smfe_ocp as smfe

BOTH = {"cases": "new:I", "deaths": "new:I"}
FACTORS = [0.7, 1.1, 1.1, 1.1, 1.2, 1.0, 0.8]
KNOWN = SCENARIO.replace({BETA: 0.32})


@cache
def cases_and_deaths():
    keys = [BETA, SEED, "reporting.cases", "reporting.deaths", "delay.deaths"]
    return fit(COUNTS / "cases-and-deaths.csv", BOTH, keys, delay={"deaths": (10, 7)}, weekday=["cases"])


def test_cases_and_deaths_are_fitted_together():
    fitted = cases_and_deaths()
    truth = {BETA: 0.32, SEED: 1e-4, "reporting.cases": 0.2, "reporting.deaths": 0.02, "delay.deaths": 16}
    assert values(fitted) == pytest.approx(truth, rel=0.02)
    assert fitted.summary()["columns"]["cases"]["weekday"] == pytest.approx(FACTORS, rel=0.02)
    assert not fitted.notes


def test_the_observation_models_are_saved_with_the_fit(tmp_path):
    fitted = cases_and_deaths()
    fitted.save(tmp_path)
    loaded = smfe.load(tmp_path)
    assert (loaded.summary(), str(loaded)) == (fitted.summary(), str(fitted))
    assert loaded.summary()["columns"]["deaths"]["delay"] == {"mean": values(fitted)["delay.deaths"], "deviation": 7}
    pd.testing.assert_frame_equal(loaded.table, fitted.table)


@pytest.mark.parametrize(("mean", "deviation"), [(16, 7), (3, 4), (5, 0.2)])
@pytest.mark.parametrize("kind", ["new", "current"])
def test_a_delay_is_the_convolution_with_a_gamma_distribution(kind, mean, deviation):
    law, times = stats.gamma((mean / deviation) ** 2, scale=deviation**2 / mean), np.arange(21, 141, 7)

    def delayed(time):
        edges = np.linspace(0, time, 20_001)
        people = epidemic()(time - (edges[1:] + edges[:-1]) / 2)
        return people @ np.diff(law.cdf(edges)) + epidemic()(0) * law.sf(time)

    people = np.array([delayed(time) for time in [14, *times]])
    counts = -np.diff(people[:, 0]) if kind == "new" else people[1:, 1]
    fitted = fit(pd.Series(counts, dates(times)), f"{kind}:I", [SEED], KNOWN, delay=(mean, deviation))
    assert fitted.table.fitted.to_numpy() == pytest.approx(counts, rel=3e-4)


def test_a_delay_that_may_be_nothing_leaves_the_other_intervals_closed():
    means = cases()
    counts = pd.Series(np.random.default_rng(4).negative_binomial(10, 10 / (10 + means)), means.index)
    fitted = fit(counts, estimate=[BETA, "delay"], likelihood="negbin", reporting=0.2, delay=(3, 1))
    ends = {(key, side) for key, row in fitted.estimates.items() for side in ("low", "high") if row[side] is None}
    assert ends == {("delay", "low")}


def test_counts_that_stem_from_before_the_start_get_a_warning():
    people = epidemic()(50) / 1e6
    late = KNOWN.replace({"start_date": dates([50])[0].date(), SEED: people[1], "initial.recovered": 1 - people.sum()})
    options = {"estimate": ["reporting", "delay"], "delay": (16, 7)}
    for scenario, is_late in ((late, True), (KNOWN, False)):
        fitted = fit(COUNTS / "cases-and-deaths.csv", {"deaths": "new:I"}, scenario=scenario, **options)
        assert any("start the scenario earlier" in line for line in fitted.summary()["warnings"]) == is_late


def test_days_that_are_counted_together_share_a_factor():
    daily = cases() * np.resize(FACTORS, 140)
    reports = daily.cumsum()[daily.index.day_of_week < 5].diff().dropna()
    fitted = fit(reports, weekday=True, gaps="accumulated")
    weekend = np.mean([FACTORS[0], *FACTORS[5:]])
    assert values(fitted) == pytest.approx(TRUTH, rel=0.01)
    assert fitted.summary()["columns"]["counts"]["weekday"] == pytest.approx(
        [weekend, *FACTORS[1:5], weekend, weekend], rel=0.01
    )


def test_a_rhythm_that_is_not_modelled_gets_a_warning():
    assert any("weekly rhythm" in line for line in fit(cases() * np.resize(FACTORS, 140)).summary()["warnings"])
    assert not any("weekly rhythm" in line for line in cases_and_deaths().summary()["warnings"])


def test_a_column_may_have_a_dispersion_of_its_own():
    rng, means = np.random.default_rng(1), cases()
    sizes = {"cases": 3, "deaths": 100}
    table = pd.DataFrame({name: rng.negative_binomial(k, k / (k + means)) for name, k in sizes.items()}, means.index)
    fitted = fit(table, BOTH, [BETA, "dispersion.deaths"], likelihood="negbin", reporting=0.2, gaps="zero")
    for key, truth in {"dispersion": 3, "dispersion.deaths": 100}.items():
        assert truth / 2 < fitted.estimates[key]["low"] < truth < fitted.estimates[key]["high"] < truth * 2


def test_a_bare_share_serves_the_columns_without_their_own():
    table = pd.DataFrame({"cases": cases(), "deaths": cases() / 10})
    fitted = fit(table, BOTH, ["reporting"], KNOWN, reporting={"deaths": 0.02})
    assert values(fitted) == pytest.approx({"reporting": 0.2}, rel=1e-4)
    assert fitted.summary()["columns"]["deaths"]["reporting"] == 0.02


@pytest.mark.filterwarnings("ignore:.*suppressed count")
def test_suppressed_counts_are_censored():
    unit = cases() / 0.2
    counts = np.random.default_rng(2).poisson(4e-4 * unit)
    is_small = counts < 5

    def misfit(share):
        law = stats.poisson(share * unit.to_numpy())
        return -np.where(is_small, law.logcdf(4), law.logpmf(counts)).sum()

    best = optimize.minimize_scalar(misfit, bounds=(1e-4, 1e-3), options={"xatol": 1e-12})
    fitted = fit(pd.Series(np.where(is_small, "<5", counts.astype(str)), unit.index), "new:I", ["reporting"], KNOWN)
    assert is_small.mean() > 0.5
    assert (values(fitted)["reporting"], fitted.log_likelihood) == pytest.approx((best.x, -best.fun), rel=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reporting": {"death": 0.1}}, "reporting: 'death' is not an observed column; those are cases, deaths"),
        ({"reporting": {"cases": 20}}, "reporting of cases: must be from"),
        ({"reporting": {"cases": 0.1, "Cases": 0.2}}, "named twice"),
        ({"delay": {"deaths": 16}}, "delay of deaths: expected a mean and a standard deviation"),
        ({"delay": {"deaths": (-1, 2)}}, "the mean must be above 0"),
        ({"delay": {"deaths": (16, float("nan"))}}, "the deviation at least 0"),
        ({"weekday": ["tests"]}, "weekday: 'tests' is not an observed column"),
        ({"estimate": ["delay.deaths"]}, "needs a first guess and a deviation"),
        ({"estimate": [BETA, "dispersion.cases"]}, "poisson has no dispersion"),
        ({"estimate": ["reporting"], "reporting": {"cases": 0.2, "deaths": 0.1}}, "every column has a share"),
        ({"gaps": "filled"}, "gaps: must be one of accumulated, missing, zero"),
    ],
)
def test_a_wrong_option_is_named(options, message):
    with pytest.raises(smfe.InputError, match=message):
        fit(COUNTS / "cases-and-deaths.csv", BOTH, **options)


def test_weekly_counts_have_no_weekdays():
    with pytest.raises(smfe.InputError, match="whole weeks"):
        fit(cases(range(7, 141, 7)), weekday=True)
