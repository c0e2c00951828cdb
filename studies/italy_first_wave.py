"""Italy's first wave of 2020: does people's own caution improve the fit and the forecast, and what would one plan?"""

import matplotlib.dates
import matplotlib.pyplot as plt
import pandas as pd
from common import Study, markdown
from italy_model import COLUMNS, FEAR, HORIZON, LAST_FITTED, REVISION_DAYS, fit, reopening
from scipy.stats import chi2

import smfe_ocp as smfe

PREVALENCE_WEIGHT = 1e4

fits = {"As told": fit(0), "With caution": fit(1, FEAR)}
plain, cautious = fits.values()
ratio = max(0.0, 2 * (cautious.log_likelihood - plain.log_likelihood))
p_value = chi2.sf(ratio, 1) / 2  # an infection cost of 0 is on the edge of its range
plans = {
    name: smfe.solve(each.onward.replace(reopening(each) | {"weights.prevalence": PREVALENCE_WEIGHT}))
    for name, each in fits.items()
}

figure, (*panels, guidelines) = plt.subplots(1, 3, figsize=(12, 3.8))
for column, axes in zip(COLUMNS, panels, strict=True):
    for i, (name, each) in enumerate(fits.items()):
        table = pd.concat([each.table, each.forecast.rename(columns={"predicted": "fitted"})])
        table = table[table.column == column]
        axes.plot(table.date, table.fitted, color=f"C{i}", label=name)
        axes.fill_between(table.date, table.low, table.high, color=f"C{i}", alpha=0.15, linewidth=0)
    for label, rows, face in (
        ("Fitted", table.date <= LAST_FITTED, "black"),
        ("Held out", table.date > LAST_FITTED, "white"),
    ):
        axes.plot(table.date[rows], table.observed[rows], "o", color="black", mfc=face, markersize=4, label=label)
    axes.set(title=f"Weekly {column}, with 95% bands", ylabel=column.capitalize(), yscale="log", xmargin=0.03)
for i, (name, each) in enumerate(plans.items()):
    path = each.trajectory
    guidelines.plot(path.date, (path.lambda_S * path.lambda_I) ** 0.5, color=f"C{i}", label=name)
guidelines.set(title="The best guidelines, onward", ylabel="Contact level (geometric mean of S and I)", ylim=(0, 1.02))
for axes in (*panels, guidelines):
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


def scores(name: str, column: str) -> dict:
    score, forecast = fits[name].holdout["columns"][column], fits[name].forecast
    last = forecast[forecast.column == column].iloc[-1]
    return {
        "Forecast": f"{name}, {column}",
        "Weeks within the band": f"{score['coverage'] * score['observations']:.0f} of {score['observations']}",
        "Log score": f"{score['log_score']:.2f}",
        "Fourth week": f"{last.predicted:,.0f} [{last.low:,.0f}, {last.high:,.0f}]",
        "Reported": f"{last.observed:,.0f}",
    }


doubts = dict.fromkeys(doubt for each in fits.values() for doubt in (*each.notes, *each.summary()["warnings"]))
study = Study("italy")
study.report(
    study.figure(
        figure, "first-wave", "Two fits to Italy's first wave, their forecasts, and the plans that follow from them"
    ),
    markdown(estimates),
    f"Caution {'improves' if p_value < 0.05 else 'does not clearly improve'} the fit to these {plain.observations} "
    f"counts: twice the gain in log-likelihood is {ratio:.1f} (p = {p_value:.1g}, "
    "by an approximation for large samples).",
    markdown(pd.DataFrame([scores(name, column) for name in fits for column in COLUMNS])),
    f"The plans start on {cautious.onward.start_date} and run for {HORIZON} days, without a vaccine or a limit on "
    f"money. They weigh prevalence by {PREVALENCE_WEIGHT:g}, are revised every {REVISION_DAYS} days, and are never "
    f"stricter than the lockdown. They cost J = {plans['As told'].objective:.3g} if people do as told, and "
    f"{plans['With caution'].objective:.3g} with caution.",
    *(["The fits themselves warn:", "\n".join(f"- {doubt}" for doubt in doubts)] if doubts else []),
)
