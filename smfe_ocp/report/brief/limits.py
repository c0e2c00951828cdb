"""The limits and bounds that bind, and what relaxing each is worth."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...base.words import listed
from ...checks.certificate import is_about_a_limit
from ...model import features
from ...results.reading import Reading
from ...scenario.levers import Lever
from ...scenario.names import Kind
from ..amounts import amount, percent
from ..terms import Terms
from .page import Content, paragraph, remark, section, table
from .subject import Plan

Arc = Mapping[str, Any]
Row = list[str]

_MOST_ARCS = 3
# A price is quoted for a power of ten that is at most this share of its limit, since it holds only nearby.
_SMALL_STEP = 0.02
_ON_THE_FORM = ("revision", "uniform", "tier")


def _failed(reading: Reading) -> list[str]:
    return [check.name.removesuffix("_limit") for check in reading.certificate.failures if is_about_a_limit(check)]


def broken_limits(reading: Reading, terms: Terms) -> list[str]:
    """As the certificate judges them."""
    return list(map(terms.limit, _failed(reading)))


def within_a_sentence(limit: str) -> str:
    return f"the {limit[0].lower()}{limit[1:]}"


def breaches(reading: Reading, terms: Terms) -> str:
    return listed(list(map(within_a_sentence, broken_limits(reading, terms))))


def _cap_level(reading: Reading, name: str, terms: Terms) -> str:
    low, high = reading.model().cap_ranges[name]
    words = f"{terms.doses(high)} per {terms.time_unit}" if name == "doses" else terms.people(high)
    return words if terms.share(low) == terms.share(high) else f"varies, up to {words}"


def is_relaxable(lever: Lever, arc: Arc) -> bool:
    """Nothing is below none, and no guideline above normal contact."""
    is_natural = arc["value"] == 0 if arc["bound"] == "lower" else lever.is_guideline and arc["value"] == 1
    return arc["bound"] != "fixed" and not is_natural


def active_bounds(reading: Reading) -> dict[tuple[Lever, str], list[Arc]]:
    levers = {lever.name: lever for lever in reading.model().statement.blueprint.levers}
    found: dict[tuple[Lever, str], list[Arc]] = {}
    for arc in reading.finest.feature(features.bound_arcs):
        if arc["bound"] != "fixed":
            found.setdefault((levers[arc["lever"]], arc["bound"]), []).append(arc)
    return found


def _step(size: float, factor: float, least: float = 0.0) -> float:
    """A small change that is round once it is multiplied by the factor."""
    return max(10.0 ** math.floor(math.log10(_SMALL_STEP * size * factor)), least) / factor


class _Limits:
    def __init__(self, plan: Plan, terms: Terms) -> None:
        self._plan, self._reading, self._terms, self._model = plan, plan.reading, terms, plan.reading.model()
        self._prices, self._budget_price = plan.reading.limit_prices(), plan.reading.feature(features.budget_price)
        self._broken = broken_limits(plan.reading, terms)
        self._money_step = _step(abs(self._model.scenario.budget) or self._model.money, terms.per_money)

    def _when(self, arcs: Sequence[Arc]) -> str:
        moment, groups = self._terms.moment, list(dict.fromkeys(arc["group"] for arc in arcs if "group" in arc))
        spans = list(dict.fromkeys((moment(arc["start"]), moment(arc["end"])) for arc in arcs))
        if spans == [(moment(0.0), moment(self._model.horizon))]:
            words = "Throughout"
        elif len(spans) > (1 if len(groups) > 1 else _MOST_ARCS):
            first, last = min(arc["start"] for arc in arcs), max(arc["end"] for arc in arcs)
            words = f"At times between {moment(first)} and {moment(last)}"
        else:
            words = listed([start if start == end else f"{start} to {end}" for start, end in spans])
        some = listed(groups) if len(groups) <= _MOST_ARCS else f"{len(groups)} groups"
        return words[0].upper() + words[1:] + f", for {some}" * (0 < len(groups) < self._model.groups)

    def _worth(self, change: str, gain: float, in_money: bool = True) -> str:
        cost = abs(self._reading.objective)
        words = f"{change} lowers J by {amount(gain, 2)}" + (f" ({percent(gain / cost, 2)})" if cost else "")
        if in_money and self._budget_price > 0:
            return f"{words}, as {self._terms.money(float(f'{gain / self._budget_price:.2g}'))} more budget would"
        return words

    def _state(self, name: str, if_it_binds: str) -> str:
        if self._terms.limit(name) in self._broken:
            return "BROKEN"
        return if_it_binds if self._prices.get(name) else "No" if self._reading.is_optimum else "Kept"

    def _cap(self, name: str) -> Row:
        terms, reading, price = self._terms, self._reading, self._prices.get(name)
        factor = terms.per_share if terms.counts_people else 100.0
        step = _step(self._model.cap_ranges[name][1], factor, least=terms.counts_people)
        change = f"{terms.doses(step)} per {terms.time_unit}" if name == "doses" else terms.people(step)
        when = "Yes"
        if price and not reading.has_draws:
            when = self._when(reading.feature(features.cap_arcs, name))
        worth = self._worth(f"Raising it by {change}", price * step) if price else "Nothing"
        return [terms.limit(name), _cap_level(reading, name, terms), self._state(name, when), worth]

    def _of_money(self) -> Iterator[Row]:
        terms, step, allowed = self._terms, self._money_step, self._model.limits.deficit
        more, price = f"Raising it by {terms.money(step)}", self._budget_price
        worth = self._worth(more, price * step, in_money=False) if price > 0 else "Nothing"
        yield ["Budget", terms.money(self._model.scenario.budget), "Yes" if price > 0 else "No", worth]
        if allowed is not None:
            price = self._prices.get("deficit", 0.0)
            worth = self._worth(more, price * step, in_money=False) if price else "Nothing"
            yield [terms.limit("deficit"), terms.money(allowed), self._state("deficit", "At the end"), worth]

    def _bound(self, lever: Lever, side: str, arcs: list[Arc]) -> Row:
        shown, values = percent if lever.is_a_share else amount, [arc["value"] for arc in arcs]
        slope = self._plan.bound_prices.get((lever.name, side))
        if not any(is_relaxable(lever, arc) for arc in arcs):
            worth = "It cannot be relaxed"
        elif slope is None:
            worth = "Not worked out"
        else:
            step = _step(np.abs(values).max() or self._model.lever_scale[self._model.levers[lever.column]][0], 1.0)
            size = (
                f"{amount(100 * step)} percentage point{'s' * (shown(step) != '1%')}"
                if lever.is_a_share
                else amount(step)
            )
            change, gain = ("Raising", -slope * step) if side == "upper" else ("Lowering", slope * step)
            worth = self._worth(f"{change} it by {size}", gain) if gain > 0 else "Nothing"
        level = " to ".join(dict.fromkeys(map(shown, (min(values), max(values)))))
        level += " at first" * self._model.statement.blueprint.uses(Kind.TIME, f"bounds.{lever.name}.{side}")
        return [f"{self._terms.part(lever.name)}, {side} bound", level, self._when(arcs), worth]

    def rows(self) -> Iterator[Row]:
        yield from map(self._cap, self._model.caps)
        yield from self._of_money()
        if self._reading.is_optimum:
            yield from (self._bound(*key, arcs) for key, arcs in active_bounds(self._reading).items())


def limits(plan: Plan, terms: Terms) -> Content:
    reading, rows = plan.reading, list(_Limits(plan, terms).rows())
    if not reading.is_optimum:
        rows = [row[:3] for row in rows if row[0] != "Budget"]
        rows += [[terms.limit(name), "–", "BROKEN"] for name in _failed(reading) if name in _ON_THE_FORM]
        return section("The limits", table(["Limit", "Level", "Verdict"], rows, numbers=False))
    mixed = reading.result.averaged_tiers
    return section(
        "The limits, and what relaxing each is worth",
        table(["Limit", "Level", "Binds", "Worth"], rows, numbers=False),
        remark(
            "Each worth holds for small changes only, with the plan made again.",
            "The sequence of tiers stays as it is, so a limit that is worth nothing may yet rule out a cheaper one."
            * bool(reading.scenario.tiers),
            "That of a bound is not worked out with draws, or if it is a formula."
            * any(row[-1] == "Not worked out" for row in rows),
        ),
        paragraph(f"If each period could average the tiers, J would be {amount(mixed.objective, 4)}." if mixed else ""),
    )
