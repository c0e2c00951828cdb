"""The government's problem in the symbols that the collocation layer takes, in the forms that are needed."""

from functools import lru_cache
from typing import NamedTuple

import casadi as ca

from ..collocation.calls import sx_function
from ..collocation.problem import Lifts, Limit, Place, Problem
from ..collocation.trajectory import TERMINAL
from .equations import Equations
from .layout import Layout
from .nonsmooth import Lifted
from .reduction import Reduction

# The limit of a lifted kink has this before the name of the kink.
CLEARANCE = "clearance."
DEFICIT, FINAL_LIFTS = 0, slice(1, None)
# A cap on infections is posed on log(load + this share of the cap), which is nearly linear in the solvers' logarithms.
_LOG_SHIFT = 0.01


class Form(NamedTuple):
    """The default is the problem without its hard limits, as the agents' equilibrium needs it."""

    caps: tuple[str, ...] = ()
    lifted: tuple[str, ...] = ()  # see `nonsmooth.Lifted`
    # The statics are the deficit, which bears its penalty and its limit, and the lifts of the final costs' kinks.
    has_statics: bool = False
    # The share by which the caps are exceeded is one more control, and its mean is added to the cost.
    is_elastic: bool = False


@lru_cache(maxsize=8)
def settings(equations: Equations) -> Layout:
    """The parameters that follow the model's own."""
    terms = ("smoothing", "reach", "penalty", "cost_weight", "spending_weight", "money", "deficit_size", "held_from")
    kinks = {"kinks": equations.exact.kinks.numel(), "final_kinks": equations.exact_ending.kinks.numel()}
    excess = {f"initial_excess.{name}": 1 for name in equations.blueprint.caps}
    return Layout(dict.fromkeys((*terms, "illness"), 1) | kinks | excess)


def lift_layout(equations: Equations, lifted: tuple[str, ...]) -> Layout:
    return Layout({name: equations.exact.kinks.numel() if name == "kinks" else equations.groups for name in lifted})


class _Running:
    def __init__(self, reduction: Reduction, lifted: tuple[str, ...], is_elastic: bool) -> None:
        self._reduction, equations = reduction, reduction.equations
        layout = lift_layout(equations, lifted)
        own, lifts = ca.SX.sym("own", settings(equations).size), ca.SX.sym("lifts", layout.size)
        self._excess = ca.SX.sym("excess", int(is_elastic))
        self._own = settings(equations).split(own)
        self._inputs = [
            equations.t,
            reduction.x,
            ca.vertcat(equations.u, lifts, self._excess),
            ca.vertcat(equations.p, own),
        ]
        nonsmooth = Lifted(self._own["kinks"], self._own["smoothing"], self._own["reach"], layout.split(lifts))
        self._game = equations.game(nonsmooth)
        cost = self._own["cost_weight"] * self._game.running_cost + ca.sum1(self._excess) / equations.numbers["horizon"]
        penalty = self._own["penalty"] * ca.dot(layout.join(nonsmooth.clearances), lifts)
        self.penalty = self._function([penalty]) if lifted else None
        self.stage = self._function([equations.rates(self._game)[reduction.kept.tolist()], cost + penalty])
        self.clearances = [
            Limit(CLEARANCE + name, self._function([-clearance]), Place.POINTS)
            for name, clearance in nonsmooth.clearances.items()
        ]
        self.lifts = tuple(
            Lifts(CLEARANCE + name, tuple(equations.u.numel() + layout.indices(name)), self._function([arguments]))
            for name, arguments in nonsmooth.arguments.items()
        )
        self.cap = lru_cache(maxsize=None)(self._cap)

    def _function(self, outputs: list[ca.SX]) -> ca.Function:
        return sx_function("running", self._inputs, self._reduction.of(outputs))

    def _limit(self, name: str, ratio: ca.SX, place: Place) -> Limit:
        return Limit(name, self._function([ratio - 1 - ca.sum1(self._excess)]), place)

    def _cap(self, name: str) -> tuple[Limit, ...]:
        equations, ratio = self._reduction.equations, self._game.use(name)
        if name == "doses":
            # There the lifts of a Gauss point do not hold, nor its levers unless they are constant.
            at_ends = ca.if_else(equations.t > self._own["held_from"], equations.exact.use(name), 0)
            return self._limit(name, ratio, Place.POINTS), self._limit("doses.steps", at_ends, Place.STEP_ENDS)
        ratio -= self._own[f"initial_excess.{name}"] * ca.exp(-equations.t / self._own["illness"])
        if name == "prevalence" or name.removeprefix("states.") in equations.infected_states:
            ratio = 1 + (1 + _LOG_SHIFT) * ca.log((ca.fmax(ratio, -_LOG_SHIFT / 2) + _LOG_SHIFT) / (1 + _LOG_SHIFT))
        return (self._limit(name, ratio, Place.POINTS_AND_NODES),)


_running = lru_cache(maxsize=32)(_Running)


@lru_cache(maxsize=16)
def _terminal(reduction: Reduction, has_statics: bool) -> tuple[ca.Function, Lifts | None]:
    equations = reduction.equations
    own = ca.SX.sym("own", settings(equations).size)
    numbers, budget = settings(equations).split(own), equations.natural["B"]
    statics = ca.SX.sym("statics", has_statics * (FINAL_LIFTS.start + numbers["final_kinks"].numel()))
    lifts = {"kinks": ca.vertcat(ca.SX(0, 1), *ca.vertsplit(statics)[FINAL_LIFTS])} if has_statics else {}
    nonsmooth = Lifted(numbers["final_kinks"], numbers["smoothing"], numbers["reach"], lifts)
    ending = equations.ending(nonsmooth)
    if has_statics:
        deficit, clearances = statics[DEFICIT] * numbers["deficit_size"], nonsmooth.clearances["kinks"]
        cost = ending.other_cost + ending.deficit_weight * deficit**2
        cost += numbers["penalty"] * equations.numbers["horizon"] * ca.dot(clearances, lifts["kinks"])
        rows = -ca.vertcat((budget + deficit) / numbers["money"], clearances)
    else:
        cost = numbers["cost_weight"] * (ending.other_cost + ending.deficit_weight * ca.fmin(budget, 0) ** 2)
        cost -= numbers["spending_weight"] * equations.x[equations.states["B"]] / numbers["money"]
        rows = ca.SX(0, 1)
    inputs = [equations.t, reduction.x, statics, ca.vertcat(equations.p, own)]
    terminal, entries = sx_function("terminal", inputs, reduction.of([cost, rows])), range(statics.numel())[FINAL_LIFTS]
    if not entries:
        return terminal, None
    arguments = sx_function("arguments", inputs, reduction.of([nonsmooth.arguments["kinks"]]))
    return terminal, Lifts(TERMINAL, tuple(entries), arguments)


@lru_cache(maxsize=32)
def problem(reduction: Reduction, form: Form) -> Problem:
    running = _running(reduction, form.lifted, form.is_elastic)
    limits = (*running.clearances, *(limit for name in form.caps for limit in running.cap(name)))
    terminal, final_lifts = _terminal(reduction, form.has_statics)
    return Problem(running.stage, terminal, limits, running.penalty, running.lifts, final_lifts)
