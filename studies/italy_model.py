"""The model of Italy's first wave, its fit, and the aims of a plan from there."""

from pathlib import Path

import pandas as pd

import smfe_ocp as smfe

DATA = Path(__file__).parent / "italy"
START, HORIZON, PEOPLE = pd.Timestamp("2020-02-09"), 140, 60e6
LATENT_DAYS, INFECTIOUS_DAYS, REPORTING = 4, 6, 0.15
BETA, FEAR, EFFECT, SEED = "disease.transmission_rate", "disease.infection_cost", "constants.effect", "initial.infected"
DELAY, LAST_FITTED, FORECAST_DAYS = (10, 7), "2020-05-03", 28
COLUMNS = {"cases": "new:I", "deaths": "new:I"}
REVISION_DAYS = 14


def guideline() -> str:
    """1 − effect × stringency / 100, as steps in time."""
    index = smfe.read_series(DATA / "stringency.csv") / 100
    days = (index.index - START).days
    steps = "".join(f"{level:g} if t < {day} else " for level, day in zip(index, days[1:], strict=False))
    return f"1 - effect * ({steps}{index.iloc[-1]:g})"


country = smfe.Scenario.load("seir").replace(
    {
        "start_date": START.date(),
        "horizon": HORIZON,
        "population": PEOPLE,
        "constants.effect": 0.7,
        "disease.transmission_rate": 2.0,
        "disease.recovery_rate": 1 / INFECTIOUS_DAYS,
        "transitions.E.I": 1 / LATENT_DAYS,
        "initial.infected": 1e-6,
        "recommended": {"susceptible": guideline(), "infected": guideline(), "recovered": 1, "vaccination": 0},
    }
)


def fit(fear: float, *more_keys: str) -> smfe.Fit:
    return smfe.fit(
        country.replace({FEAR: fear}),
        DATA / "counts.csv",
        COLUMNS,
        [BETA, f"{EFFECT}=0:1", SEED, *more_keys, "reporting.deaths", "delay.deaths"],
        "light",
        gaps="missing",
        reporting={"cases": REPORTING, "deaths": 0.01},
        delay={"deaths": DELAY},
        until=LAST_FITTED,
        forecast=FORECAST_DAYS,
    )


def reopening(fitted: smfe.Fit) -> dict:
    """Towards an open society, and never stricter than the lockdown was."""
    strictest = 1 - fitted.estimates[EFFECT]["value"] * smfe.read_series(DATA / "stringency.csv").max() / 100
    return {
        EFFECT: None,
        "recommended": {"susceptible": 1, "infected": 1},
        "bounds": {"susceptible": [strictest, 1], "infected": [strictest, 1], "vaccination": [0, 0]},
        "weights.deficit": 0,
        "limits.revision_interval": REVISION_DAYS,
    }
