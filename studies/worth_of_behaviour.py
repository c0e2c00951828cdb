"""What behaviour is worth: plan as if people did as told, and then let them react."""

import matplotlib.pyplot as plt
import pandas as pd
from common import Study

import smfe_ocp as smfe

rows = []
for weight in (0.001, 0.01, 0.1, 1.0):
    obedient = smfe.Scenario().replace({"weights.prevalence": weight, "disease.infection_cost": 0})
    plan = smfe.solve(obedient)
    for cost in (0.1, 0.3, 1, 3, 10, 30):
        reacting = obedient.replace({"disease.infection_cost": cost})
        actual, best = smfe.evaluate(reacting, plan.trajectory), smfe.solve(reacting)
        peak_ratio = actual.peak_prevalence / plan.peak_prevalence
        rows.append(
            (
                weight,
                cost,
                plan.objective,
                actual.objective,
                best.objective,
                actual.objective / best.objective - 1,
                peak_ratio,
            )
        )
table = pd.DataFrame(
    rows, columns=["prevalence_weight", "infection_cost", "planned", "actual", "best", "regret", "peak_ratio"]
)

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8))
for (weight, own), marker in zip(table.groupby("prevalence_weight"), "os^D", strict=True):
    left.loglog(own.infection_cost, own.regret, marker=marker, label=f"Prevalence weight {weight:g}")
    right.semilogx(own.infection_cost, own.peak_ratio, marker=marker)
left.set(title="Cost of ignoring behaviour", ylabel="Relative excess of J over the optimum")
right.set(title="Peak prevalence", ylabel="Actual peak over planned peak")
for panel in (left, right):
    panel.set_xlabel("Infection cost (per day)")
    panel.margins(x=0.05)
figure.legend(loc="outside lower center", ncols=4)

study, worst = Study("behaviour"), table.loc[table.regret.idxmax()]
paper = table.query("prevalence_weight == 0.001 and infection_cost == 1").iloc[0]
study.report(
    study.figure(figure, "regret", "The cost of planning as if people did as told"),
    f"With the paper's numbers, a plan that ignores behaviour costs {paper.regret:.1%} more than the optimum, and the "
    f"peak is {1 - paper.peak_ratio:.0%} lower than that plan expects. The excess reaches {worst.regret:.0%} at "
    f"infection cost {worst.infection_cost:g} and prevalence weight {worst.prevalence_weight:g}. "
    f"Data: {study.table(table, 'regret')}.",
)
