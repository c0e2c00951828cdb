"""The temptation to renege and the worth of commitment, when the government plans again every fortnight."""

from typing import NamedTuple

import matplotlib.pyplot as plt
import pandas as pd
from common import Study, markdown

import smfe_ocp as smfe

DAYS, TOLERANCE = 14, 1e-8
FEARED = {"weights.prevalence": 1, "disease.infection_cost": 5, "bounds.vaccination": [0, 0.01], "budget": 5}
CASES = {"The paper's": smfe.Scenario(), "A feared disease, little vaccine": smfe.Scenario().replace(FEARED)}
LEVERS = ["lambda_S", "lambda_I", "lambda_R", "v"]


class Replanned(NamedTuple):
    first: smfe.Solution
    joined: pd.DataFrame  # what is carried out of each plan
    surprised: float  # the change of J, as a share of the first plan's
    foreseen: float


def planned_again(scenario: smfe.Scenario) -> Replanned:
    """For a horizon of whole periods, without discounting."""
    first = plan = smfe.solve(scenario, tolerance=TOLERANCE)
    pieces, change = [], 0.0
    while True:
        policy = plan.trajectory[["t", *LEVERS]]
        carried_out = pd.concat([policy[policy.t.round(9) < DAYS], plan.at([DAYS])[policy.columns]])
        pieces.append(carried_out.assign(t=carried_out.t + DAYS * len(pieces)))
        if plan.scenario.horizon <= DAYS:
            break
        kept = smfe.evaluate(plan.onward(DAYS), policy.assign(t=policy.t - DAYS), tolerance=TOLERANCE)
        plan = smfe.solve(kept.scenario, tolerance=TOLERANCE)
        change += plan.objective - kept.objective
    joined = pd.concat(pieces, ignore_index=True)
    foreseen = smfe.evaluate(scenario, joined, tolerance=TOLERANCE).objective / first.objective - 1
    return Replanned(first, joined, change / first.objective, foreseen)


def main() -> None:
    found = {name: planned_again(scenario) for name, scenario in CASES.items()}
    figure, panels = plt.subplots(1, len(found), figsize=(9, 3.6))
    for axes, (name, each) in zip(panels, found.items(), strict=True):
        axes.plot(each.first.trajectory.t, each.first.trajectory.lambda_S, label="As first announced")
        axes.plot(each.joined.t, each.joined.lambda_S, "--", label="Planned again every fortnight")
        axes.set(title=name, xlabel="Day", ylabel="Guideline for the susceptible")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    rows = [
        (name, each.first.objective, f"{each.surprised:+.1e}", f"{each.foreseen:+.1e}") for name, each in found.items()
    ]
    study = Study("commitment")
    study.report(
        study.figure(figure, "guidelines", "The guideline as it is announced, and as it turns out"),
        markdown(
            pd.DataFrame(rows, columns=["Case", "J of the first plan", "People are surprised", "People foresee it"])
        ),
    )


if __name__ == "__main__":
    main()
