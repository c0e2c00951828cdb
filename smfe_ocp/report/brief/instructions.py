"""What to do and when: a sentence for each lever, and the table."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ...base.arrays import Array
from ...base.words import listed
from ...scenario.levers import VACCINATION, Lever
from ..amounts import amount, percent
from ..summary import tier_arcs
from ..terms import Terms
from .limits import breaches
from .page import Content, bullets, led_by, remark, section, table
from .subject import Plan

# A sentence has no more turns than this. The table has them all.
_MOST_TURNS = 6
# A turn is left to the table if it is below this share of the lever's highest level, or this share of its range.
_OF_THE_LEVEL, _OF_THE_RANGE = 0.02, 0.15


def _turns(levels: Array, least: float) -> list[int]:
    """The first row, and those at which a rise or a fall by more than `least` ends."""
    rows = [0]
    for row, level in enumerate(levels):
        change = level - levels[rows[-1]]
        if len(rows) > 1 and change * (levels[rows[-1]] - levels[rows[-2]]) > 0:
            rows[-1] = row
        elif abs(change) > least:
            rows.append(row)
    return rows


class Instructions:
    def __init__(self, plan: Plan, terms: Terms) -> None:
        self._plan, self._terms, self._model, self._timetable = plan, terms, plan.reading.model(), plan.timetable
        blueprint = self._model.statement.blueprint
        vaccinates = bool(blueprint.flows_by("vaccination")) and plan.timetable.doses.any()
        self._levers, self._has_doses = blueprint.shown_levers, vaccinates
        self._starts = self._row_names()

    def _row_names(self) -> list[str]:
        """With the time of day if two begin on one date."""
        times, calendar = self._timetable.cuts[:-1], self._terms.calendar
        names = list(map(self._terms.moment, times))
        if len(set(names)) == len(names):
            return names
        if calendar:
            return [str(moment).replace("T", " ")[:-3] for moment in calendar.moments(times)]
        return [f"{self._terms.time_unit} {amount(time, digits=6)}" for time in times]

    def _levels(self, lever: Lever) -> Array:
        """By row and by group."""
        return self._timetable.levels[:, self._model.levers[lever.column]]

    def _is_unused(self, lever: Lever) -> bool:
        none = self._shown(lever, 1.0 if lever.is_guideline else 0.0)
        return all(self._shown(lever, level) == none for level in self._levels(lever).flat)

    def _is_the_same_for_all(self, lever: Lever) -> bool:
        return all(len({self._shown(lever, level) for level in row}) == 1 for row in self._levels(lever))

    def _shown(self, lever: Lever, level: float) -> str:
        return percent(level) if lever.is_a_share else amount(level)

    def _unit(self, lever: Lever) -> str:
        if lever == VACCINATION:
            return f" of those eligible per {self._terms.time_unit}"
        return " of normal contacts" * lever.is_guideline

    def _course(self, lever: Lever) -> str:
        exact, unit = self._levels(lever) @ self._model.share, self._unit(lever)
        shown = [self._shown(lever, level) for level in exact]
        if len(set(shown)) == 1:
            return "None." if self._is_unused(lever) else f"Hold at {shown[0]}{unit} throughout."
        levels = exact[[shown.index(each) for each in shown]]  # what reads the same is the same
        turns, steps = _turns(levels, max(_OF_THE_LEVEL * np.abs(levels).max(), _OF_THE_RANGE * np.ptp(levels))), []
        for before, last in pairwise(turns[: _MOST_TURNS + 1]):
            first = next(row for row in range(before, last + 1) if shown[row] != shown[before])
            when = f"in steps from {self._starts[first]} to" if first < last else "from"
            verb = "raise" if levels[last] > levels[before] else "lower"
            steps.append(f"{verb} it to {shown[last]} {when} {self._starts[last]}")
        if not steps:
            return f"Hold near {shown[0]}{unit}."
        rest = " It goes on rising and falling, as the table shows." * (len(turns) > _MOST_TURNS + 1)
        return f"Start at {shown[0]}{unit}, then {listed(steps)}.{rest}"

    def _sentences(self) -> Iterator[Content]:
        terms, reading, tiers = self._terms, self._plan.reading, self._model.scenario.tiers
        arcs = tier_arcs(reading) if tiers and all(reading.tiers()) else []
        if arcs:
            steps = [f"“{arc['tier']}” from {terms.moment(arc['start'])}" for arc in arcs]
            yield led_by("Tiers", f"Announce {listed(steps)}.")
        for lever in self._levers:
            if arcs and lever.name in next(iter(tiers.values())):
                continue
            text = self._course(lever)
            text += " That is the mean over the groups, whose levels differ." * (not self._is_the_same_for_all(lever))
            if lever == VACCINATION and self._has_doses:
                doses = np.diff(self._timetable.cuts) @ self._timetable.doses @ self._model.share
                text += f" This takes {terms.doses(float(doses))} in all."
            yield led_by(terms.part(lever.name), text)

    def _table(self, levers: list[Lever], weights: Array, doses: Array, with_tiers: bool) -> Content:
        terms, reading = self._terms, self._plan.reading
        columns = {"From": self._starts}
        if with_tiers and any(tiers := reading.tiers()):
            middles = (self._timetable.cuts[:-1] + self._timetable.cuts[1:]) / 2
            columns["Tier"] = [tiers[period] or "none" for period in self._model.revisions.period_at(middles)]
        # Two levers may have one label, so they are no keys.
        named = [
            (terms.part(lever.name), [self._shown(lever, level) for level in self._levels(lever) @ weights])
            for lever in levers
        ]
        if self._has_doses:
            heading = f"Doses per {terms.time_unit}" + " and 100 people" * (not terms.counts_people)
            named.append(
                (heading, [terms.share(each) if terms.counts_people else amount(100 * each) for each in doses])
            )
        headings, cells = zip(*columns.items(), *named, strict=True)
        return table(headings, list(zip(*cells, strict=True)))

    def _by_group(self) -> Iterator[Content]:
        differing, share = [lever for lever in self._levers if not self._is_the_same_for_all(lever)], self._model.share
        for number, group in enumerate(self._model.scenario.groups if differing else ()):
            doses = self._timetable.doses[:, number] * (share[number] if self._terms.counts_people else 1.0)
            yield section(
                f"Group: {group.name}", self._table(differing, np.eye(len(share))[number], doses, False), level=3
            )

    def _caveat(self) -> str:
        plan, terms = self._plan, self._terms
        if plan.timetable.is_exact:
            return ""
        words = "The policy changes within a row, and the table has its means; the figures have its exact course."
        if plan.as_tabled is None:
            return words
        broken = breaches(plan.as_tabled, terms)
        peak = terms.people(plan.as_tabled.peak()[1])
        return (
            f"{words} Keeping to the means would cost J = {amount(plan.as_tabled.objective, 4)} in place of "
            f"{amount(plan.reading.objective, 4)}, with {peak} infectious at the peak."
            + f" It would break {broken}{' in the draws' * plan.reading.has_draws}." * bool(broken)
            + " For a plan that is certified in steps, set limits.revision_interval." * plan.reading.is_optimum
        )

    def sentences(self) -> Content:
        return bullets(self._sentences())

    def tables(self) -> Content:
        share, terms = self._model.share, self._terms
        used = [lever for lever in self._levers if not self._is_unused(lever)] or self._levers
        units = [
            f"Each row holds until the next, and the last until {terms.moment(self._model.horizon)}.",
            "A guideline is the share of their normal contacts that people are told to keep."
            * any(lever.is_guideline for lever in used),
            f"{terms.part('vaccination')} is the share of those eligible who are offered a dose per {terms.time_unit}."
            * (VACCINATION in used),
        ]
        whole = self._table(used, share, self._timetable.doses @ share, with_tiers=True)
        return whole, remark(*units), remark(self._caveat()), self._by_group()
