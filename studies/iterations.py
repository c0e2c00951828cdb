"""Algorithm 1 as printed, the damped and the accelerated fixed point, and the direct method, side by side."""

from dataclasses import replace
from unittest.mock import patch

import matplotlib.pyplot as plt
import pandas as pd
from common import Study, markdown

import smfe_ocp as smfe
from smfe_ocp.solvers import job
from smfe_ocp.solvers.settings import SETTINGS

CASES = ["short-horizon", "paper", "scarce-vaccine", "costly-vaccine", "hospital-cap", "linear-costs", "first-cases"]
SHOWN = ["paper", "scarce-vaccine", "hospital-cap", "first-cases"]
# The damped iteration is given many more rounds than a solve would give it.
PATIENT = replace(SETTINGS, descent_iterations=2000, finishing_rounds=2000)
UNACCELERATED = replace(PATIENT, fixed_point=replace(SETTINGS.fixed_point, depth=0))
SOLVERS = {
    "Algorithm 1 as printed": ({"method": "algorithm1", "damping": 1}, SETTINGS),
    "Algorithm 1, damped by 0.1": ({"method": "algorithm1"}, SETTINGS),
    "Fixed point, damped": ({"method": "indirect", "starts": 1}, UNACCELERATED),
    "Fixed point, accelerated": ({"method": "indirect", "starts": 1}, PATIENT),
    "Direct": ({"starts": 1}, SETTINGS),
}


def attempt(case: str, solver: str) -> smfe.Solution | None:
    """Without a fallback. None if the solver does not take such a scenario."""
    options, settings = SOLVERS[solver]
    with patch.object(job, "SETTINGS", settings), patch.object(job, "why_fall_back", lambda _: None):
        try:
            return smfe.solve(case, **options)
        except smfe.SolveError as error:
            return error.solution
        except smfe.InputError:
            return None


def what_binds(optimum: smfe.Solution) -> str:
    bounds = {(arc["lever"], arc["bound"]) for arc in optimum.active_bounds if arc["bound"] != "fixed"}
    limits = [name for name, price in optimum.limit_prices.items() if price > 0]
    return " and ".join([f"{len(bounds)} bound" + "s" * (len(bounds) > 1)] * bool(bounds) + limits) or "nothing"


def verdict(solution: smfe.Solution | None) -> str:
    if solution is None:
        return "does not apply"
    if solution.status == "converged":
        return "yes"
    causes = {"cycles": "cycles", "diverges": "diverges", "admissible": "leaves the bounds"}
    return "no: " + next((cause for word, cause in causes.items() if word in solution.message), "stalls")


rows, histories = [], {}
for case in CASES:
    exact = smfe.solve(case, tolerance=1e-8)
    for solver in SOLVERS:
        solution, *others = (attempt(case, solver) for _ in range(3))
        row = {"Case": case, "Binds": what_binds(exact), "Solver": solver, "Converges": verdict(solution)}
        if solution:
            histories[case, solver] = solution.history.residual
            row |= {"Rounds": solution.iterations, "Seconds": min(each.seconds for each in others)}
            row |= (
                {"Error of J": abs(solution.objective / exact.objective - 1)} if solution.status == "converged" else {}
            )
        rows.append(row)
table = pd.DataFrame(rows)

figure, axes = plt.subplots(2, 2, figsize=(9, 6.5), sharey=True)
for case, panel in zip(SHOWN, axes.flat, strict=True):
    for number, solver in enumerate(list(SOLVERS)[:-1]):
        if len(residuals := histories.get((case, solver), ())):
            panel.loglog(range(1, len(residuals) + 1), residuals.clip(1e-10, 1e3), color=f"C{number}", label=solver)
    binds = table[table.Case == case].Binds.iloc[0]
    panel.set(title=f"{case}: {binds} active", xlabel="Round", ylabel="Residual")
figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)

shown = table.copy()
for column, style in {"Rounds": ".0f", "Seconds": ".2f", "Error of J": ".0e"}.items():
    shown[column] = ["" if pd.isna(value) else format(value, style) for value in table[column]]
shown.loc[table.Case.duplicated(), ["Case", "Binds"]] = ""
study = Study("iterations")
study.report(
    markdown(shown),
    study.figure(figure, "residuals", "The residual of each iteration by round"),
    "All start from the recommended policy, with their default tolerances. The damped fixed point is the indirect "
    "method without Anderson's acceleration, and neither has its fallback here. Unlike Algorithm 1, both choose χ "
    "together with the policy, and keep a step only if J falls. That is enough for most cases. Algorithm 1 takes "
    "neither hard limits nor stated costs.",
    "Rounds count over all meshes, and the residual rises where a new one begins. Algorithm 1's residual is its own "
    "measure of change, and the direct method's rounds are Newton's iterations. Seconds are those of a further solve "
    "with its certificate. The error is against a direct solve at tolerance 1e-8. "
    f"Data: {study.table(table, 'iterations')}.",
)
