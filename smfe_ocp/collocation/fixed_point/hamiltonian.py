"""A problem's Hamiltonian and terminal cost, with its limits and kinks in an augmented Lagrangian.

A limit g ≤ 0 adds the largest of s g over s ≥ 0 to the cost, and a kink max(0, g) is the largest over 0 ≤ s ≤ 1. The
method of multipliers smooths both alike: it charges (s − multiplier)² / (2 penalty) for s (Bertsekas, 1982a, ch. 3).
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import casadi as ca
import numpy as np

from ...base.arrays import Indices, Mask
from ..calls import Compiled, Pointwise, sx_function
from ..problem import Lifts, Limit, Problem

# Rounding must not decide on which side of a kink the derivative is taken.
_MARGIN = 1e-12
# The terminal cost is quadratic in a static on either side of its limit, so these reach the minimum.
_NEWTON_STEPS = 3


def _smoothed(rows: ca.SX, highest: float, multipliers: ca.SX, penalties: ca.SX) -> ca.SX:
    change = ca.fmin(ca.fmax(rows, -multipliers / penalties), (highest - multipliers) / penalties)
    return (multipliers + penalties * change) * rows - penalties * change**2 / 2


class _Augmented:
    """Of one point. Its `rows` are the limits and then the kinks' arguments, each with a multiplier and a penalty.

    `unlifted` puts the smoothed kinks, plus their `offsets`, in place of the lifts among `u`.
    """

    def __init__(self, inputs: list[ca.SX], u: ca.SX, limits: ca.SX, lifts: Sequence[Lifts]) -> None:
        arguments = ca.vertcat(ca.SX(0, 1), *(each.arguments(*inputs) - _MARGIN for each in lifts))
        self.rows, count = ca.vertcat(limits, arguments), limits.numel()
        self.multipliers, self.penalties = (ca.SX.sym(name, self.rows.numel()) for name in ("multiplier", "penalty"))
        of_limits, of_kinks = zip(
            *(ca.vertsplit(each, [0, count, self.rows.numel()]) for each in (self.multipliers, self.penalties)),
            strict=True,
        )
        self.cost = ca.sum1(_smoothed(limits, np.inf, *of_limits))
        self.offsets = ca.SX.sym("offset", arguments.numel())
        self._lifts = ca.vertcat(ca.SX(0, 1), *(u[list(each.entries)] for each in lifts))
        self._ramps = _smoothed(arguments, 1.0, *of_kinks) + self.offsets

    def unlifted(self, expressions: list[ca.SX]) -> list[ca.SX]:
        while ca.depends_on(ca.veccat(*expressions), self._lifts):  # a kink may contain another
            expressions = ca.substitute(expressions, [self._lifts], [self._ramps])
        return expressions

    def without_offsets(self, expressions: list[ca.SX]) -> list[ca.SX]:
        return ca.substitute(expressions, [self.offsets], [ca.SX.zeros(self.offsets.numel())])


class Hamiltonian:
    """Functions of the time, scaled states, scaled `free` controls, and each row's multiplier and penalty.

    Lifts are not free, nor are controls that follow a leader: `source` has the free control that each one copies.
    The last input of each function is the parameters, followed by the scales of the states and of the controls.
    """

    def __init__(self, problem: Problem, limits: tuple[Limit, ...], leaders: tuple[int, ...]) -> None:
        t, x, u, p = inputs = problem.stage.sx_in()
        lifted = [entry for lifts in problem.lifts for entry in lifts.entries]
        leading = np.append(leaders, np.arange(len(leaders), u.numel())).astype(np.intp)
        self.free: Indices = np.setdiff1d(leading, lifted)
        self.source: Indices = np.minimum(np.searchsorted(self.free, leading), len(self.free) - 1)
        self.copies: Mask = leading[:, None] == self.free

        rows = ca.vertcat(ca.SX(0, 1), *(limit.function(*inputs) for limit in limits))
        self._point = point = _Augmented(inputs, u, rows, problem.lifts)
        self._x, self._u, self._weight = ca.SX.sym("x", x.numel()), ca.SX.sym("u", len(self.free)), ca.SX.sym("weight")
        x_scale, u_scale = ca.SX.sym("scale", x.numel()), ca.SX.sym("scale", u.numel())
        rates, cost = problem.stage(*inputs)
        expressions = point.unlifted([rates / x_scale, self._weight * cost + point.cost, point.rows])
        scaled = [self._x * x_scale, self._u[self.source.tolist()] * u_scale]
        self._with_offsets = ca.substitute(expressions, [x, u], scaled)
        self._rates, self._cost, self._rows = point.without_offsets(self._with_offsets)
        self._leading, self._shared = [t, self._x, self._u], ca.vertcat(p, x_scale, u_scale)
        self._costates = ca.SX.sym("costates", x.numel())

    def _function(self, name: str, outputs: list[ca.SX], *further: ca.SX) -> Pointwise:
        inputs = [*self._leading, self._point.multipliers, self._point.penalties, *further, self._shared]
        return Pointwise(sx_function(name, inputs, outputs))

    @cached_property
    def rates(self) -> Pointwise:
        """-> dx/dt."""
        return self._function("rates", [self._rates])

    @cached_property
    def values(self) -> Pointwise:
        """(…, quadrature weight) -> the point's cost, and the rows."""
        return self._function("values", [self._cost, self._rows], self._weight)

    @cached_property
    def by_states(self) -> Pointwise:
        """(…, quadrature weight) -> dx/dt and its Jacobian by rows, the point's cost and its gradient, the rows."""
        jacobian, gradient = ca.jacobian(self._rates, self._x).T, ca.gradient(self._cost, self._x)
        return self._function("by_states", [self._rates, jacobian, self._cost, gradient, self._rows], self._weight)

    @cached_property
    def jacobians(self) -> Pointwise:
        """-> those of dx/dt by the controls and of the rows by the states, both by rows."""
        return self._function("jacobians", [ca.jacobian(self._rates, self._u).T, ca.jacobian(self._rows, self._x).T])

    def _weighted(self, rates: ca.SX, cost: ca.SX) -> ca.SX:
        return cost + self._weight * ca.dot(self._costates, rates)

    @cached_property
    def by_controls(self) -> Pointwise:
        """(…, quadrature weight, costates) -> H times that weight, with its gradient and Hessian by the controls."""
        value = self._weighted(self._rates, self._cost)
        hessian, gradient = ca.hessian(value, self._u)
        return self._function("by_controls", [value, gradient, hessian], self._weight, self._costates)

    @cached_property
    def by_lifts(self) -> Pointwise:
        """(…, quadrature weight, costates) -> the gradient of the same by the lifts."""
        gradient = ca.gradient(self._weighted(*self._with_offsets[:2]), self._point.offsets)
        return self._function("by_lifts", self._point.without_offsets([gradient]), self._weight, self._costates)


