"""Which equation a table does not satisfy.

A slip in one equation spreads to every column. But the table still satisfies the other equations with its own
columns, so only the residual of that one is more than the table's step and rounding can explain.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...base import ceilings
from ...base.arrays import Array, Mask
from ...base.runtime import Clock
from ...model import Model
from ...model.columns import Columns as Solved
from ...model.features import of_group
from ...replay.game import Columns, Game
from ...scenario.scenario import fields_of
from .claims import is_costate
from .residuals import Conditions, Function, Minimisers, row_weights, variation
from .table import Table

# An equation holds if its relative residual is at most this.
HOLDS = 1e-3
# Each kind of equation is derived from those before it, and so may inherit their slips.
_ORDER = {"p": 0, "u": 0, "B": 0, "alpha": 1, "nu": 1, "phi": 2, "psi": 2, "chi": 2}
# An earlier kind is named first, unless its residual, or its column's gap, is below this share of the largest.
_NOTABLE = 0.05
# A response is measured against how far people depart from what they are told, or else against this.
_LEAST_DEPARTURE = 0.01
# A limit counts as reached within this share of it, since a solver spreads its multiplier over whole steps.
_REACHED = 1e-2
# A failure lasts from when it has gathered this share of its residual until as much is left.
_TAIL = 0.01


class Reference(NamedTuple):
    """A right solution. At the table's times, its residuals show what the quadrature alone leaves."""

    columns: Solved
    costates: bool  # whether they satisfy their equations


class Failure(NamedTuple):
    """Of one condition on one column, in the group where it is worst."""

    name: str
    condition: str
    group: int | None
    residual: float
    start: float
    end: float
    largest_at: float


def _failure(name: str, condition: str, residuals: Array, starts: Array, ends: Array, shares: Array) -> Failure:
    """`residuals` go by group. `shares` say how they are spread over the spans from `starts` to `ends`."""
    group, residuals = int(residuals.argmax()), np.minimum(residuals, ceilings.MAGNITUDE)
    gathered = np.cumsum(shares[:, group])
    first, last = np.searchsorted(gathered, np.array([_TAIL, 1 - _TAIL]) * gathered[-1])
    largest = int(shares[:, group].argmax())
    times = starts[first], ends[last], (starts[largest] + ends[largest]) / 2
    return Failure(name, condition, group if len(residuals) > 1 else None, float(residuals[group]), *map(float, times))


def _excess(residual: Array, allowed: Array) -> Array:
    return np.asarray(np.nan_to_num(np.maximum(residual - allowed, 0.0), posinf=0.0))


def _defects(function: Function, columns: Columns) -> dict[str, Array]:
    """Each step's change of a column, less the trapezoidal rule for its equation."""
    steps = np.diff(columns["t"], axis=0)
    rates = function(columns).items()
    return {name: np.diff(columns[name], axis=0) - steps * (rate[1:] + rate[:-1]) / 2 for name, rate in rates}


def _drift(name: str, table: Table, defects: Array, allowed: Array, of_ends: Array) -> Failure:
    """Rounding hides a slip in a single step, and adds up to no more over many. So spans of all lengths are tried."""
    failures, count = [], len(defects)
    for length in 2 ** np.arange(count.bit_length() + 1):
        starts = np.arange(0, count, length)
        ends = np.minimum(starts + length, count)
        drift = np.abs(np.add.reduceat(np.nan_to_num(defects), starts))
        excess = _excess(drift, np.add.reduceat(allowed, starts) + of_ends[starts] + of_ends[ends])
        residuals = excess.sum(axis=0) / table.sizes[name]
        failures.append(_failure(name, "differential", residuals, table.times[starts], table.times[ends], excess))
    largest = max(failure.residual for failure in failures)
    return next(each for each in failures if each.residual >= largest / 2)._replace(residual=largest)


def _with_price_of_money(table: Table, conditions: Conditions) -> Table:
    """Solvers often leave χ out. Without a limit on the deficit it is a constant, which the final budget gives."""
    game = conditions.game
    is_implied = "B" in table.given and game.fields.limits.deficit is None and table.times[-1] == game.horizon
    if "chi" in table.given or not is_implied:
        return table
    last, errors = ({name: each[name][-1:] for name in table.columns} for each in (table.columns, table.errors))
    chi = last["chi"] - conditions.final_conditions(last)["chi"]
    error = variation(conditions.final_conditions, last, errors | {"chi": 0 * chi}, 0.0)["chi"]
    rows = np.ones_like(table.columns["t"])
    return table._replace(columns={**table.columns, "chi": rows * chi}, errors={**table.errors, "chi": rows * error})


