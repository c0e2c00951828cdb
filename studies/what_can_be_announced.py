"""What it costs a government not to know who is infected, and to have only a few tiers."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from common import Study, legend_below, markdown

import smfe_ocp as smfe

FORTNIGHT, TIER_COUNTS = 14.0, (5, 3, 2)
KNOWLEDGE = {"Knows who is infected": {"well": "SR", "ill": "I"}, "Does not know": {"everybody": "SIR"}}


def government(told: dict[str, str]) -> smfe.Scenario:
    """A guideline costs and spends the same for each person who is told it, so knowing less only narrows the choice."""
    keys = {"horizon": 140.0, "budget": 3.0, "initial.infected": 0.002, "levers": list(told)}
    keys |= {"disease.transmission_rate": 0.3, "disease.recovery_rate": 0.125, "weights.prevalence": 1.0}
    keys |= {"bounds.vaccination": [0.0, 0.004], "recommended.vaccination": 0.004}
    for lever, states in told.items():
        keys |= {f"states.{state}.guideline": lever for state in states}
        keys |= {f"bounds.{lever}": [0.5, 1.0], f"prices.{lever}": 0.1}
        keys[f"costs.{lever}"] = f"0.05 * (1 - {lever})^2 * following.{lever}"
    return smfe.Scenario().replace(keys)


def with_tiers(fortnightly: smfe.Solution, count: int) -> smfe.Scenario:
    """Evenly spaced, from no restriction to the strictest level that each guideline has without tiers."""
    strictest = fortnightly.trajectory[list(fortnightly.scenario.levers)].min()
    tiers = {f"tier {i}": (1 - step * (1 - strictest)).to_dict() for i, step in enumerate(np.linspace(0, 1, count))}
    return fortnightly.scenario.replace({"tiers": tiers})


def announcements(scenario: smfe.Scenario) -> dict[str, smfe.Solution]:
    fortnightly = smfe.solve(scenario.replace({"limits.revision_interval": FORTNIGHT}))
    tiered = {f"{count} tiers": smfe.solve(with_tiers(fortnightly, count)) for count in TIER_COUNTS}
    return {"Any level, at any time": smfe.solve(scenario), "Any level, each fortnight": fortnightly, **tiered}


runs = {name: announcements(government(told)) for name, told in KNOWLEDGE.items()}
table = pd.DataFrame(
    [
        (knowledge, name, solution.objective, solution.peak_prevalence, solution.people_cost)
        for knowledge, solutions in runs.items()
        for name, solution in solutions.items()
    ],
    columns=["Government", "Announces", "J", "Peak prevalence", "People's cost"],
)
costs = table.set_index(["Government", "Announces"]).J
fortnightly = table.Government.map(costs.xs("Any level, each fortnight", level=1))

figure, panels = plt.subplots(2, 2, figsize=(9, 6.8), sharey="row")
for (knowledge, solutions), (guidelines, prevalence) in zip(runs.items(), panels.T, strict=True):
    for name, dashes in (("Any level, at any time", "-"), ("3 tiers", "--")):
        path = solutions[name].trajectory
        for i, lever in enumerate(KNOWLEDGE[knowledge]):
            guidelines.plot(path.t, path[lever], dashes, color=f"C{i}", label=f"{lever}: {name.lower()}")
        prevalence.plot(path.t, path.p_I, dashes, color="black", label=name)
    guidelines.set(title=knowledge, xlabel="Time (days)", ylabel="Guideline (1 = unrestricted)")
    prevalence.set(xlabel="Time (days)", ylabel="Prevalence")
    legend_below(guidelines, 2)
    legend_below(prevalence, 2)

informed, uninformed = (costs[name] for name in KNOWLEDGE)
study = Study("announcing")
study.table(table, "costs")
study.report(
    study.figure(figure, "announcing", "Guidelines and prevalence, with and without knowing who is infected"),
    markdown(table.assign(**{"J over fortnightly": (table.J / fortnightly - 1).map("{:+.1%}".format)})),
    f"Not knowing who is infected multiplies J by {uninformed.iloc[0] / informed.iloc[0]:.3g}. Three tiers in place of "
    f"any level each fortnight add {informed['3 tiers'] / informed.iloc[1] - 1:.1%} to J with that knowledge, and "
    f"{uninformed['3 tiers'] / uninformed.iloc[1] - 1:.1%} without it.",
)
