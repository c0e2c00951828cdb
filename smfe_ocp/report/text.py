"""Summaries for a reader at a terminal."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

    from ..comparison import Comparison
    from ..solution import Solution

_LABEL_WIDTH, _LINE_WIDTH = 18, 100
_MOST_ARCS, _MOST_ROWS = 3, 30


def _fields(fields: Iterable[tuple[str, str]]) -> str:
    """Labelled lines. Empty ones are left out, and long ones wrap."""
    return "\n".join(
        textwrap.fill(
            line,
            _LINE_WIDTH,
            initial_indent=(label * (i == 0)).ljust(_LABEL_WIDTH),
            subsequent_indent=" " * _LABEL_WIDTH,
        )
        for label, text in fields
        for i, line in enumerate(text.splitlines())
    )


def _table(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    widths[0] = max(widths[0], _LABEL_WIDTH - 3)
    return "\n".join("   ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _number(value: float | None, spec: str = ".6g") -> str:
    return "-" if value is None else format(value, spec)


def _amounts(amounts: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {amount:.4g}" for name, amount in amounts.items())


def _spans(arcs: Sequence[Mapping[str, Any]]) -> str:
    groups = list(dict.fromkeys(arc["group"] for arc in arcs if "group" in arc))
    if len(groups) > 1 or len(arcs) > _MOST_ARCS:
        first, last = min(arc["start"] for arc in arcs), max(arc["end"] for arc in arcs)
        text = f"on {len(arcs)} arcs between t = {first:.4g} and {last:.4g}"
    else:
        text = "for t in " + ", ".join(f"[{arc['start']:.4g}, {arc['end']:.4g}]" for arc in arcs)
    return text + (f" ({len(groups)} groups)" if len(groups) > 4 else f" ({', '.join(groups)})" * bool(groups))


def _arcs(arcs: Sequence[Mapping[str, Any]], template: str) -> str:
    by_label: dict[str, list[Mapping[str, Any]]] = {}
    for arc in arcs:
        by_label.setdefault(template.format_map(arc), []).append(arc)
    return "\n".join(f"{label} {_spans(same)}" for label, same in by_label.items())


def _verdict(solution: Solution) -> str:
    certificate = solution.certificate
    if not certificate.passed:
        return "FAILED: " + solution.message.removeprefix("the certificate failed: ")
    proves = (
        "an equilibrium; optimality is not judged"
        if solution.method == "evaluate"
        else "necessary conditions, not global optimality"
    )
    return f"passed all {len(certificate.checks)} checks ({proves})"


def _benchmarks(solution: Solution, benchmarks: Mapping[str, Any]) -> str:
    rows = [["Policy", "Cost J", "Peak", "Final budget", ""]]
    own = {key: getattr(solution, key) for key in ("objective", "peak_prevalence", "final_budget")}
    for name, result in {"optimum" if solution.certificate.passed else "uncertified": own, **benchmarks}.items():
        if result is None:
            rows.append([name, "-", "-", "-", "could not be evaluated"])
            continue
        remarks = ["breaks a hard limit"] * (not result.get("meets_limits", True))
        remarks += ["moved into the bounds"] * result.get("moved_into_bounds", False)
        numbers = (f"{result['objective']:.8g}", f"{result['peak_prevalence']:.2%}", f"{result['final_budget']:.6g}")
        rows.append([name, *numbers, ", ".join(remarks)])
    return _table(rows)


def _groups(groups: Sequence[Mapping[str, Any]]) -> str:
    rows = [["Group", "Population", "Peak", "Vaccinated", "v at t = 0"]]
    for group in groups:
        shares = (f"{group[key]:.1%}" for key in ("population", "peak_prevalence", "vaccinated"))
        rows.append([group["name"], *shares, f"{group['first_vaccination_rate']:.4g}"])
    return _table(rows)


def describe(solution: Solution) -> str:
    summary = solution.summary()
    subject = f"Policy {summary['policy']}" if solution.method == "evaluate" else f"Method {solution.method}"
    work = f"{summary['intervals']} intervals, {solution.iterations} iterations, {solution.seconds:.2f} s"
    heading = f"{subject}: {solution.status.replace('_', ' ')} ({work})"
    notes = ("Note", "\n".join(solution.notes))
    if solution.status != "converged":
        return f"{heading}\n{_fields([('Reason', solution.message), notes])}"

    error = "" if solution.estimated_error is None else f" (estimated relative error {solution.estimated_error:.0e})"
    others = ", ".join(f"{objective:.4g}" for objective in solution.local_optima[1:])
    prices = [
        f"{price:.6g} off J per unit that the {name} limit is relaxed" for name, price in solution.limit_prices.items()
    ]
    fields = [
        ("Cost J", f"{solution.objective:.8g}{error}"),
        ("  made of", _amounts(solution.costs)),
        ("Peak prevalence", f"{solution.peak_prevalence:.6g} at t = {solution.peak_time:.5g}"),
        ("Final budget", f"{solution.final_budget:.6g}"),
        ("  spent on", _amounts(solution.spending)),
        ("Budget price", f"{solution.budget_price:.6g} off J per extra unit of budget"),
        ("Limit prices", "\n".join(prices)),
        ("Active bounds", _arcs(summary["active_bounds"], "{lever} at its {bound} bound") or "none"),
        ("People's response", _arcs(summary["clipped_response"], "clipped at {value:g}")),
        ("Other optima", others and f"J = {others}"),
        ("Certificate", _verdict(solution)),
        notes,
    ]
    parts = [heading, _fields(fields), summary["groups"] and _groups(summary["groups"])]
    parts.append(summary["benchmarks"] and _benchmarks(solution, summary["benchmarks"]))
    return "\n\n".join(filter(None, parts))


def describe_comparison(comparison: Comparison) -> str:
    def column(solution: Solution) -> list[str]:
        return [
            solution.method,
            solution.status.replace("_", " "),
            _number(solution.objective if solution.status == "converged" else None, ".10g"),
            "passed" if solution.certificate.passed and solution.status == "converged" else "FAILED",
            *map(str, (len(solution.mesh) - 1, solution.iterations)),
            f"{solution.seconds:.2f}",
        ]

    labels = ["Method", "Status", "Cost J", "Certificate", "Intervals", "Iterations", "Seconds"]
    fields = [
        ("Objective gap", _number(comparison.objective_gap, ".1e") + " (relative)"),
        *(
            (f"{kind.title()} gap", _number(getattr(comparison, f"{kind}_gap"), ".1e"))
            for kind in ("policy", "state", "costate")
        ),
        ("Agree", f"{'yes' if comparison.agree else 'NO'}: {comparison.message}"),
    ]
    parts = [
        _table(list(zip(labels, column(comparison.direct), column(comparison.indirect), strict=True))),
        _fields(fields),
    ]
    if (audit := comparison.audit) and comparison.audited:
        fields = [
            ("Audited policy", str(comparison.audited._policy_name)),
            ("Cost J", f"{audit['objective']:.8g}, a relative gap of {audit['gap']:.2e} to the optimum"),
            ("Minimum principle", _arcs(audit["violations"], "violated, most by {lever},") or "holds at all times"),
            ("Certificate", _verdict(comparison.audited)),
            ("Note", "\n".join(comparison.audited.notes)),
        ]
        parts.append(_fields(fields))
    return "\n\n".join(parts)


def describe_sweep(table: pd.DataFrame, keys: Sequence[str]) -> str:
    def cell(value: Any) -> str:
        return format(value, ".6g").replace("nan", "-") if isinstance(value, float) else str(value)

    wanted = ("objective", "peak_prevalence", "final_budget", "local_optima", "agree", "status")
    columns = [*keys, *(name for name in wanted if name in table)]
    failed = table[~table["ok"]]
    rows = [[cell(value) for value in row] for row in table[columns].head(_MOST_ROWS).itertuples(index=False)]
    lines = [_table([columns, *rows])]
    if len(table) > _MOST_ROWS:
        lines.append(f"... and {len(table) - _MOST_ROWS} more rows; --out or --json gives all")
    lines.append(f"\n{len(table) - len(failed)} of {len(table)} cases solved and certified")
    for row in failed.head(5).to_dict("records"):
        lines.append(f"Failed at {', '.join(f'{key}={cell(row[key])}' for key in keys)}: {row['message']}")
    return "\n".join(lines)