hamiltonian = lru_cache(maxsize=32)(Hamiltonian)


@lru_cache(maxsize=32)
def terminal_cost(terminal: ca.Function, lifts: Lifts | None) -> Compiled:
    """At the statics that minimise it, within their bounds.

    (T, scaled states, multipliers, penalties, lowest and highest statics, the parameters and the states' scales) ->
    the cost and the rows, each with its derivatives by the states; how fast each row falls with its multiplier; and the
    gradient of the cost by the lifts.
    """
    t, x, z, p = inputs = terminal.sx_in()
    cost, rows = terminal(*inputs)
    count = len(lifts.entries) if lifts else 0
    point = _Augmented(
        inputs, z, ca.vertsplit(rows, [0, rows.numel() - count, rows.numel()])[0], [lifts] if lifts else []
    )
    scaled, scale = ca.SX.sym("x", x.numel()), ca.SX.sym("scale", x.numel())
    cost, rows = ca.substitute(point.unlifted([cost + point.cost, point.rows]), [x], [scaled * scale])
    cost, rows, by_lifts = point.without_offsets([cost, rows, ca.gradient(cost, point.offsets)])

    lower, upper = ca.SX.sym("lower", z.numel()), ca.SX.sym("upper", z.numel())
    hessian, gradient = ca.hessian(cost, z)
    step = ca.fmin(ca.fmax(z - gradient / (ca.diag(hessian) + 1e-300), lower), upper)
    statics = ca.fmin(ca.fmax(0, lower), upper)
    for _ in range(_NEWTON_STEPS):
        statics = ca.substitute(step, z, statics)
    outputs = ca.substitute(
        [cost, ca.gradient(cost, scaled), rows, ca.jacobian(rows, scaled).T, by_lifts], [z], [statics]
    )
    outputs.insert(4, -ca.diag(ca.jacobian(outputs[2], point.multipliers)))
    arguments = [t, scaled, point.multipliers, point.penalties, lower, upper, ca.vertcat(p, scale)]
    return Compiled(sx_function("terminal_cost", arguments, outputs))
