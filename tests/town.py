"""The epidemic behind the files in reference/counts, integrated without the package."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp
from support import COUNTS

import smfe_ocp as smfe

BETA, GAMMA, SEED = "disease.transmission_rate", "disease.recovery_rate", "initial.infected"
TRUTH = {BETA: 0.32, SEED: 1e-4, "reporting": 0.2}
SCENARIO = smfe.Scenario.load(COUNTS / "town.toml").replace({"horizon": 140})


@cache
def epidemic():
    """The susceptible and the infected people, as a function of time."""

    def rates(_, people):
        new = 0.32 * people[0] * people[1] / 1e6
        return -new, new - 0.2 * people[1]

    return solve_ivp(rates, (0, 140), [1e6 - 100, 100], "DOP853", dense_output=True, rtol=1e-11, atol=1e-9).sol


def dates(times):
    return pd.Timestamp("2021-01-03") + pd.to_timedelta(np.asarray(times), "D")


def cases(ends=range(1, 141), start=0):
    """The reported infections of the periods that follow each other."""
    return pd.Series(-0.2 * np.diff(epidemic()([start, *ends])[0]), dates(ends), name="cases")


def fit(data, observe="new:I", estimate=tuple(TRUTH), scenario=SCENARIO, likelihood="poisson", **options):
    return smfe.fit(scenario, data, observe, estimate, "none", likelihood=likelihood, **options)


def values(fitted):
    return {key: row["value"] for key, row in fitted.estimates.items()}
