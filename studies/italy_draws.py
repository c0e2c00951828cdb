"""Italy's reopening under a cap: the plan for the best guess against those for all draws, each tried on fresh draws."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from common import Study, markdown
from italy_model import EFFECT, FEAR, REVISION_DAYS, fit, reopening

import smfe_ocp as smfe

CAP, RISK, PLANNED_FOR, FRESH = 0.004, 0.1, 200, 500

fitted = fit(1, FEAR)
aims = reopening(fitted) | {"limits.prevalence": CAP, "states.I.guideline": "susceptible"}


def drawn(count: int, seed: int) -> smfe.Scenario:
    """The effect of the past measures plays no part in a plan."""
    scenario = fitted.onward_draws(count, seed)
    return scenario.replace(aims | {"draws": scenario.draws.drop(columns=EFFECT)})


known, fresh = drawn(PLANNED_FOR, seed=0), drawn(FRESH, seed=1)
plans = {
    "The best guess": smfe.solve(fitted.onward.replace(aims)),
    f"A risk of {RISK:.0%}": smfe.solve(known.replace({"limits.risk": RISK})),
    "Every draw": smfe.solve(known),
}
tried = {name: smfe.evaluate(fresh, plan) for name, plan in plans.items()}

figure, (guidelines, spread) = plt.subplots(1, 2, figsize=(9, 3.6))
rows = []
for name, plan in plans.items():
    path, peaks = plan.trajectory, np.sort([draw["peak_prevalence"] for draw in tried[name].draws]) / CAP
    path = path.query("draw == 1") if plan.draws else path
    guidelines.plot(path.t, path.lambda_S, label=name)
    spread.step(peaks, 100 * (1 - np.arange(FRESH) / FRESH), label=name)
    rows.append(
        {
            "A plan for": name,
            "J on fresh draws": tried[name].objective,
            "Break the cap": f"{tried[name].limit_breaks['prevalence']:.1%}",
            f"Mean peak of the worst {RISK:.0%}": f"{peaks[-round(RISK * FRESH) :].mean():.2f}",
            "Highest peak": f"{peaks[-1]:.2f}",
        }
    )
guidelines.set(title="The plans", xlabel="Days from 3 May 2020", ylabel="Contact level that is asked for")
spread.axvline(1, color="0.35", linestyle="--", linewidth=1)
spread.set(title="Their peaks in fresh draws", xlabel="Multiple of the cap", ylabel="Draws that reach it (%)")
spread.legend()

study = Study("italy-draws")
study.report(
    study.figure(figure, "plans", "Three plans, and how high their peaks are in fresh draws"),
    f"The cap is {CAP:.1%} of the people, and the guidelines are revised every {REVISION_DAYS} days. The plans know "
    f"{PLANNED_FOR} draws, and are tried on {FRESH} others. Peaks are multiples of the cap.",
    markdown(pd.DataFrame(rows)),
)