class _Check:
    def __init__(self, model: Model, table: Table, references: Sequence[Reference], clock: Clock) -> None:
        self._game = Game(fields_of(model.scenario), model.statement)
        self._conditions = Conditions(self._game, clock)
        self._table = table = _with_price_of_money(table, self._conditions)
        self._columns = self._responding(table.columns)
        self._references = [
            (self._responding(each.columns(table.times) | {"t": table.columns["t"]}), each) for each in references
        ]
        # How far below a limit the table can be, and yet have reached it at or between its rows.
        unsure = variation(self._conditions.uses, self._columns, table.errors, 1.0) if self._game.caps else {}
        self._margins = {limit: unsure[limit] + _REACHED for limit in self._game.caps}
        self._free = self._with_multipliers()

    def _responding(self, columns: Columns) -> Columns:
        """Without the responses, so that people choose the best."""
        return {name: values for name, values in columns.items() if name not in self._game.responses}

    def _with_multipliers(self) -> dict[str, Mask]:
        """The rows at which a costate's equation has a limit's multiplier, which no table shows."""
        conditions, table = self._conditions, self._table
        free = {name: np.zeros(values.shape, dtype=bool) for name, values in table.columns.items()}
        for limit in self._game.caps:
            is_reached = conditions.uses(self._columns)[limit] + self._margins[limit] >= 1
            for name, is_moved in conditions.moved_by(limit, self._columns).items():
                free[name] |= is_reached & is_moved
        return free

    def _differential(self, function: Function, columns: Columns, references: list[Columns]) -> list[Failure]:
        table, rates, steps = self._table, function(columns), np.diff(columns["t"], axis=0)
        defects, right = _defects(function, columns), [_defects(function, each) for each in references]

        def failures(uncertain: Mapping[str, Array]) -> Iterator[Failure]:
            for name in (name for name in rates if name in table.given):
                allowed = 2 * sum(np.abs(each[name]) for each in right) + steps * uncertain[name][:-1]
                of_ends = table.errors[name] + np.abs(rates[name]) * table.errors["t"]
                is_free = self._free[name][:-1] | self._free[name][1:]
                yield _drift(name, table, defects[name] * ~is_free, np.nan_to_num(allowed), of_ends)

        found = list(failures({name: np.zeros(rate.shape) for name, rate in rates.items()}))
        if any(failure.residual > HOLDS for failure in found):  # the rest of the allowance is slow to work out
            return list(failures(variation(function, columns, table.errors, 0.5)))
        return found

    def states(self) -> Iterator[Failure]:
        """With the table's responses or the best ones, so that a slip in a response shows only there."""
        rates, references = self._conditions.state_rates, [columns for columns, _ in self._references]
        both = (self._differential(rates, columns, references) for columns in (self._table.columns, self._columns))
        return (min(pair, key=lambda failure: failure.residual) for pair in zip(*both, strict=True))

    def costates(self) -> list[Failure]:
        references = [columns for columns, reference in self._references if reference.costates]
        return self._differential(self._conditions.costate_rates, self._columns, references)

    def _at_end(self, condition: str, function: Function, row: int, time: float) -> Iterator[Failure]:
        table, deficit = self._table, self._game.fields.limits.deficit
        if abs(table.times[row] - time) > 1e-9 * self._game.horizon:
            return
        columns = {name: values[[row]] for name, values in self._columns.items()}
        errors = {name: table.errors[name][[row]] for name in columns}
        residuals = {name: residual for name, residual in function(columns).items() if name in table.given}
        if "chi" in residuals and deficit is not None and columns["B"] - errors["B"] <= -deficit:
            residuals["chi"] = np.maximum(residuals["chi"], 0.0)  # the limit's price makes it lower
        allowed = dict.fromkeys(residuals, np.zeros(1))
        if any((np.abs(residual) > HOLDS * table.sizes[name]).any() for name, residual in residuals.items()):
            allowed = variation(function, columns, errors, 0.0)
        for name, residual in residuals.items():
            excess, at = _excess(np.abs(residual), allowed[name]) * ~self._free[name][row], np.array([time])
            yield _failure(name, condition, excess[0] / table.sizes[name], at, at, excess)

    def ends(self) -> Iterator[Failure]:
        yield from self._at_end("initial", self._conditions.initial_conditions, 0, 0.0)
        yield from self._at_end("final", self._conditions.final_conditions, -1, self._game.horizon)

    def responses(self) -> Iterator[Failure]:
        table, function = self._table, self._conditions.responses
        now, weights = self._conditions.instant(self._columns), row_weights(table.columns["t"])
        allowed = variation(function, table.columns, table.errors, 1.0)
        for name, residual in function(table.columns).items():
            told = now.guideline(name.partition("_")[2]) if name.startswith("alpha") else 1.0
            departure = (weights * np.maximum(np.abs(now.best(name) - told), np.abs(residual))).sum(axis=0)
            excess = weights * _excess(np.abs(residual), allowed[name])
            residuals = excess.sum(axis=0) / np.maximum(departure, _LEAST_DEPARTURE * weights.sum())
            yield _failure(name, "response", residuals, table.times, table.times, excess)

    def levers(self, cost: float, threshold: float) -> Iterator[Failure]:
        """H rises with the square of a lever's error, so the residual is the root of the share of J that is lost."""
        table, weights = self._table, row_weights(self._table.columns["t"])
        minimisers = Minimisers(self._conditions, self._columns, self._margins)
        gains = minimisers.gains(self._columns)
        allowed = {name: np.full(gain.shape, threshold * cost / self._game.horizon) for name, gain in gains.items()}
        if any((gain > allowed[name]).any() for name, gain in gains.items()):
            for name, uncertain in variation(minimisers.gains, self._columns, table.errors, 0.5).items():
                allowed[name] += uncertain
        for name in (name for name in gains if name in table.given):
            excess = weights * _excess(gains[name], allowed[name])
            yield _failure(name, "minimiser", np.sqrt(excess.sum(axis=0) / cost), table.times, table.times, excess)


