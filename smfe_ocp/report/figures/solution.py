"""Figures of solutions."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...base.arrays import Array
from ...model.layout import POLICY
from ...results.reading import Reading
from ...scenario.numeric import Sample
from ...scenario.schema import GUIDELINES
from .series import STATE_WORDS, SYMBOLS, Series, title_of
from .style import COLOURS, DASHES, REFERENCE, line_style, literal, panels

# The logarithmic panel shows shares down to this much of the smallest state's peak.
_LOG_DEPTH = 1e-2


def _state_lines(axes: Axes, series: Series) -> None:
    for i, state in enumerate(series.scenario.states):
        axes.plot(series.x, series.means[f"p_{state}"], label=STATE_WORDS.get(state, literal(state)), **line_style(i))


def _shares(axes: Axes, series: Series) -> None:
    _state_lines(axes, series)
    if (cap := series.scenario.limits.prevalence) is not None:
        axes.axhline(cap, linestyle="--", label="Cap", **REFERENCE)
    series.axis.label(axes, "Population", "Share of the population", 4)


def _small_shares(axes: Axes, series: Series) -> None:
    _state_lines(axes, series)
    peaks = np.nan_to_num([series.means[f"p_{state}"].max() for state in series.scenario.states])
    axes.set_ylim(max(1e-12, _LOG_DEPTH * peaks[peaks > 0].min(initial=1.0)), 1.5)
    axes.set_yscale("log")
    series.axis.label(axes, "Population, on a logarithmic scale", "Share of the population", 4)


def _budget(axes: Axes, series: Series) -> None:
    scenario, budget = series.scenario, series.means["B"]
    axes.plot(series.x, budget, color="black", label="Budget $B$")
    if scenario.budget_noise:
        spread = 1.96 * scenario.budget_noise * np.sqrt(series.times)
        axes.fill_between(series.x, budget - spread, budget + spread, color="0.88", label="95% of outcomes")
    axes.axhline(0.0, linestyle=":", **REFERENCE)
    if scenario.limits.deficit is not None:
        axes.axhline(-scenario.limits.deficit, linestyle="--", label="Deficit limit", **REFERENCE)
    series.axis.label(axes, "Budget", "Budget left (money units)", 3)


def _recommended(series: Series, lever: str) -> Array:
    return Sample(series.model.statement, series.times)[f"recommended.{lever}"][:, 0]


def _guidelines(axes: Axes, series: Series) -> None:
    for i, (lever, column) in enumerate(zip(GUIDELINES, POLICY, strict=False)):
        axes.plot(series.x, series.means[column], color=COLOURS[i], label=f"{lever.title()} {SYMBOLS[column]}")
        axes.plot(series.x, _recommended(series, lever), ":", color=COLOURS[i], linewidth=1.0)
    for name, state in series.responses("alpha").items():
        colour = line_style(list(series.scenario.states).index(state))["color"]
        label = r"Response $\alpha^S$" if state == "S" else f"Response of {literal(state)}"
        axes.plot(series.x, series.means[name], "--", color=colour, label=label)
    axes.plot([], [], ":", label="Recommended", **REFERENCE)
    series.axis.label(axes, "Guidelines and response", "Contact level (1 = unrestricted)", 3)


def _vaccination(axes: Axes, series: Series) -> None:
    axes.plot(series.x, series.means["v"], color=COLOURS[3], label="Vaccination $v$")
    axes.plot(series.x, _recommended(series, "vaccination"), ":", color=COLOURS[3], linewidth=1.0, label="Recommended")
    axes.update_datalim([(series.x[0], 0)])
    series.axis.label(axes, "Vaccination", series.axis.rate, 2)


def _acceptance(axes: Axes, series: Series) -> None:
    for name, state in series.responses("nu").items():
        style = line_style(list(series.scenario.states).index(state))
        axes.plot(series.x, series.means[name], label=STATE_WORDS.get(state, literal(state)), **style)
    axes.set_ylim(-0.03, 1.03)
    series.axis.label(axes, "Acceptance of the vaccine", "Share of the offers that are taken", 3)


def _limits(axes: Axes, series: Series) -> None:
    doses = series.reading.feature(
        lambda model, path: model.observe(path, series.times, series.intervals).doses @ model.share
    )
    loads = {"doses": doses, "prevalence": series.means["prevalence"]}
    loads |= {f"states.{state}": series.means[f"p_{state}"] for state in series.scenario.states}
    for i, (name, cap) in enumerate(series.model.caps.items()):
        words = name.title() if "." not in name else f"In {literal(name.removeprefix('states.'))}"
        axes.plot(series.x, 100 * loads[name] / cap, label=f"{words} (limit {cap:g})", **line_style(i))
    axes.axhline(100, linestyle="--", **REFERENCE)
    axes.update_datalim([(series.x[0], 0)])
    series.axis.label(axes, "Use of the limits", "Percent of the limit", 2)


def _heat_map(name: str, title: str, unit: str) -> Callable[[Axes, Series], None]:
    def draw(axes: Axes, series: Series) -> None:
        x, values, names = (
            series.x,
            np.nan_to_num(series.columns[name].T),
            [literal(g.name) for g in series.scenario.groups],
        )
        edges = np.concatenate([x[:1], (x[:-1] + x[1:]) / 2, x[-1:]])
        # A lever that is constant but for rounding must not look as if it varied.
        top = max(values.max(), values.min() + 1e-3 * (values.max() or 1.0))
        mesh = axes.pcolormesh(edges, np.arange(len(names) + 1) - 0.5, values, vmax=top, rasterized=True)
        axes.set_yticks(range(len(names)), names, fontsize=8)
        axes.figure.colorbar(mesh, ax=axes, label=unit)
        series.axis.label(axes, title, "Group")

    return draw


def _heat_maps(series: Series) -> list[Callable[[Axes, Series], None]]:
    def told(i: int) -> tuple[str, str, str]:
        return POLICY[i], f"Guideline for the {GUIDELINES[i]} {SYMBOLS[POLICY[i]]}", "Contact level"

    def who(state: str) -> str:
        return f"the {STATE_WORDS[state].lower()}" if state in STATE_WORDS else literal(state)

    maps = [("prevalence", "Infected", "Share of the group"), ("v", "Vaccination $v$", series.axis.rate), told(0)]
    maps += [
        (name, rf"Response $\alpha$ of {who(state)}", "Contact level")
        for name, state in series.responses("alpha").items()
    ]
    maps += [told(1), told(2)]
    maps += [
        (name, f"Acceptance by {who(state)}", "Share of the offers") for name, state in series.responses("nu").items()
    ]
    return [_heat_map(*entry) for entry in maps]


def overview(reading: Reading) -> Figure:
    series, scenario = Series(reading), reading.scenario
    drawings: list[Callable[[Axes, Series], None]] = [_shares, _guidelines, _vaccination, _budget]
    size = (9.0, 3.4)
    if len(scenario.groups) > 1:
        drawings, size = [_shares, _budget, *_heat_maps(series)], (10.0, max(2.6, 0.9 + 0.125 * len(scenario.groups)))
    elif series.responses("nu"):
        drawings.append(_acceptance)
    drawings += [_small_shares] * (len(scenario.states) > len(STATE_WORDS))
    drawings += [_limits] * bool(series.model.caps.keys() - {"prevalence"})
    with panels(len(drawings), 2, size, title_of(reading)) as (figure, grid):
        for axes, draw in zip(grid, drawings, strict=True):
            draw(axes, series)
    return figure


def side_by_side(readings: Sequence[Reading]) -> Figure:
    everything = [Series(reading) for reading in readings]
    axis = everything[0].axis
    shown = [
        ("prevalence", "Infected", "Share of the population"),
        ("v", "Vaccination $v$", axis.rate),
        ("B", "Budget", "Budget left (money units)"),
        *(
            (column, f"{lever.title()} guideline {SYMBOLS[column]}", "Contact level")
            for lever, column in zip(GUIDELINES, POLICY, strict=False)
        ),
    ]
    title = "Solutions side by side" + ", as means over the groups" * any(each.scenario.groups for each in readings)
    with panels(len(shown), 3, (10, 3), title) as (figure, grid):
        for axes, (name, heading, unit) in zip(grid, shown, strict=True):
            for i, series in enumerate(everything):
                label = title_of(series.reading).replace("Optimal policy", "Local optimum")
                axes.plot(axis(series.times), series.means[name], DASHES[i % len(DASHES)], label=label)
            axis.label(axes, heading, unit)
        figure.legend(*grid[0].get_legend_handles_labels(), loc="outside lower center", ncols=min(3, len(readings)))
    return figure
