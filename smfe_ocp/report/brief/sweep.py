"""The brief on a sweep."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from numbers import Real
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array
from ...base.words import listed
from ...results.sweeps import SweepRecord
from ..amounts import amount, counted, unless_nothing
from ..figures.sweep import sweep_panels
from ..sweep_terms import SweepTerms
from .assumptions import key_by_key
from .page import Content, alarm, bullets, document, figures, led_by, notes, paragraph, remark, section, table

_MOST_ROWS, _MOST_NAMED = 200, 3


class _Quantity(NamedTuple):
    heading: str
    values: Array  # NaN where a case failed
    shown: Callable[[float], str]


def _quantities(record: SweepRecord, terms: SweepTerms) -> Iterator[_Quantity]:
    cases = record.table.iloc[:, len(record.keys) :]

    def values(column: str) -> Array:
        return cases[column].where(cases["ok"]).to_numpy(dtype=float)

    yield _Quantity("Cost J", values("objective"), partial(amount, digits=4))
    yield _Quantity("Infectious at the peak", values("peak_prevalence"), terms.share)
    for column in cases.filter(regex="^peak_"):
        if f"final_{(name := str(column).removeprefix('peak_'))}" in cases:
            yield _Quantity(
                f"{terms.state(name.removeprefix('states.'))}, at the most", values(str(column)), terms.share
            )
    spent = cases.filter(regex="^spending_").abs().sum(axis=1)
    yield _Quantity("Budget left", np.array(list(map(unless_nothing, values("final_budget"), spent))), terms.money)


class _Cases:
    def __init__(self, record: SweepRecord, terms: SweepTerms) -> None:
        self._record, self._terms, self._quantities = record, terms, list(_quantities(record, terms))
        self._keys = {key: terms.key(key) for key in record.keys}

    def _value(self, position: int, key: str) -> str:
        value = self._record.table[key][position]
        return amount(float(value) * self._keys[key][1], 4) if isinstance(value, Real) else str(value)

    def _name(self, position: int) -> str:
        return ", ".join(f"{words} = {self._value(position, key)}" for key, (words, _) in self._keys.items())

    def by_text(self, texts: list[str]) -> Iterator[str]:
        """Each distinct text once, with the cases that have it."""
        positions = defaultdict[str, list[int]](list)
        for position, text in enumerate(texts):
            positions[text].append(position)
        positions.pop("", None)
        for text, own in positions.items():
            more = [f"and {len(own) - _MOST_NAMED} more"] * (len(own) > _MOST_NAMED)
            yield f"{text.rstrip('.')} ({'; '.join([*map(self._name, own[:_MOST_NAMED]), *more])})"

    def findings(self) -> Iterator[Content]:
        for heading, values, shown in (each for each in self._quantities if np.isfinite(each.values).any()):
            ends = {shown(values[i]): self._name(int(i)) for i in (np.nanargmin(values), np.nanargmax(values))}
            spread = " to ".join(f"{value} ({case})" for value, case in ends.items())
            yield led_by(heading, f"From {spread}." if len(ends) > 1 else f"Always {next(iter(ends))}.")
        changes = self._record.branch_changes()
        places = [f"between {self._name(a)} and {self._value(b, key)}" for key, a, b in changes if len(self._keys) == 1]
        if changes:
            where = listed(places) if 0 < len(places) <= _MOST_NAMED else f"in {counted(len(changes), 'place')}"
            yield led_by("Another strategy", f"The best plan jumps to another branch of optima {where}.")

    def table(self) -> Content:
        (active, meanings), is_solved, rows = self._terms.lettered(self._record.active()), self._record.table["ok"], []
        for i in range(min(len(active), _MOST_ROWS)):
            numbers = [shown(values[i]) if np.isfinite(values[i]) else "–" for _, values, shown in self._quantities]
            state = active[i] if is_solved[i] else "FAILED"
            rows.append(["; ".join(self._value(i, key) for key in self._keys), *numbers, state])
        header = ["; ".join(words for words, _ in self._keys.values()), *(each.heading for each in self._quantities)]
        more = f"The sweep's own table has {len(active) - _MOST_ROWS:,} more." * (len(active) > _MOST_ROWS)
        key = (f"{letter}: {words}." for letter, words in meanings.items())
        return table([*header, "Active bounds and limits"], rows), remark(*key), remark(more)


def _alarms(record: SweepRecord, cases: _Cases) -> Iterator[Content]:
    if not record.is_finished:
        missing = counted(record.cases - len(record.table), "case") if record.cases else "Some of its cases"
        yield alarm("This sweep is UNFINISHED", f"Missing: {missing}.")
    failures = [
        "" if ok else text or "no reason" for ok, text in zip(record.table["ok"], record.texts("message"), strict=True)
    ]
    if failed := sum(map(bool, failures)):
        yield alarm(f"{counted(failed, 'case')} FAILED", bullets(cases.by_text(failures)))


def _agreement(record: SweepRecord) -> str:
    if "agree" not in record.table:
        return ""
    shared = sum(
        ok and text != "True" for ok, text in zip(record.table["ok"], record.texts("independent"), strict=True)
    )
    doubt = f" In {counted(shared, 'case')} they did not check each other, since both solved one NLP."
    return "Both methods also found the same J." + doubt * bool(shared)


def sweep_brief(record: SweepRecord) -> bytes:
    terms = SweepTerms(record, plain=True)
    cases, varied = _Cases(record, terms), listed([terms.key(key)[0] for key in record.keys])
    shows = (
        "Each case that did not fail has a certificate: its figures follow from the model's equations, and its plan "
        "meets the conditions that any best plan must meet.",
        _agreement(record),
        "That does not show that no quite different plan is better, or that the model is right.",
    )
    unknown = "This sweep was saved without its scenario, or has several. The page is in shares and units of budget."
    return document(
        terms.title or "Comparison of epidemic plans",
        f"The best plan in each of {counted(len(record.table), 'case')}. Varied: {varied}",
        record.fingerprint(),
        _alarms(record, cases),
        section(
            "What the cases show",
            bullets(cases.findings()),
            notes(cases.by_text(record.texts("notes")), record.warnings),
            remark(unknown * (record.scenario is None)),
        ),
        section("Figures", figures(sweep_panels(record)) if record.can_be_drawn and record.table["ok"].any() else None),
        section("Case by case", cases.table()),
        section("What the certificates do and do not show", paragraph(*shows)),
        key_by_key(record.scenario, terms, tuple(record.keys)) if record.scenario else None,
    )
