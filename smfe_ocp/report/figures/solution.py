"""Figures of solutions."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...results.reading import Reading
from ...scenario import paper
from ...scenario.levers import Lever
from ...scenario.scenario import draws_of
from ..summary import tier_arcs
from .series import BANDS, Series, title_of
from .style import COLOURS, REFERENCE, Panel, columns_for, figure_of, in_plain_numbers, line_style, literal

# The logarithmic panel shows shares down to this much of the smallest state's peak.
_LOG_DEPTH = 1e-2
# Levels that differ by less than this share would look the same in a heat map.
_SAME = 1e-3

Drawing = Callable[[Axes, Series], None]


def _state_lines(axes: Axes, series: Series) -> None:
    for i, state in enumerate(series.scenario.states):
        sizes = series.terms.per_share * series.of_draws[f"p_{state}"]
        series.plot(axes, sizes, label=literal(series.terms.state(state)), **line_style(i))


def cap_line(axes: Axes, series: Series, limit: str = "prevalence") -> None:
    if limit in series.model.caps:
        cap = series.terms.per_share * np.minimum(series.key(f"limits.{limit}"), 1.0)
        axes.plot(series.x, cap, "--", label="Cap", **REFERENCE)


def _shares(axes: Axes, series: Series) -> None:
    _state_lines(axes, series)
    cap_line(axes, series)
    series.label_shares(axes, "Population", 4)


def _infected(axes: Axes, series: Series) -> None:
    sizes = series.terms.per_share * series.of_draws["prevalence"]
    series.plot(axes, sizes, color=COLOURS[1], label="Median")
    axes.plot(series.x, sizes.max(axis=0), ":", color=COLOURS[1], label="Highest draw")
    cap_line(axes, series)
    series.label_shares(axes, "Infected", 3)


def _small_shares(axes: Axes, series: Series) -> None:
    _state_lines(axes, series)
    peaks = np.nan_to_num([series.means[f"p_{state}"].max() for state in series.scenario.states])
    lowest = max(1e-12, _LOG_DEPTH * peaks[peaks > 0].min(initial=1.0))
    axes.set_ylim(series.terms.per_share * lowest, series.terms.per_share * 1.5)
    axes.set_yscale("log")
    series.label_shares(axes, "Population, on a logarithmic scale", 4)


def _budget(axes: Axes, series: Series) -> None:
    scenario, terms = series.scenario, series.terms
    series.plot(
        axes, terms.per_money * series.of_draws["B"], color="black", label="Budget" + " $B$" * (not terms.plain)
    )
    if scenario.budget_noise and not series.reading.has_draws:
        spread = 1.96 * scenario.budget_noise * np.sqrt(series.times)
        low, high = (terms.per_money * (series.means["B"] + side * spread) for side in (-1, 1))
        axes.fill_between(series.x, low, high, color="0.88", label="95% of outcomes")
    axes.axhline(0.0, linestyle=":", **REFERENCE)
    if scenario.limits.deficit is not None:
        axes.axhline(-terms.per_money * scenario.limits.deficit, linestyle="--", label="Deficit limit", **REFERENCE)
    if terms.currency:
        in_plain_numbers(axes.yaxis)
    series.axis.label(axes, "Budget", f"Budget left ({literal(terms.money_unit)})", 3)


def _guidelines(axes: Axes, series: Series) -> None:
    for lever in series.guidelines:
        colour = series.colour_of(lever)
        axes.plot(series.x, series.means[lever.column], color=colour, label=series.name(lever))
        axes.plot(series.x, series.key(f"recommended.{lever.name}"), ":", color=colour, linewidth=1.0)
    for name, state in series.responses("alpha").items():
        colour = line_style(list(series.scenario.states).index(state))["color"]
        has_symbol = state == "S" and not (series.terms.plain or series.terms.label(state))
        label = r"Response $\alpha^S$" if has_symbol else f"Response of {literal(series.terms.who(state))}"
        series.plot(axes, series.of_draws[name], linestyle="--", color=colour, label=label)
    axes.plot([], [], ":", label="Recommended", **REFERENCE)
    series.in_percent(axes.yaxis)
    unit = "Share of normal contacts" if series.terms.plain else "Contact level (1 = unrestricted)"
    series.axis.label(axes, "Guidelines and response", unit, 3)


def _lever(lever: Lever, axes: Axes, series: Series) -> None:
    axes.plot(series.x, series.means[lever.column], color=COLOURS[3], label=series.name(lever))
    recommended = series.key(f"recommended.{lever.name}")
    axes.plot(series.x, recommended, ":", color=COLOURS[3], linewidth=1.0, label="Recommended")
    axes.update_datalim([(series.x[0], 0)])
    if lever.is_a_share:
        series.in_percent(axes.yaxis)
    title = series.heading(lever) + ", for all groups" * (series.model.groups > 1)
    series.axis.label(axes, title, series.unit_of(lever), 2)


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
        series.plot(axes, series.of_draws[name], label=literal(series.terms.state(state)), **style)
    axes.set_ylim(-0.03, 1.03)
    series.axis.label(axes, "Acceptance of the vaccine", "Share of the offers that are taken", 3)


def _limits(axes: Axes, series: Series) -> None:
    for i, name in enumerate(series.model.caps):
        state = name.partition(".")[2]
        words = literal(series.terms.label(state) or f"In {state}") if state else name.title()
        ends = (
            series.terms.share(end) if series.terms.plain else f"{end:.3g}" for end in series.model.cap_ranges[name]
        )
        level = " to ".join(dict.fromkeys(ends))
        series.plot(axes, 100 * series.uses(name), label=f"{words} (limit {level})", **line_style(i))
    axes.axhline(100, linestyle="--", **REFERENCE)
    axes.update_datalim([(series.x[0], 0)])
    series.axis.label(axes, "Use of the limits", "Percent of the limit", 2)


def _heat_map(name: str, title: str, unit: str, is_a_share: bool = True) -> Drawing:
    def draw(axes: Axes, series: Series) -> None:
        x = series.x
        values = np.nan_to_num(series.columns[name].T)
        names = [literal(g.name, 22) for g in series.scenario.groups]
        edges = np.concatenate([x[:1], (x[:-1] + x[1:]) / 2, x[-1:]])
        # What is constant but for rounding must not look as if it varied.
        top = max(values.max(), values.min() + _SAME * (values.max() or 1.0))
        mesh = axes.pcolormesh(edges, np.arange(len(names) + 1) - 0.5, values, vmax=top, rasterized=True)
        axes.set_yticks(range(len(names)), names, fontsize=8)
        bar = axes.figure.colorbar(mesh, ax=axes, label=unit)
        if is_a_share:
            series.in_percent(bar.ax.yaxis)
        series.axis.label(axes, title, "Group")

    return draw


def _by_group(series: Series) -> list[Drawing]:
    def who(state: str) -> str:
        return literal(series.terms.who(state), 30)

    def of_lever(lever: Lever) -> Drawing:
        levels = series.columns[lever.column]
        if np.ptp(levels, axis=1).max() <= _SAME * np.abs(levels).max():
            return partial(_lever, lever)
        return _heat_map(lever.column, series.heading(lever), series.unit_of(lever), lever.is_a_share)

    symbol = r" $\alpha$" * (not series.terms.plain)
    contacts = (
        _heat_map(name, f"Response{symbol} of {who(state)}", "Contact level")
        for name, state in series.responses("alpha").items()
    )
    acceptances = (
        _heat_map(name, f"Acceptance by {who(state)}", "Share of the offers")
        for name, state in series.responses("nu").items()
    )
    first, others = series.guidelines[:1], series.guidelines[1:]
    infected = _heat_map("prevalence", "Infected", "Share of the group")
    return [infected, *map(of_lever, series.other_levers + first), *contacts, *map(of_lever, others), *acceptances]


def _with_tiers(draw: Drawing, series: Series, axes: Axes) -> None:
    draw(axes, series)
    if series.scenario.tiers and draw is not _tiers:
        _tier_bands(axes, series, 0.18)


def overview_panels(series: Series) -> list[Panel]:
    scenario = series.scenario
    drawings: list[Drawing] = [_shares, _guidelines, *(partial(_lever, each) for each in series.other_levers), _budget]
    if len(scenario.groups) > 1:
        drawings = [_shares, _budget, *_by_group(series)]
    elif series.responses("nu"):
        drawings.append(_acceptance)
    drawings[1:1] = [_tiers] * bool(scenario.tiers) + [_infected] * series.reading.has_draws
    drawings += [_small_shares] * (len(scenario.states) > len(paper.STATES))
    drawings += [_limits] * bool(set(series.model.caps) - {"prevalence"})
    return [partial(_with_tiers, draw, series) for draw in drawings]


def about_the_bands(reading: Reading) -> str:
    draws = draws_of(reading.scenario) or ()
    words = f"Medians of {len(draws)} draws, with bands that hold {BANDS[0]:.0%} and {BANDS[1]:.0%} of them"
    return words * reading.has_draws


def overview(reading: Reading) -> Figure:
    series, groups = Series(reading), len(reading.scenario.groups)
    drawings, size = overview_panels(series), (10.0, max(2.6, 0.9 + 0.125 * groups)) if groups > 1 else (9.0, 3.4)
    title = f"{title_of(reading)}\n{about_the_bands(reading)}".rstrip()
    return figure_of(drawings, *columns_for(len(drawings), size), title, series.terms)
