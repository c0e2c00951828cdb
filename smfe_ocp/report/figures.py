"""Figures of solutions and comparisons."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..arrays import Array
from ..errors import InputError
from ..model.layout import POLICY, SHARES
from ..scenario import Scenario
from ..solution import Solution
from .style import COLOURS, label, literal, panels

if TYPE_CHECKING:
    from ..comparison import Comparison

_COMPARTMENTS = ("Susceptible", "Infected", "Recovered")
_SYMBOLS = dict(zip(POLICY, (r"$\lambda^S$", r"$\lambda^I$", r"$\lambda^R$", "$v$"), strict=True))
_DASHES = ("-", "--", "-.", ":")
_REFERENCE: dict[str, Any] = {"color": "0.35", "linewidth": 1.0}


def _time(scenario: Scenario) -> str:
    return f"Time ({literal(scenario.time_unit.removesuffix('s'))}s)"


def _rate(scenario: Scenario) -> str:
    return f"Rate (per {literal(scenario.time_unit.removesuffix('s'))})"


def _title(solution: Solution) -> str:
    subject = (
        f"Policy {literal(solution._policy_name)}"
        if solution.method == "evaluate"
        else f"Optimal policy ({solution.method})"
    )
    if solution.status != "converged":
        return f"NOT A SOLUTION: last iterate, {solution.status.replace('_', ' ')}"
    return f"{subject}: J = {solution.objective:.6g}" + ("" if solution.certificate.passed else ", CERTIFICATE FAILED")


def _series(solution: Solution) -> tuple[Array, dict[str, Array], dict[str, Array]]:
    """Times, the columns by group, and their means over the population."""
    times, intervals = solution._table_times
    columns = {name: np.clip(values, -1e100, 1e100) for name, values in solution._columns(times, intervals).items()}
    share = solution._model.share
    return times, columns, {name: (values * share).sum(axis=1) for name, values in columns.items()}


def _shares(axes: Axes, scenario: Scenario, times: Array, means: dict[str, Array]) -> None:
    for name, compartment in zip(SHARES, _COMPARTMENTS, strict=True):
        axes.plot(times, means[name], label=compartment)
    if scenario.limits.prevalence is not None:
        axes.axhline(scenario.limits.prevalence, linestyle="--", label="Cap", **_REFERENCE)
    label(axes, "Population", _time(scenario), "Share of the population", 4)


def _budget(axes: Axes, scenario: Scenario, times: Array, means: dict[str, Array]) -> None:
    axes.plot(times, means["B"], color="black", label="Budget $B$")
    axes.axhline(0.0, linestyle=":", **_REFERENCE)
    if scenario.limits.deficit is not None:
        axes.axhline(-scenario.limits.deficit, linestyle="--", label="Deficit limit", **_REFERENCE)
    label(axes, "Budget", _time(scenario), "Budget left (money units)", 2)


def overview(solution: Solution) -> Figure:
    scenario = solution.scenario
    if len(scenario.groups) > 1:
        return _group_overview(solution)
    times, _, means = _series(solution)
    recommended = solution._model.recommended
    with panels(2, 2, (9, 6.8), _title(solution)) as (figure, (shares, guidelines, vaccination, budget)):
        _shares(shares, scenario, times, means)
        for i, compartment in enumerate(_COMPARTMENTS):
            guidelines.plot(times, means[POLICY[i]], color=COLOURS[i], label=f"{compartment} {_SYMBOLS[POLICY[i]]}")
            guidelines.axhline(recommended[i], color=COLOURS[i], linestyle=":", linewidth=1.0)
        guidelines.plot(times, means["alpha_S"], "--", color=COLOURS[0], label=r"Response $\alpha^S$")
        guidelines.plot([], [], ":", label="Recommended", **_REFERENCE)
        label(guidelines, "Guidelines and response", _time(scenario), "Contact level (1 = unrestricted)", 3)
        vaccination.plot(times, means["v"], color=COLOURS[3], label="Vaccination $v$")
        vaccination.axhline(recommended[-1], color=COLOURS[3], linestyle=":", linewidth=1.0, label="Recommended")
        vaccination.update_datalim([(0, 0)])
        label(vaccination, "Vaccination", _time(scenario), _rate(scenario), 2)
        _budget(budget, scenario, times, means)
    return figure


def _group_overview(solution: Solution) -> Figure:
    scenario = solution.scenario
    times, columns, means = _series(solution)
    names = [literal(group.name) for group in scenario.groups]
    maps = [
        ("p_I", "Infected", "Share of the group"),
        ("v", "Vaccination $v$", _rate(scenario)),
        ("lambda_S", r"Guideline for the susceptible $\lambda^S$", "Contact level"),
        ("alpha_S", r"Response of the susceptible $\alpha^S$", "Contact level"),
        ("lambda_I", r"Guideline for the infected $\lambda^I$", "Contact level"),
        ("lambda_R", r"Guideline for the recovered $\lambda^R$", "Contact level"),
    ]
    edges = np.concatenate([times[:1], (times[:-1] + times[1:]) / 2, times[-1:]])
    height = 4 * max(2.4, 0.9 + 0.125 * len(names))
    with panels(4, 2, (10, height), _title(solution)) as (figure, (shares, budget, *others)):
        _shares(shares, scenario, times, means)
        _budget(budget, scenario, times, means)
        for axes, (name, title, unit) in zip(others, maps, strict=True):
            values = columns[name].T
            # A lever that is constant but for rounding must not look as if it varied.
            top = max(np.nanmax(values), np.nanmin(values) + 1e-3 * (np.nanmax(values) or 1.0))
            mesh = axes.pcolormesh(edges, np.arange(len(names) + 1) - 0.5, values, vmax=top, rasterized=True)
            axes.set_yticks(range(len(names)), names, fontsize=8)
            figure.colorbar(mesh, ax=axes, label=unit)
            label(axes, title, _time(scenario), "Group")
    return figure


def side_by_side(solutions: Sequence[Solution]) -> Figure:
    if not all(isinstance(solution, Solution) for solution in solutions):
        raise InputError("plot: takes other solutions, such as *solution.alternatives")
    scenario = solutions[0].scenario
    shown = [
        ("p_I", "Infected", "Share of the population"),
        ("v", "Vaccination $v$", _rate(scenario)),
        ("B", "Budget", "Budget left (money units)"),
        *(
            (POLICY[i], f"{name} guideline {_SYMBOLS[POLICY[i]]}", "Contact level")
            for i, name in enumerate(_COMPARTMENTS)
        ),
    ]
    title = "Solutions side by side" + ", as means over the groups" * any(s.scenario.groups for s in solutions)
    with panels(2, 3, (10, 6), title) as (figure, grid):
        for i, solution in enumerate(solutions):
            times, _, means = _series(solution)
            for axes, (name, *_) in zip(grid, shown, strict=True):
                axes.plot(
                    times,
                    means[name],
                    _DASHES[i % len(_DASHES)],
                    label=_title(solution).replace("Optimal policy", "Local optimum"),
                )
        for axes, (_, title, unit) in zip(grid, shown, strict=True):
            label(axes, title, _time(scenario), unit)
        figure.legend(*grid[0].get_legend_handles_labels(), loc="outside lower center", ncols=min(3, len(solutions)))
    return figure


def _on_log_axis(axes: Axes, x: Array, y: Array, **style: str) -> None:
    axes.semilogy(x, np.clip(y, 1e-17, 1e100), **style)


def comparison_figure(comparison: Comparison) -> Figure:
    direct, indirect, scenario = comparison.direct, comparison.indirect, comparison.direct.scenario
    title = "Direct and indirect solutions " + ("agree" if comparison.agree else "DO NOT AGREE")
    violations = comparison._violations
    rows = 2 + (violations is not None)
    with panels(rows, 2, (9, 3.4 * rows), title) as (figure, (guidelines, vaccination, gaps, history, *audit)):
        for solution, dashes, width in ((direct, "-", 1.2), (indirect, ":", 3.0)):
            times, _, means = _series(solution)
            name = solution.method + ("" if solution.status == "converged" else " (failed)")
            for i, lever in enumerate(POLICY):
                axes = vaccination if lever == "v" else guidelines
                axes.plot(
                    times, means[lever], dashes, color=COLOURS[i], linewidth=width, label=f"{_SYMBOLS[lever]} {name}"
                )
        mean = ", mean over groups" * bool(scenario.groups)
        label(guidelines, "Guidelines" + mean, _time(scenario), "Contact level", 3)
        label(vaccination, "Vaccination" + mean, _time(scenario), _rate(scenario), 2)
        if comparison._both_converged:
            times, by_kind = comparison._gaps
            for kind, values in by_kind.items():
                _on_log_axis(gaps, times, values, label=kind.title())
        else:
            gaps.text(0.5, 0.5, "None, as a solver failed", ha="center", transform=gaps.transAxes)
        label(gaps, "Gaps between the methods", _time(scenario), "Largest absolute difference", 3)
        residuals = np.array([entry["residual"] for entry in indirect._history])
        _on_log_axis(history, np.arange(1.0, len(residuals) + 1), residuals, color="black")
        label(history, "Indirect solver, over all starts and meshes", "Iteration", "Distance to the minimiser of H")

        if violations is not None and comparison.audited and comparison._best:
            times, columns, _ = _series(comparison.audited)
            best = comparison._best._columns(times)
            for lever in POLICY:
                audit[0].plot(times, (columns[lever] - best[lever]) @ direct._model.share, label=_SYMBOLS[lever])
            label(audit[0], "Audited policy minus the optimum" + mean, _time(scenario), "Difference", 4)
            _on_log_axis(audit[1], violations.times, violations.gaps, color="black", label="H above its minimum")
            audit[1].axhline(violations.threshold, linestyle="--", label="Threshold", **_REFERENCE)
            label(
                audit[1],
                "Minimum principle at the audited policy",
                _time(scenario),
                "Multiple of the mean running cost",
                2,
            )
    return figure
