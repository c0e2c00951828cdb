"""What a policy leads to, beside doing nothing and the recommended policy."""

import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from ...base.words import listed
from ...model import Model, features
from ...results.draws import limit_breaks
from ...results.reading import Reading
from ..amounts import amount, percent, unless_nothing
from ..terms import Terms
from ..text.draws import share_of_draws
from ..text.solution import shown_parts
from .limits import breaches, broken_limits, within_a_sentence
from .page import Content, paragraph, remark, section, table
from .subject import OTHERS, Plan

Row = list[str]


def budget_left(reading: Reading) -> float:
    return unless_nothing(reading.feature(Model.final_budget), reading.model().money)


def _doses(reading: Reading) -> float:
    horizon = reading.scenario.horizon
    (doses,) = reading.feature(features.period_means, np.array([0.0, horizon]))[1]
    return round(float(horizon * doses @ reading.model().share), 10)


def _headline(plan: Plan, spent: float, terms: Terms) -> Content:
    reading, (time, peak) = plan.reading, plan.reading.peak()
    words = {"none": "if nothing is done", "light": "under the recommended policy"}
    others = [f"{terms.share(each.peak()[1])} {words[name]}" for name, each in plan.others.items() if each]
    left, budget = budget_left(reading), reading.model().scenario.budget
    ending = (
        f"ends {terms.money(-left)} in deficit" if left < 0 else f"leaves {terms.money(left) if left else 'nothing'}"
    )
    return paragraph(
        f"At the peak, {terms.on(time)}, {terms.people(peak)} are infectious"
        + f", against {listed(others)}" * bool(others)
        + ".",
        f"{plan.name} spends {terms.money(spent)} of a budget of {terms.money(budget)}, and {ending}.",
        *(
            f"“{OTHERS[name]}” breaks {breaches(each, terms)}."
            for name, each in plan.others.items()
            if each and broken_limits(each, terms)
        ),
        "These figures, and those below, are means over the draws." * reading.has_draws,
        *(
            f"{plan.name} breaks {within_a_sentence(terms.limit(name))} in {share_of_draws(share)} of them."
            for name, share in limit_breaks(reading).items()
            if share and reading.has_draws
        ),
    )


def _state_rows(readings: list[Reading], terms: Terms) -> Iterator[Row]:
    """A state that only fills needs no row for its peak."""
    for states in zip(*(reading.feature(features.further_states) for reading in readings), strict=True):
        name = terms.state(states[0]["name"])
        peaks, finals = ([terms.share(state[key]) for state in states] for key in ("peak", "final"))
        if peaks != finals:
            yield [f"{name}, at the most", *peaks]
        yield [f"{name}, at the end", *finals]


def _rows(readings: list[Reading], spent: list[float], terms: Terms) -> Iterator[Row]:
    def row(heading: str, cell: Callable[[Reading], str]) -> Row:
        return [heading, *map(cell, readings)]

    def per_person(heading: str, values: list[float]) -> Row:
        if terms.counts_people:
            return [heading, *map(terms.share, values)]
        return [f"{heading} per 100 people", *(amount(100 * value) for value in values)]

    model = readings[0].model()
    yield row("Infectious at the peak", lambda reading: terms.share(reading.peak()[1]))
    yield row("Time of the peak", lambda reading: terms.moment(reading.peak()[0]))
    if math.isfinite(sum(infections := [reading.feature(features.infections) for reading in readings])):
        yield per_person("New infections", infections)
    yield from _state_rows(readings, terms)
    if any(doses := list(map(_doses, readings))):
        yield per_person("Doses", doses)
    yield ["Spent", *map(terms.money, spent)]
    yield row("Budget left", lambda reading: terms.money(budget_left(reading)))
    if model.caps or any(broken_limits(reading, terms) for reading in readings):
        yield row("Limits broken", lambda reading: "; ".join(broken_limits(reading, terms)) or "None")
    illness = model.state_scale[model.states["u_S"]].max()
    if any(costs := [unless_nothing(reading.feature(Model.people_cost), illness) for reading in readings]):
        yield ["What a person expects to bear", *map(amount, costs)]
    yield row("The government's cost J", lambda reading: amount(reading.objective, 4))


def _parts(
    heading: str, amounts: Mapping[str, Mapping[str, float]], shown: Callable[[float], str], plan: Plan, terms: Terms
) -> Content:
    """Those that are nothing under every policy are left out."""
    columns = [
        {
            name: unless_nothing(value, sum(map(abs, each.values())))
            for name, value in shown_parts(plan.reading, each).items()
        }
        for each in amounts.values()
    ]
    names = [name for name in next(iter(amounts.values())) if any(column.get(name) for column in columns)]
    rows = [[terms.part(name), *(shown(column.get(name, 0.0)) for column in columns)] for name in names]
    return table([heading, *amounts], rows)


def _groups(plan: Plan, terms: Terms) -> Content:
    columns, rows = plan.columns(), []
    for groups in zip(*(reading.feature(features.by_group) for reading in columns.values()), strict=True):
        sizes = [(group["peak_prevalence"], group["population"]) for group in groups]
        cells = (terms.share(peak * share) if terms.counts_people else percent(peak) for peak, share in sizes)
        rows.append([groups[0]["name"], *cells])
    return table(["Infectious at a group's own peak", *columns], rows)


def _remarks(plan: Plan) -> Iterator[str]:
    yield (
        "Doing nothing means no restriction and no other measure, though people still take their own precautions. "
        "The recommended policy holds each lever at its recommended level."
    )
    for name, other in plan.others.items():
        if other is None:
            yield f"“{OTHERS[name]}” could not be evaluated."
        elif name in plan.moved_into_bounds:
            yield f"“{OTHERS[name]}” is taken as near as the levers' bounds allow."
    yield "J is what the government minimises. Neither it nor what a person bears is money: each has its own scale."


def outcomes(plan: Plan, terms: Terms) -> Content:
    columns = plan.columns()
    spending = {name: reading.feature(features.spending) for name, reading in columns.items()}
    spent = [unless_nothing(sum(parts.values()), plan.reading.model().money) for parts in spending.values()]
    costs = {name: reading.result.costs for name, reading in columns.items()}
    return section(
        "What it leads to",
        _headline(plan, spent[0], terms),
        table(["Outcome", *columns], list(_rows(list(columns.values()), spent, terms))),
        remark(*_remarks(plan)),
        _groups(plan, terms),
        _parts("Spent on", spending, terms.money, plan, terms),
        _parts("Part of J", costs, amount, plan, terms),
    )
