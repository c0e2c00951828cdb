"""How self-chosen vaccination and a noisy budget change what the paper concludes."""

import matplotlib.pyplot as plt
import pandas as pd
from common import Study, legend_below, markdown

import smfe_ocp as smfe

HESITANCY, NOISE = "disease.vaccine_hesitancy", "budget_noise"
VARIANTS = {"Paper": {}}
VARIANTS |= {f"h = {h:g}": {HESITANCY: h} for h in (2, 8, 32)}
VARIANTS |= {f"σ = {sigma:g}": {NOISE: sigma} for sigma in (0.005, 0.02, 0.05)}

solutions = {name: smfe.solve(smfe.Scenario().replace(changes)) for name, changes in VARIANTS.items()}


def row(name: str, solution: smfe.Solution) -> dict:
    summary, spent = solution.summary(), sum(solution.spending.values())
    return {
        "Variant": name,
        "J": solution.objective,
        "Light over J": summary["benchmarks"]["light"]["objective"] / solution.objective,
        "Peak": solution.peak_prevalence,
        "B(T)": solution.final_budget,
        "Chance of a deficit": summary.get("deficit_probability", float(solution.final_budget < 0)),
        "Spent on vaccines": solution.spending["vaccination"] / spent,
        "v at the start": solution.at(0).v[0],
    }


table = pd.DataFrame([row(name, solution) for name, solution in solutions.items()])

figure, (offers, acceptance, budget) = plt.subplots(1, 3, figsize=(11, 4))
for i, (name, solution) in enumerate(solutions.items()):
    path, style = solution.trajectory, {"label": name, "color": f"C{(i - 1) % 3}" if i else "black"}
    if NOISE not in VARIANTS[name]:
        offers.plot(path.t, path.v, **style)
        acceptance.plot(path.t, path.get("nu_S", 0 * path.t + 1), **style)
    if HESITANCY not in VARIANTS[name]:
        budget.plot(path.t, path.B, **style)
offers.set(title="Vaccines offered", xlabel="Time (days)", ylabel="Rate (per day)")
acceptance.set(title="Offers accepted", xlabel="Time (days)", ylabel="Share")
budget.set(title="Planned budget", xlabel="Time (days)", ylabel="Money units")
for axes in figure.axes:
    legend_below(axes, 2)

by_name = table.set_index("Variant")
paper, hesitant, noisy = (by_name.loc[name] for name in ("Paper", "h = 32", "σ = 0.05"))
study = Study("open-directions")
study.report(
    study.figure(figure, "hesitancy-and-noise", "The optimal policy under hesitancy h and under budget noise σ"),
    markdown(table),
    f"The optimum beats the recommended levels in every variant, by a factor of at least "
    f"{table['Light over J'].min():.1f}. Strong hesitancy takes the peak from {paper.Peak:.1%} to {hesitant.Peak:.1%}, "
    f"and the vaccines' share of spending from {paper['Spent on vaccines']:.0%} to "
    f"{hesitant['Spent on vaccines']:.0%}. The paper's government ends with a small deficit. Under strong "
    f"noise it plans to end with {noisy['B(T)']:.2f} of its budget of 1, holds the peak to {noisy.Peak:.1%}, and "
    f"still has a {noisy['Chance of a deficit']:.0%} chance of a deficit. Data: {study.table(table, 'variants')}.",
)
