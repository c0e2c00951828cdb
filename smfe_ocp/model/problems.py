"""The government's problem in the symbols that the collocation layer takes, in the forms that are needed."""

from functools import lru_cache
from typing import NamedTuple

import casadi as ca

from ..collocation.calls import sx_function
from ..collocation.problem import Limit, Place, Problem
from .chart import Chart
from .corners import Lifted
from .layout import Layout

# The limit of a lifted corner has this before the name of the corner.
CLEARANCE = "clearance."
DEFICIT, SHORTFALL, FINAL_LIFTS = 0, 1, slice(2, None)
# A cap on infections is posed on log(load + this share of the cap), which is nearly linear in the chart's logarithms.
_LOG_SHIFT = 0.01


class Form(NamedTuple):
    """The default is the problem without its hard limits, as the agents' equilibrium needs it."""

    caps: tuple[str, ...] = ()
    lifted: tuple[str, ...] = ()  # see `corners.Lifted`
    # The statics are the deficit, which bears its penalty and its limit; the shortfall beyond that limit, which is
    # fined; and the lifts of the final costs' kinks.
    has_statics: bool = False
    # The caps may be exceeded, at a fine on the relative excess, which is one more control.
    is_elastic: bool = False


@lru_cache(maxsize=8)
def settings(chart: Chart) -> Layout:
    """The parameters that follow the model's own. `steadying` weighs each lever's distance from its `centre`."""
    terms = ("smoothing", "reach", "penalty", "fine", "cost_weight", "thrift", "money", "deficit_size")
    caps = ("prevalence", "doses", *(f"states.{state}" for state in chart.blueprint.states))
    sizes = dict.fromkeys(terms + caps, 1)
    sizes |= {"kinks": chart.exact.kinks.numel(), "final_kinks": chart.exact_ending.kinks.numel()}
    return Layout(sizes | dict.fromkeys(("steadying", "centre"), chart.levers.size))


def lift_layout(chart: Chart, lifted: tuple[str, ...]) -> Layout:
    return Layout({name: chart.exact.kinks.numel() if name == "kinks" else chart.groups for name in lifted})


class _Running:
    def __init__(self, chart: Chart, lifted: tuple[str, ...], is_elastic: bool) -> None:
        self._chart, layout = chart, lift_layout(chart, lifted)
        own, lifts = ca.SX.sym("own", settings(chart).size), ca.SX.sym("lifts", layout.size)
        self._excess = ca.SX.sym("excess", int(is_elastic))
        self._own = settings(chart).split(own)
        self._inputs = [chart.t, chart.x, ca.vertcat(chart.u, lifts, self._excess), ca.vertcat(chart.p, own)]
        corners = Lifted(self._own["kinks"], self._own["smoothing"], self._own["reach"], layout.split(lifts))
        self._game = chart.game(corners)
        clearances = layout.join(corners.clearances)
        cost = self._own["cost_weight"] * self._game.running_cost
        cost += ca.dot(self._own["steadying"], (chart.u - self._own["centre"]) ** 2) / 2
        cost += self._own["penalty"] * ca.dot(clearances, lifts)
        cost += self._own["fine"] * ca.sum1(self._excess) / chart.numbers["horizon"]
        self.stage = sx_function("stage", self._inputs, [chart.rates(self._game), cost])
        self.clearances = [
            Limit(CLEARANCE + name, sx_function("limit", self._inputs, [-clearance]), Place.POINTS)
            for name, clearance in corners.clearances.items()
        ]
        self.cap = lru_cache(maxsize=None)(self._cap)

    def _limit(self, name: str, ratio: ca.SX, place: Place) -> Limit:
        return Limit(name, sx_function("limit", self._inputs, [ratio - 1 - ca.sum1(self._excess)]), place)

    def _cap(self, name: str) -> tuple[Limit, ...]:
        ratio = self._game.load(name) / self._own[name]
        if name == "doses":
            at_ends = self._chart.exact.load(name) / self._own[name]  # where the lifts of a Gauss point do not hold
            return self._limit(name, ratio, Place.POINTS), self._limit("doses.steps", at_ends, Place.STEP_ENDS)
        if name == "prevalence" or name.removeprefix("states.") in self._chart.carriers:
            ratio = 1 + (1 + _LOG_SHIFT) * ca.log((ca.fmax(ratio, -_LOG_SHIFT / 2) + _LOG_SHIFT) / (1 + _LOG_SHIFT))
        return (self._limit(name, ratio, Place.POINTS_AND_NODES),)


_running = lru_cache(maxsize=32)(_Running)


@lru_cache(maxsize=16)
def _terminal(chart: Chart, has_statics: bool) -> ca.Function:
    own = ca.SX.sym("own", settings(chart).size)
    numbers, budget = settings(chart).split(own), chart.natural["B"]
    statics = ca.SX.sym("statics", has_statics * (FINAL_LIFTS.start + numbers["final_kinks"].numel()))
    lifts = {"kinks": ca.vertcat(ca.SX(0, 1), *ca.vertsplit(statics)[FINAL_LIFTS])} if has_statics else {}
    corners = Lifted(numbers["final_kinks"], numbers["smoothing"], numbers["reach"], lifts)
    ending = chart.ending(corners)
    if has_statics:
        deficit, clearances = statics[DEFICIT] * numbers["deficit_size"], corners.clearances["kinks"]
        cost = ending.other_cost + ending.deficit_weight * deficit**2 + numbers["fine"] * statics[SHORTFALL]
        cost += numbers["penalty"] * chart.numbers["horizon"] * ca.dot(clearances, lifts["kinks"])
        rows = -ca.vertcat((budget + deficit) / numbers["money"] + statics[SHORTFALL], clearances)
    else:
        cost = numbers["cost_weight"] * (ending.other_cost + ending.deficit_weight * ca.fmin(budget, 0) ** 2)
        cost -= numbers["thrift"] * chart.x[chart.states["B"]] / numbers["money"]
        rows = ca.SX(0, 1)
    return sx_function("terminal", [chart.t, chart.x, statics, ca.vertcat(chart.p, own)], [cost, rows])


@lru_cache(maxsize=32)
def problem(chart: Chart, form: Form) -> Problem:
    running = _running(chart, form.lifted, form.is_elastic)
    limits = (*running.clearances, *(limit for name in form.caps for limit in running.cap(name)))
    return Problem(running.stage, _terminal(chart, form.has_statics), limits)
