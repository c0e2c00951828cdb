"""Two strategies: both branches of local optima against the budget, and where the best one switches."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from common import Study
from scipy.optimize import brentq

import smfe_ocp as smfe

start = smfe.solve("small-budget")
seeds = {"Let it run": start, "Vaccinate hard": start.alternatives[0]}


def follow(guess: smfe.Solution, budget: float) -> smfe.Solution:
    return smfe.solve(start.scenario.replace({"budget": budget}), guess=guess, starts=1)


rows = []
for name, solution in seeds.items():
    for budget in np.arange(0.05, 0.605, 0.01):
        previous, solution = solution, follow(solution, budget)
        if abs(solution.peak_prevalence - previous.peak_prevalence) > 0.1:
            break  # near the end of the branch, the solve falls onto the other one
        rows.append((name, budget, solution.objective, solution.peak_prevalence, solution.spending["vaccination"]))
table = pd.DataFrame(rows, columns=["strategy", "budget", "objective", "peak_prevalence", "vaccine_spending"])

switch = brentq(lambda b: np.subtract(*(follow(seed, b).objective for seed in seeds.values())), 0.15, 0.28, xtol=1e-6)
run, vaccinate = (follow(seed, switch) for seed in seeds.values())

figure, axes = plt.subplots(1, 3, figsize=(10, 3.5))
panels = {"objective": ("Cost", "J"), "peak_prevalence": ("Peak prevalence", "Share of the population")}
panels["vaccine_spending"] = ("Spent on vaccination", "Money units")
for panel, (column, (title, unit)) in zip(axes, panels.items(), strict=True):
    for (name, branch), dashes in zip(table.groupby("strategy"), ("-", "--"), strict=True):
        panel.plot(branch.budget, branch[column], dashes, label=name)
    panel.axvline(switch, color="0.35", linestyle=":", label=f"Switch at {switch:.4f}")
    panel.set(title=title, xlabel="Budget (money units)", ylabel=unit)
figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)

study = Study("two-strategies")
study.report(
    study.figure(figure, "branches", "Both branches of local optima against the budget"),
    f"Below a budget of {switch:.4f} it is cheapest to let the epidemic run, and above it to vaccinate hard. At the "
    f"switch both cost J = {run.objective:.4f}, while the peak falls from {run.peak_prevalence:.1%} to "
    f"{vaccinate.peak_prevalence:.1%}. Letting it run stays a local optimum up to a budget of at least "
    f"{table[table.strategy == 'Let it run'].budget.max():.2f}. Data: {study.table(table, 'branches')}.",
)
