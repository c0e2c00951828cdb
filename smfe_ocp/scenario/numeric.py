"""A statement's formulas as arrays: at given times, with the groups along the last axis."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..collocation.mesh import merged
from .formula import NUMERIC, Algebra
from .scope import Scope
from .statement import SIDES, Flow, Statement


class Sample:
    """Values are shaped (*times.shape, groups)."""

    def __init__(self, statement: Statement, times: Array, known: Mapping[str, Any] | None = None) -> None:
        self._levers = statement.blueprint.levers
        self._zeros = np.zeros((*np.shape(times), statement.blueprint.groups))
        known = {"t": np.asarray(times)[..., None], "horizon": statement.horizon, **(known or {})}
        algebra: Algebra = {**NUMERIC, "total": statement.total, "by_group": np.array}
        self.scope = Scope(statement.blueprint, statement.numbers, known, algebra)

    def __getitem__(self, key: str) -> Array:
        return self.key_with(key, {})

    def key_with(self, key: str, names: Mapping[str, Any]) -> Array:
        with np.errstate(all="ignore"):  # what is not finite is refused when the scenario is checked
            return self._zeros + self.scope.key_with(key, names)

    def levers(self, pattern: str) -> Array:
        """A key of each lever, as in `recommended.{}`, with levers and then groups along the last axis."""
        return np.concatenate([self[pattern.format(lever.name)] for lever in self._levers], axis=-1)

    def bounds(self) -> Array:
        return np.array([self.levers(f"bounds.{{}}.{side}") for side in SIDES])

    def rate_terms(self, flow: Flow) -> tuple[Array, Array, Array]:
        """The rate without infection and vaccination, and what a unit of each adds."""
        base, infected, vaccinated = (
            self.key_with(flow.key, {"infection": infection, "vaccination": vaccination})
            for infection, vaccination in ((0.0, 0.0), (1.0, 0.0), (0.0, 1.0))
        )
        with np.errstate(all="ignore"):
            return base, infected - base, vaccinated - base


def compliance(statement: Statement, shares: Mapping[str, Any], levels: Iterable[Any]) -> dict[str, Any]:
    """The names of formulas, for people in these states who do as they are told. Each lever has one of the `levels`."""
    blueprint = statement.blueprint
    known = {f"p_{state}": shares[state] for state in blueprint.states}
    known |= dict(zip(blueprint.columns.values(), levels, strict=True))
    for state, guideline in blueprint.told.items():
        known |= {f"alpha_{state}": known[guideline] if guideline else 1.0, f"nu_{state}": 1.0}
    return known | {"doses": known["v"] * sum(shares[state] for state in blueprint.left_by("vaccination"))}


def generic_names(statement: Statement) -> dict[str, Any]:
    """Values for all that depends on the epidemic or the policy, among which nothing cancels or is zero."""
    states, levers = statement.blueprint.states, statement.blueprint.levers
    sizes = 1 / np.sqrt(np.arange(len(states)) + np.e)
    levels = 1 / np.sqrt(np.append([2.0, 3.0, 5.0, 7.0], np.arange(len(levers)) + np.e**2)[: len(levers)])
    known = compliance(statement, dict(zip(states, sizes / sizes.sum(), strict=True)), levels)
    return known | {"infection": 1 / np.pi, "vaccination": 1 / np.e}


def step_times(statement: Statement) -> Array:
    """0, T, and every time between them at which a formula steps."""
    ends = np.array([0.0, statement.horizon])
    if not statement.blueprint.step_times:
        return ends
    scope = Sample(statement, np.zeros(1)).scope
    with np.errstate(all="ignore"):
        times = np.concatenate([np.ravel(scope.evaluate(time, {})) for time in statement.blueprint.step_times])
    return merged(ends, times[(times > 0) & (times < statement.horizon)])
