"""The government's problem in the symbols that the collocation layer takes, in the forms that are needed."""

from functools import cached_property, lru_cache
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
# The limit of a cap at t = 0 has this before the name of the cap.
START = "start."
DEFICIT, FINAL_LIFTS = 0, slice(1, None)
# A cap on infections is posed on log(load + this share of the cap), which is nearly linear in the solvers' logarithms.
_LOG_SHIFT = 0.01
# A share of the horizon that is less than any interval, and more than rounding.
_MOMENT = 1e-12


class Form(NamedTuple):
    """The default is the problem without its hard limits, as the agents' equilibrium needs it."""

    caps: tuple[str, ...] = ()
    lifted: tuple[str, ...] = ()  # see `nonsmooth.Lifted`
    # The statics are the deficit, which bears its penalty and its limit, and the lifts of the final costs' kinks.
    has_statics: bool = False
    # The share by which the `caps` are exceeded, or the limit on the `deficit`, is one more control. Its mean is added
    # to the cost.
    elastic: str | None = None
    # Each of these caps is raised by two more controls: the threshold of a tail of draws, and this draw's excess.
    tails: tuple[str, ...] = ()
    # Whether caps are posed on the use itself, so that a tail can be left to their multipliers.
    has_linear_caps: bool = False

    @property
    def constants(self) -> int:
        return 2 * len(self.tails) + bool(self.elastic)


@lru_cache(maxsize=8)
def settings(equations: Equations) -> Layout:
    """The parameters that follow the model's own."""
    terms = ("smoothing", "reach", "penalty", "cost_weight", "spending_weight", "money", "deficit_size", "held_from")
    kinks = {"kinks": equations.exact.kinks.numel(), "final_kinks": equations.exact_ending.kinks.numel()}
    excess = {f"initial_excess.{name}": 1 for name in equations.blueprint.caps}
    return Layout(dict.fromkeys((*terms, "illness", "deficit"), 1) | kinks | excess)


def lift_layout(equations: Equations, lifted: tuple[str, ...]) -> Layout:
    return Layout({name: equations.exact.kinks.numel() if name == "kinks" else equations.groups for name in lifted})


class _Running:
    def __init__(
        self, reduction: Reduction, lifted: tuple[str, ...], elastic: str | None, tails: tuple[str, ...]
    ) -> None:
        self._reduction, equations = reduction, reduction.equations
        layout = lift_layout(equations, lifted)
        own, lifts = ca.SX.sym("own", settings(equations).size), ca.SX.sym("lifts", layout.size)
        self._excess = ca.SX.sym("excess", int(bool(elastic)))
        self._tails = {name: ca.SX.sym("tail", 2) for name in tails}
        self._of_caps = ca.sum1(self._excess) if elastic == "caps" else 0
        self._own = settings(equations).split(own)
        self._inputs = [
            equations.t,
            reduction.x,
            ca.vertcat(equations.u, lifts, *self._tails.values(), self._excess),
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
        return Limit(name, self._function([ratio - 1 - self._of_caps]), place)

    @cached_property
    def deficit(self) -> Limit:
        """At the last node, where it can see the excess. At the others it is always kept."""
        equations = self._reduction.equations
        shortfall = -(equations.natural["B"] + self._own["deficit"]) / self._own["money"] - self._excess
        is_last = equations.t > (1 - _MOMENT) * equations.numbers["horizon"]
        return Limit("deficit", self._function([ca.if_else(is_last, shortfall, -1)]), Place.POINTS_AND_NODES)

    def _cap(self, name: str, is_linear: bool) -> tuple[Limit, ...]:
        equations, ratio = self._reduction.equations, self._game.use(name)
        if name == "doses":
            # There the lifts of a Gauss point do not hold, nor its levers unless they are constant.
            at_ends = ca.if_else(equations.t > self._own["held_from"], equations.exact.use(name), 0)
            return self._limit(name, ratio, Place.POINTS), self._limit("doses.steps", at_ends, Place.STEP_ENDS)
        ratio -= self._own[f"initial_excess.{name}"] * ca.exp(-equations.t / self._own["illness"])
        ratio -= ca.sum1(self._tails.get(name, ca.SX(0)))
        # A draw in a tail may be highest at the start, where a plain cap has been checked before.
        at_start = ca.if_else(equations.t < _MOMENT * equations.numbers["horizon"], ratio, -1)
        start = [self._limit(START + name, at_start, Place.STARTS)] * (is_linear or name in self._tails)
        if not is_linear and (name == "prevalence" or name.removeprefix("states.") in equations.infected_states):
            ratio = 1 + (1 + _LOG_SHIFT) * ca.log((ca.fmax(ratio, -_LOG_SHIFT / 2) + _LOG_SHIFT) / (1 + _LOG_SHIFT))
        return self._limit(name, ratio, Place.POINTS_AND_NODES), *start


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
        cost = numbers["cost_weight"] * (ending.other_cost + ending.deficit_weight * deficit**2)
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
    running = _running(reduction, form.lifted, form.elastic, form.tails)
    limits = (*running.clearances, *(limit for name in form.caps for limit in running.cap(name, form.has_linear_caps)))
    limits += (running.deficit,) if form.elastic == "deficit" else ()
    terminal, final_lifts = _terminal(reduction, form.has_statics)
    return Problem(running.stage, terminal, limits, running.penalty, running.lifts, final_lifts, form.constants)
