"""The government's costs at the end of the horizon, as expectations if the budget is noisy."""

import math
from collections.abc import Mapping

import casadi as ca
import numpy as np

from ..scenario import paper
from ..scenario.names import Kind
from .nonsmooth import Nonsmooth
from .symbols import Symbols

# An expectation is a sum over panels of a standard deviation's 32nd, out to 7 deviations on either side.
_PANELS_A_DEVIATION, _DEVIATIONS = 32, 7
_GAUSS_PAIR = 0.5 + np.array([-1, 1]) / math.sqrt(12)
# So many deviations above zero, the closed form begins to lose its digits, and a fraction of this depth keeps them all.
_TAIL, _FRACTION_DEPTH = 3.0, 60


def _density(score: ca.SX) -> ca.SX:
    return ca.exp(-(score**2) / 2) / math.sqrt(2 * math.pi)


def _mean_square_beyond(score: ca.SX) -> ca.SX:
    """E max(0, Z − score)², from the continued fraction for the ratios of the density's repeated integrals."""
    ratios = [ca.SX(0)]
    for order in range(_FRACTION_DEPTH, 0, -1):
        ratios.append(1 / (score + order * ratios[-1]))
    return 2 * _density(score) * ratios[-1] * ratios[-2] * ratios[-3]


def _mean_square_deficit(mean: ca.SX, spread: ca.SX) -> ca.SX:
    score = mean / spread
    chance = (1 - ca.erf(score / math.sqrt(2))) / 2
    near = (mean**2 + spread**2) * chance - mean * spread * _density(score)
    return ca.if_else(score < _TAIL, near, spread**2 * _mean_square_beyond(ca.fmax(score, _TAIL)))


def _expectation(cost: ca.SX, budget: ca.SX, mean: ca.SX, spread: ca.SX) -> ca.SX:
    """The points stay put as the mean moves, so the result is smooth in it even if `cost` has kinks.

    Zero, where a kink is most likely, is always the edge of a panel.
    """
    width, reach = spread / _PANELS_A_DEVIATION, _PANELS_A_DEVIATION * _DEVIATIONS
    offsets = (np.arange(-reach, reach + 1)[:, None] + _GAUSS_PAIR).ravel()
    points = width * (ca.floor(mean / width) + ca.DM(offsets).T)
    others = ca.vertcat(ca.SX(0, 1), *(symbol for symbol in ca.symvar(cost) if not ca.is_equal(symbol, budget)))
    costs = ca.Function("cost", [budget, others], [cost]).map(len(offsets))(points, others)
    weights = _density((points - mean) / spread)
    return ca.dot(costs, weights) / ca.sum2(weights)


class Ending:
    """The final cost is `deficit_weight` × min(0, B)² + `other_cost`.

    The paper's penalty on a deficit is kept apart, because it can be so stiff that solvers must pose it otherwise.
    """

    def __init__(self, symbols: Symbols, states: Mapping[str, ca.SX], nonsmooth: Nonsmooth) -> None:
        blueprint, budget = symbols.blueprint, states["B"]
        scope = symbols.scope(states, nonsmooth)
        spread = symbols.numbers["budget_noise"] * ca.sqrt(symbols.numbers["horizon"])
        self.parts: dict[str, ca.SX] = {}
        self.deficit_weight, self.other_cost = ca.SX(0), ca.SX(0)
        for name in blueprint.parts("final_costs"):
            key = f"final_costs.{name}"
            if blueprint.formulas[key][0] == paper.PARTS["final_costs"]["deficit"]:
                weight = symbols.discount * symbols.total(scope.key("weights.deficit"))
                if not blueprint.noisy:
                    self.deficit_weight += weight
                    self.parts[name] = weight * ca.fmin(budget, 0) ** 2
                    continue
                cost = weight * _mean_square_deficit(budget, spread)
            elif blueprint.noisy and blueprint.uses(Kind.BUDGET, key):
                drawn = ca.SX.sym("B")
                outcome = symbols.total(symbols.scope({**states, "B": drawn}, Nonsmooth()).key(key))
                cost = symbols.discount * _expectation(outcome, drawn, budget, spread)
            else:
                cost = symbols.discount * symbols.total(scope.key(key))
            self.parts[name] = cost
            self.other_cost += cost
        if blueprint.planned:
            owed = sum(states[f"p_{state}"] * scope.key(f"states.{state}.final_cost") for state in blueprint.states)
            self.other_cost = self.parts["people"] = symbols.total(
                ca.exp(-scope.key("people.discount_rate") * symbols.t) * owed
            )
        self.kinks = nonsmooth.kinks
        self.values_money = bool(ca.depends_on(self.other_cost, symbols.x[symbols.states["B"]]))
