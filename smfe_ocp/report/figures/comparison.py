"""The figure of a comparison, with the audit of a policy if there is one."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ...checks.audit import Audit
from ...checks.audit.equations import HOLDS
from ...results.comparing import Comparing
from ...results.reading import Reading
from ...scenario.levers import VACCINATION, Lever
from .series import Series, symbol_of, words_for
from .style import COLOURS, REFERENCE, TimeAxis, columns_for, label, line_style, literal, panels

# Rounding errors are not magnified to fill the panel.
_LEAST_DIFFERENCE = 1e-4
_MOST_EQUATIONS = 8


def _on_log_axis(axes: Axes, x: ArrayLike, y: ArrayLike, **style: Any) -> None:
    axes.semilogy(x, np.clip(y, 1e-17, 1e100), **style)


def _nothing(axes: Axes, why: str) -> None:
    axes.text(0.5, 0.5, why, ha="center", transform=axes.transAxes)


def _lever_panels(series: Series) -> list[tuple[str, list[Lever]]]:
    """Guidelines share one, and each other lever has its own, since their units differ."""
    others = [("Vaccination" if lever == VACCINATION else words_for(lever), [lever]) for lever in series.other_levers]
    return [("Guidelines", series.guidelines)] * bool(series.guidelines) + others


def _policies(grid: list[Axes], both: list[Series], mean: str) -> None:
    for axes, (title, levers) in zip(grid, _lever_panels(both[0]), strict=False):
        for series, dashes, width in zip(both, ("-", ":"), (1.2, 3.0), strict=True):
            name = series.reading.record.method + " (failed)" * (not series.reading.converged)
            for lever in levers:
                style: dict[str, Any] = {
                    "color": series.colour_of(lever),
                    "linewidth": width,
                    "label": f"{symbol_of(lever)} {name}",
                }
                axes.plot(series.x, series.means[lever.column], dashes, **style)
        both[0].axis.label(axes, title + mean, both[0].unit_of(levers[0]), 2 + (len(levers) == 3))


def _gaps(axes: Axes, comparing: Comparing, axis: TimeAxis) -> None:
    if comparing.both_converged:
        times, by_kind = comparing.gaps()
        for kind, values in by_kind.items():
            _on_log_axis(axes, axis(times), values, label=kind.title())
    else:
        _nothing(axes, "None, as a solver failed")
    axis.label(axes, "Gaps between the methods", "Largest absolute difference", 3)


def _history(axes: Axes, indirect: Reading) -> None:
    if residuals := [entry["residual"] for entry in indirect.record.history]:
        _on_log_axis(axes, np.arange(1, len(residuals) + 1), residuals, color="black")
    else:
        _nothing(axes, "It ended before its first round")
    solver = "Fixed point and its fallback" if indirect.record.solver == "interior_point" else "Fixed point"
    label(axes, f"{solver}, over all starts and meshes", "Round", "Residual of the levers")


def _equations(axes: Axes, audit: Audit) -> None:
    worst = (audit.worst_equation or {}).get("name")
    names = sorted(audit.equations, key=lambda name: (name != worst, -audit.equations[name]))[:_MOST_EQUATIONS]
    residuals, least = [audit.equations[name] for name in names], HOLDS / 100
    axes.barh(range(len(names)), residuals, color=[COLOURS[name == worst] for name in names])
    axes.set_xlim(least, 2 * max(1.0, *residuals))
    axes.set_xscale("log")
    axes.set_yticks(range(len(names)), [literal(name, 20) for name in names])
    axes.invert_yaxis()
    axes.axvline(HOLDS, linestyle="--", label="Threshold", **REFERENCE)
    title = f"The equation that fails: {literal(worst, 20)}" if worst else "All of the table's equations hold"
    label(axes, title, "Relative residual beyond the step and rounding", "", 1)


def _audit(grid: list[Axes], audit: Audit, audited: Series, best: Reading, mean: str) -> None:
    difference, principle, *others = grid
    axis, optimum = audited.axis, best.columns(audited.times)
    for i, lever in enumerate(audited.levers):
        excess = (audited.columns[lever.column] - optimum[lever.column]) @ audited.model.share
        difference.plot(audited.x, excess, label=symbol_of(lever), **line_style(i))
    low, high = difference.get_ylim()
    difference.set_ylim(min(low, -_LEAST_DIFFERENCE), max(high, _LEAST_DIFFERENCE))
    axis.label(difference, "Audited policy minus the optimum" + mean, "Difference", 4)
    _on_log_axis(principle, axis(np.array(audit.times)), audit.gaps, color="black", label="H above its minimum")
    principle.axhline(audit.threshold, linestyle="--", label="Threshold", **REFERENCE)
    axis.label(principle, "Minimum principle at the audited policy", "Multiple of the mean running cost", 2)
    if audit.equations:
        _equations(others.pop(0), audit)
    if audit.overlay and audit.worst_column:
        axes, worst, x = others.pop(0), audit.worst_column, axis(np.array(audit.overlay["times"]))
        flipped = audit.has_opposite_costates and worst["name"].startswith(("phi", "psi", "chi"))
        axes.plot(x, audit.overlay["true"], color="black", label="Under the file's policy")
        axes.plot(
            x, audit.overlay["claimed"], "--", color=COLOURS[1], label="In the file" + ", sign reversed" * flipped
        )
        name = literal(worst["name"]) + (f" of {literal(worst['group'])}" if "group" in worst else "")
        axis.label(axes, f"The column that is furthest off: {name}", literal(worst["name"]), 2)
    if audit.direction:
        x = axis(np.array(audit.direction["t"]))
        for i, lever in enumerate(audited.levers):
            others[0].plot(x, audit.direction[lever.column], label=symbol_of(lever), **line_style(i))
        axis.label(others[0], "A saddle: J falls this way and the opposite way", "Change of the lever" + mean, 4)


def comparison_figure(comparing: Comparing) -> Figure:
    scenario, audit = comparing.direct.scenario, comparing.audit
    axis, mean = TimeAxis(scenario), ", mean over groups" * bool(scenario.groups)
    title = "Direct and indirect solutions " + ("agree" if comparing.agree else "DO NOT AGREE")
    if comparing.agree and comparing.fell_back:
        title += ", but are not independent"
    if comparing.replay and comparing.replay.fault:
        title = "The replay DOES NOT AGREE with the solvers"
    both = [Series(comparing.direct), Series(comparing.indirect)]
    of_levers = len(_lever_panels(both[0]))
    count = of_levers + 2 + (2 + bool(audit.equations) + bool(audit.overlay) + bool(audit.direction) if audit else 0)
    with panels(count, *columns_for(count, (9, 3.4)), title) as (figure, grid):
        gaps, history, *others = grid[of_levers:]
        _policies(grid, both, mean)
        _gaps(gaps, comparing, axis)
        _history(history, comparing.indirect)
        if audit and comparing.audited and comparing.best:
            _audit(others, audit, Series(comparing.audited), comparing.best, mean)
    return figure
