"""Summaries as plain data that strict JSON can hold."""

from __future__ import annotations

import json
import math
from typing import TYPE_CHECKING, Any

from ..model import features
from ..runtime import ENGINE

if TYPE_CHECKING:
    import pandas as pd

    from ..comparison import Comparison
    from ..solution import Solution

FORMAT_VERSION = 1
_RESULTS = (
    "objective",
    "costs",
    "estimated_error",
    "final_budget",
    "spending",
    "peak_prevalence",
    "peak_time",
    "budget_price",
    "limit_prices",
    "active_bounds",
    "local_optima",
)


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value


def to_json(summary: dict[str, Any]) -> str:
    return json.dumps(summary, indent=2, allow_nan=False)


def failure_summary(status: str, message: str) -> dict[str, Any]:
    """The keys of a summary, with no numbers that could be taken for an answer."""
    return {
        "format_version": FORMAT_VERSION,
        "status": status,
        "message": message,
        **dict.fromkeys(_RESULTS),
        **{key: [] for key in ("active_bounds", "local_optima", "clipped_response", "groups")},
        "benchmarks": {},
        "certificate": {"passed": False, "checks": {}},
    }


def summarise(solution: Solution) -> dict[str, Any]:
    summary = failure_summary(solution.status, solution.message)
    summary["certificate"] = solution.certificate.to_dict()
    if solution.status == "converged":
        summary |= {key: getattr(solution, key) for key in _RESULTS}
        with ENGINE:
            summary["clipped_response"] = features.clip_arcs(solution._model, solution._path)
            summary["groups"] = features.by_group(solution._model, solution._path)
        summary["benchmarks"] = solution._benchmarks
    else:
        summary["certificate"]["passed"] = False
        summary["last_iterate"] = {"objective": solution.objective}
    summary |= {
        "method": solution.method,
        "policy": solution._policy_name,
        "tolerance": solution.tolerance,
        "intervals": len(solution.mesh) - 1,
        "iterations": solution.iterations,
        "notes": solution.notes,
    }
    return _strict(summary)


def summarise_comparison(comparison: Comparison) -> dict[str, Any]:
    direct, indirect = comparison.direct, comparison.indirect
    summary = {"format_version": FORMAT_VERSION, "agree": comparison.agree, "message": comparison.message}
    summary |= {key: getattr(comparison, key) for key in ("objective_gap", "policy_gap", "state_gap", "costate_gap")}
    summary |= {"seconds": {"direct": direct.seconds, "indirect": indirect.seconds}, "audit": comparison.audit}
    summary["direct"] = direct.summary()
    indirect._benchmarks.update(direct._benchmarks)
    return _strict(summary | {"indirect": indirect.summary()})


def summarise_sweep(table: pd.DataFrame, keys: list[str]) -> dict[str, Any]:
    counts = {"cases": len(table), "failed": int((~table["ok"]).sum())}
    return _strict({"format_version": FORMAT_VERSION, "keys": keys, **counts, "rows": table.to_dict("records")})
