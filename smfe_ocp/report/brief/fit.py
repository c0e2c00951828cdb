"""The brief on a fit."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ...base.words import listed
from ...results.fits import Column, FitRecord
from ...scenario.scenario import warnings_of
from ..amounts import amount, count, counted, percent
from ..figures.fit import fit_panels
from ..key_words import in_words
from ..terms import Terms
from ..text.fit import observation_lines
from .assumptions import key_by_key
from .page import (
    Content,
    alarm,
    bullets,
    document,
    figures,
    notes,
    paragraph,
    remark,
    section,
    sentence,
    table,
    with_key,
)

_MOST_FORECASTS = 30
_OF_THE_COUNTS = {
    "reporting": "Share that is reported",
    "delay": "Mean delay",
    "dispersion": "Dispersion of the counts",
    "weekday": "Factor of the weekday",
}
# A band that should hold 95% of the counts has plainly failed if it holds less than this.
_LEAST_COVERAGE = 0.5


def _growth(record: FitRecord, terms: Terms) -> Iterator[str]:
    for moment in record.growth:
        row, when = record.growth_at(moment), "At the start" if moment == "start" else "At the last count"
        if time := row["doubling_time"] or row["halving_time"]:
            pace = f"{'doubled' if row['doubling_time'] else 'halved'} every {amount(time)} {terms.time_unit}s"
            cases = (
                f", and a case caused {amount(row['reproduction_number'])} more" if row["reproduction_number"] else ""
            )
            yield f"{when}, {terms.on(row['t'])}, the epidemic {pace}{cases}."


def _key(key: str, terms: Terms) -> Content:
    kind, _, column = key.partition(".")
    words = _OF_THE_COUNTS[kind] + f", {column}" * bool(column) if kind in _OF_THE_COUNTS else in_words(key, terms.name)
    return with_key(words, key)


def _estimates(record: FitRecord, terms: Terms) -> Iterator[list[Content]]:
    def cells(key: str, shown: Callable[[float], str]) -> list[Content]:
        row = record.estimates[key]
        value, low, high = ("(open)" if end is None else shown(end) for end in (row["value"], row["low"], row["high"]))
        return [value, "(missing)" if key in record.missing_intervals else f"{low} to {high}"]

    for key in record.estimates:
        yield [_key(key, terms), *cells(key, partial(amount, digits=4))]
        if terms.counts_people and "initial" in key.split(".") and not key.startswith("groups."):
            yield ["The same, in people", *cells(key, terms.share)]


def _data(column: Column, terms: Terms) -> str:
    state = terms.state(column["state"]) + f", group {column['group']}" * bool(column["group"])
    kind = "people in" if column["kind"] == "current" else "entries into"
    periods = column.get("periods") or counted(len(column["t"]), "count")
    return f"“{column['name']}” counts {kind} the state {state}: {periods}."


def _forecast(column: Column, score: dict[str, float] | None, terms: Terms) -> Content:
    step, reported, rows = -(-len(column["t"]) // _MOST_FORECASTS), np.array(column["observed"], dtype=float), []
    for i in sorted(range(len(reported) - 1, -1, -step)):
        mean, low, high = (count(column[name][i]) for name in ("fitted", "low", "high"))
        rows.append([terms.moment(column["t"][i]), mean, f"{low} to {high}", count(reported[i])])
    held = ""
    if score:
        held = f"The band holds {percent(score['coverage'])} of the {score['observations']} counts that were held out."
    return section(
        column["name"],
        paragraph(held),
        table(["Count of", "Expected", "95% band", *["Reported"] * bool(score)], rows),
        remark(f"One count in {step} is listed." * (step > 1)),
        level=3,
    )


def fit_brief(record: FitRecord) -> bytes:
    terms, holdout = Terms(record.scenario, plain=True), record.holdout or {}
    names, scores = listed([f"“{column['name']}”" for column in record.columns]), holdout.get("columns", {})
    forecasts = [_forecast(column, scores.get(column["name"]), terms) for column in record.forecasts]
    reported = (line for column in record.columns for line in observation_lines(column))
    return document(
        terms.title or "Epidemic fit",
        f"The model, fitted to {counted(record.observations, 'count')} of {names}",
        record.fingerprint(),
        alarm(
            "The forecast failed",
            f"Its 95% band holds {percent(holdout['coverage'])} of the counts that were held out.",
        )
        if holdout.get("coverage", 1.0) < _LEAST_COVERAGE
        else None,
        section(
            "What the counts say",
            bullets(_growth(record, terms)),
            notes(record.notes, (*record.warnings, *warnings_of(record.scenario))),
            table(["Quantity", "Estimate", "95% interval"], list(_estimates(record, terms))),
            remark(
                f"Rates are per {terms.time_unit}. The intervals are of the profile likelihood, and an open end is one "
                f"that the counts do not bound. The log-likelihood is {record.log_likelihood:.6g}."
            ),
        ),
        section(
            "The forecast", forecasts, remark("A band does not hold the error of the model itself." * bool(forecasts))
        ),
        section("Figures", figures(fit_panels(record))),
        section(
            "The counts",
            bullets(
                [*(_data(column, terms) for column in record.columns), *(f"Reported of {line}." for line in reported)]
            ),
        ),
        section("What was assumed", bullets(map(sentence, record.assumptions))),
        section("Before a plan goes on from this fit", bullets(map(sentence, record.handover))),
        key_by_key(record.scenario, terms),
    )
