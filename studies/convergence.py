"""Direct against indirect: the error of J against the mesh and against time, beside Algorithm 1."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from common import Study

import smfe_ocp as smfe

MESHES = [3, 4, 6, 8, 12, 16, 24, 32, 64, 128]
SETTINGS = {"direct": MESHES, "indirect": MESHES, "algorithm1": [300, 1000, 3000, 10_000]}

rows = []
for case in ("paper", "scarce-vaccine"):
    exact = smfe.solve(case, tolerance=1e-10).objective
    for method, meshes in SETTINGS.items():
        for intervals in meshes if case == "paper" or method != "algorithm1" else ():
            tolerance = 1e-7 if method == "algorithm1" else 1e-10  # so that only the mesh limits the error
            runs = [smfe.solve(case, method=method, intervals=intervals, starts=1, tolerance=tolerance) for _ in "ab"]
            rows.append((case, method, intervals, abs(runs[1].objective / exact - 1), runs[1].seconds))
table = pd.DataFrame(rows, columns=["case", "method", "intervals", "error", "seconds"])

figure, axes = plt.subplots(2, 2, figsize=(9, 6.5), sharex="col", sharey=True)
for (case, of_case), row in zip(table.groupby("case"), axes, strict=True):
    for panel, x, label in zip(row, ("intervals", "seconds"), ("Intervals or Euler steps", "Time (s)"), strict=True):
        for method, style in zip(SETTINGS, ("o-", "x--", "s-"), strict=True):
            own = of_case[of_case.method == method]
            panel.loglog(own[x], own.error.clip(lower=1e-15), style, markersize=5, label=method)
        panel.set(title=case, xlabel=label, ylabel="Relative error of J")
        panel.margins(x=0.05)
figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)


def order(case: str, method: str, most: int) -> float:
    own = table.query("case == @case and method == @method and 6 <= intervals <= @most")
    return -np.polyfit(np.log(own.intervals), np.log(own.error), 1)[0]


study, euler = Study("convergence"), table[table.method == "algorithm1"].iloc[-1]
enough = table.query("case == 'paper' and method == 'direct' and error < 1e-6").iloc[0]
study.report(
    study.figure(figure, "errors", "Error of J against the mesh and against time"),
    f"On the smooth case the fitted order is {order('paper', 'direct', 24):.1f} for the direct method and "
    f"{order('paper', 'indirect', 24):.1f} for the indirect one, from 6 to 24 intervals. {enough.intervals} intervals "
    f"give J to 1e-6. Algorithm 1, iterated to 1e-7, has order {order('paper', 'algorithm1', 10_000):.1f}, and an "
    f"error of {euler.error:.1e} at {euler.intervals:,} steps. Where a bound is reached, a uniform mesh has order "
    f"{order('scarce-vaccine', 'direct', 128):.1f}, which is why the default mesh follows junctions. The reference is "
    f"a refined solve at tolerance 1e-10; times are of one start with its certificate. "
    f"Data: {study.table(table, 'errors')}.",
)
