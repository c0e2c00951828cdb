"""Where the paper's method stops: a map over the budget and the price of vaccination."""

import itertools

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from common import Study
from joblib import Parallel, delayed
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.patches import Patch

import smfe_ocp as smfe

BUDGETS, PRICES = [0.05, 0.1, 0.2, 0.4, 0.7, 1.0, 1.5, 3.0], [0.1, 0.25, 0.5, 1.0, 2.0, 5.0, 10.0]
LEVERS = ["lambda_S", "lambda_I", "lambda_R", "v"]


def algorithm1(scenario: smfe.Scenario) -> tuple[str, smfe.Solution]:
    """With the largest of three dampings that settles."""
    for damping in (0.1, 0.03, 0.01):
        try:
            return "converges", smfe.solve(
                scenario, method="algorithm1", intervals=1000, damping=damping, tolerance=damping / 100
            )
        except smfe.SolveError as error:
            last = error.solution
            if "settles" in str(error):
                return "settles outside the admissible set", last
    return "does not settle", last


def case(budget: float, price: float) -> dict:
    scenario = smfe.Scenario().replace({"budget": budget, "prices.vaccination": price})
    optimum, (outcome, baseline) = smfe.solve(scenario), algorithm1(scenario)
    levers = {arc["lever"] for arc in optimum.active_bounds}
    bounds = " and ".join(["guidelines"] * bool(levers - {"vaccination"}) + ["vaccination"] * ("vaccination" in levers))
    loss = np.nan
    if outcome != "does not settle":
        policy = baseline.trajectory
        policy[LEVERS] = policy[LEVERS].clip(0, 1)
        loss = smfe.evaluate(scenario, policy).objective / optimum.objective - 1
    return {
        "budget": budget,
        "price": price,
        "objective": optimum.objective,
        "active_bounds": bounds or "none",
        "algorithm1": outcome,
        "loss_after_clipping": loss,
    }


table = pd.DataFrame(Parallel(-1)(delayed(case)(*point) for point in itertools.product(BUDGETS, PRICES)))
figure, axes = plt.subplots(1, 3, figsize=(11.5, 4.6))
for panel, column, title in zip(
    axes, ("active_bounds", "algorithm1"), ("Bounds active at the optimum", "Algorithm 1"), strict=False
):
    names = sorted(table[column].unique(), key=lambda name: (name not in ("none", "converges"), name))
    colours = ["0.88", "C0", "C4", "C2"][: len(names)]
    cells = table.assign(code=table[column].map(names.index)).pivot(index="price", columns="budget", values="code")
    panel.imshow(cells, origin="lower", aspect="auto", cmap=ListedColormap(colours))
    keys = [Patch(color=colour, label=name) for colour, name in zip(colours, names, strict=True)]
    panel.legend(handles=keys, loc="upper center", bbox_to_anchor=(0.5, -0.16))
    panel.set_title(title)
losses = table.pivot(index="price", columns="budget", values="loss_after_clipping").clip(lower=1e-4)
image = axes[2].imshow(losses, origin="lower", aspect="auto", norm=LogNorm())
figure.colorbar(image, label="Relative excess of J (blank: not settled)")
axes[2].set_title("Cost of clipping its policy afterwards")
for panel in axes:
    panel.set_xticks(range(len(BUDGETS)), [f"{budget:g}" for budget in BUDGETS])
    panel.set_yticks(range(len(PRICES)), [f"{price:g}" for price in PRICES])
    panel.set(xlabel="Budget (money units)", ylabel="Price of a vaccination (money units)")

study, counts = Study("beyond-the-paper"), table.algorithm1.value_counts()
clipped = table.loc[table.algorithm1.str.startswith("settles"), "loss_after_clipping"]
study.report(
    study.figure(figure, "map", "Active bounds, the outcome of Algorithm 1, and the cost of clipping"),
    f"A bound is active in {(table.active_bounds != 'none').sum()} of {len(table)} cases. Algorithm 1, on 1,000 steps "
    f"and with dampings down to 0.01, {'; '.join(f'{outcome} in {count}' for outcome, count in counts.items())}. "
    f"Clipping a policy that settled outside costs {clipped.median():.0%} more than the optimum in the median, and "
    f"up to {clipped.max():.0%} more. Data: {study.table(table, 'map')}.",
)
