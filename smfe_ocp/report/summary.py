"""Summaries as plain data that strict JSON can hold."""

from __future__ import annotations

import datetime
import json
import math
from itertools import groupby
from typing import TYPE_CHECKING, Any

from ..model import Model, features
from ..results.comparing import Comparing
from ..results.draws import by_draw, clip_arcs, limit_breaks
from ..results.reading import Reading
from ..results.records import FORMAT_VERSION
from ..scenario import paper
from ..scenario.calendar import Calendar, calendar_of
from ..scenario.scenario import drawn

if TYPE_CHECKING:
    import pandas as pd

_NUMBERS = (
    "objective",
    "costs",
    "estimated_error",
    "people_cost",
    "final_budget",
    "spending",
    "peak_prevalence",
    "peak_time",
    "budget_price",
    "limit_prices",
    "curvature",
    "relaxed",
)
_LISTS = ("active_bounds", "local_optima", "clipped_response", "irregularities", "groups")


def strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value.isoformat() if isinstance(value, datetime.date) else value


def to_json(summary: dict[str, Any]) -> str:
    return json.dumps(summary, indent=2, allow_nan=False)


def failure_summary(status: str, message: str) -> dict[str, Any]:
    """The keys of a summary, with no numbers that could be taken for an answer."""
    return {
        "format_version": FORMAT_VERSION,
        "status": status,
        "message": message,
        **dict.fromkeys(_NUMBERS),
        **{key: [] for key in _LISTS},
        "benchmarks": {},
        "certificate": {"passed": False, "checks": {}},
        "search": {"complete": False},
    }


def tier_arcs(reading: Reading) -> list[dict[str, Any]]:
    """From when to when each tier holds."""
    times, arcs, first = reading.model().revisions.times.tolist(), [], 0
    for name, periods in groupby(reading.tiers()):
        last = first + len(list(periods))
        arcs += [{"tier": name, "start": times[first], "end": times[last]}] * (name is not None)
        first = last
    return arcs


def _numbers(reading: Reading) -> dict[str, Any]:
    result, scenario = reading.result, reading.scenario
    numbers: dict[str, Any] = {
        "objective": reading.objective,
        "costs": dict(result.costs),
        "estimated_error": result.error,
        "people_cost": reading.feature(Model.people_cost),
        "final_budget": reading.feature(Model.final_budget),
        "spending": reading.feature(features.spending),
        "peak_prevalence": reading.peak()[1],
        "peak_time": reading.peak()[0],
        "budget_price": reading.feature(features.budget_price),
        "limit_prices": reading.limit_prices(),
        "curvature": result.curvature and result.curvature.to_dict(),
        "relaxed": reading.relaxed and reading.relaxed._asdict(),
        "active_bounds": reading.finest.feature(features.bound_arcs),
        "local_optima": reading.local_optima,
        "clipped_response": clip_arcs(reading),
        "irregularities": [dict(arc) for arc in result.irregularities],
        "groups": reading.feature(features.by_group),
        "benchmarks": dict(reading.record.benchmarks or {}),
    }
    if reading.has_draws:
        numbers |= {"limit_breaks": limit_breaks(reading), "draws": by_draw(reading)}
    if scenario.tiers:
        numbers |= {"tiers": reading.tiers(), "tier_arcs": tier_arcs(reading)}
    if drawn(scenario).mean.budget_noise:
        numbers["deficit_probability"] = reading.feature(features.deficit_chance)
    if len(scenario.states) > len(paper.STATES):
        numbers["states"] = reading.feature(features.by_state)
    return numbers


def _dates(summary: dict[str, Any], calendar: Calendar, horizon: float) -> dict[str, Any]:
    dates: dict[str, Any] = {"start_date": calendar.day(0), "end_date": calendar.day(horizon)}
    dates["peak_date"] = None if summary["peak_time"] is None else calendar.day(summary["peak_time"])
    for key in (key for key in ("active_bounds", "clipped_response", "irregularities", "tier_arcs") if key in summary):
        dates[key] = [arc | {f"{end}_date": calendar.day(arc[end]) for end in ("start", "end")} for arc in summary[key]]
    return dates


def summarise(reading: Reading) -> dict[str, Any]:
    record = reading.record
    summary = failure_summary(record.status, record.message) | {"certificate": reading.certificate.to_dict()}
    if reading.converged:
        summary |= _numbers(reading)
    else:
        summary["certificate"]["passed"] = False
        summary["last_iterate"] = {"objective": reading.objective}
    if calendar := calendar_of(record.scenario):
        summary |= _dates(summary, calendar, record.scenario.horizon)
    summary |= {
        "search": {"complete": reading.converged and not record.cut_short, "cut_short_because": record.cut_short},
        "method": record.method,
        "solver": record.solver,
        "policy": record.policy_name,
        "tolerance": reading.result.tolerance,
        "intervals": len(reading.path.nodes) - 1,
        "iterations": record.iterations,
        "notes": record.notes,
    }
    return strict(summary)


def summarise_comparison(comparing: Comparing) -> dict[str, Any]:
    solutions = {"direct": comparing.direct, "indirect": comparing.indirect}
    summary = {
        "format_version": FORMAT_VERSION,
        "agree": comparing.agree,
        "independent": comparing.independent,
        "message": comparing.message,
        "objective_gap": comparing.objective_gap,
        **{f"{kind}_gap": gap for kind, gap in comparing.largest_gaps().items()},
        "replay": comparing.replay_summary(),
        "seconds": {method: reading.record.seconds for method, reading in solutions.items()},
        "audit": comparing.audit_summary(),
    }
    return strict(summary | {method: summarise(reading) for method, reading in solutions.items()})


def summarise_sweep(table: pd.DataFrame, keys: list[str]) -> dict[str, Any]:
    counts = {"cases": len(table), "failed": int((~table["ok"]).sum()) if len(table) else 0}
    return strict({"format_version": FORMAT_VERSION, "keys": keys, **counts, "rows": table.to_dict("records")})
