"""The paper's three figures, and its claims."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from common import Study, legend_below, markdown
from paper_claims import LEVERS, claims, spending_per_person
from scipy.integrate import cumulative_trapezoid

import smfe_ocp as smfe

study, paper, t = Study("paper"), smfe.Scenario(), np.linspace(0, 70, 701)
runs = {"Optim": smfe.solve(paper), "Light": smfe.evaluate(paper, "light"), "NoReg": smfe.evaluate(paper, "noreg")}
tables = {name: solution.at(t) for name, solution in runs.items()}
dashes, optim = {"Optim": "-", "Light": "--", "NoReg": ":"}, tables["Optim"]

first, axes = plt.subplot_mosaic([["top", "top"], ["Light", "NoReg"]], figsize=(9, 7))
for damping in (0.1, 0.2, 1.0):
    try:
        run = smfe.solve(paper, method="algorithm1", damping=damping)
    except smfe.SolveError as error:
        run = error.solution
    history = run.history.head(80)
    axes["top"].semilogy(
        history.iteration, history.residual, label=f"Damping {damping:g}: {run.status.replace('_', ' ')}"
    )
axes["top"].axhline(1e-3, color="0.35", linestyle=":", label="Tolerance")
axes["top"].set(title="Algorithm 1", xlabel="Iteration", ylabel="Largest change")
legend_below(axes["top"], 4)
for other in ("Light", "NoReg"):
    for i, state in enumerate("SIR"):
        for name in ("Optim", other):
            axes[other].plot(t, tables[name][f"p_{state}"], dashes[name], color=f"C{i}", label=f"{state}, {name}")
    axes[other].set(title=f"Optim against {other}", xlabel="Time (days)", ylabel="Share of the population")
    legend_below(axes[other], 3)

second, axes = plt.subplot_mosaic([["top", "top"], ["total", "each"]], figsize=(9, 7))
for name, table in tables.items():
    axes["top"].plot(t, table.B, dashes[name], color="black", label=name)
axes["top"].set(title="Budget", xlabel="Time (days)", ylabel="Budget left (money units)")
for name in ("Optim", "Light"):
    rates = spending_per_person(paper, tables[name])
    for i, (lever, state) in enumerate(zip(LEVERS, "SIRS", strict=True)):
        style = {"linestyle": dashes[name], "color": f"C{i}", "label": f"{lever.title()}, {name}"}
        axes["total"].plot(t, cumulative_trapezoid(rates[lever] * tables[name][f"p_{state}"], t, initial=0), **style)
        axes["each"].plot(t, rates[lever], **style)
axes["total"].set(title="Cumulative spending", xlabel="Time (days)", ylabel="Money units")
axes["each"].set(title="Spending per person concerned", xlabel="Time (days)", ylabel="Money units per day")
legend_below(axes["top"], 3)
second.legend(*axes["each"].get_legend_handles_labels(), loc="outside lower center", ncols=2)

third, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8))
for i, (lever, column) in enumerate(LEVERS.items()):
    panel = right if column == "v" else left
    panel.plot(t, optim[column], color=f"C{i}", label=lever.title())
    panel.axhline(getattr(paper.recommended, lever), color=f"C{i}", linestyle=":", linewidth=1)
left.plot(t, optim.alpha_S, "--", color="C0", label="Response of the susceptible")
left.set(title="Guidelines and response", xlabel="Time (days)", ylabel="Contact level")
right.set(title="Vaccination", xlabel="Time (days)", ylabel="Rate (per day)")
for panel in (left, right):
    panel.plot([], [], ":", color="0.35", label="Recommended")
    legend_below(panel, 2)

headline = pd.DataFrame(
    [(name, f"{s.objective:.8g}", f"{s.peak_prevalence:.6f}", f"{s.final_budget:.6f}") for name, s in runs.items()],
    columns=["Policy", "J", "Peak prevalence", "Final budget"],
)
verdicts = pd.DataFrame(
    [(c.statement, "yes" if c.holds else "**no**", c.evidence) for c in claims().values()],
    columns=["Claim", "Holds", "Evidence"],
)
study.table(headline, "policies")
study.report(
    markdown(headline),
    study.figure(
        first, "convergence-and-shares", "Convergence of Algorithm 1, and the shares under the three policies"
    ),
    study.figure(second, "budget", "Budget paths, and spending by lever"),
    study.figure(third, "policy", "The optimal policy and the agents' response"),
    "The claims of the paper's experiment section, with Algorithm 1 on 1,000 steps:",
    markdown(verdicts),
)
