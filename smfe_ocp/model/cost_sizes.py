"""Typical sizes of the government's spending and costs, of which only the order of magnitude matters."""

import statistics
from functools import cached_property

import numpy as np

from ..base.arrays import Array
from ..scenario.numeric import Sample, compliance
from ..scenario.statement import Statement
from .sizes import Sizes, finite

# As if a tenth of the time were spent in full lockdown.
_USUAL_LOCKDOWN = 0.1
_ROUNDING = 1e-10


class CostSizes:
    def __init__(self, statement: Statement, sizes: Sizes) -> None:
        self._statement, self._blueprint = statement, statement.blueprint
        self._times, self._scales, self._vaccination_rate = sizes.times, sizes.scales, sizes.vaccination_rate

    def _probe(self, table: str, shares: Array, levers: Array) -> Array:
        """A table's parts for rows of shares and of scaled levers, shaped (parts, rows, times, groups)."""
        known = compliance(
            self._statement,
            dict(zip(self._blueprint.states, shares.T[..., None, None], strict=True)),
            (levers * self._scales).T[..., None, None],
        )
        sample = Sample(self._statement, np.tile(self._times, (len(shares), 1)), known)
        return finite(np.array([sample[f"{table}.{part}"] for part in self._blueprint.parts(table)]))

    def money(self) -> float:
        """The price of vaccinating everybody, plus that of some use of the other levers and of what is spent anyway."""
        count, share = len(self._blueprint.states), self._statement.share
        shares = np.vstack([np.eye(count), [initial @ share for initial in self._statement.initial.values()]])
        told = np.array([float(lever.is_guideline) for lever in self._blueprint.levers])
        used = told + np.eye(len(told))[told == 0]
        levers = np.vstack([told, told / 2, used])
        rows = np.tile(shares, (len(levers), 1)), np.repeat(levers, len(shares), axis=0)
        spent = (self._probe("spending", *rows).sum(axis=0) @ share).mean(axis=1)
        idle, halfway, vaccinating, *others = np.split(spent, len(levers))
        lockdown = 2 * np.abs(halfway - idle).max() + abs(idle[-1]) + sum(np.abs(each - idle).max() for each in others)
        everybody = np.abs(vaccinating - idle).max() / self._vaccination_rate
        return float(_USUAL_LOCKDOWN * self._statement.horizon * lockdown + everybody)

    @cached_property
    def _costs_around_halfway(self) -> Array:
        """With all levers at half their scale, then each in turn at a quarter, then at three quarters."""
        each, count = np.eye(len(self._scales)), len(self._blueprint.states)
        levers = 0.5 + np.vstack([np.zeros(len(each)), -each, each]) / 4
        return self._probe("costs", np.full((len(levers), count), 1 / count), levers)

    def lever_weights(self) -> Array:
        """The running cost's second derivative by each lever, per member. For the default costs, the weights."""
        costs = self._costs_around_halfway.mean(axis=2)
        bend = sum(np.split(costs[:, 1:], 2, axis=1)) - 2 * costs[:, :1]
        bend = np.where(np.abs(bend) > _ROUNDING * np.abs(costs).max(axis=1, keepdims=True), bend, 0.0).sum(axis=0)
        return np.asarray(16 * np.maximum(bend, 0.0) / self._scales[:, None] ** 2).ravel()

    def usual_cost(self, money: float) -> float:
        """What the weights make typical for J."""
        running = np.abs(self._costs_around_halfway).max(axis=(1, 2, 3))
        if running.any():
            return 4 * float(statistics.median(running[running > 0])) * self._statement.horizon
        states = self._blueprint.states
        known = {f"p_{state}": 1 / len(states) for state in states} | {"B": -money}
        at_end = Sample(self._statement, np.array([self._statement.horizon]), known)
        parts = [at_end[f"final_costs.{part}"] for part in self._blueprint.parts("final_costs")]
        return float(np.abs(finite(np.array(parts))).max()) or 1.0
