"""Figures of solutions."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...results.reading import Reading
from ...scenario.levers import VACCINATION, Lever
from ...scenario.scenario import draws_of
from ..summary import tier_arcs
from .series import BANDS, STATE_WORDS, Series, symbol_of, title_of, words_for
from .style import COLOURS, DASHES, REFERENCE, columns_for, line_style, literal, panels

# The logarithmic panel shows shares down to this much of the smallest state's peak.
_LOG_DEPTH = 1e-2

Drawing = Callable[[Axes, Series], None]


def _state_lines(axes: Axes, series: Series) -> None:
    for i, state in enumerate(series.scenario.states):
        series.plot(axes, series.of_draws[f"p_{state}"], label=STATE_WORDS.get(state, literal(state)), **line_style(i))


def _cap_line(axes: Axes, series: Series) -> None:
    if "prevalence" in series.model.caps:
        axes.plot(series.x, np.minimum(series.key("limits.prevalence"), 1.0), "--", label="Cap", **REFERENCE)


def _shares(axes: Axes, series: Series) -> None:
    _state_lines(axes, series)
    _cap_line(axes, series)
    series.axis.label(axes, "Population", "Share of the population", 4)


def _infected(axes: Axes, series: Series) -> None:
    series.plot(axes, series.of_draws["prevalence"], color=COLOURS[1], label="Median")
    axes.plot(series.x, series.of_draws["prevalence"].max(axis=0), ":", color=COLOURS[1], label="Highest draw")
    _cap_line(axes, series)
    series.axis.label(axes, "Infected", "Share of the population", 3)


def _small_shares(axes: Axes, series: Series) -> None:
    _state_lines(axes, series)
    peaks = np.nan_to_num([series.means[f"p_{state}"].max() for state in series.scenario.states])
    axes.set_ylim(max(1e-12, _LOG_DEPTH * peaks[peaks > 0].min(initial=1.0)), 1.5)
    axes.set_yscale("log")
    series.axis.label(axes, "Population, on a logarithmic scale", "Share of the population", 4)


def _budget(axes: Axes, series: Series) -> None:
    scenario, budget = series.scenario, series.means["B"]
    series.plot(axes, series.of_draws["B"], color="black", label="Budget $B$")
    if scenario.budget_noise and not series.reading.has_draws:
        spread = 1.96 * scenario.budget_noise * np.sqrt(series.times)
        axes.fill_between(series.x, budget - spread, budget + spread, color="0.88", label="95% of outcomes")
    axes.axhline(0.0, linestyle=":", **REFERENCE)
    if scenario.limits.deficit is not None:
        axes.axhline(-scenario.limits.deficit, linestyle="--", label="Deficit limit", **REFERENCE)
    series.axis.label(axes, "Budget", "Budget left (money units)", 3)


def _guidelines(axes: Axes, series: Series) -> None:
    for lever in series.guidelines:
        colour = series.colour_of(lever)
        axes.plot(series.x, series.means[lever.column], color=colour, label=words_for(lever))
        axes.plot(series.x, series.key(f"recommended.{lever.name}"), ":", color=colour, linewidth=1.0)
    for name, state in series.responses("alpha").items():
        colour = line_style(list(series.scenario.states).index(state))["color"]
        label = r"Response $\alpha^S$" if state == "S" else f"Response of {literal(state)}"
        series.plot(axes, series.of_draws[name], linestyle="--", color=colour, label=label)
    axes.plot([], [], ":", label="Recommended", **REFERENCE)
    series.axis.label(axes, "Guidelines and response", "Contact level (1 = unrestricted)", 3)


def _lever(lever: Lever, axes: Axes, series: Series) -> None:
    axes.plot(series.x, series.means[lever.column], color=COLOURS[3], label=words_for(lever))
    recommended = series.key(f"recommended.{lever.name}")
    axes.plot(series.x, recommended, ":", color=COLOURS[3], linewidth=1.0, label="Recommended")
    axes.update_datalim([(series.x[0], 0)])
    title = "Vaccination" if lever == VACCINATION else words_for(lever)
    series.axis.label(axes, title + ", for all groups" * (series.model.groups > 1), series.unit_of(lever), 2)


def _tier_bands(axes: Axes, series: Series, strength: float) -> None:
    """Behind whatever else is drawn."""
    names = list(series.scenario.tiers)
    for arc in tier_arcs(series.reading):
        start, end = series.axis(np.array([arc["start"], arc["end"]]))
        colour = colormaps["YlOrRd"]((0.5 + names.index(arc["tier"])) / len(names))
        axes.axvspan(start, end, color=colour, alpha=strength, linewidth=0, zorder=0)


def _tiers(axes: Axes, series: Series) -> None:
    names = list(series.scenario.tiers)
    for arc in tier_arcs(series.reading):
        axes.plot(
            series.axis(np.array([arc["start"], arc["end"]])),
            [names.index(arc["tier"])] * 2,
            "k",
            linewidth=3,
            solid_capstyle="butt",
        )
    _tier_bands(axes, series, 0.6)
    axes.set_yticks(range(len(names)), [literal(name, 20) for name in names])
    axes.set(xlim=series.x[[0, -1]], ylim=(-0.5, len(names) - 0.5))
    series.axis.label(axes, "Tiers", "")


def _acceptance(axes: Axes, series: Series) -> None:
    for name, state in series.responses("nu").items():
        style = line_style(list(series.scenario.states).index(state))
        series.plot(axes, series.of_draws[name], label=STATE_WORDS.get(state, literal(state)), **style)
    axes.set_ylim(-0.03, 1.03)
    series.axis.label(axes, "Acceptance of the vaccine", "Share of the offers that are taken", 3)


def _limits(axes: Axes, series: Series) -> None:
    for i, name in enumerate(series.model.caps):
        words = name.title() if "." not in name else f"In {literal(name.removeprefix('states.'))}"
        level = " to ".join(dict.fromkeys(f"{end:.3g}" for end in series.model.cap_ranges[name]))
        series.plot(axes, 100 * series.uses(name), label=f"{words} (limit {level})", **line_style(i))
    axes.axhline(100, linestyle="--", **REFERENCE)
    axes.update_datalim([(series.x[0], 0)])
    series.axis.label(axes, "Use of the limits", "Percent of the limit", 2)


def _heat_map(name: str, title: str, unit: str) -> Drawing:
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


def _by_group(series: Series) -> list[Drawing]:
    def who(state: str) -> str:
        return f"the {STATE_WORDS[state].lower()}" if state in STATE_WORDS else literal(state)

    def of_lever(lever: Lever) -> Drawing:
        if lever.is_own and lever.name in series.model.statement.uniform:
            return partial(_lever, lever)
        is_papers_guideline = lever.is_guideline and not lever.is_own
        title = f"Guideline for the {lever.name} {symbol_of(lever)}" if is_papers_guideline else words_for(lever)
        return _heat_map(lever.column, title, series.unit_of(lever))

    contacts = (
        _heat_map(name, rf"Response $\alpha$ of {who(state)}", "Contact level")
        for name, state in series.responses("alpha").items()
    )
    acceptances = (
        _heat_map(name, f"Acceptance by {who(state)}", "Share of the offers")
        for name, state in series.responses("nu").items()
    )
    first, others = series.guidelines[:1], series.guidelines[1:]
    infected = _heat_map("prevalence", "Infected", "Share of the group")
    return [infected, *map(of_lever, series.other_levers + first), *contacts, *map(of_lever, others), *acceptances]


def overview(reading: Reading) -> Figure:
    series, scenario = Series(reading), reading.scenario
    drawings: list[Drawing] = [_shares, _guidelines, *(partial(_lever, each) for each in series.other_levers), _budget]
    size = (9.0, 3.4)
    if len(scenario.groups) > 1:
        drawings, size = [_shares, _budget, *_by_group(series)], (10.0, max(2.6, 0.9 + 0.125 * len(scenario.groups)))
    elif series.responses("nu"):
        drawings.append(_acceptance)
    drawings[1:1] = [_tiers] * bool(scenario.tiers) + [_infected] * reading.has_draws
    drawings += [_small_shares] * (len(scenario.states) > len(STATE_WORDS))
    drawings += [_limits] * bool(set(series.model.caps) - {"prevalence"})
    title = title_of(reading)
    if draws := draws_of(scenario):
        title += f"\nMedians of {len(draws)} draws, with bands that hold {BANDS[0]:.0%} and {BANDS[1]:.0%} of them"
    with panels(len(drawings), *columns_for(len(drawings), size), title) as (figure, grid):
        for axes, draw in zip(grid, drawings, strict=True):
            draw(axes, series)
            if scenario.tiers and draw is not _tiers:
                _tier_bands(axes, series, 0.18)
    return figure


def side_by_side(readings: Sequence[Reading]) -> Figure:
    everything = [Series(reading) for reading in readings]
    first, axis = everything[0], everything[0].axis
    levers = dict.fromkeys(lever for series in everything for lever in series.other_levers + series.guidelines)
    titles = {
        lever: f"{lever.name.title()} guideline {symbol_of(lever)}"
        if lever.is_guideline and not lever.is_own
        else words_for(lever)
        for lever in levers
    }
    shown = [("prevalence", "Infected", "Share of the population"), ("B", "Budget", "Budget left (money units)")]
    shown += [(lever.column, title, first.unit_of(lever)) for lever, title in titles.items()]
    title = "Solutions side by side" + ", as means over the groups" * any(each.scenario.groups for each in readings)
    title += " (medians of the draws)" * any(each.has_draws for each in readings)
    with panels(len(shown), 3, (10, 3), title) as (figure, grid):
        for axes, (name, heading, unit) in zip(grid, shown, strict=True):
            for i, series in enumerate(everything):
                label = title_of(series.reading).replace("Optimal policy", "Local optimum")
                values = series.means.get(name, np.nan * series.times)  # its scenario may lack this lever
                axes.plot(axis(series.times), values, DASHES[i % len(DASHES)], label=label)
            axis.label(axes, heading, unit)
        figure.legend(*grid[0].get_legend_handles_labels(), loc="outside lower center", ncols=min(3, len(readings)))
    return figure
