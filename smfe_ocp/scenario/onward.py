"""A scenario that goes on from a later time."""

import ast
import datetime
import re
from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..collocation.mesh import NARROWEST
from ..tables.text import name_key
from . import paper
from .calendar import calendar_of
from .draws import dotted
from .formula import Source, parse
from .formula_dates import is_date_name
from .keys import Document
from .rewriting import with_formulas_rewritten
from .scenario import Scenario, drawn, draws_of, quietly_changed, quietly_made, statement_of

_IS_INITIAL = re.compile(r"(^|\.)(initial\.(susceptible|infected|recovered)|states\.\w+\.initial)$")


def _is_time(node: ast.expr) -> bool:
    return isinstance(node, ast.Name) and node.id == "t"


class _Restart(ast.NodeTransformer):
    """A shift joins one that is there already, so that a formula does not grow each time."""

    def __init__(self, elapsed: float, horizon: float | None, date_times: dict[int, float]) -> None:
        self._elapsed, self._horizon, self._date_times = elapsed, horizon, date_times

    def visit_Constant(self, node: ast.Constant) -> ast.expr:
        return ast.Constant(self._date_times[node.col_offset]) if node.col_offset in self._date_times else node

    def visit_Name(self, node: ast.Name) -> ast.expr:
        if self._horizon is not None and name_key(node.id) == "horizon":
            return ast.Constant(self._horizon)
        return self._shifted(node, ast.Add) if _is_time(node) else node

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        if _is_time(node.left) and isinstance(node.op, ast.Add) and isinstance(node.right, ast.Constant):
            return self._shifted(ast.BinOp(node.left, node.op, self.visit(node.right)), ast.Add)
        return self.generic_visit(node)

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        """`t` must stay alone on its side."""
        left, *others = (
            side if _is_time(side) else self._shifted(self.visit(side), ast.Sub)
            for side in (node.left, *node.comparators)
        )
        return ast.Compare(left, node.ops, [*others])

    def _shifted(self, node: ast.expr, operator: type[ast.operator]) -> ast.expr:
        match node:
            case ast.BinOp(left, own, ast.Constant(float() | int() as shift)) if isinstance(own, operator):
                return ast.BinOp(left, own, ast.Constant(shift + self._elapsed))
        return ast.BinOp(node, operator(), ast.Constant(self._elapsed))


def _restarted(text: str, elapsed: float, horizon: float | None, time_of: Callable[[str], float]) -> str:
    """The same function of the calendar. It keeps to the old clock, on which `time_of` gives a date's time."""
    names = (node.leaf for node in parse(text).names())
    if not any(name == "t" or is_date_name(name) or (horizon and name_key(name) == "horizon") for name in names):
        return text
    source = Source(text)
    date_times = {offset: time_of(date) for offset, date in source.dates.items()}
    return ast.unparse(_Restart(elapsed, horizon, date_times).visit(ast.parse(source.python, mode="eval")))


def _start_with(keys: dict[str, Any], shares: dict[str, float]) -> None:
    keys["initial"] = {name: shares[state] for state, name in paper.BASIC_STATES.items() if state != "S"}
    for state in (state for state in shares if state not in paper.BASIC_STATES):
        keys.setdefault("states", {}).setdefault(state, {})["initial"] = shares[state]


def _from_then_on(scenario: Scenario, elapsed: float, shares: Mapping[str, Array], horizon: float | None) -> Document:
    statement = statement_of(scenario)

    def time_of(date: str) -> float:
        return float(statement.numbers[f"dates.{date}"][0])

    keys = with_formulas_rewritten(scenario.to_dict(), lambda text: _restarted(text, elapsed, horizon, time_of))
    _start_with(keys, {state: min(float(own @ statement.share), 1.0) for state, own in shares.items()})
    for number, group in enumerate(keys.get("groups", ())):
        _start_with(group, {state: float(own[number]) for state, own in shares.items()})
    keys.pop("start_date", None)
    if calendar := calendar_of(scenario):
        keys["start_date"] = datetime.date.fromisoformat(calendar.day(elapsed))
    return keys


def started_anew(scenario: Scenario, elapsed: float, shares: Mapping[str, Array]) -> Scenario:
    """With each group's `shares` of that time, and formulas that keep to the calendar. All else starts again."""
    return quietly_made(_from_then_on(scenario, elapsed, shares, None))


def _starting_columns(scenario: Scenario, shares: Sequence[Mapping[str, Array]]) -> dict[str, list[float]]:
    """Of a table of draws that start with these shares."""
    places = [f"groups.{group.name}." for group in scenario.groups] or [""]
    columns: dict[str, list[float]] = {}
    for own, (number, place) in product(shares, enumerate(places)):
        keys: Document = {}
        _start_with(keys, {state: float(by_group[number]) for state, by_group in own.items()})
        for key, share in dotted(keys, place):
            columns.setdefault(key, []).append(share)
    return columns


def with_draws_from(
    onward: Scenario, values: Mapping[str, Sequence[float]], shares: Sequence[Mapping[str, Array]]
) -> Scenario:
    """With draws of these keys, each of which starts with its own shares in place of any that `values` has."""
    kept = {key: column for key, column in values.items() if not _IS_INITIAL.search(key)}
    return quietly_changed(onward, {"draws": kept | _starting_columns(onward, shares)})


def _revisions_left(scenario: Scenario, elapsed: float) -> Document:
    limits, rounding = scenario.limits, NARROWEST * scenario.horizon
    left: dict[str, float | None] = {}
    if interval := limits.revision_interval:
        first = (limits.first_revision or interval) - elapsed
        first += interval * max(0.0, np.floor((rounding - first) / interval) + 1)
        left["first_revision"] = None if abs(first - interval) <= rounding else float(first)
    if (last := limits.last_revision) is not None:
        left["last_revision"] = last - elapsed if last - elapsed > rounding else 0.0
    return left


def continued(
    scenario: Scenario, elapsed: float, shares: Sequence[Mapping[str, Array]], budgets: Sequence[float]
) -> Scenario:
    """What is left of it: the same, but it ends when it would have, and is revised when it would have been.

    There are `shares` and `budgets` for each distinct draw.
    """
    _, weights, of_rows, mean = drawn(scenario)
    mean_shares = {state: np.dot(weights, [own[state] for own in shares]) for state in shares[0]}
    keys = _from_then_on(mean, elapsed, mean_shares, scenario.horizon)
    keys["limits"] = keys.get("limits", {}) | _revisions_left(scenario, elapsed)
    onward = quietly_made(keys | {"horizon": scenario.horizon - elapsed, "budget": float(np.dot(weights, budgets))})
    if (draws := draws_of(scenario)) is None:
        return onward
    values = draws.columns() | {"budget": [budgets[number] for number in of_rows]}
    return with_draws_from(onward, values, [shares[number] for number in of_rows])
