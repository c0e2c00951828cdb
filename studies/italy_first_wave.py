"""Italy's first wave of 2020: does people's own caution improve the fit, and what would one plan from there?"""

from pathlib import Path

import matplotlib.dates
import matplotlib.pyplot as plt
import pandas as pd
from common import Study, markdown
from scipy.stats import chi2

import smfe_ocp as smfe

DATA = Path(__file__).parent / "italy"
START, HORIZON, PEOPLE = pd.Timestamp("2020-02-23"), 126, 60e6
LATENT_DAYS, INFECTIOUS_DAYS, REPORTING = 4, 6, 0.15
BETA, FEAR, EFFECT, SEED = "disease.transmission_rate", "disease.infection_cost", "constants.effect", "initial.infected"
PREVALENCE_WEIGHT, REVISION_DAYS = 1e4, 14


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
        "initial.infected": 1e-4,
        "recommended": {"susceptible": guideline(), "infected": guideline(), "recovered": 1, "vaccination": 0},
    }
)


def fit(fear: float, *more_keys: str) -> smfe.Fit:
    keys = [BETA, f"{EFFECT}=0:1", SEED, *more_keys]
    scenario = country.replace({FEAR: fear})
    return smfe.fit(scenario, DATA / "cases.csv", {"cases": "new:I"}, keys, "light", reporting=REPORTING)


fits = {"As told": fit(0), "With caution": fit(1, FEAR)}
plain, cautious = fits.values()
ratio = max(0.0, 2 * (cautious.log_likelihood - plain.log_likelihood))
p_value = chi2.sf(ratio, 1) / 2  # an infection cost of 0 is on the edge of its range


def plan(fitted: smfe.Fit) -> smfe.Solution:
    """Towards an open society, and never stricter than the lockdown was."""
    strictest = 1 - fitted.estimates[EFFECT]["value"] * smfe.read_series(DATA / "stringency.csv").max() / 100
    aims = {
        "recommended": {"susceptible": 1, "infected": 1},
        "bounds": {"susceptible": [strictest, 1], "infected": [strictest, 1], "vaccination": [0, 0]},
        "weights": {"prevalence": PREVALENCE_WEIGHT, "deficit": 0},
        "limits.revision_interval": REVISION_DAYS,
    }
    return smfe.solve(fitted.onward.replace(aims))


plans = {name: plan(each) for name, each in fits.items()}

figure, (counts, guidelines) = plt.subplots(1, 2, figsize=(10, 3.8))
for i, (name, each) in enumerate(fits.items()):
    table, path = each.table, plans[name].trajectory
    counts.plot(table.date, table.fitted, color=f"C{i}", label=name)
    counts.fill_between(table.date, table.low, table.high, color=f"C{i}", alpha=0.15, linewidth=0)
    guidelines.plot(path.date, (path.lambda_S * path.lambda_I) ** 0.5, color=f"C{i}", label=name)
counts.plot(table.date, table.observed, "o", color="black", markersize=4, label="Reported")
counts.set(title="Weekly cases, with 95% predictive bands", ylabel="Cases", yscale="log")
guidelines.set(title="The best guidelines, onward", ylabel="Contact level (geometric mean of S and I)", ylim=(0, 1.02))
for axes in (counts, guidelines):
    axes.xaxis.set_major_locator(matplotlib.dates.MonthLocator())
    axes.xaxis.set_major_formatter(matplotlib.dates.DateFormatter("%b"))
    axes.set_xlabel("2020")
    axes.legend()


def shown(row: dict | None) -> str:
    if row is None:
        return "0, fixed"
    low, high = ("open" if row[side] is None else f"{row[side]:.3g}" for side in ("low", "high"))
    return f"{row['value']:.3g} [{low}, {high}]"


estimates = pd.DataFrame(
    {"Key": [f"`{key}`" for key in cautious.estimates] + ["Log-likelihood"]}
    | {
        name: [shown(each.estimates.get(key)) for key in cautious.estimates] + [f"{each.log_likelihood:.2f}"]
        for name, each in fits.items()
    }
)
doubts = dict.fromkeys(doubt for each in fits.values() for doubt in (*each.notes, *each.summary()["warnings"]))
study = Study("italy")
study.report(
    study.figure(figure, "first-wave", "Two fits to Italy's first wave, and the plans that follow from them"),
    markdown(estimates),
    f"Caution {'improves' if p_value < 0.05 else 'does not clearly improve'} the fit to these {plain.observations} "
    f"weeks: twice the gain in log-likelihood is {ratio:.1f} (p = {p_value:.1g}, "
    "by an approximation for large samples).",
    f"The plans start on {cautious.onward.start_date} and run for {HORIZON} days, without a vaccine or a limit on "
    f"money. They weigh prevalence by {PREVALENCE_WEIGHT:g}, are revised every {REVISION_DAYS} days, and are never "
    f"stricter than the lockdown. They cost J = {plans['As told'].objective:.3g} if people do as told, and "
    f"{plans['With caution'].objective:.3g} with caution.",
    *(["The fits themselves warn:", "\n".join(f"- {doubt}" for doubt in doubts)] if doubts else []),
)