def _precedence(failure: Failure) -> tuple[int, float]:
    order = _ORDER.get(failure.name.partition("_")[0], len(_ORDER))
    needs_no_other_column = order == 0 and failure.condition != "differential"
    return -1 if needs_no_other_column else order, -failure.residual


def _notable(failures: Sequence[Failure], size: Callable[[Failure], float]) -> list[Failure]:
    sizes = [min(size(failure), 1.0) for failure in failures]
    return [failure for failure, own in zip(failures, sizes, strict=True) if own >= _NOTABLE * max(sizes)]


def _worst(failures: Sequence[Failure], gaps: Mapping[str, float]) -> Failure | None:
    """A column that is right fails its equation only because another is wrong. Levers have no `gaps`."""
    failing = [failure for failure in failures if failure.residual > HOLDS]
    largest_gap = max((gaps.get(failure.name, 0.0) for failure in failing), default=0.0)
    suspects = _notable(failing, lambda failure: gaps.get(failure.name, largest_gap))
    return min(_notable(suspects, lambda failure: failure.residual), key=_precedence, default=None)


def check_equations(
    model: Model, table: Table | None, references: Sequence[Reference], cost: float, threshold: float, clock: Clock
) -> tuple[dict[str, float], dict[str, Any] | None]:
    """Each column's relative residual, and the equation to look at. `threshold` is that of the minimum principle."""
    if table is None:
        return {}, None
    with np.errstate(all="ignore"):  # a table may hold anything
        check = _Check(model, table, references, clock)
        failures = [*check.states(), *check.responses(), *check.ends()]
        if any(map(is_costate, table.given)):
            failures += [*check.costates(), *check.levers(model.cost_scale(cost), threshold)]
    residuals = dict.fromkeys(table.lost, 0.0)
    for failure in failures:
        residuals[failure.name] = max(residuals.get(failure.name, 0.0), failure.residual)
    if (worst := _worst(failures, table.gaps)) is None:
        return residuals, None
    described = {key: value for key, value in worst._asdict().items() if key != "group"}
    return residuals, described | ({} if worst.group is None else of_group(model, worst.group))
