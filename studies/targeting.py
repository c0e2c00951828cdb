"""Targeted against uniform policy, with three age groups."""

import matplotlib.pyplot as plt
import pandas as pd
from common import Study, legend_below, markdown

import smfe_ocp as smfe

GUIDELINES = ["susceptible", "infected", "recovered"]
UNIFORM = {
    "Nothing": [],
    "Guidelines": GUIDELINES,
    "Vaccination": ["vaccination"],
    "Everything": [*GUIDELINES, "vaccination"],
}

ages = smfe.Scenario.load("three-ages")
runs = {name: smfe.solve(ages.replace({"limits.uniform": levers})) for name, levers in UNIFORM.items()}
targeted, uniform = runs["Nothing"], runs["Everything"]
table = pd.DataFrame(
    [
        (name, f"{s.objective:.7g}", f"{s.objective / targeted.objective - 1:.2%}", f"{s.peak_prevalence:.2%}")
        for name, s in runs.items()
    ],
    columns=["Uniform", "J", "Excess over targeted", "Peak prevalence"],
)

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.9))
same = uniform.trajectory
for i, (name, own) in enumerate(targeted.trajectory.groupby("group", sort=False)):
    left.plot(own.t, own.v, color=f"C{i}", label=f"{name}, targeted")
    right.plot(own.t, own.p_I, color=f"C{i}", label=f"{name}, targeted")
    right.plot("t", "p_I", "--", data=same[same.group == name], color=f"C{i}", label=f"{name}, uniform")
left.plot("t", "v", "--", data=same[same.group == "adult"], color="black", label="uniform")
left.set(title="Vaccination", xlabel="Time (days)", ylabel="Rate (per day)")
right.set(title="Infected", xlabel="Time (days)", ylabel="Share of the group")
legend_below(left, 2)
legend_below(right, 3)

study, first_day = Study("targeting"), targeted.at(0).set_index("group").v
rates = ", ".join(f"{v:.3f} ({name})" for name, v in first_day.items())
study.table(table, "costs")
study.report(
    study.figure(figure, "targeting", "Vaccination and infection by group, targeted and uniform"),
    markdown(table),
    f"The targeted policy starts vaccinating at daily rates of {rates}, "
    f"and the uniform one at {uniform.at(0).v[0]:.3f}.",
)
